"""Times as Cypher prints them."""

from datetime import UTC, datetime


def moment(iso: str) -> datetime:
    """
    >>> moment("2026-03-01T09:30:00.123456789+01:00[Europe/Paris]").strftime("%H:%M %Z")
    '08:30 UTC'
    """
    return datetime.fromisoformat(iso.partition("[")[0]).astimezone(UTC)
