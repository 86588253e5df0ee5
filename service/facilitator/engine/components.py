"""Which agents and resources a market's pairs connect."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from facilitator.engine.market import Ints, Market


def components(market: Market) -> tuple[Ints, Ints]:
    """A number from 0 for each agent and each resource, shared by those that are connected."""
    agents, nodes = len(market.agents), len(market.agents) + len(market.resources)
    ends = market.pair_agent, market.pair_resource + agents
    links = coo_array((np.ones(len(ends[0]), dtype=np.int8), ends), shape=(nodes, nodes))
    _, labels = connected_components(links, directed=False)
    return labels[:agents], labels[agents:]
