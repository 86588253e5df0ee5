"""One maximum allocation, and what it shows of all the others."""

from copy import copy
from dataclasses import replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from facilitator.engine.compiled import compiled
from facilitator.engine.groups import NO_GROUP
from facilitator.engine.handover import NOBODY, hand_over
from facilitator.engine.market import Counts, Id, Ints, Market, Mask
from facilitator.engine.max_flow import Residual
from facilitator.engine.network import Network
from facilitator.errors import UnsafeAdviceError


class Standing(IntEnum):
    """The Dulmage-Mendelsohn parts: where an agent or resource lies in the residual graph."""

    SHORT = 0  #: the source reaches it: more is wanted than there is
    TIGHT = 1  #: supply just meets demand
    SPARE = 2  #: it reaches the sink: there is more than is wanted


class Allocation:
    """A maximum allocation over some of a market's pairs, by default the compatible ones.

    `used`, `need` and `room` depend on which maximum allocation was found. All else is the same
    for every one. `start` marks any pairs to grow from: those that are not among `pairs`, or that
    pass a demand or a capacity, are left out.

    `room`, `short_holders` and the second of `standing` cover the `Market.holders`: the resources
    and then the groups.

    >>> market = Market.from_pairs([("a", "hall", 0), ("b", "hall", 0), ("g", "own", 0)])
    >>> allocation = Allocation(market)
    >>> allocation.size, allocation.guaranteed()
    (2, {'g': 1})
    """

    def __init__(self, market: Market, pairs: Mask | None = None, start: Mask | None = None):
        self.market = market
        self.pairs = market.compatible if pairs is None else pairs
        positions, agents = np.flatnonzero(self.pairs), len(market.agents)
        self.need, self.room = market.demand.copy(), market.holders.capacity.copy()
        self.used = np.zeros(len(self.pairs), dtype=bool)
        if start is not None:
            ends = market.pair_agent, market.pair_resource
            wanted = positions[start[positions]]
            _seat(wanted, *ends, market.holders.above, self.used, self.need, self.room)
        network = Network.of(
            market, positions, market.holders.members, self.used, self.need, self.room
        )
        network, order = network.in_tie_order(market)
        #: Its nodes are numbered by `Market.tie_ranks`.
        self._residual = Residual(network)
        short = self._residual.short[market.tie_ranks]
        self.short_agents, self.short_holders = short[:agents], short[agents:]
        is_taken = self._residual.flow()[: len(positions)] > 0
        self.used[:] = False
        self.used[positions[order[: len(positions)][is_taken]]] = True
        taken = np.flatnonzero(self.used)
        self.size = len(taken)
        self.need = market.demand - np.bincount(market.pair_agent[taken], minlength=agents)
        self.room = market.holders.capacity - market.holders.load(market.pair_resource[taken])
        self._prove_maximum(positions)

    def accepting(self, relaxed: Ints) -> "Allocation":
        """The allocation once the relaxations at those positions are accepted too."""
        pairs, holders = self.market.split(relaxed)
        market = self.market.enlarged(np.bincount(holders, minlength=len(self.room)))
        return Allocation(market, self.pairs | self.market.mask(pairs), self.used)

    def in_effect(self, original: Market) -> Counts:
        """Its pairs, and the places that it has beyond the market that it grew from."""
        return original.joined(self.pairs, self.market.holders.capacity - original.holders.capacity)

    def as_base(self) -> "Allocation":
        """The same allocation, in the market where all of its pairs are compatible."""
        base = copy(self)
        discomfort = np.where(self.pairs, 0, self.market.discomfort)
        base.market = replace(self.market, discomfort=discomfort)
        return base

    @cached_property
    def standing(self) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
        """The `Standing` of each agent, and of each holder."""
        standing = np.int8(Standing.TIGHT) + self._residual.spare() - self._residual.short
        standing = standing[self.market.tie_ranks]
        return standing[: len(self.need)], standing[len(self.need) :]

    @property
    def short_resources(self) -> Mask:
        return self.short_holders[: len(self.market.resources)]

    @property
    def units(self) -> Ints:
        """Each agent's guaranteed units: the fewest it gets in any maximum allocation."""
        return self._guarantees[0]

    def guaranteed(self) -> dict[Id, int]:
        """The agents with a guaranteed unit, and their units."""
        agents, units = self.market.agents, self.units.tolist()
        return {agent: count for agent, count in zip(agents, units, strict=True) if count}

    def protected(self, relaxed: Ints) -> Mask:
        """Which of those relaxations lead to a holder that carries another agent's guarantee.

        Such a holder is not spare, but would be without that short agent.
        """
        tail, head = self._arcs(relaxed)
        carried = np.append(self._guarantees[1], NOBODY)[head]
        result: Mask = (carried != NOBODY) & (carried != tail)
        return result

    def always_used(self, relaxed: Ints) -> Mask:
        """Which of those relaxations are in every maximum allocation: used, and on no cycle.

        An extra place is used if its holder is full.
        """
        market, agents = self.market, len(self.need)
        feeding = market.holders.is_top & (self.room < market.holders.capacity)
        loaded = np.concatenate((self.need < market.demand, feeding))
        cycle = self._residual.cycles(loaded[self._nodes_by_rank], agents)
        cycle = np.append(cycle[market.tie_ranks], cycle[-1])
        tail, head = self._arcs(relaxed)
        is_used = np.concatenate((self.used, self.room == 0))[relaxed]
        result: Mask = is_used & (cycle[tail] != cycle[agents:][head])
        return result

    def _arcs(self, relaxed: Ints) -> tuple[Ints, Ints]:
        """The node that each relaxation leaves, and the holder that it enters. -1 is the sink."""
        market, is_pair = self.market, relaxed < len(self.pairs)
        pairs, holders = market.split(relaxed)
        tail, head = np.empty((2, len(relaxed)), np.int64)
        tail[is_pair], head[is_pair] = market.pair_agent[pairs], market.pair_resource[pairs]
        tail[~is_pair], head[~is_pair] = holders + len(self.need), market.holders.above[holders]
        return tail, head

    @cached_property
    def _nodes_by_rank(self) -> Ints:
        """The agent or holder that each node of the residual graph is."""
        nodes = np.empty_like(self.market.tie_ranks)
        nodes[self.market.tie_ranks] = np.arange(len(nodes))
        return nodes

    @cached_property
    def _guarantees(self) -> tuple[Ints, Ints]:
        demand = self.market.demand
        units = np.where(self.short_agents, 0, demand)
        givers = np.flatnonzero(self.short_agents & (demand > 1) & (self.need < demand))
        if not len(givers):
            return units, np.full(len(self.room), NOBODY)
        tight = np.concatenate(self.standing) == Standing.TIGHT
        ranks, nodes = self.market.tie_ranks, self._nodes_by_rank
        handed, carries = hand_over(self._residual, tight[nodes], ranks[givers])
        carries = np.where(carries < 0, carries, nodes[carries])[ranks]
        units[givers] = (demand - self.need)[givers] - handed
        return units, carries[len(demand) :]

    def _prove_maximum(self, pairs: Ints) -> None:
        """A valid allocation as large as a cut is a maximum one, whatever code found it."""
        market, short = self.market, self.short_holders
        crossing = self.short_agents[market.pair_agent[pairs]] & ~short[market.pair_resource[pairs]]
        cut = (
            market.demand[~self.short_agents].sum()
            + market.holders.capacity[market.holders.outermost(short)].sum()
            + crossing.sum()
        )
        if cut != self.size or (self.need < 0).any() or (self.room < 0).any():
            raise UnsafeAdviceError("the allocation found is not a maximum one; this is a bug")


@compiled
def _seat(
    pairs: Ints, agent: Ints, resource: Ints, above: Ints, used: Mask, need: Ints, room: Ints
) -> None:
    """Use each of those pairs in turn, if its agent and all its holders still allow it."""
    for pair in pairs:
        holder = resource[pair]
        while holder != NO_GROUP and room[holder] > 0:
            holder = above[holder]
        if holder == NO_GROUP and need[agent[pair]] > 0:
            used[pair] = True
            need[agent[pair]] -= 1
            holder = resource[pair]
            while holder != NO_GROUP:
                room[holder] -= 1
                holder = above[holder]
