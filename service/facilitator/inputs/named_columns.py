"""The columns that options name. Each option is honoured or refused, and a column has one role."""

from facilitator.errors import InputError, nearest
from facilitator.inputs.plan import (
    ATTRIBUTE,
    CONFLICT,
    EXTRA_ROLES,
    IGNORED,
    PASSIVE,
    PRIORITY,
    Plan,
    TablePlan,
)
from facilitator.inputs.rosters import AGENTS, GROUPS, RESOURCES, Side
from facilitator.inputs.source import Source, names_in
from facilitator.option_names import option
from facilitator.tables.problems import listed, quoted
from facilitator.tables.table import Column


def claim_priority(plan: TablePlan, name: str | None) -> None:
    """Claim the column, before the roles of the others are guessed."""
    if name:
        hint = f"It is named by {option('priority_column')}"
        plan.assign(PRIORITY, [plan.table.require(name, hint=hint)])


def claim_extra_places(plan: TablePlan) -> None:
    """These columns go by their names alone, since they lead to letters."""
    for role in EXTRA_ROLES:
        if (column := plan.table.find(role)) in plan.free:
            plan.assign(role, [column])


def claim_copies(main: TablePlan, own: TablePlan, side: Side) -> None:
    """What a side's `own` table reads, such as a demand, is no answer in PAIRS."""
    has_names = main.table.saved.header_rows and own.table.saved.header_rows
    for role in own.roles.keys() - {side.noun, CONFLICT, *PASSIVE}:
        for column in own.roles[role]:
            if column in main.table.columns:  # one file serves as both
                main.assign(role, [column])
            elif has_names and main.purpose != "pairs":
                main.assign(IGNORED, [*main.columns(IGNORED), main.table.find(column.name)])
    # The file of pairs may give the demands or capacities too, on each of an id's rows.
    if main.purpose == "pairs" and own.table.names == main.table.names:
        own.assign(CONFLICT, [])
        own.assign(IGNORED, [*own.columns(IGNORED), *own.free])


def check_one_role(plan: TablePlan) -> None:
    """Refuse a column with two roles, other than that a rule reads it or a resource is a group."""
    seen: dict[Column, str] = {}
    for role, columns in plan.roles.items():
        for column in () if role in (ATTRIBUTE, *PASSIVE) else columns:
            other = seen.setdefault(column, role)
            if other != role and {other, role} != {RESOURCES.noun, GROUPS.noun}:
                first, second = sorted((other, role), key=lambda each: each == PRIORITY)
                raise InputError(
                    f"{plan.table.file}: {quoted(plan.table.handle(column))} cannot be both the "
                    f"{first} and the {second}, which need a column each"
                )


def check_names_exist(plan: Plan, source: Source) -> None:
    """Files may differ in their columns, but a name that none has is a mistake."""
    tables = [planned.table for planned in plan.tables]
    files = " or ".join(dict.fromkeys(table.file for table in tables)) or "any file"
    singles = [(n,) for n in (*names_in(source.ignore_columns), *names_in(source.conflict_column))]
    for names in names_in(source.agent_column), names_in(source.resource_column), *singles:
        if names and not any(all(map(table.find, names)) for table in tables):
            for name in names:
                if not any(table.find(name) for table in tables):
                    known = (known for table in tables for known in table.names)
                    raise InputError(f"no column {name!r} in {files}{nearest(name, known)}")
            raise InputError(f"the columns {' and '.join(map(repr, names))} are not in one file")


def check_names_used(plan: Plan, source: Source) -> None:
    """Refuse an option that goes for any table, if none has followed it."""

    def is_used(role: str, *names: str) -> bool:
        return any(set(map(t.table.find, names)) <= set(t.columns(role)) for t in plan.tables)

    for side in AGENTS, RESOURCES:
        if (names := side.options(source).ids) and not is_used(side.noun, *names):
            raise InputError(
                f"{option(f'{side.noun}_column')} has no use here: {listed(names)} is in no table "
                f"whose rows take their {side.noun} from it. Leave it out, or give a row for each "
                f"pair with {option('layout', 'pairs')}"
            )
    if (conflicts := source.conflict_column) and not is_used(CONFLICT, conflicts):
        source.refuse("a table of groups", "conflict_column")
    for name in names_in(source.ignore_columns):
        if not is_used(IGNORED, name):
            raise InputError(
                f"{quoted(name)} cannot be left out with {option('ignore_columns')}, as it is read"
            )
