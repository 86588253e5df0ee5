"""Several resources in one cell, and names that only look like that, as "Hall, East" does."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations, islice

from facilitator.errors import InputError
from facilitator.inputs.cell_lists import split_list
from facilitator.inputs.guessing import signs
from facilitator.inputs.plan import CHOICE, TablePlan
from facilitator.inputs.rosters import Roster
from facilitator.inputs.source import spoken
from facilitator.option_names import option
from facilitator.tables.ids import canonical_id
from facilitator.tables.problems import quoted

_SEPARATORS = ("\n", ";", "|", ">", ",", "\u2192", "\u250b", "\uff1b", "\uff0c", "\u3001", "/")
_TICKS = re.compile(r"all that apply|\b(tick|check|select all)\b")
_RANKS = re.compile(r"\b(rank(ing)?|order)\b")
_MAY_RANK = re.compile(r"\b(rank|order|prefer|priorit)")

#: By cell, its items.
Lists = dict[str, list[str]]


def lists_in(cells: Sequence[str], separator: str, resources: Roster) -> Lists:
    """The cells that are lists, without the brackets or the numbering that all of them have."""
    if not separator or not any(separator in cell for cell in cells):
        return {}
    cells = [cell for cell in cells if not resources.declares(cell)]
    answers = [cell for cell in cells if not signs.is_placeholder(cell)]
    if all(re.fullmatch(r"\[[^\]]*\]", cell) for cell in answers):
        return {
            cell: [item.strip("'\"") for item in split_list(cell[1:-1], separator, resources)]
            for cell in answers
        }
    lists = {cell: split_list(cell, separator, resources) for cell in answers}
    bare = {cell: [_unnumbered(*at) for at in enumerate(items, 1)] for cell, items in lists.items()}
    is_declared = any(resources.declares(item) for items in lists.values() for item in items)
    if all(map(all, bare.values())) and not is_declared:
        return bare
    return {cell: items for cell, items in lists.items() if items != [cell]}


def _unnumbered(place: int, item: str) -> str:
    match = re.fullmatch(r"(\d{1,4})[.:)] +(.+)", item)
    return match[2] if match and int(match[1]) == place else ""


def guess_separator(plan: TablePlan, cells: Sequence[str], resources: Roster) -> str:
    """What parts the items of lists, or "" where each cell is one name."""
    is_numbers = all(re.fullmatch(r"[\d ]+", cell) for cell in cells)
    for separator in (" ",) if is_numbers else _SEPARATORS:
        if not (lists := lists_in(cells, separator, resources)):
            continue
        if resources.is_closed:
            if any(resources.declares(item) for items in lists.values() for item in items):
                return separator
        elif _are_lists(plan, cells, lists, separator, resources):
            return separator
    return ""


def _are_lists(
    plan: TablePlan, cells: Sequence[str], lists: Lists, separator: str, resources: Roster
) -> bool:
    """Whether the separator clearly makes lists of the cells. If in doubt, warn or refuse."""
    columns = plan.columns(CHOICE)
    question = signs.words(columns[0].name)
    # A question for a first or a second choice asks for one thing.
    takes_many = len(columns) == 1 and signs.choice_rank(question) is None
    # The items of lists change places. In "Smith, J." and "Mon, 9:00" each has its own.
    places = defaultdict(set)
    for cell in cells:
        for place, item in enumerate(lists.get(cell, [cell])):
            places[canonical_id(item)].add(place)
    later = [seen for seen in places.values() if seen != {0}]
    moving = sum(len(seen) > 1 for seen in later)
    mostly_move = bool(later) and 2 * moving >= len(later)
    items = {item for found in lists.values() for item in found}
    alone = {item for item in items if resources.declares(item)} | items.intersection(cells)
    # Nobody types a name so.
    is_tight = separator in ";|" and not any(f"{separator} " in cell for cell in lists)
    is_asked = takes_many and bool(_TICKS.search(question) or _RANKS.search(question))
    if separator == "/":  # far more often part of a name
        return is_asked and mostly_move
    # Where many people tick boxes, they make several lists, and of the same items.
    is_small = takes_many and len(plan.table.rows) < signs.ENOUGH_ROWS
    times = Counter(item for cell in cells for item in set(lists.get(cell, [cell])))
    recurring = sum(times[item] > 1 for item in items) if len(columns) == 1 else len(alone)
    are_combined = (len(lists) > 1 or is_small) and 2 * recurring + is_small > len(items)
    if (
        all(cell.endswith(separator) for cell in lists)
        or all(map(resources.declares, items))
        or is_asked
        or (takes_many and is_tight)
        or (mostly_move and (is_tight or are_combined))
    ):
        return True
    as_lists = option("list_separator", f"'{spoken(separator)}'")
    doubt = (
        f"cells such as {quoted(next(iter(lists)))} may be lists. Say so with "
        f"{as_lists}, or else give {option('list_separator', 'none')}"
    )
    if (
        takes_many
        and moving > 1
        and 4 * moving >= len(later)
        and len(set(map(len, lists.values()))) > 1
    ):
        raise InputError(f"{plan.table.file}: {doubt}")
    # Among several choices, names of one pattern come in any column.
    is_pattern = len(columns) > 1 and not lists.keys().isdisjoint(columns[0].values)
    if moving or alone or separator == ";" or not is_pattern:
        plan.table.problems.warn(f"each was read as one resource, but {doubt}")
    return False


def guess_order(plan: TablePlan, lists: list[list[str]]) -> str:
    """Guess "ranked" or "equal". Ticked boxes keep the form's order, and vary in number."""
    columns = plan.columns(CHOICE)
    question = signs.words(columns[0].name)
    if len(columns) > 1 or _TICKS.search(question):
        return "equal"
    before = {pair for items in islice(lists, 1000) for pair in combinations(items[:20], 2)}
    is_full = len(lists) == len(signs.answers(columns[0])) and len(set(map(frozenset, lists))) == 1
    is_shuffled = any((second, first) in before for first, second in before)
    return "ranked" if is_shuffled or is_full or _MAY_RANK.search(question) else "equal"
