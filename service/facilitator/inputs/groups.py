"""Limits over groups of resources, from a table of groups."""

from collections.abc import Callable, Iterator, Mapping

from facilitator.engine.market import Market
from facilitator.errors import InputError
from facilitator.inputs.cell_lists import ids_in
from facilitator.inputs.plan import MEMBERS, PARENT, TablePlan
from facilitator.inputs.rosters import GROUPS, RESOURCES, Roster, is_error
from facilitator.inputs.source import Source
from facilitator.option_names import option
from facilitator.tables.problems import listed, quoted
from facilitator.tables.table import Table


class _Membership:
    """The group of each resource, or of each group, with where it was stated."""

    def __init__(self, noun: str, groups: Roster) -> None:
        self._noun, self._groups = noun, groups
        self.group: dict[str, str] = {}
        self.stated: dict[str, tuple[Table, int]] = {}

    def add(self, member: str, name: str, table: Table, row: int) -> None:
        if (place := self._groups.find(name)) < 0 and not is_error(name):
            place = self._groups.place(name)
        if place < 0:
            table.problems.add(row, self._groups.fault(name))
            return
        group = self._groups.ids[place]
        earlier, before = self.stated.setdefault(member, (table, row))
        if self.group.setdefault(member, group) != group:
            where = f"row {before}" + f" of {earlier.file}" * (earlier is not table)
            table.problems.add(
                row,
                f"{self._noun} {quoted(member)} is in two groups: {quoted(group)} here, "
                f"and {quoted(self.group[member])} in {where}",
            )


def with_groups(
    market: Market,
    source: Source,
    plan: TablePlan | None,
    resources: Roster,
    declaring: TablePlan | None,
    aliases: Mapping[str, str] | None = None,
) -> Market:
    """Give the market the groups of that table. `declaring` is the table of its resources.

    With `aliases`, the table lists its resources by those names. With a default capacity, the
    groups need not be in it, and there need be no such table.
    """
    groups = Roster(GROUPS, GROUPS.default(source))
    parents, members = _Membership(GROUPS.noun, groups), _Membership(RESOURCES.noun, groups)
    if plan:
        _declare(plan, groups)
        for row, group, parent in _cells(plan, groups, PARENT):
            parents.add(group, parent, plan.table, row)
    if declaring:
        for row, resource, group in _cells(declaring, resources, GROUPS.noun):
            members.add(resource, group, declaring.table, row)
        declaring.table.problems.check()
    if plan:
        _add_listed(plan, groups, resources, members, aliases)
    elif not (declaring and declaring.column(GROUPS.noun)):
        raise InputError(
            f"{option('default_group_capacity')} has no use without groups. Give "
            f"{option('groups')}, or name the column of the resources' table that has them with "
            f"{option('group_column')}"
        )
    naming = plan or declaring
    assert naming
    table = naming.table
    table.problems.check()
    if not members.group:
        table.problems.warn("no resource is in any of its groups")
    groups.warn_of_slips(table.problems, None)
    if plan and (others := groups.ids[groups.declared :]):
        table.problems.warn(f"it lacks {listed(others, 5)}, whose capacity is the default")
    capacity = dict(zip(groups.ids, groups.units.tolist(), strict=True))
    try:
        return market.with_groups(capacity, parents.group, members.group)
    except InputError as circle:
        rows = [row for group, (_, row) in parents.stated.items() if repr(group) in str(circle)]
        raise InputError(f"{table.file}, row {max(rows, default=1)}: {circle}") from None


def _declare(plan: TablePlan, groups: Roster) -> None:
    table, places = plan.table, groups.declare(plan)
    if units := plan.column(GROUPS.units):
        if groups.default is None:
            table.reject(units.blank(), lambda _: "the capacity is blank")
        # A group may have a row for each of its resources.
        seen: dict[int, int] = {}
        for row, place in enumerate(places.tolist()):
            if units[first := seen.setdefault(place, row)] != units[row] and place >= 0:
                name, other = quoted(groups.ids[place]), table.rows[first]
                table.problems.add(
                    int(table.rows[row]), f"group {name} has another capacity in row {other}"
                )
    table.problems.check()


def _cells(plan: TablePlan, roster: Roster, role: str) -> Iterator[tuple[int, str, str]]:
    """The row, id and text of each filled cell in the column of that role."""
    if column := plan.column(role):
        ids = plan.ids(roster.side.noun).cells()
        for row, name, cell in zip(plan.table.rows.tolist(), ids, column.cells(), strict=True):
            if cell:
                yield row, roster.ids[roster.find(name)], cell


def _add_listed(
    plan: TablePlan,
    groups: Roster,
    resources: Roster,
    members: _Membership,
    aliases: Mapping[str, str] | None,
) -> None:
    table, unknown = plan.table, []
    # What nobody chose is in no file, unless a table declares the resources.
    known = Roster.of(RESOURCES, aliases or resources.ids)
    resolve: Callable[[str], str] = aliases.__getitem__ if aliases else str
    for row, group, cell in _cells(plan, groups, MEMBERS):
        for name in ids_in(cell, known):
            if known.declares(name):
                members.add(resolve(known.ids[known.find(name)]), group, table, row)
            elif resources.is_closed and not aliases:
                table.problems.add(row, resources.fault(name))
            else:
                unknown.append(name)
    if unknown and not members.group:
        raise InputError(
            f"{table.file} lists {listed(unknown, 5)}, but the resources are "
            f"{listed(resources.ids, 5)}"
        )
    if unknown:
        table.problems.warn(f"it lists {listed(unknown)}, which no other file names as a resource")
