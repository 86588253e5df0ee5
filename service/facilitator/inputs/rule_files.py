"""Read a rules file and the tables that it names."""

import math
import tomllib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from facilitator.engine.extra_places import EXTRA_NAMES
from facilitator.engine.market import Ints
from facilitator.errors import InputError
from facilitator.inputs.dataset import Attribute, Attributes, Dataset
from facilitator.inputs.details import group_details, resource_details
from facilitator.inputs.extra_places import with_extra_places
from facilitator.inputs.groups import with_groups
from facilitator.inputs.guessing.opening import open_text, start
from facilitator.inputs.guessing.sides import plan_groups, plan_side
from facilitator.inputs.guessing.signs import is_key
from facilitator.inputs.named_columns import check_names_exist
from facilitator.inputs.plan import ATTRIBUTE, EXTRA_ROLES, Plan, TablePlan
from facilitator.inputs.repeats import one_row_each
from facilitator.inputs.rosters import AGENTS, RESOURCES, Roster, Side, reject_errors
from facilitator.inputs.rule_tables import Folder, with_table_inside
from facilitator.inputs.source import Source
from facilitator.option_names import option
from facilitator.rules import attributes as read
from facilitator.rules.attributes import ID, BadAttribute, Field, match_key
from facilitator.rules.kinds import constant
from facilitator.rules.ruleset import Rules, rule_sections
from facilitator.rules.sections import Section
from facilitator.saving import File
from facilitator.tables.files import read_table
from facilitator.tables.headers import any_of
from facilitator.tables.numerals import plain
from facilitator.tables.table import Column, Table

Check = Callable[[str, Mapping[str, Any]], object]

_TABLES = ("agents", "resources", "groups")


class _Nodes(NamedTuple):
    plan: TablePlan
    roster: Roster
    attributes: Attributes

    def units(self, ids: Sequence[str]) -> Ints:
        return self.roster.units[[self.roster.find(node) for node in ids]]


def read_rules_dataset(plan: Plan, path: File, source: Source, confined_to: File | None) -> Dataset:
    text, problems = open_text(plan, path, source)
    file, folder = problems.file, Folder(Path(path).parent, confined_to)
    try:
        top = Section(tomllib.loads(text), file)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not valid TOML: {error}") from None
    top.allow(("max_discomfort", *_TABLES, "rule", "format"))
    document = {key: value for key, value in top.entries.items() if key not in _TABLES}
    document["rule"] = [
        with_table_inside(plan, rule, folder, source) for rule in rule_sections(top)
    ]
    rules = Rules(document, file)
    source = _with_named_files(top, folder, source)

    fields = [field for rule in rules.rules for field in rule.agent_fields]
    agents = _read_nodes(plan, top, AGENTS, source, fields, [r.need_of for r in rules.rules])
    fields = [field for rule in rules.rules for field in rule.kind.offer]
    resources = _read_nodes(plan, top, RESOURCES, source, fields, [r.offer_of for r in rules.rules])
    check_names_exist(plan, replace(source, agent_column=None, resource_column=None))
    for rule in rules.rules:
        for doubt in rule.kind.doubts(agents.attributes, resources.attributes):
            problems.warn(f"rule {rule.name!r}: {doubt}")

    market = rules.derive(agents.attributes, resources.attributes)
    market = replace(
        market,
        demand=agents.units(market.agents),
        capacity=resources.units(market.resources),
        priority=agents.roster.priorities(market.agents),
    )
    groups = None
    if source.groups is not None:
        groups = plan_groups(plan, source.groups, source, resources.plan, None)
    if source.has_groups:
        # The table of resources is whole, whatever the default.
        market = with_groups(
            market, source, groups, replace(resources.roster, default=None), resources.plan
        )
    dataset = Dataset(
        market,
        demand_given=agents.roster.units_given,
        capacity_given=resources.roster.units_given,
        exhaustive=True,
        rules=rules,
        agent_attributes=agents.attributes,
        resource_attributes=resources.attributes,
        details=agents.plan.details(AGENTS.noun) if source.keep_details else None,
        groups_given=source.has_groups,
        resource_details=resource_details(resources.plan, source),
        priority_column=agents.roster.priority_column,
        group_details=group_details(groups, source),
    )
    return with_extra_places(dataset, source, resources.plan, groups)


def _section(top: Section, name: str) -> Section:
    return Section(top.entries.get(name, {}), f"{top.where}, [{name}]")


def _with_named_files(top: Section, folder: Folder, source: Source) -> Source:
    """The options, with the files and sheets of the rules file where they name none."""
    own = ("id", "rename", "blank")
    named: dict[str, Any] = {}
    for name, keys in zip(
        _TABLES, [(*own, "demand"), (*own, "capacity", "group"), ("capacity",)], strict=True
    ):
        section = _section(top, name)
        section.allow(("file", "sheet", *keys))
        path, file = getattr(source, name), section.text("file")
        if path is None and file:
            path = named[name] = folder.path(section, file)
        if path is None:
            if name != "groups" or name in top:
                raise section.error(f"name the table with {option(name)}, or with 'file'")
        elif Path(path).suffix.lower() == Path(file or path).suffix.lower():
            named[f"{name}_sheet"] = getattr(source, f"{name}_sheet") or section.text("sheet")
    column = source.group_column or _section(top, "resources").text("group")
    units = source.group_capacity_column or _section(top, "groups").text("capacity")
    source = replace(source, group_column=column, group_capacity_column=units, **named)
    source.check_groups(f"{option('groups')} file or [groups]")
    return source


def _read_nodes(
    plan: Plan, top: Section, side: Side, source: Source, fields: list[Field], checks: list[Check]
) -> _Nodes:
    roster = Roster(side, side.default(source))
    names = list(dict.fromkeys(field.name for field in fields if field.name and field.name != ID))
    planned = _plan_nodes(plan, top, roster, source, fields, names)
    planned = one_row_each(planned, side, source.keep)
    table = planned.table
    roster.declare(planned)
    cells = {
        name: _typed(table, column, {field.read for field in fields if field.name == name})
        for name, column in zip(names, planned.roles[ATTRIBUTE], strict=True)
    }
    attributes: Attributes = {}
    for place, node in enumerate(planned.ids(side.noun).cells()):
        values = {name: value for name in names if (value := cells[name][place]) is not None}
        attributes[node] = values
        for cause in _faults(node, values, checks):
            table.problems.add(int(table.rows[place]), cause)
    table.problems.check()
    return _Nodes(planned, roster, attributes)


def _plan_nodes(
    plan: Plan, top: Section, roster: Roster, source: Source, fields: list[Field], names: list[str]
) -> TablePlan:
    side = roster.side
    section, options = _section(top, f"{side.noun}s"), side.options(source)
    if options.own_ids and options.ids:
        source.refuse(option(f"{side.noun}s_id_column"), f"{side.noun}_column")
    ids = options.own_ids or options.ids or tuple(filter(None, [section.text("id")]))
    units = options.units or section.text(side.units)
    renames = section.section("rename")
    priority = source.priority_column if side is AGENTS else None
    expected = any_of(*ids, units, priority, *names, *renames.entries)
    lists = (f.name for f in fields if f.read is not read.words)
    extra = [name for name in EXTRA_NAMES if side is RESOURCES and name not in names]
    single = any_of(
        *ids,
        units,
        priority,
        *side.unit_names,
        source.group_column,
        *renames.entries,
        *lists,
        *extra,
    )
    assert options.path is not None
    table = read_table(
        options.path,
        expected,
        f"{side.noun}s",
        options.sheet,
        lambda name: not single(name),
        **source.saved_as,
    )

    # Options call a column what the file calls it, and rules what it was renamed to.
    before = list(table.columns)
    found = {name: table.find(name) for name in (*ids, units or "", priority or "")}
    _prepare_columns(table, section)
    now = {
        name: table.handle(table.columns[before.index(column)]) if column else name
        for name, column in found.items()
    }
    options = options._replace(own_ids=tuple(now[name] for name in ids), units=now[units or ""])
    planned = start(plan, f"{side.noun}s", table, source)
    columns = [table.require(name, hint=f"A rule in {top.where} reads it") for name in names]
    # The first column may be both the id and read by a rule, but not with amounts or repeats.
    amounts = {f.name for f in fields if f.read not in (read.text, read.alternatives)}
    not_ids = [column for name, column in zip(names, columns, strict=True) if name in amounts]
    if any(is_key(column) for column in table.columns if column not in columns):
        not_ids += [column for column in columns if not is_key(column)]
    plan_side(
        planned, roster, replace(source, priority_column=now[priority or ""]), options, not_ids
    )
    planned.assign(ATTRIBUTE, columns)
    if not units and planned.column(side.units) in columns:  # as seats that a rule compares
        planned.assign(side.units, [])
    _leave_to_rules(planned)
    for name, role in (
        (f"{side.noun}s_id_column", side.noun),
        (f"{side.units}_column", side.units),
    ):
        original = replace(table, columns=before)
        handles = [original.handle(before[table.columns.index(c)]) for c in planned.columns(role)]
        planned.pins[name] = handles if role == side.noun else "".join(handles)
    if (
        any(field.name == ID for field in fields)
        and (other := table.find(ID))
        and other.unified().cells() != planned.ids(side.noun).cells()
    ):
        raise section.error(f"rules read the ids as 'id', so rename the column {other.name!r}")
    return planned


def _leave_to_rules(plan: TablePlan) -> None:
    """A column that a rule reads keeps that meaning, though it has the name of extra places."""
    if read := [c.name for c in plan.columns(*EXTRA_ROLES) if c in plan.columns(ATTRIBUTE)]:
        for role in EXTRA_ROLES:
            plan.assign(role, [])
        plan.table.problems.warn(
            f"a rule reads {read[0]!r}, so this table gives no extra places. To have both, give "
            "the rule a column of another name"
        )


def _prepare_columns(table: Table, section: Section) -> None:
    """Apply `rename`, and then `blank`."""
    renames, blanks = section.section("rename"), section.section("blank")
    hint = f"It is named in {section.where}"
    renamed = {table.require(old, hint=hint): renames.text(old) for old in renames.entries}
    table.columns = [replace(c, name=renamed.get(c) or c.name) for c in table.columns]
    for name, given in blanks.entries.items():
        column = table.require(name, hint=hint)
        words = set(map(match_key, constant(blanks, given, read.alternatives).default))
        emptied = {value: "" if match_key(value) in words else value for value in column.values}
        table.columns = [c.mapped(emptied.__getitem__) if c is column else c for c in table.columns]


def _typed(table: Table, column: Column, readers: set[read.Reader]) -> list[Attribute | None]:
    """Each cell as it is stored. One that makes no sense stays text, for its rule to refuse."""
    reject_errors(table, column)
    cells = column.cells()
    if readers & {read.number, read.importance}:
        numbers = table.numbers(column, column.name, strict=False).tolist()
        return [
            plain(n) if math.isfinite(n) else c or None for n, c in zip(numbers, cells, strict=True)
        ]
    stored = {value: _stored(value, readers) for value in column.values if value}
    return [stored.get(cell) for cell in cells]


def _stored(cell: str, readers: set[read.Reader]) -> Attribute | None:
    if readers == {read.words}:
        return list(read.words(cell)) or None
    if readers == {read.yes_no}:
        with suppress(ValueError):
            return read.yes_no(cell) == "yes"
    return cell


def _faults(node: str, values: Mapping[str, Any], checks: list[Check]) -> list[str]:
    faults = []
    for check in checks:
        try:
            check(node, values)
        except BadAttribute as error:
            faults.append(str(error))
    return list(dict.fromkeys(faults))
