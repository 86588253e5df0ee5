"""Columns that nothing reads, but that look like data. None is dropped in silence."""

from difflib import get_close_matches

import numpy as np

from facilitator.inputs.conflicts import is_mark
from facilitator.inputs.guessing import signs
from facilitator.inputs.plan import EXTRA_ROLES, IGNORED, PARENT, PRIORITY, Plan, TablePlan
from facilitator.inputs.rosters import AGENTS, GROUPS, RESOURCES, Roster
from facilitator.inputs.source import Source
from facilitator.option_names import option
from facilitator.tables.problems import listed, quoted
from facilitator.tables.table import Column, folded


def mention_unread(plan: Plan, source: Source, *, has_rules: bool) -> None:
    # A file that is given twice has a plan for each use.
    told = {
        (t.table.file, c.name) for t in plan.tables for c in t.columns(*t.roles.keys() - {IGNORED})
    }
    for planned in plan.tables:
        for column in planned.free:
            key = planned.table.file, column.name
            if key not in told and (doubt := _doubt(planned, column, source, has_rules)):
                planned.table.problems.warn(doubt)
                told.add(key)


def doubt_units(plan: TablePlan, roster: Roster, source: Source) -> None:
    """For a table with no column of demands or capacities, tell of those that may be it."""
    side, table, options = roster.side, plan.table, roster.side.options(source)
    ids = plan.roles[side.noun][0]
    is_usual = ids is table.find(*side.id_names, "id", "name", *options.ids, *options.own_ids)
    if table.saved.header_rows and len(table.columns) == 1 and not is_usual:
        table.problems.warn(f"{quoted(ids.name)} was read as the header", table.header_row)
    unused = [column.name for column in plan.free]
    hint = f"Name the right one with {option(f'{side.units}_column')}"
    if get_close_matches(side.units, map(folded, unused), cutoff=0.75):
        table.require(side.units, hint=hint)
    if any(name.isdecimal() for name in unused) and any(map(signs.holds_numbers, plan.free)):
        table.require(side.units, hint=hint)
    is_wanted = side is AGENTS and source.keep_details
    if unused and (any(map(signs.holds_numbers, plan.free)) or not is_wanted):
        table.problems.warn(
            f"no column {side.units!r}, only {listed(table.names)}, so each {side.units} is "
            f"{1 if roster.default is None else roster.default}. {hint}"
        )


def _doubt(plan: TablePlan, column: Column, source: Source, has_rules: bool) -> str | None:
    name = quoted(column.name)
    is_of_places = plan.purpose in ("resources", "groups")
    if is_of_places and (role := _extra_role(plan, column)):
        return (
            f"{name} was not read as the {role}. If it should be, call the column "
            f"{role.replace(' ', '_')!r}"
        )
    if plan.purpose == "groups":
        return _doubt_of_groups(plan, column)
    is_of_agents = not is_of_places and plan.purpose != "rule"
    if is_of_agents and folded(column.name) == PRIORITY and not source.priority_column:
        return (
            f"nobody goes first by {name}. If a higher number there should, name it with "
            + option("priority_column")
        )
    is_flag = _flags_pairs(plan, column)
    is_named = signs.names_conflicts(column.name) and bool(signs.answers(column))
    if not (is_flag or is_named):
        return None
    how = "give it a hard rule" if has_rules else f"name it with {option('conflict_column')}"
    if plan.purpose == "pairs" and is_flag:
        how += f", and what marks them with {option('conflict_value')}"
    return (
        f"{name} was not read. If it rules out pairs, {how}. If not, use {option('ignore_columns')}"
    )


def _doubt_of_groups(plan: TablePlan, column: Column) -> str | None:
    name, ids = quoted(column.name), plan.ids(GROUPS.noun)
    are_groups = signs.holds_only(column, set(ids.values).__contains__)
    if are_groups and column.cells() != ids.cells() and not plan.column(PARENT):
        return (
            f"{name} names groups, but was not read. If they are the groups that these are in, "
            f"call the column {PARENT!r}"
        )
    if signs.holds_numbers(column) and not plan.column(GROUPS.units):
        return (
            f"no column {GROUPS.units!r}, so each group has the default. If {name} has the "
            f"capacities, name it with {option('group_capacity_column')}"
        )
    return None


def _extra_role(plan: TablePlan, column: Column) -> str | None:
    """The column of extra places that this one resembles, if the table lacks that."""
    lacking = {folded(role): role for role in EXTRA_ROLES if not plan.column(role)}
    is_extra = "extra" in signs.words(column.name).split()
    cutoff = 0 if is_extra and signs.holds_only(column, signs.is_amount) else 0.85
    near = get_close_matches(name := folded(column.name), lacking, 1, cutoff)
    return lacking[near[0]] if near and name not in lacking else None


def _flags_pairs(plan: TablePlan, column: Column) -> bool:
    """Whether it says yes or no of each pair, and not just of its agent or its resource."""
    ends = [plan.column(side.noun) for side in (AGENTS, RESOURCES)]
    return (
        1 < len(column.values) <= 3
        and all(is_mark(cell) or folded(cell) == folded(column.name) for cell in column.values)
        and all(
            ids and len(np.unique(ids.codes.astype(np.int64) * 3 + column.codes)) > len(ids.values)
            for ids in ends
        )
    )
