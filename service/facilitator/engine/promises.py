"""Whether those who accepted or granted still have what they were promised."""

import numpy as np

from facilitator.engine.allocation import Allocation
from facilitator.engine.market import Ints, Mask
from facilitator.engine.results import Promise


def judge_promises(now: Allocation, pairs: Ints, agents: Ints, units: Ints) -> list[Promise]:
    """Judge accepted pairs, given their positions and their agents' indexes (-1: gone).

    `units` are the guaranteed units that each agent had just after its pair took effect. It is
    owed those, and at least one, but never more than it now asks for.

    >>> from facilitator.engine.market import Market
    >>> now = Allocation(Market.from_pairs([("a", "x", 0), ("b", "x", 0), ("c", "y", 0)]))
    >>> print(*judge_promises(now, np.array([0, 2, -1]), np.array([0, 2, 2]), np.ones(3, int)))
    broken resource place
    """
    has_resource, has_place = pairs >= 0, agents >= 0
    if has_resource.any():
        has_resource[pairs >= 0] = now.always_used(pairs[pairs >= 0])
    if (doubtful := np.flatnonzero(has_place & ~has_resource)).size:
        owed = np.minimum(np.maximum(units[doubtful], 1), now.market.demand[agents[doubtful]])
        has_place[doubtful] = now.units[agents[doubtful]] >= owed
    return [
        Promise.RESOURCE if resource else Promise.PLACE if place else Promise.BROKEN
        for resource, place in zip(has_resource.tolist(), has_place.tolist(), strict=True)
    ]


def surely_filled(now: Allocation, holders: Ints, loads: Ints) -> Mask:
    """Whether each of those holders has at least its load in every maximum allocation.

    >>> from facilitator.engine.market import Market
    >>> now = Allocation(Market.from_pairs([("a", "x", 0), ("b", "x", 0)], capacity={"x": 5}))
    >>> surely_filled(now, np.array([0, 0]), np.array([2, 3])).tolist()
    [True, False]
    """
    capacity = now.market.holders.capacity
    may_be = (capacity - now.room)[holders] >= loads
    filled: Mask = may_be & now.always_used(holders + len(now.pairs))
    for doubtful in np.flatnonzero(may_be & ~filled & (capacity[holders] > loads)):
        lowered = capacity.copy()
        lowered[holders[doubtful]] = loads[doubtful] - 1
        without = Allocation(now.market.with_capacities(lowered), now.pairs, now.used)
        filled[doubtful] = without.size < now.size
    return filled
