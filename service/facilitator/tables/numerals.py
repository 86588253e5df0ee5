"""Numbers as people write them, with a decimal point or a decimal comma."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_PLAIN = re.compile(r"[0-9.eE+\-inf]*")
_INFINITY = re.compile(r"\+?(inf|infinity|∞)", re.IGNORECASE)
_GROUPING = " '\u2019"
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
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-")
    if _WRITTEN_WITH[mark].fullmatch(text):
        # An overflow is a huge number, not the word for an impossible pair.
        return max(min(float(text.translate(_TO_PYTHON[mark])), 1e308), -1e308)
    return np.inf if _INFINITY.fullmatch(text) else None


def is_number(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    return parse_number(text) is not None or parse_number(text, ",") is not None


@dataclass(frozen=True)
class Notation:
    """What a file shows of how to read a number such as `1,234`."""

    #: The decimal mark that files with its delimiter usually have.
    usual: str = "."
    #: The decimal mark that the user named.
    named: str | None = None
    #: A workbook's own numbers come with a point, whatever its text cells have.
    is_workbook: bool = False

    def parse(self, texts: Sequence[str], *, whole: bool = False) -> tuple[Floats, set[int]]:
        """Read a column's numbers (NaN where there is none), and say which are ambiguous.

        >>> Notation().parse(["1,234", "0,5"])[0].tolist(), Notation().parse(["1,234", "2"])[1]
        ([1.234, 0.5], {0})
        """
        if (self.named or self.usual) == "." and _PLAIN.fullmatch("".join(texts)):
            with suppress(ValueError):
                numbers = np.array([text or "nan" for text in texts], dtype=np.float64)
                if all("inf" in texts[at] for at in np.flatnonzero(np.isinf(numbers)).tolist()):
                    return numbers, set()
        by_point, by_comma = (
            np.array([parse_number(text, mark) for text in texts], dtype=np.float64)
            for mark in ".,"
        )
        point, comma = ~np.isnan(by_point), ~np.isnan(by_comma)
        shown = "." * bool((point & ~comma).any()) + "," * bool((comma & ~point).any())
        numbers, unsure = np.where(point, by_point, by_comma), set()
        for place in np.flatnonzero(point & comma & (by_point != by_comma)).tolist():
            mark = self._decimal_mark("." if "." in texts[place] else ",", shown, whole)
            numbers[place] = {".": by_point[place], ",": by_comma[place], None: np.nan}[mark]
            if mark is None:
                unsure.add(place)
        return numbers, unsure

    def _decimal_mark(self, written: str, shown: str, whole: bool) -> str | None:
        """Decide for one number, given the decimal marks `shown` by the rest of its column."""
        if self.is_workbook and written == ".":
            return "."
        if self.named:
            return self.named
        if shown in (written, self.usual):
            return shown
        if not shown and (written == self.usual or whole):
            return self.usual
        return None


def plain(number: float) -> int | float:
    """
    >>> plain(7.0), plain(0.5)
    (7, 0.5)
    """
    return int(number) if abs(number) < 1e18 and number == int(number) else number
