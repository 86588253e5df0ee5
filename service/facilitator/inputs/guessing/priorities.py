"""The column that says who goes first. It is never guessed: higher or lower could be meant."""

from facilitator.errors import InputError
from facilitator.inputs.plan import ATTRIBUTE, PRIORITY, Plan, TablePlan
from facilitator.inputs.rosters import GROUPS, RESOURCES
from facilitator.option_names import option
from facilitator.tables.problems import quoted
from facilitator.tables.table import folded


def plan_priority(plan: TablePlan, name: str | None) -> None:
    """Claim the column, before the roles of the others are guessed."""
    if name:
        hint = f"It is named by {option('priority_column')}"
        plan.assign(PRIORITY, [plan.table.require(name, hint=hint)])


def check_one_role(plan: TablePlan) -> None:
    """Refuse a column of priorities that has another role too, other than that a rule reads it."""
    column = plan.column(PRIORITY)
    for role, columns in plan.roles.items():
        if column and column in columns and role not in (PRIORITY, ATTRIBUTE):
            raise InputError(
                f"{plan.table.file}: {quoted(column.name)} cannot be both the {role} and the "
                f"priority. Name another column with {option('priority_column')}"
            )


def mention_unread(plan: Plan) -> None:
    for planned in plan.tables:
        is_of_agents = planned.purpose not in (f"{RESOURCES.noun}s", f"{GROUPS.noun}s", "rule")
        for column in planned.free if is_of_agents else ():
            if folded(column.name) == PRIORITY:
                planned.table.problems.warn(
                    f"nobody goes first by {quoted(column.name)}. If a higher number there "
                    f"should, name it with {option('priority_column')}"
                )
