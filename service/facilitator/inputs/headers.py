"""Find the header among a file's first rows, below any title."""

import logging
from collections.abc import Callable, Sequence
from statistics import median_low
from typing import NamedTuple

from facilitator.inputs.numerals import parse_number
from facilitator.inputs.problems import Problems
from facilitator.inputs.table import folded, trimmed

#: Whether a cell is a column name that the reader expects.
Expected = Callable[[str], object]

HEAD_ROWS = 100

logger = logging.getLogger(__name__)


class Header(NamedTuple):
    place: int
    #: How many of its names were expected.
    known: int


def any_of(*names: str | None) -> Expected:
    wanted = {folded(name) for name in names if name}
    return lambda cell: folded(cell) in wanted


def find_header(head: Sequence[Sequence[str]], expected: Expected) -> Header | None:
    """The row with the most expected names, or else the first that spans the table.

    >>> find_header([["Rooms", ""], [], ["room", "seats"], ["Hall", "90"]], any_of())
    Header(place=2, known=0)
    """
    filled = {place: cells for place, row in enumerate(head) if (cells := _filled(row))}
    if not filled:
        return None
    widest = max(map(len, filled.values()))
    rows = {place: cells for place, cells in filled.items() if len(cells) > 1} or filled
    reach = median_low(max(cells) for cells in rows.values())
    spanning = (p for p, cells in rows.items() if max(cells) >= reach and 2 * len(cells) >= widest)
    first = next(spanning, min(rows))
    known = {p: sum(bool(expected(cell)) for cell in cells.values()) for p, cells in filled.items()}
    # A title may be just the name of a column, such as "Capacity".
    best = max(filled, key=lambda place: (known[place], len(filled[place]) > 1, -place))
    return Header(best, known[best]) if known[best] else Header(first, 0)


def check_title(head: Sequence[Sequence[str]], header: Header, problems: Problems) -> None:
    """Do not take rows of data for a title, as when a sheet was sorted along with its header."""
    names = _filled(head[header.place])
    for row, cells in enumerate(map(_filled, head[: header.place]), start=1):
        if cells.keys() >= names.keys():
            cause = f"this looks like data, but is above the header in row {header.place + 1}"
            if len(names) > 2 and any(parse_number(cell) is not None for cell in cells.values()):
                problems.add(row, cause)
            else:
                logger.warning("%s, row %d: skipped as a title", problems.file, row)


def _filled(row: Sequence[str]) -> dict[int, str]:
    return {place: text for place, cell in enumerate(row) if (text := trimmed(cell))}
