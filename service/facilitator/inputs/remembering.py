"""How each table was read, for a market to remember and to read the next one by."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

from facilitator.inputs.plan import CONFLICT, IGNORED, Plan, TablePlan
from facilitator.inputs.source import Source, names_in

#: By table, the options that were given for it.
Reading = dict[str, dict[str, Any]]
TABLES = ("pairs", "agents", "resources", "groups")

#: The tables that an option is about, of which the first that is given has it. Else it is PAIRS'.
_ABOUT = {
    **dict.fromkeys(
        ("agents_sheet", "agents_id_column", "demand_column", "default_demand", "priority_column"),
        ("agents",),
    ),
    **dict.fromkeys(
        ("resources_sheet", "resources_id_column", "capacity_column", "default_capacity"),
        ("resources",),
    ),
    **dict.fromkeys(("default_extra", "group_column", "default_group_capacity"), ("resources",)),
    **dict.fromkeys(
        ("groups_sheet", "group_capacity_column", "default_group_extra"), ("groups", "resources")
    ),
    "extra_discomfort": ("resources", "groups"),
}
_FOR_ALL = ("encoding", "decimal", "keep_details")
#: These go with whichever tables have the columns that they name.
_BY_COLUMN = {
    "agent_column": "agent",
    "resource_column": "resource",
    "ignore_columns": IGNORED,
    "conflict_column": CONFLICT,
}
_COSTS = ("scale", "compatible_choices")


def remembered(source: Source, plan: Plan) -> Reading:
    """Guesses are left out, so that a form may gain a column. That of the groups' column is not."""
    tables = {t.purpose if t.purpose in TABLES else "pairs": t for t in plan.tables}
    reading: Reading = {name: {} for name in (*tables, *["pairs"] * bool(plan.texts))}
    given = {field.name: _plain(getattr(source, field.name)) for field in fields(Source)}
    if (resources := tables.get("resources")) and (column := resources.column("group")):
        given["group_column"] = resources.table.handle(column)
    for name, value in given.items():
        if name in (*TABLES, "rules") or value is None or value is False or value == []:
            continue
        if name in _BY_COLUMN:
            for table, planned in tables.items():
                reading[table] |= _naming_columns(name, value, planned)
        else:
            owners = [table for table in (*_ABOUT.get(name, ()), "pairs") if table in reading]
            for table in reading if name in _FOR_ALL else owners[:1]:
                reading[table][name] = value
    return reading


def as_before(
    reading: Reading, tables: Collection[str], given: Mapping[str, Any]
) -> dict[str, Any]:
    """The `given` options, and for the rest those that these tables were last read with."""
    options: dict[str, Any] = {}
    for table in tables:
        known = reading.get(table, {})
        if table == "pairs" and given.get("layout") not in (None, known.get("layout", "pairs")):
            continue
        ignored = [*options.get("ignore_columns", ()), *known.get("ignore_columns", ())]
        options |= known | ({"ignore_columns": list(dict.fromkeys(ignored))} if ignored else {})
    for name in _COSTS if given.keys() & _COSTS else ():
        options.pop(name, None)
    return options | dict(given)


def forgotten(before: Reading, now: Reading) -> dict[str, Any]:
    """The options that said what pairs cost, and that a file of the same layout now lacks."""
    old, new = before.get("pairs", {}), now.get("pairs")
    if new is None or new.get("layout") != old.get("layout") or new.keys() & _COSTS:
        return {}
    return {name: old[name] for name in _COSTS if name in old}


def _naming_columns(name: str, value: Any, planned: TablePlan) -> dict[str, Any]:
    taken = planned.columns(_BY_COLUMN[name])
    own = [each for each in names_in(value) if planned.table.find(each) in taken]
    return {name: own[0] if name == "conflict_column" else own} if own else {}


def _plain(value: Any) -> Any:
    """As JSON holds it."""
    if isinstance(value, Mapping):
        return ",".join(f"{rating}={cost}" for rating, cost in value.items())
    return list(value) if isinstance(value, tuple) else value
