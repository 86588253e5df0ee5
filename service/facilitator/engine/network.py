"""A market as a flow network, which is all that the searches know of it."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from facilitator.engine.compiled import compiled, inlined
from facilitator.engine.groups import NO_GROUP
from facilitator.engine.market import Ints, Market, Mask

Int32s = NDArray[np.int32]

# More than any flow, since a market has fewer pairs.
_PLENTY = 2**30


class Network(NamedTuple):
    """Arcs in the order of their tails: pairs, and then *links* from members to their groups.

    The nodes are the agents and then the holders. A node's `excess` is its unmet demand, or minus
    its free capacity if it is in no group. The capacity of any other is the `limit` of its link.
    """

    tail: Int32s
    head: Int32s
    flow: Int32s
    limit: Int32s
    excess: Int32s

    @classmethod
    def of(
        cls, market: Market, pairs: Ints, members: Ints, used: Mask, need: Ints, room: Ints
    ) -> Self:
        """Those pairs and those members' links, with the flow of an allocation."""
        holders = market.holders
        arcs = np.empty((4, len(pairs) + len(members)), np.int32)
        network = cls(arcs[0], arcs[1], arcs[2], arcs[3], np.empty(len(need) + len(room), np.int32))
        _write_pairs(network, pairs, market.pair_agent, market.pair_resource, used, need)
        _write_holders(network, members, holders.above, holders.capacity, room)
        return network

    def with_places(self, market: Market, holders: Ints, places: Ints) -> tuple["Network", Ints]:
        """With an arc for so many extra places out of each of those holders, and a sink node.

        Also returns where each arc was, counting the new ones last.
        """
        agents, sink, above = len(market.agents), len(self.excess), market.holders.above[holders]
        heads = np.where(above == NO_GROUP, sink, above + agents)
        new = np.array((holders + agents, heads, 0 * places, np.minimum(places, _PLENTY)), np.int32)
        arcs = np.concatenate((self[:4], new), axis=1)
        order = np.argsort(arcs[0], kind="stable")
        tail, head, flow, limit = arcs.take(order, axis=1)
        return Network(tail, head, flow, limit, np.append(self.excess, np.int32(-_PLENTY))), order

    def in_tie_order(self, market: Market) -> tuple["Network", Ints]:
        """With the nodes numbered by `Market.tie_ranks`. Also returns where each arc was.

        The searches settle ties by the numbers of nodes and arcs, which otherwise follow the
        alphabet. Pairs still come first, and a sink node last.
        """
        count, ranks = len(self.excess), market.tie_ranks
        number = np.append(ranks, np.arange(len(ranks), count)).astype(np.int32)
        arcs, order = np.empty((4, len(self.tail)), np.int32), np.empty(len(self.tail), np.int64)
        network = Network(arcs[0], arcs[1], arcs[2], arcs[3], np.empty(count, np.int32))
        _renumber(self, number, np.zeros(count + 1, np.int32), np.empty_like(order), network, order)
        return network, order


@compiled
def _renumber(
    old: Network, number: Int32s, start: Int32s, keys: Ints, new: Network, order: Ints
) -> None:
    """Move each node's arcs as one block, which is much faster than sorting them all."""
    for tail in old.tail:
        start[number[tail] + 1] += 1
    for node in range(len(number)):
        start[node + 1] += start[node]
        new.excess[number[node]] = old.excess[node]
    first = 0
    for node in number:
        size = start[node + 1] - start[node]
        for index in range(size):
            keys[index] = np.int64(number[old.head[first + index]]) << 32 | first + index
        _sort(keys, size)
        for index in range(size):
            was, arc = keys[index] & 0xFFFFFFFF, start[node] + index
            new.tail[arc], new.head[arc], order[arc] = node, keys[index] >> 32, was
            new.flow[arc], new.limit[arc] = old.flow[was], old.limit[was]
        first += size


@inlined
def _sort(keys: Ints, size: int) -> None:
    """Shell's sort, since numba's own makes an array."""
    if size <= 32:
        # Insertion without branches, which the processor would guess wrongly.
        for end in range(1, size):
            key = keys[end]
            for at in range(end):
                keys[at], key = min(keys[at], key), max(keys[at], key)
            keys[end] = key
        return
    gap = size
    while gap > 1:
        gap = gap // 3 | 1
        for end in range(gap, size):
            key, at = keys[end], end
            while at >= gap and keys[at - gap] > key:
                keys[at] = keys[at - gap]
                at -= gap
            keys[at] = key


@compiled
def _write_pairs(
    network: Network, pairs: Ints, agent: Ints, resource: Ints, used: Mask, need: Ints
) -> None:
    for arc in range(len(pairs)):
        pair = pairs[arc]
        network.tail[arc], network.head[arc] = agent[pair], len(need) + resource[pair]
        network.flow[arc], network.limit[arc] = used[pair], 1
    for node in range(len(need)):
        network.excess[node] = min(need[node], _PLENTY)


@compiled
def _write_holders(
    network: Network, members: Ints, above: Ints, capacity: Ints, room: Ints
) -> None:
    agents, pairs = len(network.excess) - len(room), len(network.tail) - len(members)
    for link in range(len(members)):
        member, arc = members[link], pairs + link
        network.tail[arc], network.head[arc] = agents + member, agents + above[member]
        network.flow[arc] = capacity[member] - room[member]
        network.limit[arc] = min(capacity[member], _PLENTY)
    for holder in range(len(room)):
        is_top = above[holder] == NO_GROUP
        network.excess[agents + holder] = -min(room[holder], _PLENTY) if is_top else 0
