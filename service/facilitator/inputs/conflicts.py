"""The pairs that a column rules out, whatever else is said of them."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from facilitator.errors import InputError
from facilitator.inputs.cell_lists import ids_in
from facilitator.inputs.guessing import signs
from facilitator.inputs.plan import CONFLICT, TablePlan
from facilitator.inputs.rosters import AGENTS, Roster, Side, reject_errors
from facilitator.inputs.source import Source, names_in
from facilitator.inputs.unlisted import Stated
from facilitator.option_names import option
from facilitator.rules.attributes import match_key, yes_no
from facilitator.tables.problems import listed, quoted
from facilitator.tables.table import Column, Mask


def is_mark(cell: str) -> bool:
    """Whether the cell is blank, or says yes or no."""
    return cell in ("", "0", "1") or (not signs.is_amount(cell) and _says(cell) is not None)


def _says(cell: str) -> bool | None:
    with suppress(ValueError):
        return yes_no(cell) == "yes"
    return False if not cell or signs.is_placeholder(cell) else None


def marked_rows(plan: TablePlan, resources: Column, source: Source) -> Mask:
    """The rows of a table of pairs that its column of conflicts marks."""
    table, column = plan.table, plan.column(CONFLICT)
    if column is None:
        return np.zeros(len(table.rows), dtype=np.bool_)
    reject_errors(table, column)
    if marks := set(map(match_key, names_in(source.conflict_value))):
        rows = column.where(lambda cell: match_key(cell) in marks)
    else:
        rows = column.where(lambda cell: _says(cell) is not False)
        # A word that nobody explained may be a no in another language, or name another pair.
        words = [cell for cell in column.values if _says(cell) is None]
        if len(words) > 1 or not set(words).isdisjoint(resources.values):
            raise InputError(
                f"{table.file}: {quoted(column.name)} holds {listed(words, 5)}. Name each that "
                f"rules out the pair of its row with {option('conflict_value')}"
            )
    if not rows.any():
        table.problems.warn(f"{quoted(column.name)} rules out no pair")
    return rows


def without(stated: Stated, pairs: list[tuple[str, str]]) -> Stated:
    """Rule those pairs out, so that they are not guessed either."""
    market, (agents, resources) = stated.market, zip(*pairs, strict=True)
    rows = np.array([market.agent_index[name] for name in agents], dtype=np.int64)
    columns = np.array([market.resource_index[name] for name in resources], dtype=np.int64)
    found = market.locate(rows, columns)
    refused = np.append(stated.refused[0], rows), np.append(stated.refused[1], columns)
    return Stated(market.keeping(~market.mask(found[found >= 0])), refused)


def listed_conflicts(
    plan: TablePlan, side: Side, agents: Roster, resources: Roster
) -> Iterator[tuple[str, str]]:
    """The pairs ruled out by a table whose rows are of that side, and list ids of the other."""
    if (column := plan.column(CONFLICT)) is None:
        return
    own, others = (agents, resources) if side is AGENTS else (resources, agents)
    table, known = plan.table, Roster.of(others.side, others.ids, others.file or "the market")
    for row, name, cell in zip(
        table.rows.tolist(), plan.ids(own.side.noun).cells(), column.cells(), strict=True
    ):
        for other in ids_in(cell, known):
            if known.declares(other):
                ends = own.spelling(name), known.spelling(other)
                yield ends if side is AGENTS else (ends[1], ends[0])
            elif _says(other) is not False:
                table.problems.add(row, known.fault(other))
    table.problems.guess = (
        f"{quoted(column.name)} should list {others.side.noun}s. One that no answer names must be "
        f"declared in {option(f'{others.side.noun}s')}"
    )
    table.problems.check()
