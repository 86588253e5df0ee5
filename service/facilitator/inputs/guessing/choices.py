"""The columns of a form with ranked choices."""

import re
from itertools import takewhile

from facilitator.errors import InputError
from facilitator.inputs.guessing import identity, signs
from facilitator.inputs.guessing.blocks import check_rivals
from facilitator.inputs.guessing.cells import plan_cells
from facilitator.inputs.guessing.grids import grid_of_ranks, plan_grid
from facilitator.inputs.guessing.pools import families, pools, sort_out
from facilitator.inputs.guessing.series import choices_by_name, name_them, numbered_runs
from facilitator.inputs.plan import CHOICE, RATING, STAMP, TablePlan
from facilitator.inputs.rosters import AGENTS, Roster
from facilitator.inputs.source import Source, names_in
from facilitator.option_names import option
from facilitator.tables.numerals import is_number
from facilitator.tables.problems import listed
from facilitator.tables.stamps import is_stamp
from facilitator.tables.table import Column


def plan_ranked(plan: TablePlan, agents: Roster, resources: Roster, source: Source) -> None:
    table = plan.table
    plan.assign(AGENTS.noun, identity.named_columns(plan, names_in(source.agent_column)))
    labelled = None if plan.roles[AGENTS.noun] else identity.labelled_ids(plan, AGENTS)
    named = [table.require(name) for name in names_in(source.choice_columns)]
    free = [c for c in plan.free if c is not labelled and not _is_remark(c, resources)]
    identity.mark_stamps(plan, [c for c in _before_slots(free) if c not in named])
    free = [column for column in free if column not in plan.columns(STAMP)]
    has_ids = bool(labelled or plan.roles[AGENTS.noun])

    grid = grid_of_ranks(plan, free, named, resources)
    free = [column for column in free if not signs.names_conflicts(column.name)]
    columns = list(grid) or named or choices_by_name(plan, free, resources, has_ids)
    first = None
    if not columns:
        first, columns = _by_values(plan, free, resources, labelled)
    if not grid:
        _check_not_matrix(plan, columns, resources, bool(named), are_guessed=first is not None)
    plan.assign(RATING if grid else CHOICE, columns)
    if not plan.roles[AGENTS.noun]:
        found = identity.candidates(plan, [column for column in free if column not in columns])
        column = labelled or first or next(iter(identity.without_index(found)), None)
        identity.assign_ids(plan, agents, column, found, source.keep)
    identity.mark_responses(plan)
    plan.pin("agent_column", AGENTS.noun)
    plan.pin("choice_columns", RATING if grid else CHOICE)
    if not named:
        check_rivals(plan, columns, [column for column in plan.free if column in free], resources)
    if grid:
        source.refuse("a grid of ranks", "list_separator", "list_order", "no_choice")
        plan_grid(plan, grid)
        return
    if not source.header_rows:
        _check_header(plan, resources)
    plan_cells(plan, resources, source)
    if resources.is_closed:
        table.problems.guess = (
            f"The choices were taken from {listed([column.name for column in columns])}. "
            f"If that is wrong, use {option('choice_columns')}. {option('no_choice')} names a text "
            "that stands for none"
        )


def _is_remark(column: Column, resources: Roster) -> bool:
    """A resource may be called "Field notes", so its column goes by the question or the cells."""
    is_item = resources.declares(column.name) or signs.holds_only(column, signs.worded_rank)
    return signs.is_remark(re.split(r"\[| - ", column.name)[0]) and not is_item


def _before_slots(columns: list[Column]) -> list[Column]:
    """The columns, less those whose dates are time slots that people choose among."""
    dated = [c for c in columns if signs.holds_only(c, is_stamp)]
    slots = {c for c in dated if signs.choice_rank(c.name) is not None or re.search(r"\d", c.name)}
    last = list(takewhile(dated.__contains__, reversed(columns)))
    if (len(last) > 1 or len(columns) == 2) and not any(map(signs.is_named_as_stamp, last)):
        slots.update(last)
    return [column for column in columns if column not in slots]


def _by_values(
    plan: TablePlan, free: list[Column], resources: Roster, labelled: Column | None
) -> tuple[Column | None, list[Column]]:
    """The likeliest column of ids, and the choices, where names do not tell."""
    table = plan.table
    found = identity.candidates(plan, free)
    ids = labelled or plan.column(AGENTS.noun)
    pooled = {column for pool in pools(found, resources) for column in pool}
    if ids is None and found:
        ids = found[0]
        is_numbered = signs.is_key(ids) and signs.holds_numbers(ids)
        if (
            ids in pooled
            and not is_numbered
            and found[-1] not in pooled
            and "" not in found[-1].values
        ):
            ids = found[-1]
    start = table.columns.index(ids) if ids else 0
    rest = [c for c in found if c is not ids and (c in pooled or table.columns.index(c) > start)]
    if not (columns := sort_out(plan, _without_facts(rest, pooled), resources)):
        raise InputError(f"{table.file} has no column of choices. {name_them()}")
    if table.saved.header_rows or len(columns) < len(rest):
        table.problems.warn(
            f"took {listed([column.name for column in columns])} as the choices, best first. "
            f"If that is wrong, use {option('choice_columns')}"
        )
    return ids, columns


def _without_facts(columns: list[Column], pooled: set[Column]) -> list[Column]:
    """Drop the columns about the person, as a class is unless it holds what the choices do."""
    facts = [c for c in columns if signs.names_a_fact(c.name)]
    facts = [c for c in facts if c not in pooled or signs.holds_numbers(c)]
    others = [column for column in columns if column not in facts]
    return columns if all(map(signs.holds_emails, others)) else others


def _check_not_matrix(
    plan: TablePlan, columns: list[Column], resources: Roster, are_named: bool, *, are_guessed: bool
) -> None:
    """Refuse or warn if the columns seem to be resources, with ranks or ticks in their cells."""
    cells, names = signs.answers(*columns), [column.name for column in columns]
    is_told = any(map(resources.declares, cells)) or any(map(signs.speaks_of_choice, names))
    if is_told or len(columns) < 2 or not plan.table.saved.header_rows:
        return
    are_ranks = len(cells) > 1 and cells <= {str(rank + 1) for rank in range(len(columns))}
    are_numbers = are_guessed and all(map(is_number, cells))
    doubt = (
        f"{listed(names)} may be resources, with ratings in the cells. If so, use "
        f"{option('layout', 'ratings')} with {option('scale')}"
    )
    repeats = signs.repeats_in_rows(columns)
    are_marks = repeats > 0.5 if len(columns) > 2 else repeats and len(cells) == 1
    # Numbers are resources only under names that make one question.
    is_matrix = are_numbers and (are_ranks or columns not in families(columns))
    if not are_named and (is_matrix or are_marks or any(map(signs.is_tick, cells))):
        raise InputError(f"{plan.table.file}: {doubt}. If not: {name_them()}")
    if are_ranks or are_numbers or are_marks:
        plan.table.problems.warn(f"read the cells as choices, but {doubt}")


def _check_header(plan: TablePlan, resources: Roster) -> None:
    """Do not take the first person's answers for the header."""
    table, columns = plan.table, plan.columns(CHOICE)
    chosen = signs.answers(*columns)
    names = [column.name for column in columns if column.name]
    answered = [name for name in names if name in chosen or resources.declares(name)]
    is_counted = bool(numbered_runs(columns)) and all(map(is_number, names))
    is_stamped = any(is_stamp(column.name) for column in plan.columns(STAMP))
    if is_counted and answered:
        identity.doubt_header(plan, AGENTS, is_numbered=True)
    if table.saved.header_rows and (is_stamped or (answered and not is_counted)):
        raise InputError(
            f"{table.file}, row {table.header_row}: this looks like an answer, not a header. If it "
            f"is one, use {option('no_header')}, and if not, "
            f"{option('header_rows', str(table.header_row))}"
        )
