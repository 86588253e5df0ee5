"""Read a market, or advice, from files."""

from typing import Any

from facilitator.engine.market import Market
from facilitator.inputs.dataset import Dataset
from facilitator.inputs.files import read_table
from facilitator.inputs.headers import any_of
from facilitator.inputs.rosters import AGENTS, RESOURCES, Roster
from facilitator.inputs.source import Source
from facilitator.saving import File


def read_market(pairs: File | None = None, **options: Any) -> Market:
    """Read a market from CSV, TSV, xlsx, PrefLib or rule files. `-` is standard input.

    `pairs` holds pairs, ratings or ranked choices, or is a `.toml` file of rules. The options
    are those of the command:

    - `agents`, `resources`: files that declare the ids, with demands and capacities or with
      the attributes that rules read.
    - `rules`: a file of rules, in place of `pairs`.
    - `layout`: "pairs" (the default), "ratings" or "ranked".
    - `scale`: the discomfort of each rating or rank, as "1=0,0.5=1" or `{1: 0, 0.5: 1}`.
    - `sheet`, `agents_sheet`, `resources_sheet`: which sheet of a workbook.
    - `encoding`, and `decimal` ("point" or "comma"): for files that leave these open.
    - `agent_column`, `resource_column`, `discomfort_column`, `demand_column`,
      `capacity_column` and `choice_columns` (a list, best first): other column names.

    Raises `InputError` with the file, row and cause of up to 20 errors.
    """
    return read_dataset(pairs, **options).market


def read_dataset(pairs: File | None = None, **options: Any) -> Dataset:
    """Like `read_market`, with what else the files say: attributes, rules and impossible pairs."""
    return Source(**options).dataset(pairs)


def read_advice(path: File, *, encoding: str | None = None) -> list[tuple[str, str]]:
    """Read the distinct `(agent, resource)` pairs of an advice file, in its order."""
    expected = any_of(*AGENTS.id_names, *RESOURCES.id_names)
    table = read_table(Source(encoding=encoding), path, expected, "advice")
    ends = []
    for side in AGENTS, RESOURCES:
        column = table.require(*side.id_names)
        Roster(side, {}).places(table, column)
        ends.append(column.cells())
    table.problems.check()
    return list(dict.fromkeys(zip(*ends, strict=True)))
