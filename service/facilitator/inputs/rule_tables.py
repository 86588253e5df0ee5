"""Read the file that a distance or rating rule names, so that the rule can hold it itself."""

import csv
import math
import re
from collections.abc import Iterable
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from facilitator.inputs.answers import read_ranked, read_ratings
from facilitator.inputs.guessing.choices import plan_ranked
from facilitator.inputs.guessing.matrix import plan_matrix
from facilitator.inputs.guessing.opening import expected_in, open_text, start
from facilitator.inputs.guessing.signs import names_ranks
from facilitator.inputs.margins import without_tally
from facilitator.inputs.pairs import PairColumns, reject_clashes
from facilitator.inputs.plan import RATING, Plan, TablePlan
from facilitator.inputs.repeats import one_row_each
from facilitator.inputs.rosters import AGENTS, RESOURCES, Roster, reject_errors
from facilitator.inputs.source import LAYOUTS, Source
from facilitator.rules.lookups import Distance
from facilitator.rules.rule import COMMON_KEYS, kind_of
from facilitator.rules.scales import Scale, rating_keys
from facilitator.rules.sections import Section
from facilitator.saving import File
from facilitator.tables.files import read_table
from facilitator.tables.problems import Problems, quoted

_FILE_KEYS = ("layout", "sheet", "columns")
_DISTANCE_LAYOUTS = ("pairs", "matrix", "lists")
#: In a table of ranks, what stands for any word that a grid had in place of one.
_NO = "no"


class Folder(NamedTuple):
    """Where a rules file's tables are."""

    base: Path
    confined_to: File | None

    def path(self, section: Section, name: str) -> Path:
        if self.confined_to is not None and not self._is_inside(name, Path(self.confined_to)):
            raise section.error(f"{quoted(name)} is not among the files that came with the rules")
        return self.base / name

    def _is_inside(self, name: str, folder: Path) -> bool:
        # Windows paths know both kinds of slash, and drives.
        written = PureWindowsPath(name)
        if written.anchor or ".." in written.parts:
            return False
        try:
            target = (self.base / name).resolve(strict=True)
        except (OSError, RuntimeError, ValueError):
            return False
        return target.is_relative_to(folder.resolve()) and target.is_file()


def with_table_inside(plan: Plan, rule: Section, folder: Folder, source: Source) -> dict[str, Any]:
    """The rule's entries, with the content of its table in place of a file's name."""
    if not isinstance(rule.entries.get("table"), str) or "table" not in kind_of(rule).keys:
        return rule.entries
    rule.allow((*kind_of(rule).keys, *COMMON_KEYS, *_FILE_KEYS))
    is_distance = kind_of(rule) is Distance
    layout = rule.choice("layout", _DISTANCE_LAYOUTS if is_distance else LAYOUTS, "pairs")
    path = folder.path(rule, rule.entries["table"])
    names = rule.entries.get("columns", [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise rule.error(f"'columns' must be a list of column names, not {quoted(names)}")
    content: dict[str, Any]
    is_ranked = layout == "ranked"
    if layout == "lists":
        content = _read_lists(*open_text(plan, path, source))
    else:
        table = read_table(
            path, expected_in(layout, names), "", rule.text("sheet"), **source.saved_as
        )
        if layout in ("ratings", "ranked"):
            table = without_tally(table, None)
        planned = start(plan, "rule", table, source)
        if layout == "pairs":
            content = _read_entries(rule, planned, names, is_distance)
            is_ranked = not is_distance and names_ranks(planned.roles["value"][0].name)
        else:
            content = _read_answers(rule, planned, names, is_ranked, source.keep)
        planned.pins.clear()  # the rule's own keys say how its table is read
    entries = {key: value for key, value in rule.entries.items() if key not in _FILE_KEYS}
    if layout == "ranked" and "scale" not in rule:
        rows: Iterable[Any] = content.values()
        said = {value for row in rows for value in row.values()}
        entries["scale"] = Scale.of_ranks(sorted(said - {_NO})).discomforts | dict.fromkeys(
            said & {_NO}, math.inf
        )
    if is_ranked:
        entries.setdefault("ranked", True)
    return entries | {"table": content}


def _read_entries(
    rule: Section, plan: TablePlan, names: list[str], is_distance: bool
) -> dict[str, dict[str, str]]:
    table = plan.table
    found = [table.require(name) for name in names] or plan.free
    if len(found) != 3:
        raise rule.error(
            f"name the three columns to read from {table.file}, as "
            'columns = ["agent", "resource", "value"], or give another layout'
        )
    for role, column in zip((AGENTS.noun, RESOURCES.noun, "value"), found, strict=True):
        plan.assign(role, [column])
    rows, places, values = plan.ids(AGENTS.noun), plan.ids(RESOURCES.noun), found[2]
    Roster(AGENTS).places(table, rows)
    Roster(RESOURCES).places(table, places)
    reject_errors(table, values)
    if is_distance:
        table.reject(table.numbers(values, "distance") < 0, lambda _: "the distance is negative")
    keys = rating_keys(table.notation, values.values)
    values = values.mapped(keys.__getitem__)
    given = ~values.blank()
    reject_clashes(table, PairColumns(rows, places, values), values.codes.astype(np.int64), given)
    table.problems.check()
    content: dict[str, dict[str, str]] = {}
    cells = (column.keeping(given).cells() for column in (rows, places, values))
    for row, place, value in zip(*cells, strict=True):
        content.setdefault(row, {})[place] = value
    return content


def _read_answers(
    rule: Section, plan: TablePlan, names: list[str], is_ranked: bool, keep: str | None
) -> dict[str, dict[str, str]]:
    rows, places = Roster(AGENTS), Roster(RESOURCES)
    for name in names:
        plan.table.require(name)
    source = Source(agent_column=names[:1], choice_columns=names[1:] * is_ranked, keep=keep)
    if is_ranked:
        plan_ranked(plan, rows, places, source)
    else:
        plan_matrix(plan, rows, places, source, None)
    reader = read_ratings if plan.columns(RATING) else read_ranked
    answers = reader(one_row_each(plan, AGENTS, keep), rows, places)
    content: dict[str, dict[str, str]] = {name: {} for name in rows.ids}
    arrays = (answers.agents.tolist(), answers.resources.tolist(), answers.codes.tolist())
    for row, place, code in zip(*arrays, strict=True):
        content[rows.ids[row]][places.ids[place]] = answers.values[code]
    for row, place in answers.worded.tolist() if "unlisted" in rule else ():
        content[rows.ids[row]][places.ids[place]] = _NO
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
