"""A table of text, held by column with each distinct value once, so that checks are cheap."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import count, islice, zip_longest
from typing import Self

import numpy as np
from numpy.typing import NDArray

from facilitator.engine.market import Mask
from facilitator.errors import InputError, nearest
from facilitator.inputs.numerals import Floats, Notation
from facilitator.inputs.problems import Problems, listed, quoted

Codes = NDArray[np.int32]

_BATCH_CELLS = 200_000
_SPACE = " \t\r\n\v\f\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"


def trimmed(text: str) -> str:
    return text.strip(_SPACE)


def folded(name: str) -> str:
    """What is left of a header when letter case, spacing and punctuation do not count.

    >>> folded(" Agent_ID ") == folded("agent id")
    True
    """
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold()) or name


@dataclass(frozen=True, eq=False)
class Column:
    """Row `i` holds `values[codes[i]]`. The values are distinct."""

    name: str
    values: list[str]
    codes: Codes

    def __getitem__(self, place: int) -> str:
        return self.values[int(self.codes[place])]

    def cells(self) -> list[str]:
        return [self.values[code] for code in self.codes.tolist()]

    def where(self, test: Callable[[str], object]) -> Mask:
        passes = np.fromiter(map(test, self.values), dtype=np.bool_, count=len(self.values))
        return passes[self.codes]

    def blank(self) -> Mask:
        result: Mask = self.codes == (self.values.index("") if "" in self.values else -1)
        return result

    def mapped(self, change: Callable[[str], str]) -> Self:
        changed = list(map(change, self.values))
        if changed == self.values:
            return self
        index: dict[str, int] = defaultdict(count().__next__)
        recode = np.array([index[value] for value in changed], dtype=np.int32)
        return type(self)(self.name, list(index), recode[self.codes])

    def keeping(self, rows: Mask) -> Self:
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        values = [value for value, kept in zip(self.values, used.tolist(), strict=True) if kept]
        return type(self)(self.name, values, (np.cumsum(used, dtype=np.int32) - 1)[codes])


def to_columns(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[Column]:
    """Turn rows, none longer than the header, into columns, a batch at a time."""
    indexes: list[dict[str, int]] = [defaultdict(count().__next__) for _ in header]
    chunks: list[list[Codes]] = [[np.empty(0, dtype=np.int32)] for _ in header]
    remaining = iter(rows)
    while batch := list(islice(remaining, max(_BATCH_CELLS // len(header), 100))):
        by_column = zip_longest(header, *batch, fillvalue="")
        for index, chunk, cells in zip(indexes, chunks, by_column, strict=True):
            chunk.append(np.fromiter(map(index.__getitem__, cells[1:]), np.int32, len(batch)))
    return [
        Column(name, list(index), np.concatenate(chunk))
        for name, index, chunk in zip(header, indexes, chunks, strict=True)
    ]


@dataclass(eq=False)
class Table:
    """The rows below a header. Errors gather in `problems` until the reader checks them."""

    columns: list[Column]
    #: The number of each row as a spreadsheet shows it.
    rows: Codes
    header_row: int
    problems: Problems
    notation: Notation

    @property
    def file(self) -> str:
        return self.problems.file

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns if column.name]

    def find(self, *names: str | None) -> Column | None:
        """The column with the first of those names that the table has."""
        for name in filter(None, names):
            found = [column for column in self.columns if folded(column.name) == folded(name)]
            if any(other.cells() != found[0].cells() for other in found[1:]):
                raise InputError(f"{self.file} has {len(found)} columns called {name!r}")
            if found:
                return found[0]
        return None

    def require(self, *names: str | None, hint: str = "") -> Column:
        if column := self.find(*names):
            return column
        name = next(filter(None, names))
        raise InputError(
            f"{self.file} has no column {name!r}{nearest(name, self.names)}. "
            f"Its columns are {listed(self.names)}{hint and '. '}{hint}"
        )

    def reject(self, wrong: Mask, cause: Callable[[int], str]) -> None:
        """Note an error in each of those rows. `cause` is given the row's place."""
        self.problems.add_many(wrong, lambda place: (int(self.rows[place]), cause(place)))

    def numbers(
        self,
        column: Column,
        what: str,
        *,
        blank: float | None = None,
        whole: bool = False,
        strict: bool = True,
    ) -> Floats:
        """Each row's number, or NaN. Unless `strict` is off, a cell with none is an error."""
        numbers, unsure = self.notation.parse(column.values, whole=whole)
        if blank is not None and "" in column.values:
            numbers[column.values.index("")] = blank
        wrong = np.isnan(numbers) & strict
        wrong[list(unsure)] = True

        def cause(place: int) -> str:
            text = column[place]
            if column.codes[place] in unsure:
                return (
                    f"{what} {text!r} may have a decimal mark or a thousands separator: "
                    "say which with --decimal point or --decimal comma"
                )
            return f"{what} {quoted(text)} is not a number" if text else f"the {what} is blank"

        self.reject(wrong[column.codes], cause)
        return numbers[column.codes]
