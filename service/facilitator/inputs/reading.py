"""Read a market from files."""

from typing import Any

from facilitator.engine.market import Market
from facilitator.inputs.advice_files import read_advice as read_advice  # its released home
from facilitator.inputs.dataset import Dataset
from facilitator.inputs.layouts import read_source
from facilitator.inputs.source import Source
from facilitator.saving import File


def read_market(pairs: File | None = None, **options: Any) -> Market:
    """Read a market from CSV, TSV, a workbook, PrefLib or rule files. `-` is standard input.

    `pairs` holds pairs, ratings or ranked choices, or is a `.toml` file of rules. The options
    are those of the command:

    - `agents`, `resources`: files that declare the ids, with demands and capacities or with
      the attributes that rules read.
    - `groups`, `group_column`: a file of limits over groups of resources.
    - `rules`: a file of rules, in place of `pairs`.
    - `layout`: "pairs" (the default), "ratings" or "ranked". `transpose` turns ratings round.
    - `scale`: the discomfort of each rating or rank, as "1=0,0.5=1" or `{1: 0, 0.5: 1}`.
      `0=unlisted` says that a value means nothing.
    - `compatible_choices`: in place of a scale, how many ranked choices the allocation uses, or
      "all". By default only the first is compatible. Each later one costs 1 more.
    - `unlisted`: make the pairs that the file says nothing of relaxable, at this discomfort, or
      with "alike" in order of likeness to what the agent listed, above every listed pair.
    - `unlisted_limit`: guess only so many of each agent's likeliest. By default all, as long as
      the market stays within two million pairs.
    - `default_demand`, `default_capacity`: for ids that no table gives one.
    - `default_group_capacity`: the same for groups. `group_column` then needs no file of them.
    - `default_extra`, `default_group_extra`, `extra_discomfort`: how many extra places a resource
      or a group may be asked for, and the discomfort of each, where the columns `extra_places`
      and `extra_discomfort` are blank or missing.
    - `keep`: "first" or "last", of one agent's answers.
    - `keep_details`: keep the other columns of agents, resources and groups in the dataset.
    - `sheet`, `agents_sheet`, `resources_sheet`, `groups_sheet`: which sheet of a workbook.
    - `encoding`, `decimal` ("point" or "comma"), `delimiter`, `header_rows` (a list) and
      `no_header`: for files that leave these open.
    - `agent_column`, `resource_column`, `agents_id_column`, `resources_id_column`: the column
      of ids, or a list of the columns that make one.
    - `discomfort_column`, `demand_column`, `capacity_column`, `group_capacity_column`, and the
      lists `choice_columns` (best first) and `ignore_columns`: other columns.
    - `conflict_column`: a column that rules pairs out. It marks a pair's row, by default with all
      but a blank, no and 0, or else with `conflict_value`. In other tables it lists ids.
    - `priority_column`: numbers in `agents`, or without it in a form with a row for each agent.
      A higher one goes first in `allocate`.
    - `list_separator`, `list_order` ("ranked" or "equal"), `no_choice`: what cells of choices hold.

    Raises `InputError` with the file, row and cause of up to 20 errors.
    """
    return read_dataset(pairs, **options).market


def read_dataset(
    pairs: File | None = None, *, confined_to: File | None = None, **options: Any
) -> Dataset:
    """Like `read_market`, with what else the files say: attributes, rules and impossible pairs.

    For a rules file that someone else wrote, give a folder as `confined_to`. The file may then
    name no table outside that folder.
    """
    return read_source(Source(**options), pairs, confined_to=confined_to)
