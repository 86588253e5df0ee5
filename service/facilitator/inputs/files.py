"""The one place where a file, however it was saved, becomes a table."""

from functools import reduce

import numpy as np

from facilitator.cells import unprotect
from facilitator.errors import InputError
from facilitator.inputs.decoding import label, read_bytes, to_utf8
from facilitator.inputs.delimited import split_text
from facilitator.inputs.headers import HEAD_ROWS, Expected, any_of, check_title, find_header
from facilitator.inputs.numerals import Notation
from facilitator.inputs.problems import Problems
from facilitator.inputs.source import Source
from facilitator.inputs.table import Column, Table, to_columns, trimmed
from facilitator.inputs.workbooks import is_workbook, read_sheet
from facilitator.saving import File

_NEVER = any_of()
_MARKS = {None: None, "point": ".", "comma": ","}


def read_table(
    source: Source,
    path: File,
    expected: Expected,
    role: str,
    sheet: str | None = None,
    open_ended: Expected = _NEVER,
) -> Table:
    """Read CSV, TSV or a workbook, known by its content. Cells are trimmed, and empty rows go.

    The `expected` column names help to find the header, and `role` to find the sheet.
    A last column whose name is `open_ended` may hold the delimiter without quotation marks.
    """
    encoding, decimal = source.encoding, source.decimal
    if decimal not in _MARKS:
        raise InputError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    data, file = read_bytes(path), label(path)
    if is_workbook(data):
        name, cells = read_sheet(data, file, sheet, expected, role)
        problems = Problems(f"{file} (sheet {name!r})")
        header = find_header(cells[:HEAD_ROWS], expected)
        if header is None:
            raise InputError(f"{problems.file} is empty")
        check_title(cells, header, problems)
        columns = to_columns(cells[header.place], cells[header.place + 1 :])
        clean, notation = trimmed, Notation(named=_MARKS[decimal], is_workbook=True)
    elif sheet is not None:
        raise InputError(f"{file} is not a workbook, so it has no sheet {sheet!r}")
    else:
        problems = Problems(file)
        columns, header, delimiter = split_text(
            to_utf8(data, file, encoding), expected, open_ended, problems
        )
        clean, notation = _cleaned, Notation("," if delimiter == ";" else ".", _MARKS[decimal])

    columns = [Column(clean(c.name), c.values, c.codes).mapped(clean) for c in columns]
    filled = ~reduce(np.logical_and, (column.blank() for column in columns))
    if not filled.all():
        columns = [column.keeping(filled) for column in columns]
    columns = [column for column in columns if column.name or any(column.values)]
    rows = (np.flatnonzero(filled) + header.place + 2).astype(np.int32)
    return Table(columns, rows, header.place + 1, problems, notation)


def _cleaned(text: str) -> str:
    return unprotect(trimmed(text))
