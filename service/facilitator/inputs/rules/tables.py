"""Read the file that a distance or rating rule names, so that the rule can hold it itself."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from facilitator.inputs.decoding import read_text
from facilitator.inputs.files import read_table
from facilitator.inputs.headers import any_of
from facilitator.inputs.pairs import PairColumns, reject_clashes
from facilitator.inputs.problems import Problems, quoted
from facilitator.inputs.rosters import AGENTS, RESOURCES, Roster, reject_errors
from facilitator.inputs.rules.lookups import Distance
from facilitator.inputs.rules.rule import COMMON_KEYS, kind_of
from facilitator.inputs.rules.sections import Section
from facilitator.inputs.scales import Scale
from facilitator.inputs.source import LAYOUTS, Source
from facilitator.inputs.surveys import Answers, choice_rank, rating_keys, read_ranked, read_ratings
from facilitator.inputs.table import Table

_FILE_KEYS = ("layout", "sheet", "columns")
_DISTANCE_LAYOUTS = ("pairs", "matrix", "lists")


def with_table_inside(rule: Section, folder: Path, source: Source) -> dict[str, Any]:
    """The rule's entries, with the content of its table in place of a file's name."""
    if not isinstance(rule.entries.get("table"), str) or "table" not in kind_of(rule).keys:
        return rule.entries
    rule.allow((*kind_of(rule).keys, *COMMON_KEYS, *_FILE_KEYS))
    is_distance = kind_of(rule) is Distance
    layout = rule.choice("layout", _DISTANCE_LAYOUTS if is_distance else LAYOUTS, "pairs")
    path = folder / rule.entries["table"]
    names = rule.entries.get("columns", [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise rule.error(f"'columns' must be a list of column names, not {quoted(names)}")
    content: dict[str, Any]
    if layout == "lists":
        content = _read_lists(read_text(path, source.encoding), Problems(str(path)))
    else:
        named = any_of(*names)
        table = read_table(
            source,
            path,
            lambda name: named(name) or (layout == "ranked" and choice_rank(name)),
            "",
            rule.text("sheet"),
        )
        if layout == "pairs":
            content = _read_entries(rule, table, names, is_distance)
        else:
            content = _read_survey(table, names, layout == "ranked")
    entries = {key: value for key, value in rule.entries.items() if key not in _FILE_KEYS}
    if layout == "ranked" and "scale" not in rule:
        rows: Iterable[Any] = content.values()
        entries["scale"] = Scale.of_ranks(r for row in rows for r in row.values()).discomforts
    return entries | {"table": content}


def _read_entries(
    rule: Section, table: Table, names: list[str], is_distance: bool
) -> dict[str, dict[str, str]]:
    found = [table.require(name) for name in names] or table.columns
    if len(found) != 3:
        raise rule.error(
            f"name the three columns to read from {table.file}, as "
            'columns = ["agent", "resource", "value"], or give another layout'
        )
    rows, places, values = found
    Roster(AGENTS, {}).places(table, rows)
    Roster(RESOURCES, {}).places(table, places)
    reject_errors(table, values)
    if is_distance:
        table.reject(table.numbers(values, "distance") < 0, lambda _: "the distance is negative")
    keys = rating_keys(table, values.values)
    values = values.mapped(keys.__getitem__)
    given = ~values.blank()
    reject_clashes(table, PairColumns(rows, places, values), values.codes.astype(np.int64), given)
    table.problems.check()
    content: dict[str, dict[str, str]] = {}
    cells = (column.keeping(given).cells() for column in (rows, places, values))
    for row, place, value in zip(*cells, strict=True):
        content.setdefault(row, {})[place] = value
    return content


def _read_survey(table: Table, names: list[str], is_ranked: bool) -> dict[str, dict[str, str]]:
    rows, places = Roster(AGENTS, {}), Roster(RESOURCES, {})
    for name in names:
        table.require(name)
    id_name = names[0] if names else None
    answers: Answers = (
        read_ranked(table, rows, places, id_name, names[1:])
        if is_ranked
        else read_ratings(table, rows, places, id_name, None)
    )
    row_names, place_names = list(rows.index), list(places.index)
    content: dict[str, dict[str, str]] = {name: {} for name in row_names}
    arrays = (answers.agents.tolist(), answers.resources.tolist(), answers.codes.tolist())
    for row, place, code in zip(*arrays, strict=True):
        content[row_names[row]][place_names[place]] = answers.values[code]
    return content


def _read_lists(text: str, problems: Problems) -> dict[str, list[str]]:
    """Read lines of `place: nearest, next, ...`."""
    content: dict[str, list[str]] = {}
    for row, line in enumerate(text.splitlines(), start=1):
        cells = next(csv.reader([re.sub(r"[;\t]", ",", line)], skipinitialspace=True), [""])
        cells = [cell.strip() for cell in (*"".join(cells[:1]).split(":", 1), *cells[1:])]
        if not any(cells):
            continue
        order = list(dict.fromkeys(filter(None, cells[1:])))
        if not cells[0] or ":" not in line:
            problems.add(row, f"{quoted(line)} is not a list such as North: Centre, South")
        elif content.setdefault(cells[0], order) != order:
            problems.add(row, f"{quoted(cells[0])} has a second, different list")
    problems.check()
    return content
