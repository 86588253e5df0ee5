"""Numbers as people write them, with a decimal point or a decimal comma."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_PLAIN = re.compile(r"[0-9.eE+\-inf]*")
_INFINITY = re.compile(r"\+?(inf|infinity|∞)", re.IGNORECASE)
_GROUPING = " \u00a0\u202f'\u2019"
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {mark: str.maketrans(mark, ".", other + _GROUPING) for mark, other in (".,", ",.")}


def parse_number(text: str, mark: str = ".") -> float | None:
    """Read a number whose decimal mark is known.

    >>> parse_number("1.234,5", ","), parse_number("INF"), parse_number("nan")
    (1234.5, inf, None)
    """
    text = text.strip().replace("\u2212", "-")
    if _WRITTEN_WITH[mark].fullmatch(text):
        # An overflow is a huge number, not the word for an impossible pair.
        return min(float(text.translate(_TO_PYTHON[mark])), 1e308)
    return np.inf if _INFINITY.fullmatch(text) else None


def parse_numbers(
    texts: Sequence[str], usual_mark: str = ".", decimal: str | None = None
) -> tuple[Floats, set[int]]:
    """Read a column's numbers (NaN where there is none), and say which are ambiguous.

    `1,234` can be read two ways. It follows `decimal`, or else the column's other numbers.
    Failing both, its mark is decimal if it is the `usual_mark` of such a file.

    >>> parse_numbers(["1,234", "0,5"])[0].tolist(), parse_numbers(["1,234", "2"])[1]
    ([1.234, 0.5], {0})
    """
    if (decimal or usual_mark) == "." and _PLAIN.fullmatch("".join(texts)):
        with suppress(ValueError):
            numbers = np.array([text or "nan" for text in texts], dtype=np.float64)
            if all("inf" in texts[place] for place in np.flatnonzero(np.isinf(numbers)).tolist()):
                return numbers, set()
    by_point, by_comma = (
        np.array([parse_number(text, mark) for text in texts], dtype=np.float64) for mark in ".,"
    )
    if decimal:
        return by_point if decimal == "." else by_comma, set()
    only_point, only_comma = np.isnan(by_comma), np.isnan(by_point)
    shows_point, shows_comma = (only_point & ~only_comma).any(), (only_comma & ~only_point).any()
    numbers = np.where(only_comma, by_comma, by_point)
    unsure = set()
    for place in np.flatnonzero(~only_point & ~only_comma & (by_point != by_comma)).tolist():
        if shows_point != shows_comma:
            mark = "." if shows_point else ","
        elif usual_mark and usual_mark in texts[place] and not shows_point:
            mark = usual_mark
        else:
            numbers[place] = np.nan
            unsure.add(place)
            continue
        numbers[place] = (by_point if mark == "." else by_comma)[place]
    return numbers, unsure


def plain(number: float) -> int | float:
    """
    >>> plain(7.0), plain(0.5)
    (7, 0.5)
    """
    return int(number) if abs(number) < 1e18 and number == int(number) else number
