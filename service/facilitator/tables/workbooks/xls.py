"""Excel's workbooks from before 2007."""

import io
from functools import partial
from typing import Any

import xlrd

from facilitator.tables.workbooks.sheets import Extent, Rows, Sheet, cell_text, fill_merged


def sheets(data: bytes, file: str) -> list[Sheet]:
    try:
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
        )
    except Exception as error:  # xlrd meets damage with errors of every kind
        raise ValueError(error) from error
    return [Sheet(s.name, not s.visibility, partial(_rows, s, file)) for s in book.sheets()]


def _rows(sheet: Any, file: str) -> Rows:
    extent = Extent(f"{file} (sheet {sheet.name!r})")
    rows: Rows = []
    for down in range(sheet.nrows):
        cells = zip(sheet.row_types(down), sheet.row_values(down), strict=True)
        row = [_text(kind, value, sheet.book.datemode) for kind, value in cells]
        for across, text in enumerate(row, start=1):
            if text:
                extent.add(down + 1, across)
        rows.append(row[: extent.width])
    extent.check()
    merged = sheet.merged_cells
    fill_merged(rows, ((top, end - 1, a) for top, end, a, b in merged if b == a + 1))
    return rows


def _text(kind: int, value: Any, datemode: int) -> str:
    if kind == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(value, "#N/A"))
    if kind == xlrd.XL_CELL_DATE and 0 <= value < 2_900_000:
        moment = xlrd.xldate_as_datetime(value, datemode)
        return cell_text(moment.time() if value < 1 else moment)
    return cell_text(bool(value) if kind == xlrd.XL_CELL_BOOLEAN else value)
