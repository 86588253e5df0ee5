"""Read anyone's allocation, as people save it, by which cells hold the market's ids.

A pair is an agent and a resource in one row, or else a cell and the heading of its column.
"""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, product

import numpy as np

from facilitator.analysis.placement import Place
from facilitator.engine.market import Market
from facilitator.errors import InputError
from facilitator.inputs.guessing import signs
from facilitator.inputs.guessing.allocation_cells import NO_PLACE, KnownIds, is_no_place, mark
from facilitator.inputs.guessing.allocation_columns import (
    NOUNS,
    RESULT,
    Claim,
    choose_columns,
    claim,
    named_columns,
)
from facilitator.inputs.rosters import AGENTS, RESOURCES, is_error
from facilitator.inputs.source import Names, names_in
from facilitator.option_names import option
from facilitator.saving import File
from facilitator.tables.files import read_table
from facilitator.tables.headers import HEAD_ROWS, Expected, any_of
from facilitator.tables.numerals import is_number
from facilitator.tables.problems import listed, quoted
from facilitator.tables.table import Column, Table, folded

Pairs = list[tuple[str, str]]
Sides = Sequence[KnownIds]
#: The pairs, the columns that they came from, and how those were read.
Found = tuple[Pairs, list[Column], str]

# Of several sheets, only the first of our own workbook is read without being named.
_OUR_SHEET = folded("By person")
_BARE_NOUN = re.compile(f"({'|'.join(NOUNS.values())})s?(id)?")
_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)
_FLAG = re.compile(r"(is)?(allocated|assigned|matched|placed|selected)|x")
_STATUS = re.compile(r"status|state|allocat|assign|accept|confirm|placed|match|select|decision")
_UNDONE = re.compile(
    r"(withdr[ae]wn?|rejected|cancell?ed|declined|pending|dropped)\b", re.IGNORECASE
)

_log = logging.getLogger(__name__)


def read_allocation(
    path: File,
    market: Market,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    agent_column: Names = None,
    resource_column: Names = None,
    notes: list[str] | None = None,
) -> Pairs:
    """Read `(agent, resource)` from CSV, TSV or a workbook. `-` is standard input.

    Known ids are spelt as the market has them. Unknown ids and repeated pairs are returned as
    they are written. Raises `InputError` where no id is known, or the file can be read two ways.
    How it was read is logged, and added to `notes` with any warnings.
    """
    sides = (
        KnownIds(AGENTS, market.agents, market.demand),
        KnownIds(RESOURCES, market.resources, market.capacity),
    )
    names = names_in(agent_column), names_in(resource_column)
    table = read_table(path, any_of(), _OUR_SHEET, sheet, encoding=encoding, header_rows=())
    table.problems.check()
    head = [cells for _, cells in islice(table.records(), HEAD_ROWS)]
    has_ids = (any(ids.share(cells) for ids in sides) for cells in head)
    first = next((place for place, found in enumerate(has_ids) if found), len(head))
    header = _header_place(head[: first + 1], first, sides, any_of(*names[0], *names[1]))

    found = None
    if first < len(head) and not all(names):
        headed = _below(table, first, sides, first + 1)
        found = _from_matrix(headed, sides, names)
        above = [] if header is None else head[header]
        names_both = all(any(claim(cell, noun) > Claim.NONE for cell in above) for noun in NOUNS)
        if not (found or any(names) or names_both):
            found = _from_headed_lists(headed, *sides)
    if found:
        header = first
    else:
        headed = _below(table, header, sides, first if header is None else header + 1)
        found = _from_rows(headed, sides, names)
    pairs, read, how = found
    table.problems.check()
    if pairs and not any(a in sides[0].units or r in sides[1].units for a, r in pairs):
        raise InputError(f"{table.file} names no agent or resource of the market, with {how}")
    _account_for(table, headed, first if header is None else header, read, sides[1])
    unread = [headed.handle(c) for c in headed.columns if c not in read and any(c.values)]
    ignored = f", ignoring {listed(unread)}" if unread else ""
    count = f"{len(pairs):,} pair{'s' * (len(pairs) != 1)}"
    _log.info("%s", summary := f"Read {table.file}, with {how}{ignored}: {count}.")
    if notes is not None:
        notes += [summary, *table.problems.warnings]
    return pairs


def _header_place(
    head: list[list[str]], first: int, sides: Sides, is_named: Expected
) -> int | None:
    """The likeliest header among the rows before `first`, which is the first that has an id."""

    def fit(place: int) -> tuple[float, int]:
        cells = list(filter(None, head[place]))
        claims = (any(claim(c, ids.noun) > Claim.NONE for ids in sides) for c in cells)
        return sum(claims) + sum(map(is_named, cells)), len(cells)

    # The numbers in "Project, 1, 2, 3" may be ids too.
    if first < len(head) and _BARE_NOUN.fullmatch(folded(corner := head[first][0])):
        first += not any(ids.has(corner) for ids in sides)
    return max((place for place in range(first) if fit(place)[1] > 1), key=fit, default=None)


def _below(table: Table, header: int | None, sides: Sides, start: int) -> Table:
    """The rows from `start` on, less totals and repeats of the header, which names the columns."""
    names = [column[header] if header is not None else "" for column in table.columns]
    kept = np.arange(len(table.rows)) >= start
    kept &= ~np.logical_and.reduce([c.holds(n) for c, n in zip(table.columns, names, strict=True)])
    kept &= ~table.columns[0].where(
        lambda cell: bool(_TOTAL.fullmatch(cell)) and not any(ids.has(cell) for ids in sides)
    )
    columns = [
        replace(column.keeping(kept), name=name)
        for column, name in zip(table.columns, names, strict=True)
    ]
    return replace(table, columns=columns, rows=table.rows[kept])


def _account_for(
    table: Table, headed: Table, top: int, read: list[Column], resources: KnownIds
) -> None:
    """Warn of skipped rows, and of skipped columns that have no name or may undo a pair."""
    for place in np.flatnonzero(~np.isin(table.rows, headed.rows))[:HEAD_ROWS].tolist():
        text = ", ".join(filter(None, (column[place] for column in table.columns)))
        if place != top:
            table.problems.warn(f"skipped as no data: {quoted(text)}", int(table.rows[place]))
        elif not any(claim(c.name, noun) > Claim.NONE for c in read for noun in NOUNS):
            _log.info("Took row %d for the header: %s.", table.rows[place], quoted(text))
    is_ours = [column.name for column in headed.columns[:4]] == list(Place._fields)
    for column in headed.columns[4 if is_ours else 0 :]:
        if column not in read and (cells := _undoing(column, resources)):
            table.problems.warn(f"did not read column {headed.handle(column)}: {listed(cells, 3)}")


def _undoing(column: Column, resources: KnownIds) -> list[str]:
    """The cells of an unread column that may say that a row does not count, or counts elsewhere."""
    cells, is_aside = signs.filled(column), claim(column.name, resources.noun) is Claim.ASIDE
    if not column.name:
        return list(cells)
    if not (is_aside or signs.holds_numbers(column)) and resources.share(cells) > 0.5:
        return list(cells)
    is_status = bool(_STATUS.search(column.name.casefold()))
    return [
        cell
        for cell in cells
        if NO_PLACE.match(cell.casefold())
        or _UNDONE.match(cell)
        or (is_status and mark(cell) is False)
    ]


def _from_matrix(table: Table, sides: Sides, names: Sequence[Sequence[str]]) -> Found | None:
    """Marks, with one side's ids above them and the other's beside them."""
    options = []
    for down, across in sides, sides[::-1]:
        marked = [column for column in table.columns if across.has(column.name)]
        marks = [mark(cell) for column in marked for cell in column.cells() if cell]
        if names[sides.index(across)] or not any(marks) or 2 * marks.count(None) >= len(marks):
            continue
        if len(marked) == 1 and mark(marked[0].name):  # a column of the id 1, with no header
            continue
        for key in table.columns:
            named = names[sides.index(down)]
            is_key = key is table.find(*named) if named else claim(key.name, down.noun) >= 0
            share = down.share(key.values)
            if is_key and share and key not in marked and not down.has(key.name):
                fit = claim(key.name, down.noun), share, len(marked)
                options.append((fit, key, down, across))
    if not options:
        return None
    options.sort(key=lambda found: found[0], reverse=True)
    fit, key, down, across = options[0]
    if len(options) > 1 and options[1][0] == fit:
        raise InputError(
            f"{table.file} is a matrix whose rows may be agents or resources. Name the column of "
            f"their ids with {option('agent_column')} or {option('resource_column')}"
        )
    columns = [
        column
        for column in table.columns
        if across.has(column.name)
        or (_may_be_id(column.name, across) and None not in map(mark, column.values))
    ]
    columns = [column for column in columns if column is not key]
    pairs: Pairs = []
    for column in columns:
        for place in np.flatnonzero(column.where(lambda cell: mark(cell) is not False)).tolist():
            if mark(column[place]) is None:
                cause = f"{quoted(column[place])} under {quoted(column.name)} is not 1, x or 0"
                table.problems.add(int(table.rows[place]), cause)
            elif not key[place]:
                table.problems.add(int(table.rows[place]), f"the {down.noun} is blank")
            pairs += product(down.items(key[place]), across.items(column.name))
    pairs = pairs if down is sides[0] else [(agent, resource) for resource, agent in pairs]
    return pairs, [key, *columns], f"a row for each {down.noun} and a mark under its {across.noun}s"


def _from_headed_lists(table: Table, agents: KnownIds, resources: KnownIds) -> Found | None:
    """A column for each resource, with its agents beneath."""
    shares = {c: agents.share(c.values) for c in table.columns if _may_be_id(c.name, resources)}
    if not any(share and resources.has(column.name) for column, share in shares.items()):
        return None
    # Otherwise the headings are only the first row of a table that has no header.
    if any(resources.share(column.values) >= (share or 0.5) for column, share in shares.items()):
        return None
    columns = [column for column, share in shares.items() if share or resources.has(column.name)]
    _check_cells(table, columns, agents, resources)
    pairs = [
        pair
        for column in columns
        for cell in column.cells()
        for pair in product(agents.items(cell), resources.items(column.name))
    ]
    return pairs, columns, "a column for each resource and its agents beneath"


def _may_be_id(heading: str, ids: KnownIds) -> bool:
    is_other = claim(heading, ids.noun) is Claim.ASIDE or RESULT.search(heading.casefold())
    return ids.has(heading) or not (is_other or is_no_place(heading))


def _from_rows(table: Table, sides: Sides, names: Sequence[Sequence[str]]) -> Found:
    """Agents and resources side by side."""
    named = [named_columns(table, *given) for given in zip(names, sides, strict=True)]
    chosen = choose_columns(table, sides, named)
    read = [*chosen[0], *chosen[1]]
    if set(chosen[0]) & set(chosen[1]):
        raise InputError(f"{table.file}: one column cannot be both the agent and the resource")
    for this, columns in enumerate(chosen):
        _check_cells(table, columns, sides[this], sides[1 - this])
    how = " and ".join(
        f"the {ids.noun}s in {listed([c.name or table.handle(c) for c in columns])}"
        for ids, columns in zip(sides, chosen, strict=True)
    )
    cells = [list(zip(*(c.cells() for c in columns), strict=True)) for columns in chosen]
    leftmost = [column for column in table.columns if column in read][:1]
    if leftmost in chosen:
        left = chosen.index(leftmost)
        cells[left] = _filled_down(
            table, cells[left], sides[left], cells[1 - left], sides[1 - left]
        )
    counted = np.ones(len(table.rows), dtype=bool)
    for flag in table.columns:
        is_flag = _FLAG.fullmatch(folded(flag.name)) and None not in map(mark, flag.values)
        if is_flag and flag not in read and any(flag.values):
            counted &= flag.where(lambda cell: bool(mark(cell)))
            how, read = f"{how} where {quoted(flag.name)} says yes", [*read, flag]
    pairs: Pairs = []
    for place in np.flatnonzero(counted).tolist():
        agents, resources = (
            [name for cell in rows[place] for name in ids.items(cell)]
            for ids, rows in zip(sides, cells, strict=True)
        )
        if len(agents) > 1 and len(resources) > 1:
            cause = "it has several agents and several resources, and does not say who has which"
            table.problems.add(int(table.rows[place]), cause)
        else:
            pairs += product(agents, resources)
    return pairs, read, how


def _filled_down(
    table: Table,
    keys: list[tuple[str, ...]],
    ids: KnownIds,
    others: list[tuple[str, ...]],
    other_ids: KnownIds,
) -> list[tuple[str, ...]]:
    """The left column with each blank as the cell above it, if it names each id only once."""
    counts = [sum(len(other_ids.items(cell)) for cell in cells) for cells in others]
    blanks = [place for place, (key,) in enumerate(keys) if not key and counts[place]]
    if not blanks:
        return keys
    row, blank = int(table.rows[blanks[0]]), f"a blank {ids.noun}"
    named = [key for (key,) in keys if ids.items(key)]
    if not ids.takes_several or not keys[0][0] or len(set(named)) < len(named):
        table.problems.warn(f"read {blank} as none, and not as the one above it", row)
        return keys
    filled = list(keys)
    for place, (key,) in enumerate(keys):
        filled[place] = (key,) if key else filled[place - 1]
    places = Counter[str]()
    for (key,), count in zip(filled, counts, strict=True):
        places.update(dict.fromkeys(ids.items(key), count))
    over = {
        place: any(places[n] > ids.units.get(n, places[n]) for n in ids.items(filled[place][0]))
        for place in blanks
    }
    # Whoever has no place is often listed last.
    if all(over.values()) or over.get(len(keys) - 1):
        table.problems.add(
            int(table.rows[max(blanks)]),
            f"{blank} may mean none, or the one above it, which would then be over its limit. "
            "Fill in each blank, with - for none",
        )
    else:
        table.problems.warn(f"read {blank} as the one above it. Write - for none", row)
    return filled


def _check_cells(table: Table, columns: list[Column], ids: KnownIds, other: KnownIds) -> None:
    """Reject what is no unknown id, but shows that the file is damaged or misread."""

    def fault(cell: str) -> str:
        for name in ids.items(cell):
            if name not in ids.units and is_error(name):
                return f"{quoted(name)} is a formula's error, not an id"
            if name not in ids.units and other.has(name) and not is_number(name):
                return f"{other.noun} {quoted(name)} is among the {ids.noun}s"
        return ""

    for column in columns:
        for place in np.flatnonzero(column.where(fault)).tolist():
            table.problems.add(int(table.rows[place]), fault(column[place]))
