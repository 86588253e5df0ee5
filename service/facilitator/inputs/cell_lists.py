"""Split a cell that lists several ids."""

import re
from collections.abc import Sequence

from facilitator.inputs.guessing import signs
from facilitator.inputs.rosters import Roster
from facilitator.tables.table import trimmed

_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
# How many pieces of a list one declared name may span, as "Smith, J." spans two.
_NAME_PIECES = 8

#: By cell, its items.
Lists = dict[str, list[str]]


def _split(cell: str, separator: str, resources: Roster) -> list[str]:
    """The items of a list. Brackets stay whole, and so does a declared resource."""
    masked = _BRACKETS.sub(lambda inside: inside[0].replace(separator, "\0"), cell)
    pieces, items, start = [p.replace("\0", separator) for p in masked.split(separator)], [], 0
    while start < len(pieces):
        ends = range(min(start + _NAME_PIECES, len(pieces)), start + 1, -1)
        names = ((end, trimmed(separator.join(pieces[start:end]))) for end in ends)
        declared = (found for found in names if resources.declared and resources.declares(found[1]))
        start, item = next(declared, (start + 1, trimmed(pieces[start])))
        items.append(item)
    return list(filter(None, items))


def ids_in(cell: str, known: Roster) -> list[str]:
    """The items of a cell that is meant to list known ids."""
    if known.declares(cell):
        return [cell]
    if separator := re.search("[\n;|]", cell) or re.search(",", cell):
        return _split(cell, separator[0], known)
    names = _split(cell, " ", known)
    return names if any(map(known.declares, names)) else [cell]


def lists_in(cells: Sequence[str], separator: str, resources: Roster) -> Lists:
    """The cells that are lists, without the brackets or the numbering that all of them have."""
    if not separator or not any(separator in cell for cell in cells):
        return {}
    cells = [cell for cell in cells if not resources.declares(cell)]
    answers = [cell for cell in cells if not signs.is_placeholder(cell)]
    if all(re.fullmatch(r"\[[^\]]*\]", cell) for cell in answers):
        return {
            cell: [item.strip("'\"") for item in _split(cell[1:-1], separator, resources)]
            for cell in answers
        }
    lists = {cell: _split(cell, separator, resources) for cell in answers}
    bare = {cell: [_unnumbered(*at) for at in enumerate(items, 1)] for cell, items in lists.items()}
    is_declared = any(resources.declares(item) for items in lists.values() for item in items)
    if all(map(all, bare.values())) and not is_declared:
        return bare
    return {cell: items for cell, items in lists.items() if items != [cell]}


def _unnumbered(place: int, item: str) -> str:
    match = re.fullmatch(r"(\d{1,4})[.:)] +(.+)", item)
    return match[2] if match and int(match[1]) == place else ""
