"""One cell's text: its value, and keeping a spreadsheet from running it as a formula."""

import json
import re
from typing import Any

# Text that already looks protected gets one more apostrophe, so that `unprotect` is exact.
_RISKY = re.compile(r"'*[=+\-@\t\r]")


def protect(text: str) -> str:
    """
    >>> protect("=1+1"), protect("O'Neil")
    ("'=1+1", "O'Neil")
    """
    return f"'{text}" if _RISKY.match(text) else text


def unprotect(text: str) -> str:
    """
    >>> [unprotect(protect(text)) for text in ("=1", "'=1", "'t Hooft")]
    ['=1', "'=1", "'t Hooft"]
    """
    return text[1:] if text.startswith("'") and _RISKY.match(text) else text


def json_or_text(text: str) -> Any:
    """A value as it is typed. Empty is null."""
    try:
        return json.loads(text, parse_constant=str) if text else None
    except ValueError:
        return text
