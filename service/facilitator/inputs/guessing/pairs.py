"""The columns of a table with a row for each pair."""

from facilitator.inputs.guessing import identity, signs
from facilitator.inputs.guessing.cells import find_placeholders
from facilitator.inputs.named_columns import check_one_role
from facilitator.inputs.plan import DISCOMFORT, RANK, REASONS, TablePlan
from facilitator.inputs.rosters import AGENTS, RESOURCES, Roster
from facilitator.inputs.source import Source
from facilitator.option_names import option
from facilitator.tables.numerals import is_number
from facilitator.tables.table import Column, folded


def plan_pairs(plan: TablePlan, resources: Roster, source: Source) -> None:
    table = plan.table
    for side in AGENTS, RESOURCES:
        plan.assign(side.noun, identity.named_columns(plan, side.options(source).ids))
    name = source.discomfort_column
    plan.assign(DISCOMFORT, [_require(plan, DISCOMFORT, name)] if name else [])
    for side in AGENTS, RESOURCES:
        if not plan.roles[side.noun]:
            names = side.options(source).ids[:1]
            ids = _next_unnamed(plan) or _require(plan, side.noun, *side.id_names, asked=names)
            plan.assign(side.noun, [ids])
    plan.assign(REASONS, [c for c in [table.find(REASONS)] if c in plan.free])
    if not name:
        column = _next_unnamed(plan) or table.find(DISCOMFORT)
        if column is None and source.scale is not None:
            column = plan.free[0] if len(plan.free) == 1 else table.find(*signs.SCALED_NAMES)
        plan.assign(DISCOMFORT, [column or _require(plan, DISCOMFORT, DISCOMFORT)])
    if len(ranks := [column for column in plan.free if folded(column.name) == RANK]) == 1:
        plan.assign(RANK, ranks)
    if source.keep:
        identity.mark_stamps(plan, plan.free)
    check_one_role(plan)
    plan.pin("agent_column", AGENTS.noun)
    plan.pin("resource_column", RESOURCES.noun)
    plan.pins["discomfort_column"] = table.handle(plan.roles[DISCOMFORT][0])

    if source.scale is not None or source.no_choice:
        find_placeholders(plan, plan.ids(RESOURCES.noun).values, resources, source)


def _next_unnamed(plan: TablePlan) -> Column | None:
    """The next column with no role, if the table has no header and so has the usual order."""
    return None if plan.table.saved.header_rows else next(iter(plan.free), None)


def _require(plan: TablePlan, role: str, *names: str, asked: tuple[str, ...] = ()) -> Column:
    table = plan.table
    other = f"see {option('layout')}"
    if any(signs.choice_rank(name) for name in table.names):
        other = f"give {option('layout', 'ranked')}"
    elif table.saved.header_rows and any(map(is_number, table.names)):
        other = f"see {option('no_header')} and {option('layout')}"
    hint = f"Name it with {option(f'{role}_column')}, or {other}"
    return table.find(*names) or table.require(*asked[:1], *names, hint=hint)
