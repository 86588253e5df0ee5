"""Which agents and resources a market's pairs and groups connect."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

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
    nodes = agents + len(above)
    links = coo_array((np.ones(len(ends[0]), dtype=np.int8), ends), shape=(nodes, nodes))
    _, labels = connected_components(links, directed=False)
    return labels[:agents], labels[agents:]
