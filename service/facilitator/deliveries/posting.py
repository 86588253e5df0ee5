"""Posting one event in the Standard Webhooks format."""

import json
import re
import socket
import threading
from contextlib import closing, suppress
from datetime import UTC, datetime
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from urllib.parse import urlsplit

from standardwebhooks import Webhook

from facilitator.errors import InputError
from facilitator.settings import Settings, is_url
from facilitator.store.connection import Row
from facilitator.store.deliveries.webhooks import Hook
from facilitator.tls import certificate_fault, trusting


def checked_url(url: object) -> str:
    is_plain = isinstance(url, str) and re.fullmatch("[!-~]{1,2000}", url)
    if not (is_plain and is_url(str(url), ("http", "https"), path=".*")):
        raise InputError("a webhook's URL looks like https://HOST/PATH, in ASCII with no spaces")
    if "@" in urlsplit(str(url)).netloc:
        raise InputError("a webhook's URL holds no password: the receiver checks the signature")
    return str(url)


def post(hook: Hook, event: Row, settings: Settings) -> str | None:
    """Return why the receiver has not taken the event, or None if it has."""
    body = json.dumps({"type": event["type"], "timestamp": event["at"], "data": event}).encode()
    name, now = f"{hook.id}_{event['id']}", datetime.now(UTC)
    headers = {
        "content-type": "application/json",
        "user-agent": "facilitator",
        "webhook-id": name,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(hook.secret).sign(name, now, body.decode()),
    }
    try:
        status = _status(hook.url, body, headers, settings)
    except TimeoutError:
        return f"the receiver did not answer in {settings.delivery_seconds:g} s"
    except (OSError, HTTPException, UnicodeError) as error:
        # Not the error's own text, which may be whatever listens there has sent.
        return f"the receiver {certificate_fault(error) or 'does not answer'}"
    note = ", and redirects are not followed" if 300 <= status < 400 else ""
    return None if 200 <= status < 300 else f"the receiver answered {status}{note}"


def _status(url: str, body: bytes, headers: dict[str, str], settings: Settings) -> int:
    parts, seconds = urlsplit(url), settings.delivery_seconds
    connection = (
        HTTPSConnection(parts.netloc, timeout=seconds, context=trusting(settings))
        if parts.scheme == "https"
        else HTTPConnection(parts.netloc, timeout=seconds)
    )
    is_late = threading.Event()

    def cut_off() -> None:
        """The socket's own timeout starts anew with each byte that trickles in."""
        is_late.set()
        with suppress(OSError, AttributeError):
            connection.sock.shutdown(socket.SHUT_RDWR)

    deadline = threading.Timer(seconds, cut_off)
    deadline.start()
    try:
        with closing(connection):
            target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
            connection.request("POST", target, body, headers)
            with connection.getresponse() as response:
                return response.status
    finally:
        deadline.cancel()
        if is_late.is_set():
            raise TimeoutError
