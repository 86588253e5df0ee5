"""Which agents and resources a market's pairs and groups connect."""

import numpy as np

from facilitator.engine.compiled import compiled
from facilitator.engine.market import Ints, Market


def components(market: Market) -> tuple[Ints, Ints]:
    """A number from 0 for each agent and each resource, shared by those that are connected."""
    agents, holders = linked(market, market.holders.members)
    return agents, holders[: len(market.resources)]


def linked(market: Market, members: Ints) -> tuple[Ints, Ints]:
    """`components` of the agents and all holders, where only `members` are tied to their groups."""
    agents, above = len(market.agents), market.holders.above
    ends = (
        np.concatenate((market.pair_agent, members + agents)),
        np.concatenate((market.pair_resource, above[members])) + agents,
    )
    labels = np.arange(agents + len(above))
    _label(*ends, labels)
    return labels[:agents], labels[agents:]


@compiled
def _label(tails: Ints, heads: Ints, parent: Ints) -> None:
    """Union-find, which leaves each node's component in `parent`.

    It takes a tenth of the time of scipy's, which first sorts the links, and every run pays it.
    """
    for link in range(len(tails)):
        one, other = tails[link], heads[link]
        while parent[one] != parent[other]:  # Rem's algorithm: no parent comes after its child
            if parent[one] < parent[other]:
                one, other = other, one
            above, parent[one] = parent[one], parent[other]
            one = above if above != one else other
    count = 0
    for node in range(len(parent)):
        is_root = parent[node] == node
        parent[node] = count if is_root else parent[parent[node]]
        count += is_root
