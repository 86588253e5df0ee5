"""What a cell of an allocation holds: ids that the market knows, a mark, or no place."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from facilitator.engine.market import Id, Ints
from facilitator.inputs.guessing import signs
from facilitator.inputs.guessing.lists import lists_in
from facilitator.inputs.rosters import Roster, Side
from facilitator.tables.ids import canonical_id
from facilitator.tables.numerals import parse_number
from facilitator.tables.table import trimmed

_SEPARATORS = ("\n", ";", "|", ",")
# These are as often part of a name, so they part a list only if all its items are known.
_WEAK_SEPARATORS = ("/", "&", "+", " and ", " ")
# A share is judged by about so many cells, spread over the column.
_SAMPLE = 2000
NO_PLACE = re.compile(
    r"(un|not )(allocat|assign|plac|match)ed|no (place|project|match|allocation)"
    r"|nobody|vacant|wait(ing)?[ -]?list(ed)?"
)
_MARKS = dict.fromkeys(("x", "y", "yes", "true", "\u2713", "\u2714"), True)
_MARKS |= dict.fromkeys(("n", "false"), False)


def is_no_place(cell: str) -> bool:
    is_worded = NO_PLACE.fullmatch(cell.casefold().strip("()")) is not None
    return not cell or is_worded or signs.is_placeholder(cell)


@lru_cache(maxsize=256)
def mark(cell: str) -> bool | None:
    """Whether a cell of a matrix is ticked, or None if it is no mark."""
    if (number := parse_number(cell)) in (0, 1):
        return number == 1
    return _MARKS.get(cell.casefold(), False if is_no_place(cell) else None)


class KnownIds:
    """The agents or the resources of a market, and how to find them in cells."""

    def __init__(self, side: Side, ids: Iterable[Id], units: Ints) -> None:
        self.noun = side.noun
        #: By id, its demand or capacity.
        self.units: dict[str, int] = dict(zip(map(str, ids), units.tolist(), strict=True))
        self.takes_several = bool((units > 1).any())
        self._spelling = {canonical_id(name): name for name in self.units}
        self._roster = Roster.of(side, self._spelling)
        self._items: dict[str, list[str]] = {}

    def items(self, cell: str) -> list[str]:
        """The ids in a cell: as the market spells them, or else as they are written."""
        if cell not in self._items:
            names = map(self._spelt, [cell] if self.has(cell) else self._split(cell))
            self._items[cell] = [n for n in names if n in self.units or not is_no_place(n)]
        return self._items[cell]

    def has(self, name: str) -> bool:
        return self._spelt(name) in self.units

    def share(self, cells: Sequence[str]) -> float:
        """How much of what the cells name is known, from 0 to 1."""
        sample = cells[:: len(cells) // _SAMPLE + 1]
        known = [name in self.units for cell in sample for name in self.items(cell)]
        return sum(known) / max(len(known), 1)

    def _spelt(self, name: str) -> str:
        if name in self.units:
            return name
        # A column of numbers with blanks in it is often saved as 1.0, 2.0, ...
        whole = name[:-2] if name.endswith(".0") and name[:-2].isdecimal() else name
        return self._spelling.get(canonical_id(whole), name)

    def _split(self, cell: str) -> list[str]:
        if cell.startswith("[") and cell.endswith("]") and "," not in cell:
            cell = cell[1:-1].strip("'\"")
        for separator in _SEPARATORS:
            # "Kiln, Loom and Press" has two separators.
            parts = lists_in([cell], separator, self._roster).get(cell, [])
            items = [name for part in parts for name in self.items(part)]
            if any(map(self.has, items)):
                return items
        for separator in _WEAK_SEPARATORS:
            if all(map(self.has, items := list(map(trimmed, cell.split(separator))))):
                return items
        return [cell]
