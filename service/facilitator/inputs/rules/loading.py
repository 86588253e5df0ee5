"""Read a rules file and the tables that it names."""

import logging
import math
import tomllib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from facilitator.engine.market import Ints
from facilitator.errors import InputError
from facilitator.inputs.dataset import Attribute, Attributes, Dataset
from facilitator.inputs.decoding import label, read_text
from facilitator.inputs.files import read_table
from facilitator.inputs.headers import any_of
from facilitator.inputs.numerals import plain
from facilitator.inputs.rosters import (
    AGENTS,
    RESOURCES,
    Roster,
    Side,
    id_column,
    reject_differing_repeats,
    reject_errors,
    roster_of,
)
from facilitator.inputs.rules import attributes as read
from facilitator.inputs.rules.attributes import ID, BadAttribute, Field, match_key
from facilitator.inputs.rules.kinds import constant
from facilitator.inputs.rules.lookups import Rating
from facilitator.inputs.rules.ruleset import Rules, rule_sections
from facilitator.inputs.rules.sections import Section
from facilitator.inputs.rules.tables import with_table_inside
from facilitator.inputs.source import Source
from facilitator.inputs.table import Column, Table
from facilitator.saving import File

Check = Callable[[str, Mapping[str, Any]], object]

logger = logging.getLogger(__name__)


class _Nodes(NamedTuple):
    roster: Roster
    attributes: Attributes

    def units(self, ids: Sequence[str]) -> Ints:
        if self.roster.units is None:
            return np.ones(len(ids), dtype=np.int64)
        return self.roster.units[[self.roster.index[node] for node in ids]]


def read_rules_dataset(path: File, source: Source) -> Dataset:
    file, folder = label(path), Path(path).parent
    try:
        top = Section(tomllib.loads(read_text(path, source.encoding)), file)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file} is not valid TOML: {error}") from None
    top.allow(("max_discomfort", "agents", "resources", "rule", "format"))
    document = {key: top.entries[key] for key in top.entries.keys() - {"agents", "resources"}}
    document["rule"] = [with_table_inside(rule, folder, source) for rule in rule_sections(top)]
    rules = Rules(document, file)

    fields = [field for rule in rules.rules for field in rule.agent_fields]
    agents = _read_nodes(top, AGENTS, folder, source, fields, [r.need_of for r in rules.rules])
    fields = [field for rule in rules.rules for field in rule.kind.offer]
    resources = _read_nodes(
        top, RESOURCES, folder, source, fields, [r.offer_of for r in rules.rules]
    )
    for rule in rules.rules:
        if isinstance(rule.kind, Rating):
            for doubt in rule.kind.doubts(agents.attributes, resources.attributes):
                logger.warning("%s, rule %r: %s", file, rule.name, doubt)

    market = rules.derive(agents.attributes, resources.attributes)
    return Dataset(
        replace(
            market, demand=agents.units(market.agents), capacity=resources.units(market.resources)
        ),
        demand_given=agents.roster.units is not None,
        capacity_given=resources.roster.units is not None,
        exhaustive=True,
        rules=rules,
        agent_attributes=agents.attributes,
        resource_attributes=resources.attributes,
    )


def _read_nodes(
    top: Section, side: Side, folder: Path, source: Source, fields: list[Field], checks: list[Check]
) -> _Nodes:
    section = Section(top.entries.get(f"{side.noun}s", {}), f"{top.where}, [{side.noun}s]")
    section.allow(("file", "sheet", "id", side.units, "rename", "blank"))
    path, sheet, id_name, units_name = side.options(source)
    if path is None:
        if not (named := section.text("file")):
            raise section.error(f"name the table with --{side.noun}s, or with 'file'")
        path, sheet = folder / named, sheet or section.text("sheet")
    elif Path(path).suffix.lower() == Path(section.text("file") or path).suffix.lower():
        sheet = sheet or section.text("sheet")
    id_name, units_name = id_name or section.text("id"), units_name or section.text(side.units)
    names = list(dict.fromkeys(field.name for field in fields if field.name and field.name != ID))
    expected = any_of(id_name, units_name, *names, *section.section("rename").entries)
    single = any_of(
        id_name,
        units_name,
        side.units,
        *section.section("rename").entries,
        *(f.name for f in fields if f.read is not read.words),
    )
    table = read_table(
        source, path, expected, f"{side.noun}s", sheet, lambda name: not single(name)
    )

    units = table.require(units_name) if units_name else None
    ids = table.require(id_name) if id_name else None
    _prepare_columns(table, section)
    units = units or table.find(side.units)
    # The first column may be both the id and read by a rule, but not if it holds amounts.
    amounts = (f.name for f in fields if f.read not in (read.text, read.alternatives))
    ids = ids or id_column(
        table, side, None, list(filter(None, [units, *map(table.find, amounts)]))
    )
    if (
        any(field.name == ID for field in fields)
        and (other := table.find(ID))
        and other.cells() != ids.cells()
    ):
        raise section.error(f"rules read the ids as 'id', so rename the column {other.name!r}")
    columns = {name: table.require(name, hint=f"A rule in {top.where} reads it") for name in names}
    roster = roster_of(table, side, ids, units)
    reject_differing_repeats(table, side, ids, list(columns.values()))

    cells = {
        name: _typed(table, column, {field.read for field in fields if field.name == name})
        for name, column in columns.items()
    }
    attributes: Attributes = {}
    for place, node in enumerate(ids.cells()):
        values = {name: value for name in names if (value := cells[name][place]) is not None}
        attributes[node] = values
        for cause in _faults(node, values, checks):
            table.problems.add(int(table.rows[place]), cause)
    table.problems.check()
    if not attributes:
        logger.warning("%s has no %ss", table.file, side.noun)
    return _Nodes(roster, attributes)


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
        table.columns[table.columns.index(column)] = column.mapped(emptied.__getitem__)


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
