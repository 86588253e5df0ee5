r"""The draw: one maximum allocation, fixed by the market and a seed.

This definition must never change, since anyone may repeat a draw with a later version.

The *ticket* of an agent is the first 8 bytes, big-endian, of the SHA-256 of the UTF-8 text
`SEED\nagent\nID`, and that of a resource is the same of `SEED\nresource\nID`. An agent's
*position* is the number of agents before it in the order of tickets, and then of ids. The *lot* of
a pair is this, modulo 2**64:

    x = the agent's ticket XOR the resource's ticket
    x = (x XOR x >> 30) * 0xBF58476D1CE4E5B9
    x = (x XOR x >> 27) * 0x94D049BB133111EB
    lot = x >> 32

Of the maximum allocations over the compatible pairs, take those with the least sum, over their
pairs, of the first of these. Of those take the ones with the least sum of the second, and so on.

1. Only after an earlier result: 1 if the pair was not in it.
2. Only after an earlier result: 1 if the agent had no place in it.
3. The number of different priorities above the agent's.
4. The pair's rank.
5. The agent's position.
6. The pair's lot.

The places by agent that tie at any step are the bases of a polymatroid. So step 3 fills the most
places for the highest priority, then for the next, and step 5 serves the agents one by one. If
lots are as good as random, two allocations tie after step 6 with a chance of at most one in 2**32
for each compatible pair, by the isolation lemma of Mulmuley, Vazirani and Vazirani (1987). Only
then could another algorithm give another result, and it would give everyone as many places.
"""

from typing import NamedTuple

import numpy as np

from facilitator.engine.allocation import Allocation, Standing
from facilitator.engine.cheapest_paths import LONGEST, cheapest_flow
from facilitator.engine.lottery import lots
from facilitator.engine.market import Ints, Market, Mask
from facilitator.engine.network import Network
from facilitator.engine.results import Why
from facilitator.engine.shortfall import Step
from facilitator.errors import InputError


class Earlier(NamedTuple):
    """The pairs of an earlier result, and the agents who had a place in it."""

    pairs: Mask
    agents: Mask


def draw(market: Market, seed: str, earlier: Earlier | None = None) -> tuple[Mask, list[Step]]:
    """The pairs drawn, and the steps before the lottery. All pairs must be compatible.

    >>> market = Market.from_pairs([("a", "hall", 0), ("b", "hall", 0)])
    >>> draw(market, "spring")[0].tolist(), draw(market, "autumn")[0].tolist()
    ([True, False], [False, True])
    """
    agent, agents, holders = market.pair_agent, len(market.agents), market.holders
    position, lot = lots(market, seed)
    priority = np.zeros(agents) if market.priority is None else market.priority
    priorities, above = np.unique(-priority, return_inverse=True)
    rank = np.ones_like(agent) if market.rank is None else market.rank
    change = 2 * ~earlier.pairs + ~earlier.agents[agent] if earlier else np.zeros_like(agent)
    if int(rank.max(initial=0)) * agents > LONGEST:
        raise InputError(f"a rank of {rank.max():,} is too high: number the choices from 1")

    # A cheaper allocation would be one simple cycle away, and such a cycle takes one place from at
    # most one agent for one other. So a step on agents fits below one unit of the step before it.
    first = change * len(priorities) + above[agent]
    second = rank * agents + position[agent]

    # For speed. No such cycle leaves its Dulmage-Mendelsohn part, and no maximum allocation has a
    # pair from a later part to an earlier one. Agents that are not short all get what they ask for,
    # so steps on agents tell nothing there, and the search can leave their worse ranks asleep.
    of_agent, of_holder = Allocation(market).standing
    pairs = np.flatnonzero(of_agent[agent] <= of_holder[market.pair_resource])
    is_short = of_agent[agent] == Standing.SHORT
    costs = (
        np.where(is_short, first, change if earlier else rank)[pairs],
        np.where(is_short, second, rank)[pairs],
        lot[pairs],
    )
    empty = np.zeros(len(agent), dtype=bool), market.demand, holders.capacity
    network = Network.of(market, pairs, holders.members, *empty)
    flow, distance, too_long = cheapest_flow(network, costs)
    if too_long:
        raise InputError("the market's chains of choices are too long to draw exactly")

    def without(own: Ints, scale: int, distance: Ints) -> Ints:
        """The distances with no step on agents. A path to an agent has taken that agent's off."""
        return (distance + np.pad(own, (0, len(holders.above)))) // max(scale, 1)

    return market.mask(pairs[flow[: len(pairs)] > 0]), [
        Step(Why.EARLIER, change, without(above, len(priorities), distance[0])),
        Step(Why.PRIORITY, first, distance[0]),
        Step(Why.RANK, rank, without(position, agents, distance[1])),
    ]
