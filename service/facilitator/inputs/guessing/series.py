"""Choices whose names make a series: numbered in any language, or ordered in English."""

import re
from collections import defaultdict
from collections.abc import Sequence

from facilitator.errors import InputError
from facilitator.inputs.guessing import identity, signs
from facilitator.inputs.guessing.pools import pools, sort_out
from facilitator.inputs.plan import TablePlan
from facilitator.inputs.rosters import Roster
from facilitator.option_names import option
from facilitator.tables.problems import listed
from facilitator.tables.table import Column

_NUMBER = re.compile(r"(\d{1,6})[^\W\d]{0,4}\b")
_LAST_CHOICE = re.compile(
    rf"\b(last|reserve|backup|alternat\w+|other|further|extra) (\w+ )?{signs.CHOICE_WORD}\b"
)
_UNWANTED = re.compile(
    r"\b(least|not|never|avoid|worst|year|previous|current|final|assigned|nicht|kein\w*|niet|pas)\b"
)
_SPARE = re.compile(r"back.?up|fallback|alternati|r[eé]serv|ersatz")


def name_them() -> str:
    return f"Name each choice with {option('choice_columns')}, best first"


def worded_choices(columns: Sequence[Column]) -> list[tuple[int, Column]]:
    ranks = ((signs.choice_rank(c.name), c) for c in columns)
    return sorted(((rank, c) for rank, c in ranks if rank is not None), key=lambda found: found[0])


def _counted(numbered: list[tuple[int, Column]]) -> list[Column]:
    """The columns in order, if their numbers count up from 0 or 1."""
    numbered = sorted(numbered, key=lambda found: found[0])
    numbers = [number for number, _ in numbered]
    is_run = numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))
    return [column for _, column in numbered] if is_run else []


def numbered_runs(columns: Sequence[Column]) -> list[list[Column]]:
    """The sets of columns whose names differ only in a number that counts up."""
    alike = defaultdict(list)
    for column in columns:
        name = signs.words(column.name)
        for match in _NUMBER.finditer(name):
            alike[name[: match.start()], name[match.end() :]].append((int(match[1]), column))
    return [run for numbered in alike.values() if len(run := _counted(numbered)) > 1]


def choices_by_name(
    plan: TablePlan, free: list[Column], resources: Roster, has_ids: bool
) -> list[Column]:
    """The choices, where their names are numbered in any language or ordered in English."""
    worded = worded_choices(free)
    columns = _counted(worded)
    if len(columns) < 2 and plan.table.saved.header_rows:
        run = _likeliest_run(plan, free, resources, has_ids)
        # One column that is worded as a choice may be about something else.
        is_apart = columns and columns[0] not in run and _may_hold_resources(columns[0], resources)
        if run and not is_apart and (len(worded) < 2 or all(c in run for _, c in worded)):
            columns = sort_out(plan, run, resources, are_named=True)
            if unlike := [c.name for c in run if c not in columns and any(c.values)]:
                plan.table.problems.warn(
                    f"{listed(unlike)} is unlike the choices, and was not read as one. "
                    f"If it is one: {name_them()}"
                )
    if worded and not columns:
        raise InputError(
            f"{plan.table.file}: the columns {listed([column.name for _, column in worded])} are "
            f"not choices 1, 2, 3, ... {name_them()}"
        )
    # The first column is taken to say who answers.
    others = [column for column in free[not has_ids :] if column not in columns]
    return _with_stragglers(plan, columns, others, resources) if columns else []


def _may_hold_resources(column: Column, resources: Roster) -> bool:
    cells = signs.answers(column)
    return any(resources.allows(cell) and cell.casefold() != "yes" for cell in cells)


def _likeliest_run(
    plan: TablePlan, free: list[Column], resources: Roster, has_ids: bool
) -> list[Column]:
    runs = numbered_runs(free)
    outside = [column for column in free if not any(column in run for run in runs)]
    if not has_ids and not identity.candidates(plan, outside):
        return []  # questions that are only numbered, of which one asks who answers
    pooled = {column for pool in pools(free, resources) for column in pool}
    if pooled or any(signs.speaks_of_choice(column.name) for column in outside):
        runs = [run for run in runs if len(pooled.intersection(run)) > 1]
    return runs[0] if runs else []


def _with_stragglers(
    plan: TablePlan, series: list[Column], others: list[Column], resources: Roster
) -> list[Column]:
    """Add the choices that are named out of the series, and tell of others that hold resources."""
    place, problems = plan.table.columns.index, plan.table.problems
    alike = [column for column in others if _holds_the_same(column, series, resources)]
    wanted = [column for column in others if not _UNWANTED.search(signs.words(column.name))]
    before = [column for column in wanted if place(column) < min(map(place, series))]
    after = [column for column in wanted if place(column) > max(map(place, series))]
    stem = re.sub(r"[\W\d]+$", "", signs.words(series[0].name))
    # pandas numbers only the copies of a question: "Choice", "Choice.1".
    guessed = [c for c in before if c in alike and signs.words(c.name) == stem]
    # "First choice" leaves no doubt of what comes first, as "Option 1" does.
    if any(signs.choice_rank(column.name) is None for column in series):
        guessed += before[-1:] if _SPARE.match(stem) else []
        guessed += [c for c in before + after if c in alike and _adds_to(c, series)]
        if len(plan.table.rows) < signs.ENOUGH_ROWS:
            guessed += [column for column in after if signs.speaks_of_choice(column.name)]
    last = [column for column in after if _LAST_CHOICE.search(signs.words(column.name))]
    if names := [c.name for c in others if c in guessed and c not in last]:
        problems.warn(
            f"took {listed(names)} as a choice too. If that is wrong, use "
            f"{option('choice_columns')}"
        )
    if names := [c.name for c in alike if c not in guessed + last]:
        problems.warn(
            f"{listed(names)} holds resources too, but was not read. To read it, name each choice "
            f"with {option('choice_columns')}"
        )
    first, later = ([c for c in side if c in guessed + last] for side in (before, after))
    return first + series + later


def _holds_the_same(column: Column, series: list[Column], resources: Roster) -> bool:
    cells, chosen = signs.answers(column), signs.answers(*series)
    shared = [cell for cell in cells if cell in chosen or resources.declares(cell)]
    # Study years are among the numbers of the projects, but are few of them.
    are_few = 2 * len(cells) < len(signs.answers(series[-1])) or signs.names_a_fact(column.name)
    return 2 * len(shared) >= len(cells) > 0 and not (are_few and signs.holds_numbers(column))


def _adds_to(column: Column, series: list[Column]) -> bool:
    """Whether the column is a further choice: named as one, or seldom repeating the row's."""
    return signs.speaks_of_choice(column.name) or signs.repeats_in_rows([*series, column]) < 1 / 3
