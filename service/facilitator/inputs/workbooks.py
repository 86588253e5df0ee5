"""Spreadsheets: choose the sheet, and turn its cells into text."""

import io
import re
import zipfile
from datetime import datetime, time
from typing import Any

from facilitator.errors import InputError, nearest
from facilitator.inputs.decoding import check_size
from facilitator.inputs.headers import HEAD_ROWS, Expected, find_header
from facilitator.inputs.numerals import plain
from facilitator.inputs.problems import listed
from facilitator.inputs.table import folded

Rows = list[list[str]]

UNCALCULATED = "#UNCALCULATED!"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# A sheet is read as a full rectangle, so one stray cell out here would fill the memory.
_FAR_CELL = re.compile(rb'<c r="([A-Z]{3}\d{6,})"[^>/]*>')
_ERROR_OR_UNCALCULATED = re.compile(rb'<c [^>]*t="e"|</f>(?:<v ?/>|<v></v>)?</c>')


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(
    data: bytes, file: str, sheet: str | None, expected: Expected, role: str
) -> tuple[str, Rows]:
    """The name and rows of the sheet asked for, or else of the only one that fits."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        has_gaps = data.startswith(_ZIP) and _scan_for_gaps(data, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is not None:
            name = _named_sheet(book.sheet_names, sheet, file)
            rows = _rows(book.get_sheet_by_name(name))
        else:
            shown = (s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible)
            sheets = {name: _rows(book.get_sheet_by_name(name)) for name in shown}
            name = _fitting_sheet(sheets, expected, role, file)
            rows = sheets[name]
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{file} is damaged, locked or not a workbook: {error}") from error
    return name, _with_gaps_marked(rows, data, name) if has_gaps else rows


def _named_sheet(names: list[str], sheet: str, file: str) -> str:
    if sheet in names:
        return sheet
    for name in names:
        if folded(name) == folded(sheet):
            return name
    if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(
        f"{file} has no sheet {sheet!r}{nearest(sheet, names)}. Its sheets are {listed(names)}"
    )


def _fitting_sheet(sheets: dict[str, Rows], expected: Expected, role: str, file: str) -> str:
    fit = {
        name: (folded(name) == role, header.known, any(sum(map(bool, row)) > 1 for row in rows))
        for name, rows in sheets.items()
        if (header := find_header(rows[:HEAD_ROWS], expected))
    }
    if not fit:
        raise InputError(f"{file} is empty")
    best = [name for name in fit if fit[name] == max(fit.values())]
    if len(best) > 1:
        option = f"--{role}-sheet" if role in ("agents", "resources") else "--sheet"
        raise InputError(f"{file} has the sheets {listed(best)}: choose one with {option}")
    return best[0]


def _rows(sheet: Any) -> Rows:
    rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    # A cell merged down a column holds its value for each of those rows.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return str(plain(cell))
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, datetime | time):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)


def _scan_for_gaps(data: bytes, file: str) -> bool:
    """Refuse a workbook that is too large, and say whether it has cells with no proper value."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), f"{file}, unpacked,")
        found = False
        for name in archive.namelist():
            if re.match(r"xl/worksheets/.*xml$", name):
                xml = archive.read(name)
                if far := _FAR_CELL.search(xml):
                    raise InputError(
                        f"{file} has a value in cell {far[1].decode()}, too far out to read"
                    )
                found = found or _ERROR_OR_UNCALCULATED.search(xml) is not None
        return found


def _with_gaps_marked(rows: Rows, data: bytes, name: str) -> Rows:
    """Calamine shows #N/A and uncalculated formulas as blank, which would pass for a default."""
    from openpyxl import load_workbook

    formulas, values = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only)[name].iter_rows()
        for only in (False, True)
    )
    for row, written, calculated in zip(rows, formulas, values, strict=False):
        for place, (formula, value) in enumerate(zip(written, calculated, strict=False)):
            if place < len(row) and value.data_type == "e":
                row[place] = str(value.value)
            elif place < len(row) and formula.data_type == "f" and value.data_type == "n":
                row[place] = row[place] or UNCALCULATED
    return rows
