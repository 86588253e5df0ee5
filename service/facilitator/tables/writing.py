"""Write a table that opens safely in a spreadsheet, and reads back with the same ids."""

import csv
import logging
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from facilitator.cells import protect
from facilitator.errors import InputError
from facilitator.saving import File, drafted
from facilitator.tables.numerals import plain
from facilitator.tables.problems import quoted
from facilitator.tables.table import trimmed

Row = Mapping[str, Any] | Sequence[Any]
Cell = str | int | float

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_SHEET_ROWS = 1_048_576
_CELL_LENGTH = 32_767
# A column is as wide as its longest cell in so many rows, up to so many letters.
_MEASURED_ROWS, _WIDEST = 200, 60
# What XML cannot hold or would change, and text that looks like the escape for it.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")

logger = logging.getLogger(__name__)


class Sheet(NamedTuple):
    name: str
    columns: Sequence[str]
    rows: Iterable[Row]


def write_table(path: File, columns: Sequence[str], rows: Iterable[Row]) -> None:
    """Write .csv, .tsv or .xlsx, whole or not at all.

    A row is a mapping by column name, or a sequence in the columns' order. None is a blank
    cell, and a list is joined with "; ".
    """
    write_sheets(path, [Sheet("Sheet", columns, rows)])


def write_sheets(path: File, sheets: Sequence[Sheet]) -> None:
    """Like `write_table`, for several tables. A .csv or .tsv holds only the first."""
    extension = checked_extension(path)
    with drafted(path) as draft:
        if extension == ".xlsx":
            _write_workbook(draft, sheets)
        else:
            _write_text(draft, _cells(sheets[0].columns, sheets[0].rows), _DELIMITERS[extension])


def checked_extension(path: File) -> str:
    extension = Path(path).suffix.lower()
    if extension not in (*_DELIMITERS, ".xlsx"):
        raise InputError(f"cannot write {path}: the name must end in .csv, .tsv or .xlsx")
    return extension


def _cells(columns: Sequence[str], rows: Iterable[Row]) -> Iterator[list[Cell]]:
    yield list(columns)
    padded = None
    for row in rows:
        cells = list(map(_cell, map(row.get, columns) if isinstance(row, Mapping) else row))
        for cell in cells:
            if isinstance(cell, str) and cell != trimmed(cell):
                padded = cell
        yield cells
    if padded:
        logger.warning("the space around text such as %s is lost on reading", quoted(padded))


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple):
        return "; ".join(str(_cell(part)) for part in value)
    if isinstance(value, int | float) and math.isfinite(value):
        return value if isinstance(value, bool) else plain(value)
    return "" if value is None else str(value)


def _write_text(path: Path, rows: Iterable[list[Cell]], delimiter: str) -> None:
    is_ascii = True
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter)
        for row in rows:
            cells = [protect(c, delimiter) if isinstance(c, str) else str(c) for c in row]
            is_ascii = is_ascii and all(map(str.isascii, cells))
            writer.writerow(cells)
    if not is_ascii:
        # Excel takes a file with no byte-order mark to be in the local code page.
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes())


def _write_workbook(path: Path, sheets: Sequence[Sheet]) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    try:
        for name, columns, rows in sheets:
            _fill_sheet(book.create_sheet(name), _cells(columns, rows))
    finally:
        book.save(path)  # which also removes openpyxl's own temporary files


def _fill_sheet(sheet: Any, rows: Iterator[list[Cell]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def as_text(text: str) -> Any:
        escaped = _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
        if len(escaped) > _CELL_LENGTH:
            raise InputError(f"{quoted(text)} is too long for a cell of a sheet: write .csv")
        cell = WriteOnlyCell(sheet, escaped)
        cell.data_type, cell.number_format = "s", "@"
        return cell

    # The sheet is streamed, so its looks are set before its first row.
    head = list(islice(rows, _MEASURED_ROWS))
    for number, cells in enumerate(zip_longest(*head, fillvalue=""), start=1):
        width = min(max(len(str(cell)) for cell in cells), _WIDEST)
        sheet.column_dimensions[get_column_letter(number)].width = width + 3
    sheet.freeze_panes = "A2"
    header = [as_text(str(name)) for name in head[0]]
    for cell in header:
        cell.font = Font(name="Calibri", size=11, bold=True)
    sheet.append(header)
    for number, row in enumerate(chain(head[1:], rows), start=2):
        if number > _SHEET_ROWS:
            raise InputError(f"a sheet holds at most {_SHEET_ROWS:,} rows: write .csv")
        sheet.append([as_text(c) if isinstance(c, str) and c else c for c in row])
