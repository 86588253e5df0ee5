"""The columns of extra places. They go by their names alone, since they lead to letters."""

from difflib import get_close_matches

from facilitator.engine.terms import unlimited_as_number
from facilitator.inputs.guessing import signs
from facilitator.inputs.plan import EXTRA_ROLES, TablePlan
from facilitator.tables.numerals import is_number
from facilitator.tables.problems import quoted
from facilitator.tables.table import folded


def plan_extra(plan: TablePlan) -> None:
    """Claim the columns, before the roles of the others are guessed."""
    for role in EXTRA_ROLES:
        if (column := plan.table.find(role)) in plan.free:
            plan.assign(role, [column])


def mention_lookalikes(plan: TablePlan) -> None:
    lacking = {folded(role): role for role in EXTRA_ROLES if not plan.column(role)}
    for column in plan.free if lacking else ():
        name = folded(column.name)
        is_amount = signs.holds_only(column, lambda cell: is_number(unlimited_as_number(cell)))
        cutoff = 0 if is_amount and "extra" in signs.words(column.name).split() else 0.85
        if name not in lacking and (near := get_close_matches(name, lacking, 1, cutoff)):
            role = lacking[near[0]]
            plan.table.problems.warn(
                f"{quoted(column.name)} was not read as the {role}. If it should be, call the "
                f"column {role.replace(' ', '_')!r}"
            )
