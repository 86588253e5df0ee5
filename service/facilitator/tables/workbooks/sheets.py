"""What the formats of workbooks share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, time
from typing import NamedTuple

from facilitator.errors import InputError
from facilitator.tables.numerals import plain

#: From the first row and column on. Rows may differ in length.
Rows = list[list[str]]

UNCALCULATED = "#UNCALCULATED!"
# A sheet is read as a full rectangle. Above this many cells, one in twenty must hold a value.
_FREE_CELLS = 4_000_000
# A matrix of a few ratings in each row is sparser, but has a value for every row and column.
_MATRIX_CELLS = 50_000_000


class Sheet(NamedTuple):
    name: str
    is_visible: bool
    rows: Callable[[], Rows]


@dataclass
class Extent:
    """How far a sheet's values reach. One stray cell could otherwise fill the memory."""

    file: str
    height: int = 0
    width: int = 0
    values: int = 0

    def add(self, row: int, column: int) -> None:
        """Count a value, by its row and column from 1."""
        self.values += 1
        if row > self.height:
            self.height = row
        if column > self.width:
            self.width = column

    def check(self) -> None:
        free = _MATRIX_CELLS if self.values >= self.height + self.width else _FREE_CELLS
        if self.height * self.width > max(free, 20 * self.values):
            raise InputError(
                f"{self.file} has values as far out as {_letters(self.width)}{self.height}, with "
                "little between. Delete the stray cells, or copy the table to a new workbook"
            )


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(65 + (column - 1) % 26) if column else ""


def put(rows: Rows, down: int, across: int, text: str) -> None:
    rows.extend([] for _ in range(down + 1 - len(rows)))
    rows[down].extend([""] * (across + 1 - len(rows[down])))
    rows[down][across] = text


def fill_merged(rows: Rows, spans: Iterable[tuple[int, int, int]]) -> None:
    """A cell merged down a column, as `(top, bottom, column)`, holds for each of those rows."""
    for top, bottom, column in spans:
        if top < len(rows) and column < len(rows[top]):
            for down in range(top + 1, min(bottom + 1, len(rows))):
                put(rows, down, column, rows[top][column])


def cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return str(plain(cell))
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, datetime | time):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)
