"""The groups of resources that more agents depend on than they can hold."""

from typing import NamedTuple

import numpy as np

from facilitator.analysis.wording import counted, listed
from facilitator.engine.advice import MarketLike, as_market
from facilitator.engine.allocation import Allocation
from facilitator.engine.components import components
from facilitator.engine.market import Id, Ints


class Bottleneck(NamedTuple):
    """Resources with `capacity` places in all, of which these agents want `demand`.

    `demand` is what the agents cannot get anywhere else, so `shortfall` of it goes unmet in
    every maximum allocation. The most oversubscribed resources come first.
    """

    resources: list[Id]
    agents: list[Id]
    capacity: int
    demand: int
    shortfall: int

    @property
    def sentence(self) -> str:
        verb = "wants" if len(self.agents) == 1 else "want"
        return (
            f"{listed(self.agents)} {verb} {counted(self.demand, 'place')} in "
            f"{listed(self.resources)}, with room for {self.capacity:,}."
        )


def bottlenecks(G: MarketLike) -> list[Bottleneck]:
    """The overdemanded groups of resources over the compatible pairs, worst first.

    One more unit of capacity at any resource listed adds a place, and at any other adds none.

    >>> from facilitator import Market
    >>> bottlenecks(Market.from_pairs([("a", "hall", 0), ("b", "hall", 0), ("g", "own", 0)]))
    [Bottleneck(resources=['hall'], agents=['a', 'b'], capacity=1, demand=2, shortfall=1)]
    """
    return Crowds(Allocation(as_market(G))).worst_first()


class Crowds:
    """The connected groups of short agents and short resources."""

    def __init__(self, base: Allocation) -> None:
        self._base, market = base, base.market
        inside = base.short_agents[market.pair_agent] & base.short_resources[market.pair_resource]
        self._of_agent, of_resource = components(market.keeping(base.pairs & inside))
        agents = _members(self._of_agent, np.flatnonzero(base.short_agents))
        wanted = np.bincount(market.pair_resource[base.pairs & inside], minlength=len(of_resource))
        order = np.argsort(market.capacity - wanted, kind="stable")
        resources = _members(of_resource, order[base.short_resources[order]])
        self._groups = {label: self._group(agents[label], resources[label]) for label in resources}

    def worst_first(self) -> list[Bottleneck]:
        return sorted(self._groups.values(), key=lambda group: -group.shortfall)

    def around(self, agent: int) -> Bottleneck | None:
        return self._groups.get(int(self._of_agent[agent]))

    def _group(self, agents: list[int], resources: list[int]) -> Bottleneck:
        market = self._base.market
        capacity = sum(market.capacity[resources].tolist())
        shortfall = sum(self._base.need[agents].tolist())
        return Bottleneck(
            [market.resources[index] for index in resources],
            [market.agents[index] for index in agents],
            capacity,
            capacity + shortfall,
            shortfall,
        )


def _members(labels: Ints, nodes: Ints) -> dict[int, list[int]]:
    members: dict[int, list[int]] = {}
    for label, node in zip(labels[nodes].tolist(), nodes.tolist(), strict=True):
        members.setdefault(label, []).append(node)
    return members
