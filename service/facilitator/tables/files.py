"""The one place where a file, however it was saved, becomes a table."""

import filecmp
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np

from facilitator.cells import INNER_MARK, unprotect
from facilitator.errors import InputError
from facilitator.saving import File
from facilitator.tables.decoding import STANDARD_INPUT, label, read_bytes, to_utf8
from facilitator.tables.delimited import DELIMITERS, sniff, split_text
from facilitator.tables.headers import (
    HEAD_ROWS,
    Expected,
    account_for_rows,
    any_of,
    column_names,
    find_header,
)
from facilitator.tables.numerals import Notation
from facilitator.tables.problems import Problems, listed
from facilitator.tables.table import SPACE, Column, Mask, Saved, Table, to_columns, trimmed
from facilitator.tables.workbooks.choosing import is_workbook, read_sheet

_NEVER = any_of()
_MARKUP = re.compile(rb"\s*<(\?xml|!doctype|html|meta|table)[\s>]", re.IGNORECASE)
_MARKS = {None: None, "point": ".", "comma": ","}


def read_table(
    path: File,
    expected: Expected,
    role: str = "",
    sheet: str | None = None,
    open_ended: Expected = _NEVER,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    header_rows: Sequence[int] | None = None,
) -> Table:
    """Read CSV, TSV or a workbook, known by its content. Cells are trimmed, and empty rows go.

    The `expected` column names help to find the header, and `role` to find the sheet.
    A last column whose name is `open_ended` may hold the delimiter without quotation marks.
    With `header_rows` empty there is no header, and the columns are named by their numbers.
    """
    if decimal not in _MARKS:
        raise InputError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    data, file = read_bytes(path), label(path)
    if is_workbook(data):
        name, head = read_sheet(data, file, sheet, expected, role)
        problems = Problems(f"{file} (sheet {name!r})")
        if (header := find_header(head[:HEAD_ROWS], expected, header_rows)) is None:
            raise InputError(f"{problems.file} is empty")
        names = column_names(head, header, max(map(len, head)))
        columns = to_columns(names, head[header.places.stop :])
        clean, notation = trimmed, Notation(named=_MARKS[decimal], is_workbook=True)
        saved = Saved(sheet=name)
    elif sheet is not None:
        raise InputError(f"{file} is not a workbook, so it has no sheet {sheet!r}")
    else:
        problems = Problems(file)
        data, encoding = to_utf8(data, problems, encoding)
        if _MARKUP.match(data):
            raise InputError(
                f"{file} is a web page or XML, as some systems export under the name .xls. "
                "Open it in a spreadsheet program, and save it as xlsx or CSV"
            )
        dialect = sniff(data, expected, header_rows, delimiter or DELIMITERS, file)
        delimiter, head, header = dialect
        columns = split_text(data, dialect, open_ended, problems)
        clean, notation = _cleaned, Notation("," if delimiter == ";" else ".", _MARKS[decimal])
        saved = Saved(encoding, delimiter)
    if header_rows is None:
        account_for_rows(head, header, problems)

    columns = [_with_clean_cells(column, clean) for column in columns]
    rows = np.arange(len(columns[0].codes), dtype=np.int32) + header.places.stop + 1
    dropped = reduce(np.logical_and, (column.blank() for column in columns))
    if header.places and (again := _header_again(columns) & ~dropped).any():
        problems.warn(
            f"skipped the header where it comes again, in row {listed(rows[again].tolist())}"
        )
        dropped |= again
    if dropped.any():
        columns = [column.keeping(~dropped) for column in columns]
    columns = [c for c in columns if (c.name and header.places) or any(c.values)]
    if not columns:
        raise InputError(f"{problems.file} is empty")
    saved = saved._replace(header_rows=tuple(place + 1 for place in header.places))
    return Table(columns, rows[~dropped], saved, problems, notation)


def is_same_file(one: File, other: File) -> bool:
    """By content, since a file that is uploaded twice is saved twice."""
    with suppress(OSError, ValueError):
        return STANDARD_INPUT not in (one, other) and filecmp.cmp(one, other, shallow=False)
    return False


def _with_clean_cells(column: Column, clean: Callable[[str], str]) -> Column:
    column = replace(column, name=clean(column.name))
    # One look at all the values is faster than cleaning each.
    text = "\0".join(["", *column.values, ""])
    is_clean = not any(c in text and (f"\0{c}" in text or f"{c}\0" in text) for c in f"{SPACE}'")
    return column if is_clean else column.mapped(clean)


def _header_again(columns: list[Column]) -> Mask:
    """The rows that repeat the header, as where two exports were pasted together."""
    rows = np.full(len(columns[0].codes), len(columns) > 1)
    for column in columns:
        rows &= column.holds(column.name)
    return rows


def _cleaned(text: str) -> str:
    return trimmed(unprotect(text)) if text.startswith(INNER_MARK) else unprotect(trimmed(text))
