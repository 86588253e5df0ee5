"""The columns that are kept with a market's nodes, for people to read."""

from facilitator.inputs.plan import TablePlan
from facilitator.inputs.rosters import GROUPS, RESOURCES
from facilitator.inputs.source import Source
from facilitator.tables.problems import listed


def is_taken(column: str, units: str) -> bool:
    """Whether a stored node needs that name itself. `units` is "demand" or "capacity"."""
    return column in ("id", "market", units) or column.casefold().startswith("facilitator")


def resource_details(plan: TablePlan | None, source: Source) -> dict[str, dict[str, str]] | None:
    """By resource, the other columns of its table, and its group, which may be its supervisor.

    None unless details are to be kept and there is such a table.
    """
    if plan is None or not source.keep_details:
        return None
    details = plan.details(RESOURCES.noun, GROUPS.noun)
    columns = {column for row in details.values() for column in row}
    # No error, as whoever keeps details for the agents' addresses may not want these at all.
    if taken := sorted(column for column in columns if is_taken(column, RESOURCES.units)):
        plan.table.problems.warn(
            f"did not keep {listed(taken)} as a detail: that name is taken, so rename the column"
        )
    return {
        name: {column: text for column, text in row.items() if column not in taken}
        for name, row in details.items()
    }
