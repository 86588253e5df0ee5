"""Not all text is a resource: a cell may hold a list of them, or stand for no choice."""

import re
from collections.abc import Collection

from facilitator.inputs.guessing import signs
from facilitator.inputs.guessing.lists import guess_order, guess_separator, lists_in
from facilitator.inputs.plan import CHOICE, TablePlan
from facilitator.inputs.rosters import Roster
from facilitator.inputs.source import SEPARATORS, Source, names_in, spoken
from facilitator.option_names import option
from facilitator.tables.numerals import is_number
from facilitator.tables.problems import listed, quoted

_NUMBERS_FOR_NONE = ("0", "0.0", *signs.UNANSWERED)


def plan_cells(plan: TablePlan, resources: Roster, source: Source) -> None:
    """Decide what the cells of the choices hold."""
    columns = plan.columns(CHOICE)
    cells = list(dict.fromkeys(cell for column in columns for cell in signs.filled(column)))
    if source.list_separator is None:
        separator = guess_separator(plan, cells, resources)
    else:
        separator = SEPARATORS.get(source.list_separator, source.list_separator)
    plan.pins["list_separator"] = spoken(separator)
    lists = lists_in(cells, separator, resources)
    items = dict.fromkeys(item for cell in cells for item in lists.get(cell, [cell]))
    find_placeholders(plan, items, resources, source)
    plan.items |= {
        cell: ["" if item in plan.items else item for item in found]
        for cell, found in lists.items()
    }
    if not lists:
        return
    order = (source.list_order or guess_order(plan, list(lists.values()))).lower()
    plan.lists_are_ranked, plan.pins["list_order"] = order == "ranked", order
    if not source.list_order:
        meaning = "best first" if plan.lists_are_ranked else "whose items rank equally"
        other = option("list_order", "equal" if plan.lists_are_ranked else "ranked")
        plan.table.problems.warn(
            f"read cells such as {quoted(next(iter(lists)))} as lists, {meaning}. If that is "
            f"wrong, use {other} or {option('list_separator', 'none')}"
        )


def find_placeholders(
    plan: TablePlan, cells: Collection[str], resources: Roster, source: Source
) -> None:
    if named := {text.casefold() for text in names_in(source.no_choice)}:
        found = [cell for cell in cells if cell.casefold() in named]
    else:
        found = [cell for cell in cells if cell and signs.is_placeholder(cell)]
        others = {*cells, *resources.ids} - {"", *found, *_NUMBERS_FOR_NONE}
        found = [c for c in found if resources.is_closed or not _are_codes(plan, c, others)]
        is_numbered = 2 * sum(map(is_number, others)) >= len(others)
        found += [c for c in _NUMBERS_FOR_NONE[2 * is_numbered :] if c in cells]
    found = [cell for cell in found if not resources.declares(cell)]
    plan.items |= {cell: [] for cell in found}
    plan.pins["no_choice"] = found
    if found and not named:
        plan.table.problems.warn(
            f"read {listed(found)} as no choice. If one is a resource, declare it in "
            f"{option('resources')}"
        )


def _are_codes(plan: TablePlan, cell: str, others: set[str]) -> bool:
    """Whether a placeholder is a code like the other resources, as NA is beside EU and APAC."""
    firsts = plan.column(CHOICE)
    return (
        firsts is not None
        and cell in firsts.values
        and len(others) > 1
        and all(re.fullmatch("[A-Z]{2,4}", code) for code in (cell, *others))
    )
