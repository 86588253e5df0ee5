"""Grid questions, which forms export as a column for each item: `Rank them [Kiln]`."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

from facilitator.errors import InputError
from facilitator.inputs.guessing import signs
from facilitator.inputs.guessing.series import name_them, numbered_runs, worded_choices
from facilitator.inputs.plan import STAMP, TablePlan
from facilitator.inputs.rosters import Roster
from facilitator.option_names import option
from facilitator.tables.numerals import is_number
from facilitator.tables.problems import listed
from facilitator.tables.table import Column, trimmed

#: The item that each column of one question asks about.
Grid = dict[Column, str]

_BRACKETED = re.compile(r"([^\[]*)\[(.+)\]", re.DOTALL)
_ASKING = re.compile(rf"{signs.CHOICE_WORD}|\b(rate|rating|order)|\?")


def grids(plan: TablePlan, columns: Sequence[Column], items: Roster) -> list[Grid]:
    is_survey = len(plan.table.saved.header_rows) > 1
    questions: dict[str, Grid] = defaultdict(dict)
    for column in columns:
        if items.declares(column.name):
            continue
        if match := _BRACKETED.fullmatch(column.name):
            question, item = map(trimmed, match.groups())
            # "Room [A]" may be a resource's whole name.
            is_asked = is_survey or bool(plan.columns(STAMP)) or not question.isalpha()
            is_asked |= _asks(column.name)
        else:
            question, _, item = column.name.partition(" - ")
            is_asked = is_survey or question.endswith(("?", ":"))
        if item and (is_asked or items.declares(item)):
            questions[question][column] = item
    return [
        grid
        for grid in questions.values()
        if len(grid) > 1 or any(map(items.declares, grid.values()))
    ]


def rated_items(
    plan: TablePlan, columns: Sequence[Column], items: Roster, rates: Callable[[Column], bool]
) -> Grid:
    """The items of a matrix's grids, unless the brackets belong to names, as in "Hall [am]"."""
    found = {c: item for grid in grids(plan, columns, items) for c, item in grid.items()}
    if not found or any(map(items.declares, found.values())):
        return found
    if len(set(found.values())) < len(found):
        return {}
    if len(plan.table.saved.header_rows) > 1 or all(_asks(column.name) for column in found):
        return found
    start = min(map(columns.index, found))
    beside = [c for p, c in enumerate(columns) if c not in found and (p > start or "[" in c.name)]
    return found if plan.columns(STAMP) and not any(map(rates, beside)) else {}


def _asks(name: str) -> bool:
    question = trimmed(re.split(r"\[| - ", name)[0])
    return not question or question.count(" ") > 2 or bool(_ASKING.search(question.casefold()))


def grid_of_ranks(
    plan: TablePlan, free: list[Column], named: list[Column], resources: Roster
) -> Grid:
    """The grid that has a column for each resource and ranks in its cells, if there is one."""
    columns = [column for column in plan.table.columns if column in free or column in named]
    found = grids(plan, columns, resources) or _bare_grid(columns, resources)
    # The items of a grid may be the ranks, with the resources in its cells.
    found = [grid for grid in found if not _asks_for_ranks(grid, resources)]
    ranked = list(filter(_holds_ranks, found))
    if named:
        whole = {column: item for grid in ranked for column, item in grid.items()}
        return {column: whole[column] for column in named} if whole.keys() >= set(named) else {}
    others = [column for column in columns if not any(column in grid for grid in found)]
    if not found or worded_choices(others):
        return {}
    if len(ranked) == 1:
        return ranked[0]
    if numbered_runs(others) or (len(found) == 1 and _holds_resources(found[0], resources)):
        return {}
    names = " and ".join(listed([column.name for column in grid], 2) for grid in found[:4])
    raise InputError(
        f"{plan.table.file}: {names} do not hold one ranking. For ratings, use "
        f"{option('layout', 'ratings')} with {option('scale')}. Otherwise: {name_them()}"
    )


def plan_grid(plan: TablePlan, grid: Grid) -> None:
    """Say which rank each cell gives."""
    plan.headings = list(grid.values())
    cells = dict.fromkeys(cell for column in grid for cell in signs.filled(column))
    are_ticks = _holds_ticks(grid)
    ranks = {cell: 1 if are_ticks else signs.answered_rank(cell) for cell in cells}
    plan.items = {cell: [str(rank)] if rank else [] for cell, rank in ranks.items()}
    if none := [cell for cell, rank in ranks.items() if not rank]:
        plan.table.problems.warn(f"read {listed(none)} as no rank")
    if not are_ticks and _are_numbers(grid) and signs.repeats_in_rows(list(grid)):
        plan.table.problems.warn(
            "read the numbers as ranks, 1 the best, though some rows give one twice. "
            f"If they are marks, use {option('layout', 'ratings')} with {option('scale')}"
        )


def _holds_ticks(grid: Grid) -> bool:
    """Whether each column is a box to tick, whose cells are blank or repeat its name."""
    is_own = all(set(column.values) <= {"", item} for column, item in grid.items())
    return is_own and any("" in column.values for column in list(grid)[:-1])


def _are_numbers(grid: Grid) -> bool:
    return all(map(is_number, signs.answers(*grid)))


def _holds_ranks(grid: Grid) -> bool:
    """Whether the cells are ranks. Marks exceed the number of items, or repeat in most rows."""
    ranks = {signs.answered_rank(c) for c in signs.answers(*grid).difference(signs.UNANSWERED)}
    if None in ranks or not _are_numbers(grid):
        return None not in ranks or _holds_ticks(grid)
    marks = [c.mapped(lambda cell: cell if signs.answered_rank(cell) else "") for c in grid]
    return max(filter(None, ranks), default=0) <= len(grid) and signs.repeats_in_rows(marks) <= 0.5


def _holds_resources(grid: Grid, resources: Roster) -> bool:
    cells = signs.answers(*grid)
    is_varied = len(cells) > len(grid) and not signs.repeats_in_rows(list(grid))
    return any(map(resources.declares, cells)) or (is_varied and not _are_numbers(grid))


def _bare_grid(columns: list[Column], resources: Roster) -> list[Grid]:
    """Columns that are named as declared resources, or whose cells are ticks or "1st choice"."""
    ticked = {column: column.name for column in columns if signs.filled(column) == [column.name]}
    if _holds_ticks(ticked):
        return [ticked]
    grid = {
        column: column.name
        for column in columns
        if not any(map(resources.declares, column.values))
        and (resources.declares(column.name) or signs.holds_only(column, signs.worded_rank))
    }
    return [grid] if len(grid) > 1 else []


def _asks_for_ranks(grid: Grid, resources: Roster) -> bool:
    if any(map(resources.declares, grid.values())) and not all(map(is_number, grid.values())):
        return False
    if all(signs.choice_rank(item) is not None for item in grid.values()):
        return True
    cells = signs.answers(*grid)
    return all(signs.answered_rank(item) is not None for item in grid.values()) and not all(
        (rank := signs.answered_rank(cell)) is not None and rank <= len(grid) for cell in cells
    )
