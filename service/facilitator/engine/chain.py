"""The fewest moves that add a place to an allocation."""

import numpy as np

from facilitator.engine.market import Ints, Market, Mask
from facilitator.engine.network import Network


def shortest_chain(
    market: Market, used: Mask, need: Ints, room: Ints
) -> list[tuple[int, int | None, int]]:
    """Moves over compatible pairs, as indexes of an agent, what it leaves, and what it takes.

    The first takes a free place, each makes room for the next, and the last leaves nothing. There
    are none if no chain adds a place. `need` and `room` may be below 0: no move makes that worse.

    >>> market = Market.from_pairs([("a", "x", 0), ("a", "y", 0), ("b", "x", 0)])
    >>> shortest_chain(market, np.array([True, False, False]), np.array([0, 1]), np.array([0, 1]))
    [(0, 0, 1), (1, None, 0)]
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    pairs, agents = np.flatnonzero(market.compatible), len(need)
    tail, head, flow, limit, excess = Network.of(
        market, pairs, market.holders.members, used, need, room
    )
    along, against, count = flow < limit, flow > 0, len(excess)
    tails = np.concatenate((tail[along], head[against]))
    heads = np.concatenate((head[along], tail[against]))
    # One move outweighs any number of steps through groups.
    graph = coo_array((np.where(tails < agents, count, 1.0), (tails, heads)), (count, count))
    distance, before, _ = dijkstra(
        graph, indices=np.flatnonzero(need > 0), min_only=True, return_predecessors=True
    )
    distance[:agents] = distance[excess >= 0] = np.inf
    node, moves = int(distance.argmin()), []
    if np.isinf(distance[node]):
        return []
    while node >= 0:
        previous = int(before[node])
        if 0 <= previous < agents:
            left = int(before[previous])
            moves.append((previous, left - agents if left >= 0 else None, node - agents))
        node = previous
    return moves
