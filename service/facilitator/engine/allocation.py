"""One maximum allocation, and what it shows of all the others."""

from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from facilitator.engine import max_flow
from facilitator.engine.handover import NOBODY, hand_over
from facilitator.engine.market import Id, Ints, Market, Mask
from facilitator.errors import UnsafeAdviceError


class Standing(IntEnum):
    """The Dulmage-Mendelsohn parts: where an agent or resource lies in the residual graph."""

    SHORT = 0  #: the source reaches it: more is wanted than there is
    TIGHT = 1  #: supply just meets demand
    SPARE = 2  #: it reaches the sink: there is more than is wanted


class Allocation:
    """A maximum allocation over some of a market's pairs, by default the compatible ones.

    `used`, `need` and `room` depend on which maximum allocation was found. All else is the same
    for every one. `start` is an allocation over some of those pairs to grow from.

    >>> market = Market.from_pairs([("a", "hall", 0), ("b", "hall", 0), ("g", "own", 0)])
    >>> allocation = Allocation(market)
    >>> allocation.size, allocation.guaranteed()
    (2, {'g': 1})
    """

    def __init__(self, market: Market, pairs: Mask | None = None, start: Mask | None = None):
        self.market = market
        self.pairs = market.compatible if pairs is None else pairs
        positions = np.flatnonzero(self.pairs)
        self._network = max_flow.network(
            market.pair_agent[positions],
            market.pair_resource[positions],
            len(market.agents),
            len(market.resources),
        )
        self._used = np.zeros(len(positions), dtype=bool) if start is None else start[positions]
        self.need, self.room = self._left_over()
        self.short_agents, self.short_resources = max_flow.maximise(
            self._network, self._used, self.need, self.room
        )
        self.used = np.zeros(len(self.pairs), dtype=bool)
        self.used[positions] = self._used
        self.size = int(self._used.sum())
        self._prove_maximum()

    def accepting(self, relaxed: Ints) -> "Allocation":
        """The allocation once the pairs at those positions are accepted too."""
        pairs = self.pairs.copy()
        pairs[relaxed] = True
        return Allocation(self.market, pairs, self.used)

    @cached_property
    def standing(self) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
        """The `Standing` of each agent, and of each resource."""
        spare = max_flow.reach_sink(self._network, self._used, self.room)
        agents, resources = (
            np.int8(Standing.TIGHT) + is_spare - is_short
            for is_spare, is_short in zip(
                spare, (self.short_agents, self.short_resources), strict=True
            )
        )
        return agents, resources

    @property
    def units(self) -> Ints:
        """Each agent's guaranteed units: the fewest it gets in any maximum allocation."""
        return self._guarantees[0]

    def guaranteed(self) -> dict[Id, int]:
        """The agents with a guaranteed unit, and their units."""
        agents, units = self.market.agents, self.units.tolist()
        return {agent: count for agent, count in zip(agents, units, strict=True) if count}

    def protected(self, pairs: Ints) -> Mask:
        """Which of those pairs lead to a short resource that carries another agent's guarantee."""
        carried = self._guarantees[1][self.market.pair_resource[pairs]]
        result: Mask = (carried != NOBODY) & (carried != self.market.pair_agent[pairs])
        return result

    def always_used(self, pairs: Ints) -> Mask:
        """Which of those pairs are in every maximum allocation: used, and on no residual cycle."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        market, offset = self.market, len(self.market.agents)
        source = offset + len(market.resources)
        sink = source + 1
        agent, resource = self._network.pair_agent, self._network.pair_resource + offset
        arcs = [
            (np.where(self._used, resource, agent), np.where(self._used, agent, resource)),
            np.broadcast_arrays(source, np.flatnonzero(self.need)),
            np.broadcast_arrays(np.flatnonzero(self.need < market.demand), source),
            np.broadcast_arrays(np.flatnonzero(self.room) + offset, sink),
            np.broadcast_arrays(sink, np.flatnonzero(self.room < market.capacity) + offset),
        ]
        tails, heads = (np.concatenate(ends) for ends in zip(*arcs, strict=True))
        residual = coo_array((np.ones(len(tails)), (tails, heads)), shape=(sink + 1, sink + 1))
        _, cycle = connected_components(residual, connection="strong")
        apart = cycle[market.pair_agent[pairs]] != cycle[market.pair_resource[pairs] + offset]
        result: Mask = self.used[pairs] & apart
        return result

    @cached_property
    def _guarantees(self) -> tuple[Ints, Ints]:
        demand = self.market.demand
        units = np.where(self.short_agents, 0, demand)
        candidates = np.flatnonzero(self.short_agents & (demand > 1) & (self.need < demand))
        units[candidates], carries = hand_over(
            self._network, self._used, self.need, self.short_resources, candidates
        )
        return units, carries

    def _left_over(self) -> tuple[Ints, Ints]:
        market, net = self.market, self._network
        taken = np.bincount(net.pair_agent[self._used], minlength=len(market.agents))
        filled = np.bincount(net.pair_resource[self._used], minlength=len(market.resources))
        return market.demand - taken, market.capacity - filled

    def _prove_maximum(self) -> None:
        """A valid allocation as large as a cut is a maximum one, whatever code found it."""
        market, net = self.market, self._network
        crossing = self.short_agents[net.pair_agent] & ~self.short_resources[net.pair_resource]
        cut = (
            market.demand[~self.short_agents].sum()
            + market.capacity[self.short_resources].sum()
            + crossing.sum()
        )
        if cut != self.size or any((left < 0).any() for left in self._left_over()):
            raise UnsafeAdviceError("the allocation found is not a maximum one; this is a bug")
