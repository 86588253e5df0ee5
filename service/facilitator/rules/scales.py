"""The map from a rating, rank or category to a discomfort."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np

from facilitator.engine.amounts import discomfort_fault, rank_fault
from facilitator.engine.market import Ints
from facilitator.errors import InputError
from facilitator.tables.numerals import Floats, Notation, parse_number, plain
from facilitator.tables.problems import listed

ScaleLike = str | Mapping[Any, float | str]

#: In place of a discomfort: the value means nothing, as a blank does. Written as "unlisted".
UNLISTED = -math.inf


def rating_key(value: object) -> str:
    """One spelling for each rating.

    >>> rating_key("1.0"), rating_key(0.50), rating_key(" Very  good")
    ('1', '0.5', 'very good')
    """
    text = " ".join(str(value).casefold().split())
    number = parse_number(text)
    return text if number is None else str(plain(number))


def rating_keys(notation: Notation, cells: Iterable[str]) -> dict[str, str]:
    """The `rating_key` of each cell, with numbers read as its file writes them."""
    texts = list(cells)
    return {
        text: rating_key(text) if math.isnan(number) else str(plain(number))
        for text, number in zip(texts, notation.parse(texts)[0].tolist(), strict=True)
    }


class _Span(NamedTuple):
    low: float
    high: float
    discomfort: float


@dataclass(frozen=True)
class Scale:
    """Discomforts by `rating_key`. A value that is left out is impossible.

    >>> scale = Scale.parse("1..2=0, Maybe=1.5")
    >>> scale["2"], scale["maybe"], scale["1.5"]
    (0.0, 1.5, inf)
    >>> scale = Scale.parse("0.7..1=0, 0.4..0.7=1")
    >>> scale["0.7"], scale["0.55"]
    (0.0, 1.0)
    >>> Scale.parse("1=0, 0=unlisted")["0"] == UNLISTED
    True
    """

    discomforts: dict[str, float]
    #: Ranges, in the order written.
    spans: tuple[_Span, ...] = ()
    #: Whether ranges hold the fractions between their ends too.
    is_continuous: bool = False
    #: The values and ranges, in the order written.
    entries: tuple[str, ...] = ()

    @classmethod
    def parse(cls, scale: ScaleLike) -> Self:
        discomforts: dict[str, float] = {}
        spans: list[_Span] = []
        entries: list[str] = []
        has_decimals = False
        for written, given in _entries(scale) if isinstance(scale, str) else scale.items():
            number = parse_number(given) if isinstance(given, str) else given
            if isinstance(given, str) and given.strip().lower() == "unlisted":
                number = UNLISTED
            elif fault := discomfort_fault(given if number is None else number):
                raise InputError(f"in the scale, for {written!r}: {fault}")
            value, discomfort = rating_key(written), float(number or 0)
            entries.append(value)
            if ends := _ends(value):
                spans.append(_Span(min(ends), max(ends), discomfort))
                has_decimals |= not re.fullmatch(r"-?\d+ ?\.\. ?-?\d+", value)
            elif discomforts.setdefault(value, discomfort) != discomfort or (
                cls({}, tuple(spans), has_decimals).get(value) not in (None, discomfort)
            ):
                raise InputError(f"the scale gives {value!r} two discomforts")
        if not discomforts and not spans:
            raise InputError("the scale is empty: write it as 1=0,0.5=1")
        parsed = cls(
            discomforts, tuple(spans), _share_an_end(spans) or has_decimals, tuple(entries)
        )
        for value, discomfort in discomforts.items():
            span = parsed._span(value)
            if span and span.discomfort != discomfort and span.low < float(value) < span.high:
                raise InputError(f"the scale gives {value!r} two discomforts")
        return parsed

    @classmethod
    def of_ranks(cls, ranks: Iterable[str], compatible: float = 1) -> Self:
        """The first `compatible` choices are compatible, and each later one costs 1 more."""
        return cls({rank: max(int(rank) - compatible, 0) for rank in ranks})

    def get(self, value: str) -> float | None:
        if value in self.discomforts:
            return self.discomforts[value]
        return span.discomfort if (span := self._span(value)) else None

    def lookup(self, cells: Sequence[str], notation: Notation) -> Floats:
        """`get` for many cells of a file, with NaN for what is left out."""
        numbers, _ = notation.parse(cells)
        found = np.full(len(cells), np.nan)
        in_spans = self.is_continuous | (numbers == np.floor(numbers))
        for low, high, discomfort in reversed(self.spans):
            found[in_spans & (numbers >= low) & (numbers <= high)] = discomfort
        singles = [n for n in map(parse_number, self.discomforts) if n is not None]
        for place in np.flatnonzero(np.isnan(numbers) | np.isin(numbers, singles)).tolist():
            value = cells[place] if np.isnan(numbers[place]) else plain(numbers[place])
            found[place] = self.discomforts.get(rating_key(value), np.nan)
        return found

    def ranks(self, cells: Sequence[str], notation: Notation, are_ranks: bool = False) -> Ints:
        """The rank that each of these compatible cells gives: the place of its entry.

        Cells that `are_ranks` stand for themselves, unless they or the scale belie that.

        >>> scale, cells = Scale.parse("1..2=0, 3=0"), ["1", "2", "3"]
        >>> scale.ranks(cells, Notation()).tolist(), scale.ranks(cells, Notation(), True).tolist()
        ([1, 1, 2], [1, 2, 3])
        """
        if are_ranks and self["1"] == 0:
            numbers, _ = notation.parse(cells)
            if not any(map(rank_fault, numbers.tolist())):
                return numbers.astype(np.int64)
        singles: dict[str, float] = {}
        spans = []
        for place, value in enumerate(self.entries, start=1):
            if ends := _ends(value):
                spans.append(_Span(min(ends), max(ends), place))
            else:
                singles.setdefault(value, place)
        places = Scale(singles, tuple(spans), self.is_continuous).lookup(cells, notation)
        return np.nan_to_num(places).astype(np.int64)

    def _span(self, value: str) -> _Span | None:
        number = parse_number(value) if self.spans else None
        if number is None or not (self.is_continuous or number.is_integer()):
            return None
        return next((span for span in self.spans if span.low <= number <= span.high), None)

    def __contains__(self, value: str) -> bool:
        return self.get(value) is not None

    def __getitem__(self, value: str) -> float:
        return math.inf if (discomfort := self.get(value)) is None else discomfort


def left_out_warning(counts: Counter[str]) -> str:
    values = sorted(counts, key=lambda value: (-counts[value], value))
    pairs = "1 pair is" if counts.total() == 1 else f"{counts.total()} pairs are"
    return f"the scale leaves out {listed(values)}, so {pairs} impossible"


def _entries(text: str) -> list[tuple[str, str]]:
    # With semicolons between the entries, a comma is a decimal mark.
    parts = re.sub(r"(?<=\d),(?=\d)", ".", text).split(";") if ";" in text else text.split(",")
    entries = []
    for part in filter(str.strip, parts):
        value, _, discomfort = part.rpartition("=")
        if not value.strip() or "=" in value:
            raise InputError(
                f"the scale must be VALUE=DISCOMFORT entries, as 1=0,0.5=1, but has {part!r}"
            )
        entries.append((value.strip(), discomfort.strip()))
    return entries


def _ends(value: str) -> list[float]:
    low, dots, high = value.partition("..")
    ends = [end for end in map(parse_number, (low, high)) if end is not None]
    return ends if dots and "..." not in value and len(ends) == 2 else []


def _share_an_end(spans: list[_Span]) -> bool:
    """Whether two ranges with different discomforts meet. They may not overlap."""
    meet = False
    for one, other in combinations(spans, 2):
        low, high = max(one.low, other.low), min(one.high, other.high)
        if low <= high and one.discomfort != other.discomfort:
            if low < high:
                raise InputError(f"the scale gives {plain(low)} to {plain(high)} two discomforts")
            meet = True
    return meet
