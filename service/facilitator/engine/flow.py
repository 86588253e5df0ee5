"""The `flow` method: the least cost of every gain, in one pass."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from facilitator.engine.allocation import Allocation
from facilitator.engine.cheapest_paths import LONGEST, augment
from facilitator.engine.filters import changeable
from facilitator.engine.market import Ints, Mask
from facilitator.engine.max_flow import starts
from facilitator.engine.terms import MILLION, Cost, Guarantee
from facilitator.errors import InputError

_LARGEST = int(np.iinfo(np.int64).max)


@dataclass(frozen=True, eq=False)
class Steps:
    """What each further place costs, cheapest first, and which pairs it changes.

    A row of `costs` is the bounded cost (pairs, or millionths of discomfort), the other kind of
    cost, and the change in the number of pairs not yet published. Step `k` flips the relaxable
    pairs `flips[ends[k - 1]:ends[k]]` into or out of the advice.
    """

    costs: Ints
    flips: Ints
    ends: Ints

    def advice(self, gain: int) -> Ints:
        """The positions of the pairs in the cheapest advice that gains so many places."""
        flipped = self.flips[: self.ends[gain - 1] if gain else 0]
        return np.flatnonzero(np.bincount(flipped) % 2)

    def spent(self) -> list[int]:
        """The least cost of each gain from 0 up, as exact integers."""
        return list(accumulate(self.costs[:, 0].tolist(), initial=0))


def cheapest_steps(
    base: Allocation,
    guarantee: Guarantee,
    cost: Cost,
    budget: int | None = None,
    published: Mask | None = None,
) -> Steps:
    """Augment `base` along cheapest paths over the pairs that the guarantee allows.

    A `budget` (see `Terms.budget`) only saves the work on steps that it cannot pay for. Ties go
    to the other kind of cost, and then to the pairs in `published`.

    >>> from facilitator.engine.market import Market
    >>> market = Market.from_pairs([("a", "attic", 2), ("b", "cellar", 0.5)])
    >>> cheapest_steps(Allocation(market), Guarantee.SNH_SB, Cost.TOTAL).spent()
    [0, 500000, 2500000]
    """
    market = base.market
    pairs = np.flatnonzero(changeable(base, guarantee))
    discomfort = market.discomfort[pairs]
    # Dividing by the common factor leaves room for longer paths.
    unit = max(int(np.gcd.reduce(discomfort)), 1)
    total, size = (0, 1) if cost is Cost.TOTAL else (1, 0)
    costs = np.empty((len(pairs), 3), dtype=np.int64)
    costs[:, total] = discomfort // unit
    costs[:, size] = discomfort > 0
    costs[:, 2] = costs[:, size] if published is None else costs[:, size] * ~published[pairs]
    if budget is not None and cost is Cost.TOTAL:
        budget //= unit

    agent, resource = market.pair_agent[pairs], market.pair_resource[pairs]
    path_costs, flips, ends, too_long = augment(
        agent,
        resource,
        starts(agent, len(market.agents)),
        starts(resource, len(market.resources)),
        costs,
        base.used[pairs],
        base.need,
        base.room,
        -1 if budget is None or budget > _LARGEST else budget,
    )
    if too_long or int(np.abs(path_costs[:, total]).max(initial=0)) * unit > _LARGEST:
        raise InputError(
            f"one place costs a discomfort above the limit of {LONGEST // MILLION:.0e}: "
            "scale the discomforts down"
        )
    path_costs[:, total] *= unit
    return Steps(path_costs, pairs[flips], ends)


def share_budget(costs: Sequence[Ints], budget: int | None) -> list[int]:
    """The gain of each independent part, given its `Steps.costs`, under one budget for all.

    >>> share_budget([np.array([[1, 1, 1], [5, 1, 1]]), np.array([[2, 1, 1], [2, 1, 1]])], 6)
    [1, 2]
    """
    lengths = [len(part) for part in costs]
    if budget is None or not costs:
        return lengths
    merged = np.concatenate(costs)
    order = np.lexsort(merged.T[::-1])
    affordable = bisect_right(list(accumulate(merged[order, 0].tolist())), budget)
    owners = np.repeat(np.arange(len(costs)), lengths)[order[:affordable]]
    gains: list[int] = np.bincount(owners, minlength=len(costs)).tolist()
    return gains
