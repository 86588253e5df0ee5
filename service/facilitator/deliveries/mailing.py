"""Handing letters to the mail server, and telling whose fault a failure is."""

import smtplib
from contextlib import suppress
from email import policy
from email.message import EmailMessage
from email.utils import formatdate, parseaddr
from urllib.parse import unquote, urlsplit

from facilitator.deliveries.letters import Letter, RefusedError
from facilitator.errors import FacilitatorError, UnavailableError
from facilitator.settings import Settings
from facilitator.tls import certificate_fault, trusting

_PORTS = {"smtp": 587, "smtps": 465, "smtp+plain": 25}
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")
# Closing down, and wanting a login or encryption: these are about us, whatever they answer.
_ABOUT_THE_SESSION = (421, 530, 535, 538)


class DeferredError(FacilitatorError):
    """The server will not take this letter now, though it may take others."""


def unset(settings: Settings) -> str | None:
    """What these settings lack for letters."""
    # A link to this machine is of no use in a letter that leaves it.
    is_reachable = _is_here(settings.smtp_url) or not _is_here(settings.web_url)
    needed = {
        "SMTP_URL": settings.smtp_url,
        "MAIL_FROM": settings.mail_from,
        "PUBLIC_URL": settings.public_url or (is_reachable and settings.web_url),
    }
    missing = [f"FACILITATOR_{name}" for name, value in needed.items() if not value]
    return f"set {' and '.join(missing)} for the workers" if missing else None


def _is_here(url: str) -> bool:
    return urlsplit(url).hostname in _THIS_MACHINE


class MailServer:
    """Connects on first use. `UnavailableError` means that no letter can be sent just now."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._url = settings, urlsplit(settings.smtp_url)
        self._session: smtplib.SMTP | None = None

    def send(self, letter: Letter, to: str, name: str) -> None:
        """A letter that is sent twice under one `name` is shown once by most mail programs."""
        if missing := unset(self._settings):
            raise UnavailableError(missing)
        sender = parseaddr(self._settings.mail_from)[1]
        message = EmailMessage(policy.SMTP.clone(cte_type="7bit"))
        try:
            local, _, domain = to.rpartition("@")
            message["To"] = to = f"{local}@{domain.encode('idna').decode()}"
        except ValueError:
            raise RefusedError(f"{to!r} is not an e-mail address") from None
        message["From"], message["Subject"] = self._settings.mail_from, letter.subject
        message["Date"], message["Auto-Submitted"] = formatdate(usegmt=True), "auto-generated"
        message["Message-ID"] = f"<{name}@{sender.rpartition('@')[2]}>"
        message.set_content(letter.body)
        try:
            self._hand_over(self._session or self._connect(), message, sender, to)
        except OSError as error:
            raise self._unavailable(error) from None

    def close(self) -> None:
        if self._session:
            with suppress(OSError):
                self._session.quit()
            self._session.close()
            self._session = None

    def _hand_over(
        self, session: smtplib.SMTP, message: EmailMessage, sender: str, to: str
    ) -> None:
        try:
            session.send_message(message, sender, [to])
            return
        except smtplib.SMTPNotSupportedError:
            raise RefusedError(
                f"the mail server cannot write to {to}, as it is not ASCII"
            ) from None
        except smtplib.SMTPRecipientsRefused as error:
            [(code, words)] = error.recipients.values()
            answer = smtplib.SMTPResponseException(code, words)
        except smtplib.SMTPDataError as error:
            answer = error
        if answer.smtp_code in _ABOUT_THE_SESSION:
            raise answer
        if answer.smtp_code >= 500:
            raise RefusedError(f"the mail server refuses {to} ({_said(answer)})")
        raise DeferredError(f"the mail server puts {to} off ({_said(answer)})")

    def _connect(self) -> smtplib.SMTP:
        url, seconds = self._url, self._settings.delivery_seconds
        host, port = url.hostname or "", url.port or _PORTS[url.scheme]
        if url.scheme == "smtps":
            context = trusting(self._settings)
            self._session = smtplib.SMTP_SSL(host, port, timeout=seconds, context=context)
        else:
            self._session = smtplib.SMTP(host, port, timeout=seconds)
        self._session.ehlo_or_helo_if_needed()
        if url.scheme == "smtp" and (
            self._session.has_extn("starttls") or host not in _THIS_MACHINE
        ):
            self._session.starttls(context=trusting(self._settings))
        if url.username:
            self._session.login(unquote(url.username), unquote(url.password or ""))
        return self._session

    def _unavailable(self, error: OSError) -> UnavailableError:
        if isinstance(error, smtplib.SMTPResponseException):
            fault = f"answers {_said(error)}"
        elif isinstance(error, smtplib.SMTPNotSupportedError):
            fault = f"lacks what FACILITATOR_SMTP_URL asks for ({error})"
        else:
            fault = certificate_fault(error) or "does not answer"
        return UnavailableError(f"the mail server at {self._url.netloc.rpartition('@')[2]} {fault}")


def _said(answer: smtplib.SMTPResponseException) -> str:
    words = answer.smtp_error
    text = words.decode(errors="replace") if isinstance(words, bytes) else words
    # A spam filter may quote the link that it dislikes.
    kept = ("[link]" if "/r/" in word else word for word in text.split())
    return f"{answer.smtp_code} {' '.join(kept)[:300]}"
