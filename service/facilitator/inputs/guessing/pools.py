"""Columns that draw on one set of values, as the choices of a form do in any language."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from facilitator.errors import InputError
from facilitator.inputs.guessing import signs
from facilitator.inputs.plan import TablePlan
from facilitator.inputs.repeats import is_email
from facilitator.inputs.rosters import Roster
from facilitator.option_names import option
from facilitator.tables.numerals import is_number
from facilitator.tables.problems import listed
from facilitator.tables.table import Column

_SAMPLE_ROWS = 200


def pools(columns: Sequence[Column], resources: Roster) -> list[list[Column]]:
    """The sets of columns that share values, or else the columns that hold declared resources."""
    if resources.is_closed and (declared := [c for c in columns if _holds_declared(c, resources)]):
        return [declared]
    found: list[tuple[list[Column], set[str]]] = []
    for column in columns:
        members, values = [column], signs.answers(column)
        for pool in [pool for pool in found if _draws_on(column, *pool)]:
            found.remove(pool)
            members, values = pool[0] + members, pool[1] | values
        found.append((members, values))
    return [sorted(members, key=columns.index) for members, _ in found if len(members) > 1]


def _holds_declared(column: Column, resources: Roster) -> bool:
    cells = signs.answers(column)
    declared = sum(map(resources.declares, cells))
    return declared > 0 and 2 * declared >= len(cells)


def _draws_on(column: Column, members: list[Column], values: set[str]) -> bool:
    own = signs.answers(column)
    if not own & values or 10 * len(own & values) < min(len(own), len(values)):
        return False
    # People seldom choose one thing twice, but often answer "yes" twice.
    rows = np.flatnonzero(column.where(own.__contains__))[:_SAMPLE_ROWS].tolist()
    twice = sum(column[row] == members[-1][row] for row in rows)
    return twice < 2 or 3 * twice < len(rows)


def sort_out(
    plan: TablePlan, columns: list[Column], resources: Roster, *, are_named: bool = False
) -> list[Column]:
    """The choices among those columns. If they `are_named` so, drop only what is clearly none."""
    found = pools(columns, resources)
    rows = len(plan.table.rows)
    if not found:
        if are_named:
            return columns
        texts = [c for c in columns if not signs.holds_emails(c)] or columns
        texts = [c for c in texts if not signs.holds_numbers(c)] or texts
        if alike := families(texts):
            if not set(alike[-1]) <= set(alike[0]):
                raise _unclear(plan, texts)
            return _with_lookalikes(plan, alike[0], texts)
        if len(texts) > 1 and rows >= signs.ENOUGH_ROWS and plan.table.saved.header_rows:
            raise _unclear(plan, texts)
        return texts
    if len(found) > 1 and not are_named and rows >= signs.ENOUGH_ROWS:
        raise _unclear(plan, columns)
    pool = [column for column in columns if any(column in members for members in found)]
    for family in () if are_named else families(columns):
        if set(pool) <= set(family):
            return pool if resources.is_closed else _with_lookalikes(plan, family, columns)
    values = signs.answers(*pool)
    # Study years are among the numbers of the projects, but are few of them.
    few = (c for c in pool if "" not in c.values and 3 * len(c.values) <= len(values))
    if not are_named and rows >= signs.ENOUGH_ROWS and any(map(_holds_years, few)):
        raise _unclear(plan, pool)
    cells = sum(int((~column.blank()).sum()) for column in pool)
    # Once the same few values keep coming, a column with none of them is something else.
    is_settled = rows >= signs.ENOUGH_ROWS and 2 * len(values) <= cells

    def is_stranger(column: Column) -> bool:
        # As a surname, where the choices repeat.
        is_personal = rows > 2 and signs.is_key(column) and not any(map(signs.is_key, pool))
        return (
            _is_unlike(column, values)
            or (is_personal and columns.index(column) < columns.index(pool[0]))
            or (not are_named and (is_settled or resources.is_closed))
        )

    kept = [column for column in columns if column in pool or not is_stranger(column)]
    if are_named or not plan.table.saved.header_rows or kept == pool:
        return kept
    kin = [c for family in families(kept) if not set(pool).isdisjoint(family) for c in family]
    if kept == _with_lookalikes(plan, [c for c in kept if c in pool or c in kin], kept):
        return kept
    raise _unclear(plan, kept)


def _holds_years(column: Column) -> bool:
    return signs.holds_only(column, lambda cell: len(cell) == 1 and "0" <= cell <= "6")


def _with_lookalikes(plan: TablePlan, chosen: list[Column], columns: list[Column]) -> list[Column]:
    """In a short table, add the later columns whose cells are written like those of `chosen`."""

    def looks(*among: Column) -> set[tuple[bool, bool]]:
        return {
            (cell[0].isupper(), any(map(str.isdecimal, cell))) for cell in signs.answers(*among)
        }

    if len(plan.table.rows) >= signs.ENOUGH_ROWS:
        return chosen
    start = next(p for p, c in enumerate(columns) if c in chosen or signs.speaks_of_choice(c.name))
    return [c for c in columns[start:] if c in chosen or looks(c) <= looks(*chosen)]


def _is_unlike(column: Column, values: set[str]) -> bool:
    """Whether the column holds numbers, addresses or sentences where the values are not such."""
    if not (own := signs.answers(column)):
        return False
    return (
        all(map(is_number, own)) != all(map(is_number, values))
        or all(map(is_email, own)) != all(map(is_email, values))
        or fmean(len(cell.split()) for cell in own) > 2 * max(len(cell.split()) for cell in values)
    )


def families(columns: list[Column]) -> list[list[Column]]:
    """The sets of columns that look like one question, the larger first."""
    alike = defaultdict(list)
    for column in columns:
        # As Erstwahl and Zweitwahl end alike.
        name = signs.words(column.name).strip(" ?:.")
        for key in f"-{name[-4:]}", f"{name[:6]}-":
            alike[key].append(column)
    largest: list[Column] = max(alike.values(), key=len, default=[])
    worded = [column for column in columns if signs.speaks_of_choice(column.name)]
    lists = [c for c in columns if 2 * sum(";" in cell for cell in c.values) >= len(c.values)]
    found = [largest * (len(largest) > 1), worded or lists * (len(lists) == 1)]
    return sorted(filter(None, found), key=len, reverse=True)


def _unclear(plan: TablePlan, columns: list[Column]) -> InputError:
    return InputError(
        f"{plan.table.file}: it is not clear which of {listed([c.name for c in columns])} are the "
        f"choices. Name each with {option('choice_columns')}, best first, or leave out the others "
        f"with {option('ignore_columns')}"
    )
