"""A table of text, held by column with each distinct value once, so that checks are cheap."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice, zip_longest
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from facilitator.errors import InputError, nearest
from facilitator.option_names import option
from facilitator.tables.ids import OTHER_SPACES, canonical_id
from facilitator.tables.numerals import Floats, Notation
from facilitator.tables.problems import Problems, listed, quoted

Codes = NDArray[np.int32]
Mask = NDArray[np.bool_]

_BATCH_CELLS = 200_000
SPACE = f" \t\r\n\v\f\u200b\ufeff{OTHER_SPACES}"


def trimmed(text: str) -> str:
    return text.strip(SPACE)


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
    #: What else a header of several rows calls it.
    aliases: tuple[str, ...] = ()

    def __getitem__(self, place: int) -> str:
        return self.values[int(self.codes[place])]

    def cells(self) -> list[str]:
        return [self.values[code] for code in self.codes.tolist()]

    def where(self, test: Callable[[str], object]) -> Mask:
        passes = np.fromiter(map(test, self.values), dtype=np.bool_, count=len(self.values))
        return passes[self.codes]

    def blank(self) -> Mask:
        return self.holds("")

    def holds(self, text: str) -> Mask:
        result: Mask = self.codes == (self.values.index(text) if text in self.values else -1)
        return result

    def mapped(self, change: Callable[[str], str]) -> Self:
        changed = list(map(change, self.values))
        if changed == self.values:
            return self
        index: dict[str, int] = defaultdict(count().__next__)
        recode = np.array([index[value] for value in changed], dtype=np.int32)
        return replace(self, values=list(index), codes=recode[self.codes])

    def unified(self) -> Self:
        """The column with the canonical form of each value that it spells in several ways."""
        # One call for all the values is several times faster than one for each.
        if canonical_id(text := "\0".join(self.values)) == text:
            return self
        spellings = Counter(map(canonical_id, self.values))
        return self.mapped(lambda v: form if spellings[form := canonical_id(v)] > 1 else v)

    def keeping(self, rows: Mask) -> Self:
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        values = [value for value, kept in zip(self.values, used.tolist(), strict=True) if kept]
        return replace(self, values=values, codes=(np.cumsum(used, dtype=np.int32) - 1)[codes])


def joined(columns: Sequence[Column]) -> Column:
    """One column of each row's cells, with a space between them."""
    if len(columns) == 1:
        return columns[0]
    rows = zip(*(column.cells() for column in columns), strict=True)
    name = " ".join(column.name for column in columns)
    return to_columns([(name,)], ([" ".join(filter(None, row))] for row in rows))[0]


def to_columns(header: Sequence[tuple[str, ...]], rows: Iterable[Sequence[str]]) -> list[Column]:
    """Turn rows, none longer than the header, into columns, a batch at a time."""
    indexes: list[dict[str, int]] = [defaultdict(count().__next__) for _ in header]
    chunks: list[list[Codes]] = [[np.empty(0, dtype=np.int32)] for _ in header]
    remaining = iter(rows)
    while batch := list(islice(remaining, max(_BATCH_CELLS // len(header), 100))):
        by_column = zip_longest([""] * len(header), *batch, fillvalue="")
        for index, chunk, cells in zip(indexes, chunks, by_column, strict=True):
            chunk.append(np.fromiter(map(index.__getitem__, cells[1:]), np.int32, len(batch)))
    return [
        Column(names[0], list(index), np.concatenate(chunk), names[1:])
        for names, index, chunk in zip(header, indexes, chunks, strict=True)
    ]


class Saved(NamedTuple):
    """How a table was saved: as text with an encoding and a delimiter, or on a sheet."""

    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    header_rows: tuple[int, ...] = ()


@dataclass(eq=False)
class Table:
    """The rows below a header. Errors gather in `problems` until the reader checks them."""

    columns: list[Column]
    #: The number of each row as a spreadsheet shows it.
    rows: Codes
    saved: Saved
    problems: Problems
    notation: Notation
    #: The columns by folded name and whether that is an alias, for the list that it was made of.
    _index: tuple[object, dict[tuple[str, bool], list[Column]]] = (None, {})

    @property
    def file(self) -> str:
        return self.problems.file

    @property
    def header_row(self) -> int:
        return min(self.saved.header_rows, default=1)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns if column.name]

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's number, and its cells."""
        for place, row in enumerate(self.rows.tolist()):
            yield row, [column[place] for column in self.columns]

    def find(self, *names: str | None) -> Column | None:
        """The column with the first of those names that the table has. `#3` is the third."""
        for name in filter(None, names):
            found = self._called(name)
            if any(other.cells() != found[0].cells() for other in found[1:]):
                numbers = " or ".join(f"'#{self.columns.index(c) + 1}'" for c in found)
                raise InputError(
                    f"{self.file} has {len(found)} columns called {name!r}. "
                    f"An option can name one by its place, as {numbers}"
                )
            if found:
                return found[0]
        return None

    def _called(self, name: str) -> list[Column]:
        indexed, index = self._index
        if indexed is not self.columns:
            index = {}
            for column in self.columns:
                for alias in column.aliases:
                    index.setdefault((folded(alias), True), []).append(column)
                index.setdefault((folded(column.name), False), []).append(column)
            self._index = self.columns, index
        found = index.get((folded(name), False)) or index.get((folded(name), True), [])
        if re.fullmatch(r"#[1-9][0-9]{0,5}", name) and all(c.name != name for c in found):
            return self.columns[int(name[1:]) - 1 :][:1]
        return found

    def handle(self, column: Column) -> str:
        """A name by which `find` gives just that column."""
        names = (n for n in (column.name, *column.aliases) if n and self._called(n) == [column])
        return next(names, None) or f"#{self.columns.index(column) + 1}"

    def keeping(self, rows: Mask) -> Self:
        return replace(self, columns=[c.keeping(rows) for c in self.columns], rows=self.rows[rows])

    def demote_header(self) -> None:
        """Make the header the first row of data, and name the columns by their numbers."""
        rows = zip(*(column.cells() for column in self.columns), strict=True)
        numbers = [(str(place + 1),) for place in range(len(self.columns))]
        self.columns = to_columns(numbers, [[column.name for column in self.columns], *rows])
        self.rows = np.insert(self.rows, 0, self.header_row)
        self.saved = self.saved._replace(header_rows=())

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
                    f"say which with {option('decimal', 'point')} or {option('decimal', 'comma')}"
                )
            return f"{what} {quoted(text)} is not a number" if text else f"the {what} is blank"

        self.reject(wrong[column.codes], cause)
        return numbers[column.codes]
