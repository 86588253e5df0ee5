"""CSV and TSV: find the delimiter, and split the text into columns."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from facilitator.errors import InputError
from facilitator.tables.headers import HEAD_ROWS, Expected, Header, column_names, find_header
from facilitator.tables.problems import Problems, listed, quoted
from facilitator.tables.table import Column, to_columns, trimmed

MAX_ROWS = 50_000_000
DELIMITERS = ",;\t|"
# Below this, importing Arrow takes longer than the standard library takes to read the file.
_ARROW_BYTES = 2**20


class Dialect(NamedTuple):
    delimiter: str
    head: list[list[str]]
    header: Header


def sniff(
    data: bytes, expected: Expected, header_rows: Sequence[int] | None, delimiters: str, file: str
) -> Dialect:
    """Which of the delimiters splits UTF-8 text best, and the header that it gives."""
    if (lines := data.count(b"\n")) > MAX_ROWS + HEAD_ROWS:
        raise InputError(f"{file} has {lines:,} rows, above the limit of {MAX_ROWS:,}")
    # csv.Sniffer is misled by titles and decimal commas, and cannot use the expected names.
    options = []
    for delimiter in delimiters:
        head: list[list[str]] = []
        with suppress(csv.Error):
            head.extend(islice(_rows(data, delimiter, strict=False), HEAD_ROWS))
        if header := find_header(head, expected, header_rows):
            options.append(Dialect(delimiter, head, header))
        elif head and len(head) < HEAD_ROWS:
            raise InputError(f"{file} is empty")
    if not options:
        raise InputError(f"{file} has no header" if data.strip() else f"{file} is empty")
    return max(options, key=_fit)


def _fit(dialect: Dialect) -> tuple[float, ...]:
    delimiter, head, (places, known) = dialect
    widths = Counter(len(row) for row in head[places.start :] if any(row))
    width = len(head[places.start]) if places else widths.most_common(1)[0][0]
    # A delimiter that splits only a line or two is that of a stray line.
    split = widths.total() - widths[1]
    holds = width > 1 and 2 * split > widths.total() and (split > 1 or len(head) == 1 or known >= 1)
    fitting = sum(len(row) == width for row in head) if width > 1 else 0
    # With no header to tell, a comma is the likeliest to be part of a value.
    is_rare = not places and width > 1 and delimiter != ","
    # Lists with commas in them may fit as well, but only if the header passes for a title.
    is_whole = not (places.start and delimiter == ",")
    return holds, known * (width > 1), known, holds or width == 1, fitting, is_whole, width, is_rare


def split_text(
    data: bytes, dialect: Dialect, open_ended: Expected, problems: Problems
) -> list[Column]:
    delimiter, head, header = dialect
    skipped = header.places.stop
    # With no header, the longest row sets the number of columns.
    measured = head[header.places.start : skipped] or _checked_rows(data, delimiter, problems)
    names = column_names(head, header, max(map(len, measured)))
    if len(data) >= _ARROW_BYTES and (
        columns := _split_with_arrow(data, delimiter, names, skipped)
    ):
        return columns
    rows: Iterator[list[str]] = islice(_checked_rows(data, delimiter, problems), skipped, None)
    if open_ended(names[-1][0]):
        rows = _run_on([name for name, *_ in names], rows, skipped + 1, delimiter, problems)
    return to_columns(names, _within(len(names), rows, skipped + 1, problems))


def _rows(data: bytes, delimiter: str, *, strict: bool) -> Iterator[list[str]]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    return csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _checked_rows(data: bytes, delimiter: str, problems: Problems) -> Iterator[list[str]]:
    """Rows read strictly, as a stray quotation mark would otherwise swallow its neighbours."""
    if b'" ' in data:
        ends = re.escape(delimiter.encode()) + rb"\r\n"
        padded = rb'((?<![^%b]) *"[^"]*(?:""[^"]*)*") *(?![^%b])' % (ends, ends)
        data = re.sub(padded, rb"\1", data)
    done = 0
    try:
        for row in _rows(data, delimiter, strict=True):
            done += 1
            yield row
    except csv.Error as error:
        problems.add(done + 1, f"a quotation mark is not closed, or is out of place ({error})")
        problems.check()


def _run_on(
    names: list[str], rows: Iterable[list[str]], first: int, delimiter: str, problems: Problems
) -> Iterator[list[str]]:
    """Give the last column the cells beyond it, as in a list typed without quotation marks."""
    last, joined = len(names) - 1, []
    for number, row in enumerate(rows, start=first):
        if any(map(trimmed, row[last + 1 :])):
            joined.append(number)
            row[last:] = [delimiter.join(row[last:])]
        yield row
    if joined:
        problems.warn(
            f"cells beyond the header were read as part of {quoted(names[last])}, "
            f"in row {listed(joined)}"
        )


def _within(
    width: int, rows: Iterable[list[str]], first: int, problems: Problems
) -> Iterator[list[str]]:
    for number, row in enumerate(rows, start=first):
        if len(row) <= width:
            yield row
        elif extra := next(filter(trimmed, row[width:]), None):
            problems.add(
                number,
                f"{quoted(extra)} is beyond the header's {width} columns "
                "(a value that holds the delimiter needs quotation marks)",
            )
            yield []
        else:
            yield row[:width]


def _split_with_arrow(
    data: bytes, delimiter: str, names: list[tuple[str, ...]], skipped: int
) -> list[Column] | None:
    """Split a regular file fast. Return None for one that the standard library must judge."""
    import pyarrow
    from pyarrow import csv as arrow_csv

    has_quotes = b'"' in data
    if has_quotes and not _quotes_are_regular(data, delimiter):
        return None
    keys = [str(place) for place in range(len(names))]
    text = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
    try:
        table = arrow_csv.read_csv(
            pyarrow.py_buffer(data),
            arrow_csv.ReadOptions(
                column_names=keys, skip_rows_after_names=skipped, block_size=2**24
            ),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=has_quotes, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(keys, text)),
        )
    except pyarrow.ArrowInvalid:
        return None
    arrays = (column.combine_chunks() for column in table.columns)
    return [
        # Arrow's own to_numpy would import pandas wherever that is installed.
        Column(
            name[0],
            array.dictionary.to_pylist(),
            np.from_dlpack(array.indices).astype(np.int32),
            name[1:],
        )
        for name, array in zip(names, arrays, strict=True)
    ]


def _quotes_are_regular(data: bytes, delimiter: str) -> bool:
    """Whether quotation marks come in twos that start and end at the edges of cells."""
    text = np.frombuffer(b"\n" + data + b"\n", dtype=np.uint8)
    quotes = np.flatnonzero(text == ord('"'))
    edges = list(f'{delimiter}"\r\n'.encode())
    return len(quotes) % 2 == 0 and bool(
        np.isin(text[quotes[::2] - 1], edges).all() and np.isin(text[quotes[1::2] + 1], edges).all()
    )
