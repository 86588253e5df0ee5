"""The columns that are kept with a market's nodes, for people to read."""

from facilitator.engine.extra_places import EXTRA_NAMES
from facilitator.inputs.plan import TablePlan
from facilitator.inputs.rosters import GROUPS, RESOURCES
from facilitator.inputs.source import Source
from facilitator.tables.problems import listed, quoted

#: By id, the text in each column.
Details = dict[str, dict[str, str]]


def is_taken(column: str, units: str) -> bool:
    """Whether a stored node needs that name itself. `units` is "demand" or "capacity"."""
    names = ("id", "market", units, *(EXTRA_NAMES if units == RESOURCES.units else ()))
    return column in names or column.casefold().startswith("facilitator")


def resource_details(plan: TablePlan | None, source: Source) -> Details | None:
    """By resource, the other columns of its table, and its group, which may be its supervisor.

    None unless details are to be kept and there is such a table.
    """
    if plan is None or not source.keep_details:
        return None
    return _without_taken(plan, plan.details(RESOURCES.noun, GROUPS.noun))


def group_details(plan: TablePlan | None, source: Source) -> Details | None:
    """The same by group. Of a group's several rows, the first that fills a column counts."""
    if plan is None or not source.keep_details:
        return None
    details: Details = {}
    differing: dict[str, str] = {}
    for group, cells in plan.details_by_row(GROUPS.noun):
        kept = details.setdefault(group, {})
        for column, text in cells.items():
            if kept.setdefault(column, text) != text:
                differing.setdefault(column, group)
    for column, group in differing.items():
        plan.table.problems.warn(
            f"the rows of group {quoted(group)} differ in {quoted(column)}. Kept each group's first"
        )
    return _without_taken(plan, details)


def _without_taken(plan: TablePlan, details: Details) -> Details:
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
