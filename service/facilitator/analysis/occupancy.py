"""How wanted and how full each resource and group is, and where one more place would help."""

from typing import Any, NamedTuple

import numpy as np

from facilitator.analysis.bottlenecks import AnyBottleneck, Crowds, as_json
from facilitator.engine.allocation import Allocation
from facilitator.engine.groups import NO_GROUP
from facilitator.engine.market import Id, Ints, Market
from facilitator.engine.terms import MAX_PAIRS


class Occupied(NamedTuple):
    """One resource, or else one group."""

    resource: Id
    group: Id
    #: The group that holds it.
    within: Id
    capacity: int
    #: The places that agents would take in it if it had no limit, nor anything in it.
    wanted: int
    #: Its places that one maximum allocation fills, and whether every one fills them all.
    filled: int
    is_full: bool
    #: Whether one more place here, and nowhere else, adds a place to the allocation.
    helps: bool
    #: How many more may be asked for. None: any number.
    extra_places: int | None


class Occupancy(NamedTuple):
    #: First where one more place helps, and then the most oversubscribed.
    holders: list[Occupied]
    bottlenecks: list[AnyBottleneck]

    def as_json(self) -> dict[str, Any]:
        holders = [each._asdict() for each in self.holders]
        return {"holders": holders, "bottlenecks": list(map(as_json, self.bottlenecks))}


def occupancy(market: Market) -> Occupancy:
    """
    >>> market = Market.from_pairs([("a", "hall", 0), ("b", "hall", 0), ("g", "attic", 0)])
    >>> [(each.resource, each.wanted, each.helps) for each in occupancy(market).holders]
    [('hall', 2, True), ('attic', 1, False)]
    """
    base, holders = Allocation(market), market.holders
    crowds, capacity = Crowds(base), holders.capacity
    wanted = _wanted(market)
    is_full = base.always_used(np.arange(len(capacity)) + len(base.pairs)) | (capacity == 0)
    extra = market.extra.places if market.extra else np.zeros_like(capacity)
    rows = [
        Occupied(
            resource=market.holder(index).resource,
            group=market.holder(index).group,
            within=None if above == NO_GROUP else market.holder(above).group,
            capacity=int(capacity[index]),
            wanted=int(wanted[index]),
            filled=int(capacity[index] - base.room[index]),
            is_full=bool(is_full[index]),
            helps=bool(crowds.helps[index]),
            extra_places=None if extra[index] > MAX_PAIRS else int(extra[index]),
        )
        for index, above in enumerate(holders.above.tolist())
    ]
    rows.sort(key=lambda each: (not each.helps, each.capacity - each.wanted))
    return Occupancy(rows, crowds.worst_first())


def _wanted(market: Market) -> Ints:
    """An agent that lists several resources of a group counts there only up to its demand."""
    above, agents = market.holders.above, len(market.agents)
    agent, holder = market.pair_agent[market.compatible], market.pair_resource[market.compatible]
    levels = [np.empty(0, np.int64)]
    while len(holder):
        levels.append(holder * agents + agent)
        is_inside = above[holder] != NO_GROUP
        agent, holder = agent[is_inside], above[holder][is_inside]
    keys, pairs = np.unique(np.concatenate(levels), return_counts=True)
    places = np.minimum(pairs, market.demand[keys % agents])
    return np.bincount(keys // agents, places, len(above)).astype(np.int64)
