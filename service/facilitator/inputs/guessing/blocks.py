"""Where another block of columns could as well be the preferences, say so."""

import re
from itertools import pairwise

from facilitator.errors import InputError
from facilitator.inputs.guessing import identity, signs
from facilitator.inputs.guessing.series import numbered_runs
from facilitator.inputs.plan import TablePlan
from facilitator.inputs.rosters import Roster
from facilitator.option_names import option
from facilitator.tables.problems import listed
from facilitator.tables.table import Column


def check_rivals(plan: TablePlan, taken: list[Column], unread: list[Column], items: Roster) -> None:
    """Refuse an unread block, or only warn of one that is less like preferences than `taken`."""
    unread = identity.candidates(plan, unread)
    # In a short table even the choices may share no answer, and only their names tell.
    series = [] if not unread or _blocks(plan, taken) else numbered_runs(unread)
    for block in _blocks(plan, unread) or series:
        names = [name for c in block for name in (_item(c), *c.values)]
        if items.is_closed and not any(map(items.declares, names)):
            continue
        ours, theirs = (listed([c.name for c in columns], 4) for columns in (taken, block))
        hint = f"name each column to read with {option('choice_columns')}"
        if all(map(signs.holds_numbers, block)) and plan.purpose == "ranked":
            ratings = f"{option('layout', 'ratings')} and {option('scale')}"
            hint += f" (with {ratings} if its name is the resource)"
        if _weight(block) < _weight(taken):
            plan.table.problems.warn(f"{theirs} were not read. If they are the preferences, {hint}")
            continue
        raise InputError(
            f"{plan.table.file}: the preferences may be in {ours}, or in {theirs}. To settle it, "
            f"{hint}, or leave out the others with {option('ignore_columns')}"
        )


def _blocks(plan: TablePlan, columns: list[Column]) -> list[list[Column]]:
    """The runs of neighbours that give the same kind of answer."""
    found: list[list[Column]] = []
    kinds: set[str] = set()
    for before, column in pairwise([None, *filter(signs.filled, plan.table.columns)]):
        if column not in columns or signs.names_a_fact(column.name):
            continue
        own = {_kind(cell, column, len(columns)) for cell in signs.answers(column)}
        is_next = found and found[-1][-1] is before and not signs.holds_emails(column)
        if not (is_next and 2 * len(own & kinds) >= min(len(own), len(kinds)) > 0):
            found, kinds = [*found, []], set()
        found[-1].append(column)
        kinds |= own
    return [block for block in found if len(block) > 1]


def _kind(cell: str, column: Column, most: int) -> str:
    """Ranks are all alike, and so are ticks that repeat the name of their column."""
    is_rank = 0 < (signs.answered_rank(cell) or 0) <= max(most, 5)
    return "a rank" if is_rank else "a tick" if cell == _item(column) else cell


def _item(column: Column) -> str:
    return re.split(r"\[| - ", column.name.removesuffix("]"))[-1]


def _weight(block: list[Column]) -> tuple[bool, ...]:
    """Whether its names speak of choices, or make one question, and it is more than yes and no."""
    speaks = any(signs.speaks_of_choice(column.name) for column in block)
    is_one = speaks or numbered_runs(block) or all(_item(c) != c.name for c in block)
    return speaks, bool(is_one), not any(map(signs.is_tick, signs.answers(*block)))
