import random

import networkx as nx

from facilitator import Market
from facilitator.engine.components import components
from facilitator.engine.graphs import to_graph


def test_components_are_those_of_networkx_and_are_numbered_from_0():
    rng, names = random.Random(0), dict.fromkeys(range(15), 1)
    for _ in range(200):
        pairs = [(rng.randrange(15), rng.randrange(15), 0) for _ in range(rng.randrange(40))]
        market = Market.from_pairs(pairs, names, names)
        of_agent, of_resource = components(market)
        labels = {("agent", a): n for a, n in zip(market.agents, of_agent, strict=True)}
        labels |= {("resource", r): n for r, n in zip(market.resources, of_resource, strict=True)}
        parts = [{labels[n] for n in part} for part in nx.connected_components(to_graph(market))]
        assert sorted(map(list, parts)) == [[number] for number in range(len(parts))]
