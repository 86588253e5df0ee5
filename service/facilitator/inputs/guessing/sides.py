"""The columns of a table of agents, resources or groups."""

from collections.abc import Sequence

from facilitator.errors import InputError
from facilitator.inputs.guessing import identity, signs
from facilitator.inputs.guessing.opening import expected_in, open_beside, start
from facilitator.inputs.named_columns import check_one_role, claim_extra_places, claim_priority
from facilitator.inputs.plan import (
    ATTRIBUTE,
    EXTRA_ROLES,
    MEMBERS,
    PARENT,
    STAMP,
    Plan,
    TablePlan,
)
from facilitator.inputs.rosters import AGENTS, GROUPS, RESOURCES, Roster, Side, SideOptions
from facilitator.inputs.source import Source, names_in
from facilitator.option_names import option
from facilitator.saving import File
from facilitator.tables.headers import Expected, any_of
from facilitator.tables.problems import quoted
from facilitator.tables.table import Column, Table, folded

_MEMBER_NAMES = (MEMBERS, "resources", "resource")


def open_side(
    plan: Plan, path: File, side: Side, source: Source, main: TablePlan | None
) -> TablePlan:
    """Open a file of `agent,demand` or `resource,capacity`, which may lack its header."""
    options = side.options(source)
    names = [*options.own_ids, *options.ids, options.units or "", *side.id_names, "id"]
    names += side.unit_names
    names += names_in(source.priority_column) if side is AGENTS else EXTRA_ROLES
    table = open_beside(main, path, f"{side.noun}s", expected_in("", names), source)
    # A header may be a number, such as a year, if an option says so.
    named = any_of(*(name for name in names if len(name) > 2 or not name.isdecimal()))
    if not _is_main(table, main) and _starts_with_data(table, named, source, main):
        shown = quoted(", ".join(table.names))
        table.problems.warn(f"{shown} was read as data, as it is no header", table.header_row)
        table.demote_header()
    return start(plan, f"{side.noun}s", table, source)


def _is_main(table: Table, main: TablePlan | None) -> bool:
    return main is not None and table.columns is main.table.columns


def _starts_with_data(
    table: Table, named: Expected, source: Source, main: TablePlan | None
) -> bool:
    if any(map(named, table.names)):
        return False
    if any(all(map(signs.is_amount, (c.name, *signs.filled(c)))) for c in table.columns):
        return True
    if any(signs.holds_only(column, signs.is_amount) and column.name for column in table.columns):
        return False
    return source.no_header or _mentions(main, table.names[:1])


def _mentions(main: TablePlan | None, names: Sequence[str]) -> bool:
    """Whether PAIRS has any of those ids, in a cell or above a column of numbers."""
    wanted = set(names) - {""}
    return main is not None and any(
        not wanted.isdisjoint(column.values)
        or (place and column.name in wanted and signs.holds_numbers(column))
        for place, column in enumerate(main.table.columns)
    )


def plan_roster(plan: TablePlan, roster: Roster, source: Source, main: TablePlan | None) -> None:
    side, table = roster.side, plan.table
    options = side.options(source)
    is_unnamed = not (table.saved.header_rows or _is_main(table, main))
    if is_unnamed and main and identity.named_columns(main, options.ids):
        options = options._replace(ids=())
    plan_side(plan, roster, source, options, main=main)
    ids = plan.roles[side.noun][0]
    other = RESOURCES if side is AGENTS else AGENTS
    if folded(ids.name) == other.noun and not (options.ids or options.own_ids):
        raise InputError(f"{table.file} lists {other.noun}s, but was given as the {side.noun}s")


def plan_side(
    plan: TablePlan,
    roster: Roster,
    source: Source,
    options: SideOptions,
    not_ids: Sequence[Column] = (),
    main: TablePlan | None = None,
) -> None:
    """Find the ids, the units, and the group or the priority."""
    side, table = roster.side, plan.table
    ids = [table.require(name) for name in options.own_ids]
    plan.assign(side.noun, ids or identity.named_columns(plan, options.ids))
    units = _units(plan, side, options.units)
    plan.assign(side.units, [units])
    if side is RESOURCES and source.has_groups:
        name = source.group_column
        plan.assign(GROUPS.noun, [table.require(name) if name else table.find(GROUPS.noun)])
    if side is RESOURCES:
        claim_extra_places(plan)
    else:
        claim_priority(plan, source.priority_column)
        identity.mark_stamps(plan, [column for column in plan.free if column not in not_ids])
    if not plan.roles[side.noun]:
        found = identity.candidates(plan, [c for c in plan.free if c not in not_ids])
        if units or not_ids:
            found = identity.without_index(found)
        column = _likeliest(table, identity.labelled_ids(plan, side), found, main)
        # Other files may refer to the numbers in a plain table of agents.
        people = found if main is None and plan.columns(STAMP) else []
        identity.assign_ids(plan, roster, column, people, source.keep)
    identity.mark_responses(plan)
    amounts = [column for column in plan.free if signs.holds_only(column, signs.is_amount)]
    if not table.saved.header_rows and not units and len(amounts) == 1:
        plan.assign(side.units, amounts)
    check_one_role(plan)
    plan.pin(f"{side.noun}s_id_column", side.noun)
    if column := plan.column(side.units):
        plan.pins[f"{side.units}_column"] = table.handle(column)


def _units(plan: TablePlan, side: Side, name: str | None) -> Column | None:
    """A column `Places` may also say where, so it counts only if it has an amount."""
    column = plan.table.require(name) if name else plan.table.find(*side.unit_names)
    if name or column is None:
        return column
    is_sure = folded(column.name) == side.units or any(map(signs.is_amount, column.values))
    return column if is_sure and column in plan.free else None


def _likeliest(
    table: Table, labelled: Column | None, found: list[Column], main: TablePlan | None
) -> Column | None:
    """The labelled or the first column, unless another has the ids that PAIRS uses."""
    texts = [column for column in found if not signs.holds_only(column, signs.is_amount)]
    if not table.saved.header_rows:
        found = texts or found
    found = [labelled, *found] if labelled else found
    if len(found) > 1 and not _mentions(main, found[0].values):
        found = [column for column in texts if _mentions(main, column.values)] or found
    return next(iter(found), None)


def plan_groups(
    plan: Plan, path: File, source: Source, resources: TablePlan | None, main: TablePlan | None
) -> TablePlan:
    """Open a file of groups. Unless `resources` has a column for them, it lists their members."""
    name = source.group_capacity_column
    names = *GROUPS.id_names, "id", name, *GROUPS.unit_names, PARENT, *_MEMBER_NAMES, *EXTRA_ROLES
    table = open_beside(main, path, "groups", any_of(*names), source)
    groups = start(plan, "groups", table, source)
    groups.assign(GROUPS.noun, [])  # to come first in the summary
    hint = (
        f"A file of groups has group,capacity. Name another with {option('group_capacity_column')}"
    )
    units = _units(groups, GROUPS, name)
    if not units and source.default_group_capacity is None:
        units = table.require(GROUPS.units, hint=hint)
    groups.assign(GROUPS.units, [units])
    if units and folded(units.name) != GROUPS.units:
        groups.pins["group_capacity_column"] = table.handle(units)
    groups.assign(PARENT, [table.find(PARENT, "parent_group", "parent_id")])
    groups.assign(MEMBERS, [table.find(*_MEMBER_NAMES)])
    claim_extra_places(groups)
    unnamed = sorted(groups.free, key=signs.holds_emails)
    ids = table.find(*GROUPS.id_names, source.group_column, "id") or next(iter(unnamed), None)
    groups.assign(GROUPS.noun, [ids or table.require(GROUPS.noun)])
    check_one_role(groups)
    if not (groups.column(MEMBERS) or (resources and resources.column(GROUPS.noun))):
        _plan_members(groups, resources)
    return groups


def _plan_members(groups: TablePlan, resources: TablePlan | None) -> None:
    """They are in the one other column, or the resources have a column named as the groups' ids."""
    others = [column for column in groups.free if not signs.is_remark(column.name)]
    others = [column for column in others if not signs.holds_emails(column)] or others
    if resources and (own := resources.table.find(groups.roles[GROUPS.noun][0].name)):
        cells = "\n".join(others[0].values) if len(others) == 1 else ""
        is_listed = any(name in cells for name in resources.ids(RESOURCES.noun).values)
        if not is_listed and own in (*resources.free, *resources.columns(ATTRIBUTE)):
            resources.assign(GROUPS.noun, [own])
            resources.pins["group_column"] = resources.table.handle(own)
            return
    if len(others) != 1:
        raise InputError(
            f"nothing says which resources are in the groups of {groups.table.file}. Give "
            f"{option('resources')} a column 'group' or name one with {option('group_column')}, "
            "or else list each group's resources in a column 'resources'"
        )
    groups.assign(MEMBERS, others)
    groups.table.problems.guess = (
        f"Each group's resources were taken from {quoted(others[0].name)}. If "
        f"{option('resources')} has a column of groups, name it with {option('group_column')}"
    )
