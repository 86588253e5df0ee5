"""The agents or the resources of a market: their ids, and their demands or capacities."""

import logging
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import NamedTuple

import numpy as np

from facilitator.engine.market import Ints
from facilitator.engine.terms import MAX_UNITS
from facilitator.errors import InputError, nearest
from facilitator.inputs.problems import listed, quoted
from facilitator.inputs.source import Source
from facilitator.inputs.table import Column, Table, folded
from facilitator.saving import File

# A form puts these before the name of whoever answered.
_FORM_STAMP = re.compile(r"timestamp|(start|completion|lastmodified)time|submitted(at|on)?|date")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|(REF|VALUE|NUM|NULL|DIV/0|UNCALCULATED)!)")
# Looking for a near name among more ids than this would delay the error.
_SUGGEST_AMONG = 20_000

logger = logging.getLogger(__name__)


class Side(NamedTuple):
    noun: str
    units: str

    @property
    def id_names(self) -> tuple[str, str]:
        return self.noun, f"{self.noun}_id"

    def options(self, source: Source) -> tuple[File | None, str | None, str | None, str | None]:
        """This side's file, sheet, id column and column of demands or capacities."""
        if self is AGENTS:
            return source.agents, source.agents_sheet, source.agent_column, source.demand_column
        return (
            source.resources,
            source.resources_sheet,
            source.resource_column,
            source.capacity_column,
        )


AGENTS = Side("agent", "demand")
RESOURCES = Side("resource", "capacity")


@dataclass
class Roster:
    """One side's ids. Where a file declares them no other is allowed, and else they gather."""

    side: Side
    index: dict[str, int]
    file: str | None = None
    units: Ints | None = None

    def allows(self, name: str) -> bool:
        return self.file is None or self.place(name) >= 0

    def place(self, name: str) -> int:
        """The position of an id, or -1 for a blank or undeclared one."""
        if self.file is None and name:
            return self.index.setdefault(name, len(self.index))
        if name in self.index or not name:
            return self.index.get(name, -1)
        return self._by_appearance.get(_appearance(name), -1)

    @cached_property
    def _by_appearance(self) -> dict[str, int]:
        """Two programs may save one id in two ways that nobody can tell apart on a screen."""
        places: dict[str, int] = {}
        for name, place in self.index.items():
            key = _appearance(name)
            places[key] = -1 if key in places else place
        return places

    def warn_of_lookalikes(self, file: str) -> None:
        """With no declared list, a slip of the keyboard makes a new id with its own place."""
        if self.file is not None:
            return
        # One pass over all the ids is several times faster than one for each.
        text = unicodedata.normalize("NFKC", "\0".join([*self.index, ""])).casefold()
        text = " ".join(text.split()).replace("\u2019", "'")
        keys = text.replace(".0\0", "\0").replace(".\0", "\0").split("\0")[:-1]
        if len(set(keys)) == len(keys):
            return
        seen: dict[str, str] = {}
        twins = [
            f"{quoted(seen[key])} and {quoted(name)}"
            for key, name in zip(keys, self.index, strict=True)
            if seen.setdefault(key, name) != name
        ]
        more = f", and {len(twins) - 3:,} more" if len(twins) > 3 else ""
        logger.warning(
            "%s: these look alike, but count as different %ss: %s%s",
            *(file, self.side.noun, ", ".join(twins[:3]), more),
        )

    def places(self, table: Table, column: Column, *, required: bool = True) -> Ints:
        """The position of each row's id. A bad one is noted in the table, and gives -1."""
        names = column.values
        if self.file is None and not self.index and all(names) and "#" not in "".join(names):
            # The usual case, in half the time for a million ids.
            known = list(range(len(names)))
            self.index.update(zip(names, known, strict=True))
        else:
            known = [-1 if is_error(name) else self.place(name) for name in names]
        places: Ints = np.array(known, dtype=np.int64)[column.codes]
        wrong = places < 0 if required else (places < 0) & ~column.blank()
        table.reject(wrong, lambda row: self.fault(column[row]))
        return places

    def spelled(self, column: Column) -> Column:
        """The column with each known id as it was declared."""
        if self.file is None or all(map(self.index.__contains__, column.values)):
            return column
        ids = list(self.index)
        return column.mapped(lambda name: ids[self.place(name)] if self.allows(name) else name)

    def fault(self, name: str) -> str:
        if not name:
            return f"the {self.side.noun} is blank"
        if is_error(name):
            return f"the {self.side.noun} is the spreadsheet error {name}"
        hint = nearest(name, self.index) if len(self.index) <= _SUGGEST_AMONG else ""
        return f"{self.side.noun} {quoted(name)} is not in {self.file}{hint}"


def _appearance(name: str) -> str:
    return unicodedata.normalize("NFC", name).replace("\u00a0", " ")


def warn_of_total(table: Table, ids: Column) -> None:
    if len(ids.codes) and folded(ids[-1]) in ("total", "totals", "grandtotal", "sum", "average"):
        logger.warning(
            "%s, row %d: %r was read as an id. Delete the row if it sums the others up",
            *(table.file, table.rows[-1], ids[-1]),
        )


def is_error(cell: str) -> bool:
    return cell.startswith("#") and _SPREADSHEET_ERROR.fullmatch(cell) is not None


def reject_errors(table: Table, column: Column) -> None:
    if any(map(is_error, column.values)):
        table.reject(
            column.where(is_error),
            lambda row: f"{quoted(column.name)} holds the spreadsheet error {column[row]}",
        )


def id_column(table: Table, side: Side, name: str | None, others: Sequence[Column] = ()) -> Column:
    """The column named for the ids, or else the first that is not among `others`."""
    if column := table.find(name, *side.id_names, "id"):
        return column
    rest = [
        c for c in table.columns if c not in others and not _FORM_STAMP.fullmatch(folded(c.name))
    ]
    # pandas and R write their row numbers first, under no name.
    if len(rest) > 1 and not rest[0].name and others and _counts_rows(rest[0]):
        del rest[0]
    column = rest[0] if rest else table.require(name, side.noun)
    if len(column.values) < len(column.codes) or "" in column.values:
        table.problems.guess = (
            f"The {side.noun}s were taken from the column {quoted(column.name)}. "
            f"If that is wrong, use --{side.noun}-column"
        )
    return column


def _counts_rows(column: Column) -> bool:
    counted = [str(number) for number in range(len(column.codes) + 1)]
    return column.values in (counted[:-1], counted[1:])


def read_roster(table: Table, side: Side, id_name: str | None, units_name: str | None) -> Roster:
    """Read a file of `agent,demand` or `resource,capacity`."""
    units = table.require(units_name) if units_name else table.find(side.units)
    ids = id_column(table, side, id_name, [units] if units else [])
    other = RESOURCES if side is AGENTS else AGENTS
    if folded(ids.name) == other.noun and not id_name:
        raise InputError(f"{table.file} lists {other.noun}s, but was given as the {side.noun}s")
    unused = [column.name for column in table.columns if column is not ids]
    if units is None:
        hint = f"Name the right one with --{side.units}-column"
        if get_close_matches(side.units, map(folded, unused), cutoff=0.75):
            table.require(side.units, hint=hint)
        if ids.name.isdecimal() or any(name.isdecimal() for name in unused):
            table.require(side.noun, hint="The first row must name the columns")
        if unused:
            logger.warning(
                "%s has no column %r, only %s, so each %s is 1. %s",
                *(table.file, side.units, listed(table.names), side.units, hint),
            )
    roster = roster_of(table, side, ids, units)
    table.problems.check()
    return roster


def roster_of(table: Table, side: Side, ids: Column, units: Column | None) -> Roster:
    """Declare a table's ids. Errors are left in the table."""
    roster = Roster(side, {})
    places = roster.places(table, ids)
    roster.file = table.file
    warn_of_total(table, ids)
    if units is not None:
        amounts = table.numbers(units, side.units, blank=1, whole=True)
        valid = (amounts >= 0) & (amounts <= MAX_UNITS) & (amounts == np.floor(amounts))
        table.reject(
            ~valid & ~np.isnan(amounts),
            lambda row: (
                f"{side.units} {quoted(units[row])} is not a whole number from 0 to {MAX_UNITS:,}"
            ),
        )
        reject_differing_repeats(table, side, ids, [units])
        valid &= places >= 0
        roster.units = np.ones(len(roster.index), dtype=np.int64)
        roster.units[places[valid]] = amounts[valid]
    return roster


def reject_differing_repeats(
    table: Table, side: Side, ids: Column, columns: Sequence[Column]
) -> None:
    """An id may have a second row only if that says the same as its first."""
    if len(ids.values) == len(ids.codes):
        return
    first = np.unique(ids.codes, return_index=True)[1][ids.codes]
    differs = np.zeros(len(first), dtype=np.bool_)
    for column in columns:
        differs |= column.codes != column.codes[first]
    table.reject(
        differs & ~ids.blank(),
        lambda row: (
            f"{side.noun} {quoted(ids[row])} is also in row {table.rows[first[row]]}, "
            "with other values"
        ),
    )
