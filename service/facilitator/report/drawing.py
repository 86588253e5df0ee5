"""Where each agent, resource and pair goes in the drawing of a small market."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from facilitator.analysis.plans import Plan
from facilitator.engine.market import Ints

MOST_NODES, MOST_PAIRS = 40, 400
_SWEEPS = 8


class Node(NamedTuple):
    name: str
    units: int
    #: An agent is sure, gains or is unsure. A resource is crowded or free.
    kind: str
    #: The extra places that a resource is asked for.
    extra: int = 0


class Line(NamedTuple):
    """From a row on the left to a row on the right: compatible, relaxable or advised."""

    left: int
    right: int
    kind: str


@dataclass(frozen=True)
class Drawing:
    agents: list[Node]
    resources: list[Node]
    lines: list[Line]

    @property
    def rows(self) -> int:
        return max(len(self.agents), len(self.resources))


def draw(plan: Plan) -> Drawing | None:
    """Two columns, ordered so that few lines cross. None where the market is too large."""
    base, market = plan.base, plan.base.market
    counts = len(market.agents), len(market.resources)
    if max(counts) > MOST_NODES or not 0 < len(market.discomfort) <= MOST_PAIRS:
        return None
    # The pairs that matter pull hardest.
    weights = np.where(plan.after.pairs, 1, 0.05)
    left, right = (np.arange(count) for count in counts)
    for _ in range(_SWEEPS):
        left = _rows_near(market.pair_agent, right[market.pair_resource], weights, counts[0])
        right = _rows_near(market.pair_resource, left[market.pair_agent], weights, counts[1])

    gains = np.where(plan.after.units > base.units, "gains", "unsure")
    agent_kinds = np.where(base.short_agents, gains, "sure")
    resource_kinds = np.where(base.short_resources, "crowded", "free")
    places = plan.places
    layers = {
        "relaxable": np.flatnonzero(~plan.after.pairs),
        "compatible": np.flatnonzero(base.pairs),
        "advised": plan.pairs,
    }
    return Drawing(
        [Node(str(market.agents[i]), market.demand[i], agent_kinds[i]) for i in np.argsort(left)],
        [
            Node(str(market.resources[i]), market.capacity[i], resource_kinds[i], places[i])
            for i in np.argsort(right)
        ],
        [
            Line(left[market.pair_agent[pair]], right[market.pair_resource[pair]], kind)
            for kind, pairs in layers.items()
            for pair in pairs
        ],
    )


def _rows_near(nodes: Ints, facing: Ints, weights: np.ndarray, count: int) -> Ints:
    """Rank nodes by the mean row of their neighbours. Those with none go last."""
    pull = np.bincount(nodes, weights, count)
    centres = np.full(count, np.inf)
    np.divide(np.bincount(nodes, weights * facing, count), pull, out=centres, where=pull > 0)
    return np.argsort(np.argsort(centres, kind="stable"))
