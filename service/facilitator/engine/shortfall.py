"""Why an agent gets fewer places than it asks for in a maximum allocation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from facilitator.engine.allocation import Allocation
from facilitator.engine.compiled import Records, compiled
from facilitator.engine.handover import NOBODY, SEVERAL
from facilitator.engine.market import Ints, Mask
from facilitator.engine.max_flow import Residual
from facilitator.engine.network import Network
from facilitator.engine.results import Why


class Step(NamedTuple):
    """A step of the draw: each pair's cost, and each short node's distance from unmet demand."""

    why: Why
    cost: Ints
    distance: Ints


def shortfalls(made: Allocation, steps: Sequence[Step] = ()) -> NDArray[np.object_]:
    """The `Why` of each agent, which means nothing for one that has all it asks for.

    All of the market's pairs must be compatible. `steps` are those that drew the allocation.
    """
    market = made.market

    def has(pairs: Mask) -> Mask:
        return np.bincount(market.pair_agent[pairs], minlength=len(market.agents)) > 0

    why = np.empty(len(market.agents), dtype=object)
    why.fill(Why.FULL)
    if steps:
        _name_deciding_steps(made, steps, why)
    closed = market.holders.under(market.holders.capacity == 0)
    for code, pairs in (
        (Why.NO_PLACES, ~made.used & ~closed[market.pair_resource]),
        (Why.FEW_CHOICES, ~made.used),
        (Why.NO_CHOICES, made.pairs),
    ):
        why[~has(pairs)] = [code]
    return why


def _name_deciding_steps(made: Allocation, steps: Sequence[Step], why: NDArray[np.object_]) -> None:
    """An agent gets one more, at no loss by some steps, just if another can hand one over for free.

    That is along arcs that cost what the distances of their ends differ by, from an agent at
    distance 0: no arc costs less than that, and no agent with a place is nearer.
    """
    market, agents, holders = made.market, len(why), made.market.holders
    short = made.short_holders
    pairs = np.flatnonzero(made.short_agents[market.pair_agent] & short[market.pair_resource])
    members = holders.members[short[holders.members] & short[holders.above[holders.members]]]
    givers = made.short_agents & (made.need < market.demand)
    why.fill(Why.GROUP_LIMIT)
    for step in steps:
        why[_takers(made, pairs, members, givers)] = [step.why]
        of_agent, of_holder = step.distance[:agents], step.distance[agents:]
        rise = of_holder[market.pair_resource[pairs]] - of_agent[market.pair_agent[pairs]]
        pairs = pairs[rise == step.cost[pairs]]
        members = members[of_holder[members] == of_holder[holders.above[members]]]
        givers &= of_agent == 0
    why[_takers(made, pairs, members, givers)] = [Why.LOTTERY]


def _takers(made: Allocation, pairs: Ints, members: Ints, givers: Mask) -> Ints:
    """The agents that reach a giver other than themselves, by those pairs and members' links."""
    residual = Residual(Network.of(made.market, pairs, members, made.used, made.need, made.room))
    reached, stack = np.full(len(residual.excess), NOBODY), np.empty(2 * len(residual.excess), int)
    _spread_back(residual.start, residual.arcs, givers, reached, stack)
    reached = reached[: len(givers)]
    return np.flatnonzero((reached != NOBODY) & (reached != np.arange(len(givers))))


@compiled
def _spread_back(start: Ints, arcs: Records, givers: Mask, reached: Ints, stack: Ints) -> None:
    """Note the giver that each node reaches, or `SEVERAL`. So a node changes at most twice."""
    height = 0
    for agent in range(len(givers)):
        if givers[agent]:
            reached[agent] = stack[height] = agent
            height += 1
    while height:
        height -= 1
        node = stack[height]
        for index in range(start[node], start[node + 1]):
            arc = arcs[index]
            known = reached[arc.to]
            if known != SEVERAL and known != reached[node] and arcs[arc.back].free:
                reached[arc.to] = reached[node] if known == NOBODY else SEVERAL
                stack[height] = arc.to
                height += 1
