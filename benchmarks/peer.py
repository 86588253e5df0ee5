"""OR-Tools' min-cost flow on the pairs and extra places that a guarantee allows to change."""

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from benchmarks.measuring import check
from facilitator import Market
from facilitator.engine.allocation import Allocation
from facilitator.engine.filters import changeable, enlargeable
from facilitator.engine.terms import Guarantee


class Peer:
    def __init__(self, market: Market, guarantee: Guarantee) -> None:
        base = Allocation(market)
        free = changeable(base, guarantee)
        agents, resources = len(market.agents), len(market.resources)
        agent, resource, held = market.pair_agent[free], market.pair_resource[free], base.used[free]
        self.base_size, self.held = base.size, int(held.sum())
        self.demand = int(market.demand.sum())
        self.source, self.sink = agents + resources, agents + resources + 1
        places = enlargeable(base, guarantee)
        enlarged = np.flatnonzero(places)
        prices = market.prices(enlarged + len(free))
        # Smaller costs make its cost scaling faster.
        self.unit = max(int(np.gcd.reduce(np.append(market.discomfort, prices))), 1)
        on_left, on_right = np.arange(agents), np.arange(resources) + agents
        arcs = (
            np.concatenate((agent, np.full(agents, self.source), on_right)),
            np.concatenate((resource + agents, on_left, np.full(resources, self.sink))),
            np.concatenate(
                (
                    np.ones_like(agent),
                    base.need + np.bincount(agent[held], minlength=agents),
                    base.room + np.bincount(resource[held], minlength=resources),
                )
            ),
            np.concatenate((market.discomfort[free] // self.unit, np.zeros(self.source, np.int64))),
        )
        to_sink = np.full(len(enlarged), self.sink)
        extra = enlarged + agents, to_sink, places[enlarged], prices // self.unit
        self.arcs = tuple(map(np.append, arcs, extra))

    def cost_of(self, gain: int) -> int:
        """The least total discomfort of that gain, in millionths."""
        flow = self._flow(self.held + gain)
        check(flow.solve() == flow.OPTIMAL, f"OR-Tools cannot gain {gain}")
        return flow.optimal_cost() * self.unit

    def largest_gain(self) -> tuple[int, int]:
        """The largest gain, and its cost."""
        flow = self._flow(self.demand)
        check(flow.solve_max_flow_with_min_cost() == flow.OPTIMAL, "OR-Tools found no flow")
        return flow.maximum_flow() - self.held, flow.optimal_cost() * self.unit

    def bisect(self, budget: int) -> tuple[int, int]:
        """The largest size within the budget, and its cost."""
        low, high, spent = 0, self.largest_gain()[0], 0
        while low < high:
            middle = (low + high + 1) // 2
            if (cost := self.cost_of(middle)) <= budget:
                low, spent = middle, cost
            else:
                high = middle - 1
        return self.base_size + low, spent

    def _flow(self, supply: int) -> SimpleMinCostFlow:
        flow = SimpleMinCostFlow()
        flow.add_arcs_with_capacity_and_unit_cost(*self.arcs)
        flow.set_node_supply(self.source, supply)
        flow.set_node_supply(self.sink, -supply)
        return flow
