"""`allocate` beside OR-Tools' min-cost flow, with ranks and three priorities."""

from dataclasses import replace
from functools import partial

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from benchmarks.crowded import SHAPES, crowded_market
from benchmarks.measuring import check, large_market, report, timed
from facilitator import Market, allocate
from facilitator.engine.lottery import lots
from facilitator.engine.market import Ints

_SEED = "benchmark"
_PRIORITIES = 3


def allocating() -> None:
    """OR-Tools is given the size, the priorities, the ranks and the agents' order in the lottery.

    That fixes who is placed. The pairs' lots do not fit in its costs. Our time also includes the
    hashes, the audit, the reasons and the result by id.
    """
    allocate(Market.from_pairs([("a", "hall", 0), ("b", "hall", 0)]))
    markets = {"large": large_market(100_000)}
    markets |= {name: crowded_market(shape) for name, shape in SHAPES.items()}
    for name, whole in markets.items():
        for choices, kept in (("compatible", whole.keeping(whole.compatible)), ("all", whole)):
            market = _ranked(kept)
            work = f"`allocate`, {name}, {choices} pairs ranked ({len(market.discomfort):,})"
            repeats = 3 if kept is not whole else 1
            ours, placement = timed(partial(allocate, market, seed=_SEED), repeats)
            position, _ = lots(market, _SEED)
            theirs, peers = timed(partial(_min_cost_flow, market, position), repeats)
            drawn = market.find_pairs(place[:2] for place in placement.allocation)
            # The same places for each agent mean the same size, and the same for each priority.
            check(np.array_equal(market.pair_agent[drawn], market.pair_agent[peers]), work)
            check(market.rank[drawn].sum() == market.rank[peers].sum(), work)
            report(work, f"{ours:.2f} s against {theirs:.2f} s", "no slower", ours <= theirs)


def _ranked(market: Market) -> Market:
    """Every pair is compatible, and ranked by its discomfort and then at random."""
    rng, agent = np.random.default_rng(0), market.pair_agent
    rank = np.empty_like(agent)
    order = np.lexsort((rng.random(len(agent)), market.discomfort, agent))
    rank[order] = np.arange(len(agent)) - np.searchsorted(agent, agent) + 1
    priority = rng.integers(_PRIORITIES, size=len(market.agents)).astype(float)
    return replace(market, discomfort=np.zeros_like(agent), rank=rank, priority=priority)


def _min_cost_flow(market: Market, position: Ints) -> Ints:
    """The positions of the pairs in use."""
    agents, resources = len(market.agents), len(market.resources)
    source, sink = agents + resources, agents + resources + 1
    # More than one cycle can change the sum of ranks by.
    one_priority = int(market.rank.max()) * min(agents, resources) + 1
    above = _PRIORITIES - 1 - market.priority.astype(np.int64)
    flow = SimpleMinCostFlow()
    add = flow.add_arcs_with_capacity_and_unit_cost
    ones = np.ones_like(market.rank)
    pairs = add(market.pair_agent, market.pair_resource + agents, ones, market.rank * agents)
    own = above * one_priority * agents + position
    add(np.full(agents, source), np.arange(agents), market.demand, own)
    add(np.arange(agents, source), np.full(resources, sink), market.capacity, 0 * market.capacity)
    flow.set_node_supply(source, int(market.demand.sum()))
    flow.set_node_supply(sink, -int(market.demand.sum()))
    check(flow.solve_max_flow_with_min_cost() == flow.OPTIMAL, "OR-Tools found no flow")
    return np.flatnonzero(flow.flows(pairs))
