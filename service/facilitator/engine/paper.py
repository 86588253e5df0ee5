"""The `paper` method: Algorithms 1 and 2 of Trabelsi et al., on networkx with integer weights.

It is the reference and the speed baseline. For SNH-WB it uses the filter of the `flow` method,
because the paper's own weights can harm a guaranteed agent.
"""

from itertools import product

import networkx as nx
import numpy as np

from facilitator.engine.allocation import Allocation
from facilitator.engine.filters import changeable
from facilitator.engine.market import Ints
from facilitator.engine.terms import Cost, Guarantee, Terms
from facilitator.errors import InputError


def paper_advice(base: Allocation, terms: Terms) -> tuple[Ints, int]:
    """Return the positions of the advised pairs, and the gain.

    Dummy agents crowd real ones out of a maximum weight matching. A binary search finds the
    fewest dummies that bring the cost within the bound.
    """
    market = base.market
    if market.groups:
        raise InputError("the paper method cannot honour group limits: use method 'flow'")
    if market.extra:
        raise InputError("the paper method cannot ask for extra places: use method 'flow'")
    if (market.demand > 1).any() and (market.capacity > 1).any():
        raise InputError("the paper method cannot solve a many-to-many market: use method 'flow'")
    free = changeable(
        base, Guarantee.SNH_WB if terms.guarantee is Guarantee.SNH_WB else Guarantee.WNH_WB
    )
    graph, seats = _copies(base, np.flatnonzero(free), terms)
    dummy_weight = 1 + sum(weight for _, _, weight in graph.edges(data="weight"))
    budget = terms.budget(len(market.agents))

    advice, size = np.empty(0, dtype=np.int64), base.size
    low, high = 0, len(seats)
    while low <= high:
        dummies = (low + high) // 2
        crowded = graph.copy()
        crowded.add_edges_from(product(range(-dummies, 0), seats), weight=dummy_weight)
        matched = [graph.edges[e]["pair"] for e in nx.max_weight_matching(crowded) if min(e) >= 0]
        relaxed = np.array(sorted(p for p in matched if market.discomfort[p]), dtype=np.int64)
        spent = terms.spent(len(relaxed), sum(market.discomfort[relaxed].tolist()))
        if budget is None or spent <= budget:
            advice, size = relaxed, len(matched) + int((base.used & ~free).sum())
            high = dummies - 1
        else:
            low = dummies + 1
    return advice, size - base.size


def _copies(base: Allocation, pairs: Ints, terms: Terms) -> tuple[nx.Graph, list[int]]:
    """The weighted graph with a node for each unit of demand and capacity, and the latter nodes."""
    market = base.market
    agent, resource = market.pair_agent[pairs], market.pair_resource[pairs]
    units = []
    for ends, left in ((agent, base.need), (resource, base.room)):
        held = np.bincount(ends[base.used[pairs]], minlength=len(left))
        units.append(np.minimum(left + held, np.bincount(ends, minlength=len(left))))
    first = np.concatenate(([0], np.cumsum(np.concatenate(units)))).tolist()
    offset = len(market.agents)

    discomforts = market.discomfort[pairs].tolist()
    if terms.cost is Cost.TOTAL:
        prices = [amount * (len(pairs) + 1) + bool(amount) for amount in discomforts]
    else:
        above_all = sum(discomforts) + 1
        prices = [bool(amount) * above_all + amount for amount in discomforts]
    place = sum(prices) + 1
    # Under SNH-SB no number of relaxed pairs is worth one compatible pair.
    compatible = place * (len(pairs) + 1) if terms.guarantee is Guarantee.SNH_SB else place

    graph = nx.Graph()
    for pair, a, r, price in zip(pairs.tolist(), agent, resource + offset, prices, strict=True):
        graph.add_edges_from(
            product(range(first[a], first[a + 1]), range(first[r], first[r + 1])),
            weight=place - price if price else compatible,
            pair=pair,
        )
    return graph, list(range(first[offset], first[-1]))
