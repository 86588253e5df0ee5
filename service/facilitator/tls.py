"""Whose certificates are trusted, and telling a bad one from a server that is down."""

import ssl
from collections.abc import Iterator

from facilitator.settings import Settings


def trusting(settings: Settings) -> ssl.SSLContext:
    """Trusts the system's authorities and those in `ca_file`, and checks the host's name."""
    context = ssl.create_default_context()
    if settings.ca_file:
        context.load_verify_locations(settings.ca_file)
    return context


def certificate_fault(error: BaseException) -> str | None:
    """The rest of a sentence about a server, if its certificate is what caused the error."""
    for cause in _causes(error):
        if isinstance(cause, ssl.SSLCertVerificationError):
            return (
                f"has a certificate that is not trusted ({cause.verify_message.rstrip('.')}): "
                "if a private authority signed it, set FACILITATOR_CA_FILE"
            )
    return None


def _causes(error: BaseException) -> Iterator[BaseException]:
    yield error
    earlier = error.__cause__ or error.__context__
    for each in getattr(error, "exceptions", [earlier] if earlier else []):
        yield from _causes(each)
