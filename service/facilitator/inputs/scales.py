"""The map from a rating, rank or category to a discomfort."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from facilitator.engine.amounts import discomfort_fault
from facilitator.errors import InputError
from facilitator.inputs.numerals import parse_number, plain
from facilitator.inputs.problems import listed
from facilitator.inputs.source import ScaleLike

_LONGEST_RANGE = 10_000


def rating_key(value: object) -> str:
    """One spelling for each rating.

    >>> rating_key("1.0"), rating_key(0.50), rating_key(" Very  good")
    ('1', '0.5', 'very good')
    """
    text = " ".join(str(value).casefold().split())
    number = parse_number(text)
    return text if number is None else str(plain(number))


@dataclass(frozen=True)
class Scale:
    """Discomforts by `rating_key`. A value that is left out is impossible.

    >>> Scale.parse("1..2=0, Maybe=1.5, no=inf").discomforts
    {'1': 0.0, '2': 0.0, 'maybe': 1.5, 'no': inf}
    """

    discomforts: dict[str, float]

    @classmethod
    def parse(cls, scale: ScaleLike) -> Self:
        discomforts: dict[str, float] = {}
        for values, given in _entries(scale) if isinstance(scale, str) else scale.items():
            number = parse_number(given) if isinstance(given, str) else given
            if fault := discomfort_fault(given if number is None else number):
                raise InputError(f"in the scale, for {values!r}: {fault}")
            discomfort = float(number or 0)
            for value in _spread(rating_key(values)):
                if discomforts.setdefault(value, discomfort) != discomfort:
                    raise InputError(f"the scale gives {value!r} two discomforts")
        if not discomforts:
            raise InputError("the scale is empty: write it as 1=0,0.5=1")
        return cls(discomforts)

    @classmethod
    def of_ranks(cls, ranks: Iterable[str]) -> Self:
        """The first choice is compatible, and each later one costs 1 more."""
        return cls({rank: int(rank) - 1 for rank in ranks})

    def __getitem__(self, value: str) -> float:
        return self.discomforts.get(value, math.inf)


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


def _spread(value: str) -> list[str]:
    if not (ends := re.fullmatch(r"(-?\d+) ?\.\. ?(-?\d+)", value)):
        return [value]
    low, high = sorted(map(int, ends.groups()))
    if high - low >= _LONGEST_RANGE:
        raise InputError(f"the scale's range {value} has more than {_LONGEST_RANGE:,} values")
    return [str(number) for number in range(low, high + 1)]
