"""The pairs layout: one row for each `agent,resource,discomfort`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from facilitator.engine.amounts import IMPOSSIBLE, discomfort_fault, rank_fault, to_millionths
from facilitator.engine.market import Id, Ints, Market, Mask, Reasons
from facilitator.engine.terms import MAX_DISCOMFORT, MILLION
from facilitator.errors import InputError
from facilitator.inputs.conflicts import marked_rows
from facilitator.inputs.guessing.signs import names_ranks
from facilitator.inputs.plan import DISCOMFORT, RANK, REASONS, TablePlan
from facilitator.inputs.repeats import counted_rows, differs
from facilitator.inputs.rosters import AGENTS, RESOURCES, Roster, reject_errors
from facilitator.inputs.source import Source
from facilitator.inputs.unlisted import Stated
from facilitator.option_names import option
from facilitator.rules.scales import UNLISTED, Scale, left_out_warning, rating_keys
from facilitator.tables.numerals import Floats, Notation, plain
from facilitator.tables.problems import Problems, listed, quoted
from facilitator.tables.table import Column, Table


class PairColumns(NamedTuple):
    agent: Column
    resource: Column
    value: Column

    @property
    def keys(self) -> Ints:
        """A number for each row's pair."""
        return self.agent.codes.astype(np.int64) * len(self.resource.values) + self.resource.codes


def read_pairs(
    plan: TablePlan, agents: Roster, resources: Roster, scale: Scale | None, source: Source
) -> tuple[Stated, list[tuple[str, str]]]:
    """What a table of pairs states, and the pairs that it has a row but no discomfort for."""
    if plan.items:
        unplaced = plan.ids(RESOURCES.noun).where(plan.items.__contains__)
        idle = plan.keeping(unplaced)
        agents.places(idle.table, idle.ids(AGENTS.noun))
        plan = plan.keeping(~unplaced)
    columns = _columns(plan)
    if source.keep and (dropped := _superseded(plan, columns, source.keep)).any():
        plan = plan.keeping(~dropped)
        columns = _columns(plan)
    conflicts = marked_rows(plan, columns.resource, source)
    if conflicts.any():
        conflicts = np.isin(columns.keys, columns.keys[conflicts])
    table = plan.table
    rows, places = agents.places(table, columns.agent), resources.places(table, columns.resource)
    if scale is None:
        amounts, valid = _discomforts(table, columns.value, conflicts)
        refused = amounts == IMPOSSIBLE
    else:
        reject_errors(table, columns.value)
        amounts, refused = scaled(columns.value, table.notation, scale, table.problems)
        valid = np.ones(len(rows), dtype=np.bool_)
    amounts[conflicts], refused[conflicts] = IMPOSSIBLE, True
    first = reject_clashes(table, columns, amounts, valid & (rows >= 0) & (places >= 0))
    table.problems.check()
    if first is not None:
        _warn_of_merges(plan, first)

    ranks = _ranks(plan, amounts == 0, scale)
    market, ruled_out = stated_market(agents, resources, rows, places, amounts, refused, ranks)
    if (reasons := plan.column(REASONS)) and any(reasons.values):
        ends = (
            _moved(agents, market.agent_index)[rows],
            _moved(resources, market.resource_index)[places],
        )
        market = replace(market, reasons=_stated_reasons(market, market.locate(*ends), reasons))
    barred = amounts == IMPOSSIBLE
    pairs = dict.fromkeys(zip(rows[barred].tolist(), places[barred].tolist(), strict=True))
    impossible = [(agents.ids[row], resources.ids[place]) for row, place in pairs]
    return Stated(market, ruled_out), impossible


def _columns(plan: TablePlan) -> PairColumns:
    return PairColumns(plan.ids(AGENTS.noun), plan.ids(RESOURCES.noun), plan.roles[DISCOMFORT][0])


def _superseded(plan: TablePlan, columns: PairColumns, keep: str) -> Mask:
    dropped: Mask = counted_rows(plan, columns.keys, keep) != np.arange(len(plan.table.rows))
    if dropped.any():
        plan.table.problems.warn(
            f"some pairs had several rows. Kept the {keep}, and left out row "
            + listed(plan.table.rows[dropped].tolist())
        )
    return dropped


def _discomforts(table: Table, column: Column, conflicts: Mask) -> tuple[Ints, Mask]:
    """Each row's millionths, and whether it has any. A conflict needs none."""
    if conflicts.any():
        codes = np.where(conflicts, len(column.values), column.codes).astype(np.int32)
        column = replace(column, values=[*column.values, "inf"], codes=codes)
    numbers = table.numbers(column, "discomfort")
    if len(numbers) and np.isnan(numbers).all() and any(column.values):
        table.problems.guess = f"To say what each word or score costs, use {option('scale')}"
    wrong = (numbers < 0) | ((numbers > MAX_DISCOMFORT) & (numbers != np.inf))
    table.reject(wrong, lambda row: discomfort_fault(plain(numbers[row])) or "")
    wrong |= np.isnan(numbers)
    numbers[wrong] = 0
    _warn_of_rounding(table, numbers)
    return to_millionths(numbers), ~wrong


def _ranks(plan: TablePlan, compatible: Mask, scale: Scale | None) -> Ints | None:
    """Each row's rank, or 0: from the column of ranks, or else from the scale."""
    table, ranks = plan.table, np.zeros(len(compatible), dtype=np.int64)
    if column := plan.column(RANK):
        rows = compatible & ~column.blank()
        given = column.keeping(rows)
        numbers, _ = table.notation.parse(given.values)
        wrong = np.array([bool(rank_fault(number)) for number in numbers.tolist()], dtype=bool)
        if wrong.any():  # no error, as the column may be about something else
            first = int(np.flatnonzero(rows)[wrong[given.codes].argmax()])
            table.problems.warn(
                f"{quoted(column[first])} is not a whole number from 1, so "
                f"{quoted(column.name)} was not read as ranks",
                int(table.rows[first]),
            )
        elif rows.any():
            ranks[rows] = numbers[given.codes]
            return ranks
    if scale is None:
        return None
    values = plan.roles[DISCOMFORT][0].keeping(compatible)
    by_value = scale.ranks(values.values, table.notation, names_ranks(values.name))
    ranks[compatible] = by_value[values.codes]
    return ranks


def scaled(
    values: Column, notation: Notation, scale: Scale, problems: Problems
) -> tuple[Ints, Mask]:
    """The millionths of each row, and whether it refuses its pair.

    `inf` refuses, and so does what the scale lacks. A blank or an unlisted value is `IMPOSSIBLE`
    too, but says nothing.
    """
    discomforts = scale.lookup(values.values, notation)
    missing = np.isnan(discomforts)
    given = ~values.blank()
    if (rows := missing[values.codes] & given).any():
        lacking = values.keeping(rows)
        keys = rating_keys(notation, lacking.values)
        left_out: Counter[str] = Counter()
        for value, count in zip(lacking.values, np.bincount(lacking.codes).tolist(), strict=True):
            left_out[keys[value]] += count
        if rows.sum() == given.sum():
            raise InputError(
                f"{problems.file}: the scale has none of its values, which are "
                + listed(sorted(left_out))
            )
        problems.warn(left_out_warning(left_out))
    unlisted = discomforts == UNLISTED
    amounts = to_millionths(np.where(missing | unlisted, np.inf, discomforts))[values.codes]
    return amounts, (amounts == IMPOSSIBLE) & given & ~unlisted[values.codes]


def stated_market(
    agents: Roster,
    resources: Roster,
    rows: Ints,
    places: Ints,
    amounts: Ints,
    refused: Mask,
    ranks: Ints | None,
) -> Stated:
    """The market of those pairs, whose ends are positions in the rosters."""
    kept = amounts != IMPOSSIBLE
    pairs = rows[kept], places[kept], amounts[kept]
    market = Market.build(
        agents.ids,
        resources.ids,
        *pairs,
        agents.units,
        resources.units,
        rank=None if ranks is None else ranks[kept],
    )
    ends = rows[refused], places[refused]
    if refused.any():
        ends = (
            _moved(agents, market.agent_index)[ends[0]],
            _moved(resources, market.resource_index)[ends[1]],
        )
    return Stated(market, ends)


def reject_clashes(table: Table, columns: PairColumns, amounts: Ints, valid: Mask) -> Ints | None:
    """Note each row that gives a pair another value than an earlier row did.

    Where any pair comes twice, return for each row the first one with its pair.
    """
    agent, resource, value = columns
    keys = columns.keys
    in_order = np.sort(keys)
    repeated = in_order[1:][in_order[1:] == in_order[:-1]]
    if not len(repeated):
        return None
    rows = np.flatnonzero(valid & np.isin(keys, repeated))
    _, firsts, groups = np.unique(keys[rows], return_index=True, return_inverse=True)
    first = np.arange(len(keys))
    first[rows] = rows[firsts[groups]]
    table.reject(
        amounts != amounts[first],
        lambda row: (
            f"agent {quoted(agent[row])} and resource {quoted(resource[row])} have two values: "
            f"{value[row]} here, and {value[first[row]]} in row {table.rows[first[row]]}"
        ),
    )
    return first


def _warn_of_merges(plan: TablePlan, first: Ints) -> None:
    for column in (*plan.free, *plan.columns(RANK)):
        if (rows := differs(column, first)).any():
            row = int(rows.argmax())
            plan.table.problems.warn(
                f"read as the same pair as row {plan.table.rows[first[row]]}, though "
                f"{quoted(column.name)} differs. If that is part of an id, repeat "
                f"{option('agent_column')} or {option('resource_column')}",
                int(plan.table.rows[row]),
            )
            return


def _warn_of_rounding(table: Table, numbers: Floats) -> None:
    # The tolerance forgives a float's own noise, as in 0.30000000000000004.
    rounded = ~np.isclose(np.rint(numbers * MILLION) / MILLION, numbers, rtol=1e-15, atol=0)
    if rounded.any():
        table.problems.warn(
            f"discomforts were rounded to six decimals ({rounded.sum():,} of them, "
            f"the first in row {table.rows[rounded.argmax()]})"
        )


def _moved(roster: Roster, index: dict[Id, int]) -> Ints:
    """Where the market has put each of the roster's ids."""
    return np.array([index[name] for name in roster.ids], dtype=np.int64)


def _stated_reasons(market: Market, pairs: Ints, reasons: Column) -> Reasons:
    texts = sorted({"", *reasons.values})
    order = {text: place for place, text in enumerate(texts)}
    codes = np.array([order[value] for value in reasons.values], dtype=np.int64)[reasons.codes]
    # The spare last place takes the -1 of a pair that the market does not have.
    by_pair = np.zeros(len(market.discomfort) + 1, dtype=np.int64)
    np.maximum.at(by_pair, pairs, codes)
    by_pair[np.append(market.compatible, True)] = 0
    split = [tuple(filter(None, text.split("; "))) for text in texts]

    def stated(agents: Sequence[Id], resources: Sequence[Id]) -> list[tuple[str, ...]]:
        pairs = market.find_pairs(zip(agents, resources, strict=True))
        return [split[code] for code in by_pair[pairs].tolist()]

    return stated
