"""Rows that are about the others, and are nobody's own: tallies, capacities and notes."""

import re

import numpy as np

from facilitator.rules.scales import Scale, rating_key
from facilitator.tables.problems import listed, quoted
from facilitator.tables.table import Column, Table, folded
from facilitator.tables.tallies import find_tally

_NO_ID = re.compile(
    r"(grand)?totals?|sum|average|capacity|places|seats|summe|gesamt|totaal|totale|итого|合计|合計"
)
# Below fewer rows than this, someone's numbers may add up by chance.
_ENOUGH_ROWS = 8


def without_tally(table: Table, scale: Scale | None) -> Table:
    """A table of answers, less the row that tallies them and any notes set apart below that.

    A tally that could as well be someone's answers stays. Either way a warning names it.
    """
    if (tally := find_tally(table)) is None:
        return table
    place, row = tally.place, int(table.rows[tally.place])
    label = quoted(table.columns[0][place])
    is_off_scale = scale is not None and rating_key(tally.beyond) not in scale
    if not (tally.beyond and (place >= _ENOUGH_ROWS or is_off_scale or not tally.is_of_numbers)):
        table.problems.warn(
            f"{label} was read as an id, though its numbers tally the rows above. Delete the row "
            "if it is about the others",
            row,
        )
        return table
    dropped = table.rows == row
    if row + 1 not in table.rows:
        dropped |= table.rows > row
    notes = table.rows[dropped].tolist()[1:]
    table.problems.warn(
        f"skipped {label}, whose numbers tally the rows above"
        + f", and the notes in row {listed(notes)}" * bool(notes)
        + ". If it is an answer, make it the first",
        row,
    )
    return table.keeping(~dropped)


def warn_of_margins(table: Table, ids: Column) -> None:
    """Warn of a first or last row that looks like a sum, a capacity or a note, and of a comment."""
    ends = {0, len(ids.codes) - 1} if len(ids.codes) else set()
    odd = {p for p in ends if _NO_ID.fullmatch(folded(ids[p])) or _is_note(table, ids, p)}
    odd.update(np.flatnonzero(ids.where(lambda name: name.startswith("# ")))[:3].tolist())
    for place in sorted(odd):
        table.problems.warn(
            f"{ids[place]!r} was read as an id. Delete the row if it is about the others",
            int(table.rows[place]),
        )


def _is_note(table: Table, ids: Column, place: int) -> bool:
    """Whether the row has only its id, and that has more words than any other."""
    words = len(ids[place].split())
    is_alone = sum(bool(column[place]) for column in table.columns) == 1
    return is_alone and words > 2 and sum(len(name.split()) >= words for name in ids.values) == 1
