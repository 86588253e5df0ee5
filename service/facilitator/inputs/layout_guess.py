"""Guess the layout of a file from the columns that each layout's reader would take."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from facilitator.errors import InputError
from facilitator.inputs import preflib
from facilitator.inputs.guessing import signs
from facilitator.inputs.guessing.choices import plan_ranked
from facilitator.inputs.guessing.matrix import plan_matrix
from facilitator.inputs.guessing.opening import open_main
from facilitator.inputs.guessing.pairs import plan_pairs
from facilitator.inputs.guessing.series import numbered_runs
from facilitator.inputs.plan import CHOICE, DISCOMFORT, RATING, Plan, TablePlan
from facilitator.inputs.rosters import AGENTS, RESOURCES, Roster
from facilitator.inputs.source import Source
from facilitator.rules.scales import Scale
from facilitator.saving import File
from facilitator.tables.decoding import STANDARD_INPUT
from facilitator.tables.problems import unlogged
from facilitator.tables.table import Column


def guess_layout(
    pairs: File | None, *, confined_to: File | None = None, **options: Any
) -> str | None:
    """Whether the file holds "pairs", "ranked" choices or "ratings".

    It takes the options of `inspect`, disregards `layout`, and opens no other file. The result is
    None for rules, PrefLib and standard input, and for a file that is unreadable or leaves it open.
    """
    source = Source(**options)
    if pairs is None or pairs == STANDARD_INPUT or source.rules is not None:
        return None
    if Path(pairs).suffix.lower() in (".toml", *preflib.EXTENSIONS):
        return None
    with suppress(InputError), unlogged():
        source.check()
        return _layout(pairs, source)
    return None


def _layout(path: File, source: Source) -> str | None:
    if source.transpose:
        return "ratings"
    if source.discomfort_column or _holds_pairs(_planned(path, "pairs", source)):
        return "pairs"
    form = _planned(path, "ranked", source)
    choices = form.columns(CHOICE)
    if form.columns(RATING):  # a grid of ranks, which a scale makes a matrix
        return "ranked" if source.scale is None else "ratings"
    if any(signs.choice_rank(column.name) for column in choices):
        return "ranked"
    matrix = _planned(path, "ratings", source)
    if _is_long(matrix):
        return "pairs"
    are_lists = any(len(items) > 1 for items in form.items.values())
    are_counted = numbered_runs(choices) and not form.table.problems.warnings
    are_named = any(signs.speaks_of_choice(column.name) for column in choices)
    if are_lists or are_counted or (are_named and not signs.repeats_in_rows(choices)):
        return "ranked"
    if _holds_ratings(matrix.columns(RATING)):
        return "ratings"
    return "ranked" if choices else None


def _planned(path: File, layout: str, source: Source) -> TablePlan:
    """The plan as far as the reader gets, since a file with errors has a layout too."""
    plan = open_main(Plan(), path, layout, source)
    agents, resources = Roster(AGENTS), Roster(RESOURCES)
    with suppress(InputError):
        if layout == "pairs":
            plan_pairs(plan, resources, source)
        elif layout == "ranked":
            plan_ranked(plan, agents, resources, source)
        else:
            scale = None if source.scale is None else Scale.parse(source.scale)
            plan_matrix(plan, agents, resources, source, scale)
    return plan


def _holds_pairs(plan: TablePlan) -> bool:
    """Whether the header names both ids, or with none, there are two columns and one of numbers."""
    if plan.table.saved.header_rows:
        is_named = bool(plan.column(AGENTS.noun) and plan.column(RESOURCES.noun))
        return is_named and not any(map(signs.choice_rank, plan.table.names))
    values = plan.column(DISCOMFORT)
    if not values or plan.free or not signs.holds_numbers(values):
        return False
    return not signs.is_key(plan.ids(AGENTS.noun))


def _is_long(plan: TablePlan) -> bool:
    """Whether no column of names tells the rows apart, and there is a row for each pair."""
    table, ids = plan.table, plan.column(AGENTS.noun)
    keys = list(filter(signs.is_key, table.columns))
    if not ids or len(table.columns) < 3 or not all(map(signs.holds_numbers, keys)):
        return False
    if ids in keys:  # it may number the pairs
        return len(table.columns) > 3 and any(
            signs.names_ranks(c.name) and signs.holds_numbers(c) and c not in keys
            for c in table.columns
        )
    rows = set(zip(*(column.codes.tolist() for column in table.columns[:3]), strict=True))
    has_ids = any(all(map(str.isdecimal, key.values)) for key in keys)
    return 3 * len(ids.values) <= 2 * len(rows) and "" not in ids.values and not has_ids


def _holds_ratings(columns: list[Column]) -> bool:
    """Whether half of the columns hold numbers, or their words are ticks or come twice in a row."""
    filled = [column for column in columns if any(column.values)]
    return bool(filled) and (
        2 * sum(map(signs.holds_numbers, filled)) >= len(filled)
        or any(map(signs.is_tick, signs.answers(*filled)))
        or signs.repeats_in_rows(filled) > 0.5
    )
