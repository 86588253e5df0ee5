"""The draw's definition, written straight out, and tiny markets to draw in."""

import random
from collections import Counter
from dataclasses import dataclass, replace
from hashlib import sha256

import networkx as nx
import numpy as np

from exhaustive import TinyMarket, planted
from office import Office, contested


def ticket(seed, side, name):
    return int.from_bytes(sha256(f"{seed}\n{side}\n{name}".encode()).digest()[:8], "big")


def lot(seed, agent, resource):
    x = ticket(seed, "agent", agent) ^ ticket(seed, "resource", resource)
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x >> 32


@dataclass
class Ranked:
    data: TinyMarket
    rank: dict
    priority: dict

    def market(self):
        market = self.data.market()
        pairs = zip(*market.ends(np.arange(len(market.discomfort))), strict=True)
        return replace(
            market,
            rank=np.array([self.rank[pair] for pair in pairs], dtype=np.int64),
            priority=np.array([self.priority[agent] for agent in market.agents], dtype=float),
        )

    def costs(self, seed, earlier=None):
        """The six steps' costs of each compatible pair."""
        order = sorted(self.priority, key=lambda agent: ticket(seed, "agent", agent))
        placed = {agent for agent, _ in earlier or ()}
        return {
            (agent, resource): (
                earlier is not None and (agent, resource) not in earlier,
                earlier is not None and agent not in placed,
                sum(other > self.priority[agent] for other in set(self.priority.values())),
                self.rank[agent, resource],
                order.index(agent),
                lot(seed, agent, resource),
            )
            for agent, resource in self.data.compatible
        }

    def merits(self, chosen, earlier=()):
        """What is kept of an earlier result, places by priority, and ranks. Higher is better."""
        placed = {agent for agent, _ in earlier}
        served = Counter(self.priority[agent] for agent, _ in chosen)
        return (
            (len(set(chosen) & set(earlier)), sum(agent in placed for agent, _ in chosen)),
            [served[priority] for priority in sorted(set(self.priority.values()), reverse=True)],
            -sum(self.rank[pair] for pair in chosen),
        )


def ranked(data, rng):
    ranks, priorities = rng.choice((1, 2, 4)), rng.choice(([0], [0, 1], [-1, 0.5, 7]))
    return Ranked(
        data,
        {pair: rng.randint(1, ranks) for pair in data.pairs},
        {agent: rng.choice(priorities) for agent in data.demand},
    )


def tiny_ranked(seed, kind):
    """A planted market where most pairs are compatible, so that there is much to choose from."""
    data, rng = planted(seed, kind), random.Random(f"ranked {kind} {seed}")
    pairs = {pair: cost * (rng.random() < 0.4) for pair, cost in data.pairs.items()}
    return ranked(replace(data, pairs=pairs), rng)


def random_ranked(seed, agents, resources):
    """Too large to search, with demands, capacities and nested groups."""
    rng = random.Random(seed)
    demand = {f"a{index}": rng.choice((1, 1, 2, 3)) for index in range(agents)}
    most = 3 * agents // resources + 1
    capacity = {f"r{index}": rng.randint(0, most) for index in range(resources)}
    names = list(capacity)
    pairs = {
        (agent, names[int(resources * rng.random() ** 2)]): 0 for agent in demand for _ in range(4)
    }
    limits = {"wing": agents // 4, "floor": agents // 8, "annex": agents // 5}
    above = {name: rng.choice(list(limits)) for name in names if rng.random() < 0.4}
    return ranked(TinyMarket(pairs, demand, capacity, limits, above | {"floor": "wing"}), rng)


def few_campaigns(kind, guarantee, seeds):
    """One for each seed, with no bound."""
    for seed in seeds:
        yield Office(contested(seed, kind), guarantee), random.Random(f"{kind} {guarantee} {seed}")


def pairs_of(placement):
    return {(place.agent, place.resource) for place in placement.allocation}


def flow_graph(data, weights):
    """A network from "source" to "sink" over the pairs that have a weight."""
    graph = nx.DiGraph()
    for agent, demand in data.demand.items():
        graph.add_edge("source", agent, capacity=demand)
    for (agent, resource), weight in sorted(weights.items()):
        graph.add_edge(agent, resource, capacity=1, weight=weight)
    for holder, capacity in (data.capacity | data.limits).items():
        graph.add_edge(holder, data.above.get(holder, "sink"), capacity=capacity)
    return graph


def pairs_in(flow):
    return {(agent, to) for agent in flow["source"] for to, units in flow[agent].items() if units}
