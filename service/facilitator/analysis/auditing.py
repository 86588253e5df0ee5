"""What is wrong with anyone's allocation."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import compress, repeat

import numpy as np

from facilitator.analysis.placement import Accepted, Audit, Fault, FaultKind, Shift
from facilitator.analysis.wording import counted
from facilitator.engine.advice import MarketLike, as_market
from facilitator.engine.allocation import Allocation
from facilitator.engine.chain import shortest_chain
from facilitator.engine.market import Id, Ints, Market
from facilitator.engine.promises import judge_promises, surely_filled
from facilitator.engine.results import Holder, Promise
from facilitator.errors import nearest

#: A suggestion compares a name with every id, so they stop after about so many comparisons.
_COMPARISONS = 200_000


def audit(
    G: MarketLike,
    allocation: Iterable[tuple[Id, Id]],
    *,
    accepted: Sequence[Accepted] = (),
    granted: Mapping[Holder, int] | None = None,
) -> Audit:
    """Name each fault of an allocation, given as `(agent, resource)` pairs.

    Only compatible pairs are allowed. `accepted` has the promises to check, and `granted` the
    places in all that owners were told would be filled: neither changes the market. A pair that is
    not allowed still counts as a place, for its agent, its resource and the size, so that one
    mistake is one fault. The chain leaves such pairs where they are, and is empty if other faults
    stand in its way.

    >>> from facilitator import Market
    >>> market = Market.from_pairs([("a", "hall", 0), ("a", "lab", 0), ("b", "hall", 0)])
    >>> found = audit(market, [("a", "hall")])
    >>> print(*(fault.sentence for fault in found.faults), sep="\\n")
    The allocation fills 1 place, and 2 can be filled. With 2 moves, b gets a place at hall.
    b is guaranteed 1 place, but gets none.
    >>> found.chain
    [Shift(agent='a', leaves='hall', to='lab'), Shift(agent='b', leaves=None, to='hall')]
    """
    given = _Given(as_market(G), allocation)
    best = Allocation(given.market, start=given.used)
    faults, chain = [*_not_allowed(given), *_over_limits(given)], []
    if given.filled < best.size:
        chain = _chain(given)
        faults.append(_not_maximum(given.filled, best.size, chain))
    # Guarantees and standing promises are what every maximum allocation gives.
    if faults:
        faults += [*_guarantees(given, best), *_promises(given, best, accepted)]
        faults += _unfilled(given, best, granted or {})
    return Audit(len(given.agents), best.size, faults, chain)


class _Given:
    """An allocation's rows, as ids and as indexes in the market: -1 where it has none."""

    def __init__(self, market: Market, allocation: Iterable[tuple[Id, Id]]) -> None:
        self.market = market
        self.agent_ids, self.resource_ids = [], []
        for agent, resource in allocation:
            self.agent_ids.append(agent)
            self.resource_ids.append(resource)
        self.agents = _indexes(market.agent_index, self.agent_ids)
        self.resources = _indexes(market.resource_index, self.resource_ids)
        self.positions = market.locate(self.agents, self.resources)
        self.used = market.mask(self.positions) & market.compatible
        self.is_allowed = np.append(self.used, False)[self.positions]
        self.is_repeat = self.is_allowed.copy()
        self.is_repeat[np.unique(self.positions, return_index=True)[1]] = False
        agents, resources = self.agents[~self.is_repeat], self.resources[~self.is_repeat]
        #: The places filled: in all, by agent and by holder. A repeated pair fills one.
        self.filled = len(agents)
        self.places = np.bincount(agents[agents >= 0], minlength=len(market.agents))
        self.load = market.holders.load(resources[resources >= 0])


def _indexes(index: dict[Id, int], ids: list[Id]) -> Ints:
    return np.fromiter(map(index.get, ids, repeat(-1)), np.int64)


def _not_allowed(given: _Given) -> Iterator[Fault]:
    market, compared = given.market, 0

    @cache
    def unknown(side: str, name: Id) -> str:
        nonlocal compared
        known = market.agents if side == "agent" else market.resources
        hint = nearest(str(name), map(str, known)) if compared < _COMPARISONS else ""
        compared += len(known)
        return f"the market has no {side} {name!r}{hint}"

    for row in np.flatnonzero(~given.is_allowed | given.is_repeat).tolist():
        agent, resource = given.agent_ids[row], given.resource_ids[row]
        if given.agents[row] < 0:
            wrong = f", but {unknown('agent', agent)}"
        elif given.resources[row] < 0:
            wrong = f", but {unknown('resource', resource)}"
        elif given.positions[row] < 0:
            wrong = ", which is not one of their choices"
        elif not given.is_allowed[row]:
            wrong = ", which is not one of their choices unless they accept it"
        else:
            wrong = " again, but can have it only once"
        yield Fault(FaultKind.NOT_ALLOWED, agent, resource, f"{agent} is given {resource}{wrong}.")


def _over_limits(given: _Given) -> Iterator[Fault]:
    market = given.market
    for index in np.flatnonzero(given.places > market.demand).tolist():
        agent, places = market.agents[index], counted(given.places[index], "place")
        sentence = f"{agent} is given {places}, but asks for {_number(market.demand[index])}."
        yield Fault(FaultKind.OVER_DEMAND, agent, None, sentence)
    capacity = market.holders.capacity
    for index in np.flatnonzero(given.load > capacity).tolist():
        over = f"has {counted(capacity[index], 'place')}, but is given {given.load[index]:,}."
        if market.groups and index >= len(market.resources):
            group = market.groups.ids[index - len(market.resources)]
            yield Fault(FaultKind.OVER_CAPACITY, None, None, f"The group {group} {over}", group)
        else:
            resource = market.resources[index]
            yield Fault(FaultKind.OVER_CAPACITY, None, resource, f"{resource} {over}")


def _chain(given: _Given) -> list[Shift]:
    market, resources = given.market, given.market.resources
    need, room = market.demand - given.places, market.holders.capacity - given.load
    return [
        Shift(market.agents[agent], None if leaves is None else resources[leaves], resources[to])
        for agent, leaves, to in shortest_chain(market, given.used, need, room)
    ]


def _not_maximum(size: int, maximum: int, chain: list[Shift]) -> Fault:
    gap = f"The allocation fills {counted(size, 'place')}, and {maximum:,} can be filled."
    if not chain:
        return Fault(FaultKind.NOT_MAXIMUM, None, None, f"{gap} Mend the other faults first.")
    agent, _, resource = chain[-1]
    way = f"With {counted(len(chain), 'move')}, {agent} gets a place at {resource}."
    return Fault(FaultKind.NOT_MAXIMUM, agent, resource, f"{gap} {way}")


def _guarantees(given: _Given, best: Allocation) -> Iterator[Fault]:
    for index in np.flatnonzero(given.places < best.units).tolist():
        agent, units = given.market.agents[index], counted(best.units[index], "place")
        sentence = f"{agent} is guaranteed {units}, but gets {_number(given.places[index])}."
        yield Fault(FaultKind.GUARANTEE, agent, None, sentence)


def _promises(given: _Given, best: Allocation, accepted: Sequence[Accepted]) -> Iterator[Fault]:
    market = given.market
    agents = _indexes(market.agent_index, [each.agent for each in accepted])
    pairs = market.find_pairs((each.agent, each.resource) for each in accepted)
    units = np.array([each.owed for each in accepted], dtype=np.int64)
    promises = judge_promises(best, pairs, agents, units)
    for (agent, resource, owed), index, pair, promise in zip(
        accepted, agents, pairs, promises, strict=True
    ):
        if promise is Promise.RESOURCE and not given.used[pair]:
            broken = "a place there, but does not get it"
        elif promise is Promise.PLACE and given.places[index] < (
            due := min(max(owed, 1), market.demand[index])
        ):
            broken = f"{counted(due, 'place')}, but gets {_number(given.places[index])}"
        else:
            continue
        sentence = f"{agent} accepted {resource} and was promised {broken}."
        yield Fault(FaultKind.PROMISE, agent, resource, sentence)


def _unfilled(given: _Given, best: Allocation, granted: Mapping[Holder, int]) -> Iterator[Fault]:
    indexes, totals = given.market.find_holders(granted), np.fromiter(granted.values(), np.int64)
    is_broken = indexes >= 0
    is_broken[is_broken] = given.load[indexes[is_broken]] < totals[is_broken]
    if is_broken.any():
        is_broken[is_broken] = surely_filled(best, indexes[is_broken], totals[is_broken])
    for holder, index, total in compress(zip(granted, indexes, totals, strict=True), is_broken):
        sentence = (
            f"{holder.id} granted extra places and was promised {total:,} in all, "
            f"but gets {_number(given.load[index])}."
        )
        yield Fault(FaultKind.PROMISE, None, holder.resource, sentence, holder.group)


def _number(count: int) -> str:
    return f"{count:,}" if count else "none"
