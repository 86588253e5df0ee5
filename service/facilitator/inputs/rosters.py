"""The agents, resources or groups of a market: their ids, and their demands or capacities."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from facilitator.engine.amounts import MAX_PRIORITY, priority_fault
from facilitator.engine.market import Ints
from facilitator.engine.terms import MAX_UNITS, unlimited_as_number
from facilitator.errors import InputError, nearest
from facilitator.inputs.margins import warn_of_margins
from facilitator.inputs.plan import PRIORITY, TablePlan
from facilitator.inputs.source import Source, names_in
from facilitator.option_names import option
from facilitator.saving import File
from facilitator.tables.ids import canonical_id
from facilitator.tables.numerals import Floats, parse_number
from facilitator.tables.problems import Problems, listed, quoted
from facilitator.tables.table import Column, Table

_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|(REF|VALUE|NUM|NULL|DIV/0|UNCALCULATED)!)")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
# Looking for a near name among more ids than this would delay the error.
_SUGGEST_AMONG = 20_000


class SideOptions(NamedTuple):
    path: File | None
    sheet: str | None
    #: The columns of ids that were named for this side's own table, and for any table.
    own_ids: tuple[str, ...]
    ids: tuple[str, ...]
    units: str | None


class Side(NamedTuple):
    noun: str
    units: str

    @property
    def id_names(self) -> tuple[str, str]:
        return self.noun, f"{self.noun}_id"

    @property
    def unit_names(self) -> tuple[str, ...]:
        return (self.units,) if self is AGENTS else (self.units, "places")

    def options(self, source: Source) -> SideOptions:
        return SideOptions(
            getattr(source, f"{self.noun}s"),
            getattr(source, f"{self.noun}s_sheet"),
            names_in(getattr(source, f"{self.noun}s_id_column")),
            names_in(getattr(source, f"{self.noun}_column")),
            getattr(source, f"{self.units}_column"),
        )

    def default(self, source: Source) -> int | None:
        name = "default_group_capacity" if self is GROUPS else f"default_{self.units}"
        return units_option(source, name)


AGENTS = Side("agent", "demand")
RESOURCES = Side("resource", "capacity")
GROUPS = Side("group", "capacity")
_NOT_UNITS = f"is not a whole number from 0 to {MAX_UNITS:,}, or 'unlimited'"


def units_option(source: Source, name: str) -> int | None:
    if (given := getattr(source, name)) is None:
        return None
    number = parse_number(unlimited_as_number(str(given)))
    if number is None or not (0 <= number <= MAX_UNITS and number.is_integer()):
        raise InputError(f"{option(name)} {quoted(given)} {_NOT_UNITS}")
    return int(number)


def units_in(table: Table, column: Column, what: str, blank: int) -> Floats:
    """Each row's whole number. A bad one is noted in the table, and gives NaN."""
    amounts = table.numbers(column.mapped(unlimited_as_number), what, blank=blank, whole=True)
    valid = (amounts >= 0) & (amounts <= MAX_UNITS) & (amounts == np.floor(amounts))
    table.reject(
        ~valid & ~np.isnan(amounts), lambda row: f"{what} {quoted(column[row])} {_NOT_UNITS}"
    )
    return np.where(valid, amounts, np.nan)


@dataclass
class Roster:
    """One side's ids. Where a file declares them no other is allowed, unless there is a default."""

    side: Side
    #: The units of an id that no table gives any.
    default: int | None = None
    #: An id keeps its spelling, unless it comes in several. The index is by canonical form.
    ids: list[str] = field(default_factory=list)
    _index: dict[str, int] = field(default_factory=dict)
    file: str | None = None
    #: How many of the first ids that file declares, and their units if it has such a column.
    declared: int = 0
    _units: Ints | None = None
    #: The table that has a column of priorities, and by position those that it gives.
    _prioritised: tuple[TablePlan, dict[int, float]] | None = None

    @classmethod
    def of(cls, side: Side, ids: Iterable[str], file: str | None = None) -> Self:
        """A roster that declares those ids."""
        roster = cls(side)
        for name in ids:
            roster.place(name)
        roster.file, roster.declared = file, len(roster.ids)
        return roster

    @property
    def is_closed(self) -> bool:
        return self.file is not None and self.default is None

    @property
    def units_given(self) -> bool:
        return self._units is not None or self.default is not None

    @property
    def units(self) -> Ints:
        units = np.full(len(self.ids), 1 if self.default is None else self.default, dtype=np.int64)
        if self._units is not None:
            units[: self.declared] = self._units
        return units

    def find(self, name: str) -> int:
        """The position of an id, or -1."""
        return self._index.get(canonical_id(name), -1)

    def spelling(self, name: str) -> str:
        """The id of a table's row as the market has it. A matrix may have written 7 as 7.0."""
        return self.ids[place] if (place := self.find(name)) >= 0 else name.partition(".")[0]

    def declares(self, name: str) -> bool:
        return 0 <= self.find(name) < self.declared

    def allows(self, name: str) -> bool:
        return not self.is_closed or self.declares(name)

    def place(self, name: str) -> int:
        """Like `find`, but a new id is added where that is allowed."""
        if self.is_closed or not name:
            return self.find(name)
        place = self._index.setdefault(canonical_id(name), len(self.ids))
        if place == len(self.ids):
            self.ids.append(name)
        elif place >= self.declared and self.ids[place] != name:
            self.ids[place] = canonical_id(name)
        return place

    def places(self, table: Table, column: Column, *, required: bool = True) -> Ints:
        """The position of each row's id. A bad one is noted in the table, and gives -1."""
        names, text = column.values, "\0".join(column.values)
        is_plain = all(names) and "#" not in text and canonical_id(text) == text
        if is_plain and not self.is_closed and not self.ids:
            # The usual case, in half the time for a million ids.
            known = list(range(len(names)))
            self._index.update(zip(names, known, strict=True))
            self.ids.extend(names)
        else:
            known = [-1 if is_error(name) else self.place(name) for name in names]
        places: Ints = np.array(known, dtype=np.int64)[column.codes]
        wrong = places < 0 if required else (places < 0) & ~column.blank()
        table.reject(wrong, lambda row: self.fault(column[row]))
        return places

    def declare(self, plan: TablePlan) -> Ints:
        """Take the ids and units of a table, and give each row's position. Errors stay in it."""
        table, ids = plan.table, plan.ids(self.side.noun)
        places = self.places(table, ids)
        self.file, self.declared = table.file, len(self.ids)
        warn_of_margins(table, ids)
        if column := plan.column(self.side.units):
            blank = 1 if self.default is None else self.default
            amounts = units_in(table, column, self.side.units, blank)
            valid = ~np.isnan(amounts) & (places >= 0)
            self._units = np.ones(self.declared, dtype=np.int64)
            self._units[places[valid]] = amounts[valid]
        self.take_priorities(plan, places)
        return places

    def take_priorities(self, plan: TablePlan, places: Ints) -> None:
        """If the table has any, for the ids at those positions. Errors stay in the table."""
        if column := plan.column(PRIORITY):
            numbers = plan.table.numbers(column, PRIORITY, blank=0)
            plan.table.reject(
                np.abs(numbers) > MAX_PRIORITY, lambda row: priority_fault(numbers[row]) or ""
            )
            given = ~column.blank()
            by_place = dict(zip(places[given].tolist(), numbers[given].tolist(), strict=True))
            self._prioritised = plan, by_place

    @property
    def priority_column(self) -> str | None:
        return self._prioritised[0].roles[PRIORITY][0].name if self._prioritised else None

    def priorities(self, ids: Sequence[str]) -> Floats | None:
        """Those of these ids, if a table gives any. A warning names the ids that get 0 for none."""
        if self._prioritised is None:
            return None
        plan, given = self._prioritised
        found = {name: given.get(self.find(name)) for name in ids}
        if lacking := [name for name, number in found.items() if number is None]:
            plan.table.problems.warn(
                f"it has no priority for {len(lacking):,} of the {len(ids):,} agents, so theirs "
                f"is 0: {listed(lacking, 5)}"
            )
        return np.array([number or 0 for number in found.values()], dtype=np.float64)

    def fault(self, name: str) -> str:
        if not name:
            return f"the {self.side.noun} is blank"
        if is_error(name):
            return f"the {self.side.noun} is the spreadsheet error {name}"
        hint = nearest(name, self.ids) if len(self.ids) <= _SUGGEST_AMONG else ""
        return f"{self.side.noun} {quoted(name)} is not in {self.file}{hint}"

    def warn_of_slips(self, problems: Problems, named: set[str] | None) -> None:
        """Warn of ids that look misspelled: where any is allowed, each would get its own place."""
        if self.is_closed:
            return
        new = self.ids[self.declared :]
        if named and new and (idle := [n for n in self.ids[: self.declared] if n not in named]):
            problems.warn(
                f"it names {listed(new, 3)}, which {self.file} lacks, and has no pair for "
                f"{listed(idle, 3)}. Check that the {self.side.noun}s are spelled alike"
            )
        # One pass over all the ids is several times faster than one for each.
        text = unicodedata.normalize("NFKC", "\0".join([*self.ids, ""])).casefold()
        text = " ".join(text.split()).replace("\u2019", "'")
        text = text if text.isascii() else _INVISIBLE.sub("", text)
        keys = text.replace(".0\0", "\0").replace(".\0", "\0").split("\0")[:-1]
        if len(set(keys)) == len(keys):
            return
        seen: dict[str, str] = {}
        twins = [
            f"{quoted(seen[key])} and {quoted(name)}"
            for key, name in zip(keys, self.ids, strict=False)
            if seen.setdefault(key, name) != name
        ]
        more = f", and {len(twins) - 3:,} more" if len(twins) > 3 else ""
        problems.warn(
            f"these look alike, but count as different {self.side.noun}s: "
            f"{', '.join(twins[:3])}{more}"
        )


def is_error(cell: str) -> bool:
    return cell.startswith("#") and _SPREADSHEET_ERROR.fullmatch(cell) is not None


def reject_errors(table: Table, column: Column) -> None:
    if any(map(is_error, column.values)):
        table.reject(
            column.where(is_error),
            lambda row: f"{quoted(column.name)} holds the spreadsheet error {column[row]}",
        )
