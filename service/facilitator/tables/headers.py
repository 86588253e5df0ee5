"""Find the header among a file's first rows: below any title, and perhaps of several rows."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from statistics import median_low
from typing import NamedTuple

from facilitator.errors import InputError
from facilitator.option_names import option
from facilitator.tables.numerals import is_number
from facilitator.tables.problems import Problems, quoted
from facilitator.tables.stamps import is_stamp
from facilitator.tables.table import folded, trimmed

#: 1 for a column name that the reader expects, and less for one that it might.
Expected = Callable[[str], float]
Head = Sequence[Sequence[str]]
#: A row's cells by their places, without the blank ones.
Cells = dict[int, str]

HEAD_ROWS = 100
_CODE = re.compile(r"[A-Za-z]{1,3}\d[\d_.]*")
# What SurveyMonkey puts below a question that has one column.
_NO_LABEL = ("Response", "Open-Ended Response")


class Header(NamedTuple):
    #: The places of its rows, which is empty for a table with no header.
    places: range
    #: How many of its names were expected.
    known: float = 0


def any_of(*names: str | None) -> Expected:
    wanted = {folded(name) for name in names if name}
    return lambda cell: folded(cell) in wanted


def find_header(head: Head, expected: Expected, rows: Sequence[int] | None = None) -> Header | None:
    """The row with the most expected names, or else the first that spans the table.

    `rows` gives the header's row numbers, where they are known. Blank rows give None.

    >>> find_header([["Rooms", ""], [], ["room", "seats"], ["Hall", "90"]], any_of())
    Header(places=range(2, 3), known=0)
    """
    filled = {place: cells for place, row in enumerate(head) if (cells := _filled(row))}
    if not filled:
        return None
    if rows is not None:
        places = range(min(rows, default=1) - 1, max(rows, default=0))
        if rows and not (places.start in filled and places[-1] in filled):
            raise InputError(
                f"{option('header_rows')} must name rows with text among the first {HEAD_ROWS}"
            )
        return Header(places, sum(expected(c) for p in places for c in filled.get(p, {}).values()))
    # What several rows hold is an answer, even if it reads "First choice".
    wide = {tuple(cells.values()) for cells in filled.values() if len(cells) > 1}
    times = Counter(cell for cells in wide for cell in set(cells))
    known = {
        place: sum(expected(cell) for cell in cells.values() if times[cell] < 2)
        for place, cells in filled.items()
    }
    # A title may be just the name of a column, such as "Capacity".
    best = max(filled, key=lambda place: (known[place], len(filled[place]) > 1, -place))
    if known[best] < 1 or (len(filled[best]) == 1 and times[next(iter(filled[best].values()))]):
        best = _first_spanning(filled)
    return Header(_with_tiers(filled, _with_neighbours(filled, best, expected)), known[best])


def _first_spanning(filled: dict[int, Cells]) -> int:
    rows = {place: cells for place, cells in filled.items() if len(cells) > 1} or filled
    if filled.get(min(rows) - 1, {}).keys() == {1} and max(map(max, rows.values())) == 1:
        return min(rows) - 1  # a matrix of one column, with no corner
    ends = sorted(max(cells) for cells in rows.values())
    # One stray line may be wider than the table.
    widest = min(max(map(len, rows.values())), ends[-2:][0] + 1)
    reach = median_low(ends)
    spanning = (p for p, cells in rows.items() if max(cells) >= reach and 2 * len(cells) >= widest)
    return next(spanning, min(rows))


def _with_neighbours(filled: dict[int, Cells], place: int, expected: Expected) -> range:
    """The header's row, with the rows that survey tools add to it."""
    for last in range(place, place + 3):
        if _is_import_row(filled.get(last, {})):
            return range(min(p for p in range(last - 2, last + 1) if p in filled), last + 1)
    for top in place, place - 1:
        if len(filled.get(top, {})) > 1 and top + 1 in filled:
            upper, lower = filled[top], filled[top + 1]
            body = [cells for p, cells in filled.items() if p > top + 1]
            if _restates(upper, lower, body, expected) or _subdivides(upper, lower, body, expected):
                return range(top, top + 2)
    return range(place, place + 1)


def _with_tiers(filled: dict[int, Cells], places: range) -> range:
    """The header with the adjoining rows that have no id, as a poll's month, day and time."""
    first = min((min(cells) for cells in filled.values() if len(cells) > 1), default=0)
    top, bottom = places[0], places[-1]
    has_corner = first in filled[bottom]
    answers = {
        c for p, cells in filled.items() if p > bottom and first in cells for c in cells.values()
    }

    def is_tier(place: int) -> bool:
        cells = filled.get(place, {})
        # One cell may be a title, unless it has a number, as a date does.
        is_title = place < top and len(cells) == 1 and not re.search(r"\d", cells[min(cells)])
        return not (first in cells or is_title or answers.issuperset(cells.values()))

    while answers and not has_corner and is_tier(bottom + 1):
        bottom += 1
    names = filled[bottom].values()
    while answers and (not has_corner or len(set(names)) < len(names)) and is_tier(top - 1):
        top -= 1
    return range(top, bottom + 1)


def _is_import_row(cells: Cells) -> bool:
    return bool(cells) and all(cell[2:].startswith("ImportId") for cell in cells.values())


def _restates(upper: Cells, lower: Cells, body: list[Cells], expected: Expected) -> bool:
    """Whether `lower` has the questions whose codes are in `upper`."""
    answers = {cell for cells in body for cell in cells.values()}
    if lower == upper or lower.keys() != upper.keys():
        return False
    if any(cell in answers or is_number(cell) or is_stamp(cell) for cell in lower.values()):
        return False
    codes = [upper[place] for place, cell in lower.items() if 0 < expected(cell) < 1]
    if len(codes) > 1 and all(_CODE.fullmatch(code) and code not in answers for code in codes):
        return True
    for place, cell in lower.items():
        below = [cells[place] for cells in body if place in cells]
        is_echo = folded(cell) == folded(upper[place])
        if below and (all(map(is_stamp, below)) or (is_echo and all(map(is_number, below)))):
            return True
    return False


def _subdivides(upper: Cells, lower: Cells, body: list[Cells], expected: Expected) -> bool:
    """Whether `lower` names the columns of questions in `upper` that span several."""
    first = min(upper)
    if first in lower or min(lower) < first or not all(first in cells for cells in body):
        return False
    labels = {place: cell for place, cell in lower.items() if cell not in _NO_LABEL}
    return len(labels) < len(lower) or (
        any(place not in upper and place - 1 in labels for place in labels)
        and not any(expected(upper[place]) >= 1 for place in labels.keys() & upper.keys())
    )


def column_names(head: Head, header: Header, width: int) -> list[tuple[str, ...]]:
    """Each column's name, and then what else the header calls it.

    >>> column_names([["Name", "Rank", ""], ["", "Kiln", "Loom"]], Header(range(2)), 3)
    [('Name',), ('Rank [Kiln]', 'Kiln'), ('Rank [Loom]', 'Loom')]
    >>> column_names([["", "Mon", "", "Tue"], ["", "am", "pm", "am"]], Header(range(2)), 4)[2]
    ('Mon pm', 'pm', 'Mon')
    """
    rows = [cells for p in header.places if not _is_import_row(cells := _filled(head[p]))]
    if not rows:
        return [(str(number),) for number in range(1, width + 1)]
    upper, lower = rows[0], {p: c for p, c in rows[-1].items() if c not in _NO_LABEL}
    # A survey's two rows are a code and its question, or a question and its items.
    ids = min(next(filter(None, map(_filled, head[header.places.stop :])), {0: ""}))
    is_spanned = len(set(upper.values())) < len(lower) > len(set(lower.values()))
    is_survey = ids >= min(upper | lower) and not (is_spanned and lower.keys() >= upper.keys())
    if len(rows) > 1 + is_survey:
        return _tiered_names(rows, width)
    names: list[tuple[str, ...]] = []
    question = ""
    for place in range(width):
        question = upper.get(place, question)
        if len(rows) == 1 or place not in lower:
            names.append((upper.get(place, ""),))
        elif lower.keys() >= upper.keys():
            names.append((lower[place], question))
        else:
            names.append((f"{question} [{lower[place]}]", lower[place]))
    return names


def _tiered_names(rows: list[Cells], width: int) -> list[tuple[str, ...]]:
    """Join the rows. A cell spans the blanks to its right, until one above it ends."""
    names: list[tuple[str, ...]] = []
    parts: list[str] = []
    for place in range(width):
        own = [cells.get(place, "") for cells in rows]
        # The first of its own cells that is new. Exports repeat a merged cell, or leave it blank.
        new = (tier for tier, cell in enumerate(own) if cell and [cell] != parts[tier : tier + 1])
        tier = next(new, len(rows) - 1) if any(own) and parts else 0
        parts = parts[:tier] + own[tier:]
        said = list(dict.fromkeys(filter(None, parts)))
        names.append((" ".join(said), *reversed(said * (len(said) > 1))))
    return names


def account_for_rows(head: Head, header: Header, problems: Problems) -> None:
    """Tell of each row that a guess keeps out of the data."""
    names = {place for p in header.places for place in _filled(head[p])}
    first, last = header.places.start + 1, header.places.stop
    for row, cells in enumerate(map(_filled, head[: first - 1]), start=1):
        # As when a sheet was sorted along with its header.
        if cells.keys() >= names and len(names) > 2 and any(map(is_number, cells.values())):
            problems.add(row, f"this looks like data, but is above the header in row {first}")
        elif cells and not cells[min(cells)].startswith("sep="):
            problems.warn(f"skipped as a title: {quoted(', '.join(cells.values()))}", row)
    if last > first and not _is_import_row(_filled(head[last - 1])):
        which = "a second row" if last == first + 1 else f"the last of {last - first + 1} rows"
        problems.warn(
            f"read as {which} of the header. If that is wrong, use {option('header_rows')}", last
        )


def _filled(row: Sequence[str]) -> Cells:
    return {place: text for place, cell in enumerate(row) if (text := trimmed(cell))}
