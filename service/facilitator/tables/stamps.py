"""Dates and times as forms write them, in any language."""

import re
from collections.abc import Sequence

_DATE = r"(\d{1,4})(?:[-/年]|\. ?)(\d{1,2})(?:[-/月]|\. ?)(\d{1,4})"
_TIME = r"(\d{1,2})[:.](\d\d)(?:[:.](\d\d))?"
_STAMP = re.compile(
    rf"{_DATE}\D{{1,6}}{_TIME}.{{0,24}}"
    r"|\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d"
    r"|\D{0,20}\d\d?\D{1,20}(?:19|20)\d\d\D{1,6}\d\d?:\d\d.{0,24}"
)
_NUMERIC = re.compile(rf"{_DATE}(?:[ ,T]+{_TIME}[.\d]* ?(?:([ap])\.?m\b)?.*)?", re.IGNORECASE)

Moment = tuple[int, ...]


def is_stamp(text: str) -> bool:
    """
    >>> [is_stamp(text) for text in ("2026/03/02 9:00:00 a.m. CET", "2. März 2026, 09:00", "1.2.3")]
    [True, True, False]
    """
    return _STAMP.fullmatch(text) is not None


def readings(stamps: Sequence[str]) -> list[list[Moment]]:
    """The stamps as values that sort by time, once for each order of day and month that fits.

    >>> readings(["13/2/2026 1:05 PM"])
    [[(2026, 2, 13, 13, 5, 0)]]
    """
    matches = list(filter(None, map(_NUMERIC.fullmatch, stamps)))
    if len(matches) < len(stamps):
        return []
    is_year_first = all(len(match[1]) == 4 for match in matches)
    orders = [(1, 2, 3)] if is_year_first else [(3, 2, 1), (3, 1, 2)]
    found = [[(*map(int, m.group(*order)), *_time(m)) for m in matches] for order in orders]
    return [moments for moments in found if all(m[1] <= 12 and m[2] <= 31 for m in moments)]


def _time(match: re.Match[str]) -> Moment:
    hour, minute, second = (int(part or 0) for part in match.group(4, 5, 6))
    return (hour % 12 + 12 * (match[7] in "pP") if match[7] else hour), minute, second
