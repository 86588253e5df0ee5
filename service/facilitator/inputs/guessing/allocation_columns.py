"""Which columns of an allocation hold the agents, and which the resources.

The ids in a column say whose it is, and its name breaks a tie. What neither settles is refused.
"""

import re
from collections import Counter
from collections.abc import Sequence
from enum import IntEnum

from facilitator.errors import InputError
from facilitator.inputs.guessing import signs
from facilitator.inputs.guessing.allocation_cells import KnownIds
from facilitator.option_names import option
from facilitator.tables.problems import listed
from facilitator.tables.table import Column, Table, folded, joined

NOUNS = {
    "agent": r"agent|student|person|people|pupil|participant|applicant|candidate|member|employee",
    "resource": r"resource|project|room|course|topic|cent(re|er)|school|seminar|workshop|slot",
}
RESULT = re.compile(r"\b(allocat|assign|placed|placement|matched|result|outcome)")
_ASIDE = re.compile(
    r"\b(capacity|demand|places|seats?|size|filled|missing|count|total|sum|number of|score|cost"
    r"|discomfort|rating|year|age|grade|previous|current|old|preferred|wanted|requested|row)\b"
)


class Claim(IntEnum):
    """How strongly a column's name says that it holds one side of the allocation."""

    ASIDE = -1
    NONE = 0
    NOUN = 1
    RESULT = 2
    OURS = 3


def claim(name: str, noun: str) -> Claim:
    """
    >>> [claim(name, "resource").name for name in ("First choice", "Room", "Allocated", "Kurs")]
    ['ASIDE', 'NOUN', 'RESULT', 'NONE']
    """
    text = signs.words(name)
    if _stem(name) in (noun, f"{noun}s", f"{noun}id"):
        return Claim.OURS
    if _ASIDE.search(text) or signs.speaks_of_choice(name) or signs.is_remark(name):
        return Claim.ASIDE
    said = {side for side, nouns in NOUNS.items() if re.search(rf"\b({nouns})", text)}
    if RESULT.search(text) and noun in (said or {"resource"}):
        return Claim.RESULT
    return Claim.NOUN if noun in said else Claim.NONE


def named_columns(table: Table, names: Sequence[str], ids: KnownIds) -> list[Column]:
    """The columns that an option names. Several are one id if that is what the market has."""
    columns = [table.require(name) for name in names]
    if len(columns) > 1 and any(map(ids.has, (whole := joined(columns)).values)):
        return [whole]
    return columns


def choose_columns(
    table: Table, sides: Sequence[KnownIds], named: Sequence[list[Column]]
) -> list[list[Column]]:
    """The columns of each side, where `named` has none."""
    free = [c for c in table.columns if not any(c in columns for columns in named)]
    leanings = {column: _leaning(column, sides) for column in free}
    chosen = list(named)
    # A side that has a column of its own goes first, and leaves the rest to the other.
    for this in sorted((0, 1), key=lambda side: sides[side] not in leanings.values()):
        ids, other = sides[this], sides[1 - this]
        if not chosen[this]:
            left = [column for column in free if column not in chosen[1 - this]]
            own = [column for column in left if leanings[column] is ids]
            shared = [column for column in left if leanings[column] is None]
            if not own and not chosen[1 - this] and any(ids.share(c.values) for c in shared):
                raise _refusal(table, shared, "may hold agents or resources", ids, other)
            is_open = chosen[1 - this] or other in leanings.values()
            chosen[this] = _best(table, own + shared if is_open else own, ids)
    for this, columns in enumerate(chosen):
        if len(columns) > 1 and not named[this]:
            _check_several(table, columns, sides[this], chosen[1 - this], sides[1 - this])
    return chosen


def _leaning(column: Column, sides: Sequence[KnownIds]) -> KnownIds | None:
    """The side that a column fits better, if any."""
    shares = [ids.share(column.values) for ids in sides]
    claims = [claim(column.name, ids.noun) for ids in sides]
    first, second = zip(map(bool, shares), claims, shares, strict=True)
    if first == second or max(claims) is Claim.ASIDE:
        return None
    return sides[second > first]


def _best(table: Table, columns: list[Column], ids: KnownIds) -> list[Column]:
    """The column with the best claim, and those that continue it, as "Room 2" does "Room 1"."""
    shares = {column: ids.share(column.values) for column in columns}
    claims = {column: claim(column.name, ids.noun) for column in columns}
    holding = [c for c in columns if shares[c] or (claims[c] is Claim.OURS and not any(c.values))]
    fitting = [c for c in holding if claims[c] is not Claim.ASIDE] or [
        c for c in columns if claims[c] > Claim.NONE
    ]
    if not fitting and holding:
        raise _refusal(table, holding, f"may hold {ids.noun}s, but not the allocated ones", ids)
    if not fitting:
        raise InputError(
            f"{table.file} has no column of the market's {ids.noun}s, "
            f"which are {listed(list(ids.units), 5)}"
        )
    best = max(fitting, key=lambda column: (claims[column], shares[column]))
    stems = _stems(table)
    series = [
        c for c in columns if stems[c] == stems[best] and (c is best or shares[c] or _stem(c.name))
    ]
    for rival in fitting:
        # Numbers match ids by chance, and names do not.
        is_outranked = claims[rival] < claims[best] and (
            claims[best] is Claim.OURS
            or signs.holds_numbers(rival) != signs.holds_numbers(best)
            or (claims[rival] is Claim.NONE and signs.holds_numbers(rival))
            or (claims[best] is Claim.RESULT and not signs.holds_numbers(best))
        )
        is_stray = 2 * shares[rival] < shares[best]
        if not (rival in series or is_outranked or is_stray or rival.cells() == best.cells()):
            raise _refusal(table, [best, rival], f"may each be the {ids.noun}", ids)
    return series


def _check_several(
    table: Table, columns: list[Column], ids: KnownIds, keys: list[Column], key_ids: KnownIds
) -> None:
    """Refuse columns that may as well be choices, ranks or counts as several places."""
    is_clear = len(keys) == 1 and key_ids.takes_several
    if is_clear and not all(_stem(column.name) for column in columns):
        owners = [name for name in keys[0].cells() if name]
        is_clear = len(set(owners)) == len(owners) and not signs.repeats_in_rows(columns)
        if any(map(signs.holds_numbers, columns)):
            times = Counter(n for c in columns for cell in c.cells() for n in ids.items(cell))
            is_clear &= all(count <= ids.units.get(name, 1) for name, count in times.items())
    if not is_clear:
        raise _refusal(table, columns, f"may each be the {ids.noun}", ids)


def _stem(name: str) -> str:
    return re.sub(r"[\d#]+", "", folded(name))


def _stems(table: Table) -> dict[Column, str]:
    """Each column's name without its number. One with no name continues that on its left."""
    stems, stem = {}, ""
    for column in table.columns:
        stems[column] = stem = _stem(column.name) or stem
    return stems


def _refusal(table: Table, columns: list[Column], doubt: str, *sides: KnownIds) -> InputError:
    options = " and ".join(option(f"{ids.noun}_column") for ids in sides)
    return InputError(
        f"{table.file}: {listed([table.handle(column) for column in columns])} {doubt}. "
        f"Name the column to read with {options}, or each of several"
    )
