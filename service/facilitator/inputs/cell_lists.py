"""Split a cell that lists several ids."""

import re

from facilitator.inputs.rosters import Roster
from facilitator.tables.table import trimmed

_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
# How many pieces of a list one declared name may span, as "Smith, J." spans two.
_NAME_PIECES = 8


def split_list(cell: str, separator: str, resources: Roster) -> list[str]:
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
        return split_list(cell, separator[0], known)
    names = split_list(cell, " ", known)
    return names if any(map(known.declares, names)) else [cell]
