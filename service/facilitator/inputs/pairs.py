"""The pairs layout: one row for each `agent,resource,discomfort`."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from facilitator.engine.amounts import IMPOSSIBLE, discomfort_fault, to_millionths
from facilitator.engine.market import Id, Ints, Market, Mask, Reasons
from facilitator.engine.terms import MAX_DISCOMFORT, MILLION
from facilitator.inputs.numerals import Floats, plain
from facilitator.inputs.problems import quoted
from facilitator.inputs.rosters import Roster
from facilitator.inputs.table import Column, Table

logger = logging.getLogger(__name__)


class PairColumns(NamedTuple):
    agent: Column
    resource: Column
    value: Column


def read_pairs(
    table: Table, columns: PairColumns, agents: Roster, resources: Roster
) -> tuple[Market, list[tuple[str, str]]]:
    """The market in a table of pairs, and the pairs that it marks impossible."""
    rows, places = agents.places(table, columns.agent), resources.places(table, columns.resource)
    columns = PairColumns(
        agents.spelled(columns.agent), resources.spelled(columns.resource), columns.value
    )
    numbers = table.numbers(columns.value, "discomfort")
    wrong = (numbers < 0) | ((numbers > MAX_DISCOMFORT) & (numbers != np.inf))
    table.reject(wrong, lambda row: discomfort_fault(plain(numbers[row])) or "")
    wrong |= np.isnan(numbers)
    numbers[wrong] = 0
    amounts = to_millionths(numbers)
    valid = ~wrong & (rows >= 0) & (places >= 0)
    reject_clashes(table, columns, amounts, valid)
    table.problems.check()
    _warn_of_rounding(table, numbers)

    market = build_market(agents, resources, rows, places, amounts)
    if (reasons := table.find("reasons")) and any(reasons.values):
        market = replace(market, reasons=_stated_reasons(market, columns, reasons))
    barred = amounts == IMPOSSIBLE
    ends = (column.keeping(barred).cells() for column in columns[:2])
    return market, list(dict.fromkeys(zip(*ends, strict=True))) if barred.any() else []


def build_market(
    agents: Roster, resources: Roster, rows: Ints, places: Ints, amounts: Ints
) -> Market:
    return Market.build(
        list(agents.index),
        list(resources.index),
        rows,
        places,
        amounts,
        agents.units,
        resources.units,
    )


def reject_clashes(table: Table, columns: PairColumns, amounts: Ints, valid: Mask) -> None:
    """Note each row that gives a pair another value than an earlier row did."""
    agent, resource, value = columns
    keys = agent.codes.astype(np.int64) * len(resource.values) + resource.codes
    in_order = np.sort(keys)
    repeated = in_order[1:][in_order[1:] == in_order[:-1]]
    if not len(repeated):
        return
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


def _warn_of_rounding(table: Table, numbers: Floats) -> None:
    # The tolerance forgives a float's own noise, as in 0.30000000000000004.
    rounded = ~np.isclose(np.rint(numbers * MILLION) / MILLION, numbers, rtol=1e-15, atol=0)
    if rounded.any():
        logger.warning(
            "%s: discomforts were rounded to six decimals (%s of them, the first in row %d)",
            *(table.file, f"{rounded.sum():,}", table.rows[rounded.argmax()]),
        )


def _stated_reasons(market: Market, columns: PairColumns, reasons: Column) -> Reasons:
    texts = sorted({"", *reasons.values})
    order = {text: place for place, text in enumerate(texts)}
    rows, places, codes = (
        np.array([index[value] for value in column.values], dtype=np.int64)[column.codes]
        for index, column in (
            (market.agent_index, columns.agent),
            (market.resource_index, columns.resource),
            (order, reasons),
        )
    )
    # The spare last place takes the -1 of a pair that the market does not have.
    by_pair = np.zeros(len(market.discomfort) + 1, dtype=np.int64)
    np.maximum.at(by_pair, market.locate(rows, places), codes)
    by_pair[np.append(market.compatible, True)] = 0
    split = [tuple(filter(None, text.split("; "))) for text in texts]

    def stated(agents: Sequence[Id], resources: Sequence[Id]) -> list[tuple[str, ...]]:
        pairs = market.find_pairs(zip(agents, resources, strict=True))
        return [split[code] for code in by_pair[pairs].tolist()]

    return stated
