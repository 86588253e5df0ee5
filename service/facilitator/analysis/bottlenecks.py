"""The sets of resources that more agents depend on than they, or their groups, can hold."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from facilitator.analysis.extra_places import listed_places
from facilitator.analysis.wording import counted, listed
from facilitator.engine.advice import MarketLike, as_market
from facilitator.engine.allocation import Allocation, Standing
from facilitator.engine.components import linked
from facilitator.engine.groups import NO_GROUP
from facilitator.engine.market import Id, Ints, Market
from facilitator.engine.results import ExtraPlaces
from facilitator.engine.terms import from_millionths


class Bottleneck(NamedTuple):
    """Resources with `capacity` places in all, of which these agents want `demand`.

    `demand` is what the agents cannot get anywhere else, so `shortfall` of it goes unmet in
    every maximum allocation. The most oversubscribed resources come first.
    """

    resources: list[Id]
    agents: list[Id]
    capacity: int
    demand: int
    shortfall: int

    @property
    def sentence(self) -> str:
        verb = "wants" if len(self.agents) == 1 else "want"
        return (
            f"{listed(self.agents)} {verb} {counted(self.demand, 'place')} in "
            f"{listed(self.resources)}, with room for {self.capacity:,}."
        )


class GroupedBottleneck(NamedTuple):
    """A `Bottleneck` in a market with groups, whose `capacity` is what the groups let pass."""

    resources: list[Id]
    agents: list[Id]
    capacity: int
    demand: int
    shortfall: int
    #: The groups over these resources that every maximum allocation fills.
    full_groups: list[Id]
    #: Where one more unit of capacity, by itself, adds a place.
    resources_to_enlarge: list[Id]
    groups_to_enlarge: list[Id]

    @property
    def sentence(self) -> str:
        wanted = Bottleneck(*self[:5]).sentence
        if not self.full_groups:
            return wanted
        return f"{wanted} {are_full(self.full_groups)} {self.remedy}"

    @property
    def remedy(self) -> str:
        groups, resources = self.groups_to_enlarge, self.resources_to_enlarge
        if not groups and not resources:
            return "One more place helps only if the full groups get one too."
        places = [f"in {_named(groups)}"] if groups else []
        places += [f"at {listed(resources)}"] if resources else []
        rest = "" if resources else ", and nowhere else"
        return f"One more place {' or '.join(places)} would help{rest}."


class BottleneckWithExtra(NamedTuple):
    """A `GroupedBottleneck` in a market with extra places, whether or not it has groups."""

    resources: list[Id]
    agents: list[Id]
    capacity: int
    demand: int
    shortfall: int
    full_groups: list[Id]
    resources_to_enlarge: list[Id]
    groups_to_enlarge: list[Id]
    #: The most that may be asked for at these resources, and in the groups over them.
    extra_places: list[ExtraPlaces]

    @property
    def sentence(self) -> str:
        return f"{GroupedBottleneck(*self[:-1]).sentence} {self.allowance}"

    @property
    def remedy(self) -> str:
        return GroupedBottleneck(*self[:-1]).remedy

    @property
    def allowance(self) -> str:
        if not self.extra_places:
            return "No extra place is allowed there."
        return f"Extra places allowed: {listed_places(self.extra_places)}."


AnyBottleneck = Bottleneck | GroupedBottleneck | BottleneckWithExtra


def fields_for(market: Market) -> tuple[str, ...]:
    """The fields of the market's bottlenecks that tell something."""
    fields = (GroupedBottleneck if market.groups else Bottleneck)._fields
    return (*fields, "extra_places") if market.extra else fields


def as_json(crowd: AnyBottleneck) -> dict[str, Any]:
    if isinstance(crowd, BottleneckWithExtra):
        return crowd._asdict() | {"extra_places": [each.as_json() for each in crowd.extra_places]}
    return crowd._asdict()


def bottlenecks(G: MarketLike) -> list[AnyBottleneck]:
    """The overdemanded sets of resources over the compatible pairs, worst first.

    One more unit of capacity at any resource listed adds a place, and at any other adds none. In
    a market with groups each is a `GroupedBottleneck`, which says where that holds. In one with
    extra places each is a `BottleneckWithExtra`, which also says where those are allowed.

    >>> from facilitator import Market
    >>> bottlenecks(Market.from_pairs([("a", "hall", 0), ("b", "hall", 0), ("g", "own", 0)]))
    [Bottleneck(resources=['hall'], agents=['a', 'b'], capacity=1, demand=2, shortfall=1)]
    """
    return Crowds(Allocation(as_market(G))).worst_first()


class Crowds:
    """The connected sets of short agents, resources and groups."""

    def __init__(self, base: Allocation) -> None:
        self._base, market, short = base, base.market, base.short_holders
        holders = market.holders
        inside = base.pairs & base.short_agents[market.pair_agent] & short[market.pair_resource]
        self._outermost = holders.outermost(short)
        self._of_agent, self._of_holder = linked(
            market.keeping(inside), np.flatnonzero(short & ~self._outermost)
        )
        blocked = base.standing[1] != Standing.SPARE
        #: A short agent reaches these holders, and they reach room but for their own capacity.
        self.helps = short & holders.outermost(blocked)
        self._full = self._outermost | holders.outermost(blocked)

        agents = _members(self._of_agent, np.flatnonzero(base.short_agents))
        wanted = np.bincount(market.pair_resource[inside], minlength=len(short))
        order = np.argsort(holders.capacity - wanted, kind="stable")
        self._holders = _members(self._of_holder, order[short[order]])
        self._crowds = {
            label: self._crowd(agents[label], members) for label, members in self._holders.items()
        }

    def worst_first(self) -> list[AnyBottleneck]:
        return sorted(self._crowds.values(), key=lambda crowd: -crowd.shortfall)

    def around(self, agent: int) -> AnyBottleneck | None:
        return self._crowds.get(int(self._of_agent[agent]))

    def at(self, holder: int) -> AnyBottleneck | None:
        return self._crowds.get(int(self._of_holder[holder]))

    def holders_around(self, agent: int) -> Ints:
        """The holders of the agent's bottleneck, and the groups over them."""
        holders = self._holders.get(int(self._of_agent[agent]), [])
        return np.array(self._and_above(holders), dtype=np.int64)

    def full_groups(self, holders: Iterable[int]) -> list[Id]:
        """The groups that every maximum allocation fills, among those holders and above them."""
        return self._ids(each for each in sorted(self._and_above(holders)) if self._full[each])[1]

    def _and_above(self, holders: Iterable[int]) -> list[int]:
        above, seen = self._base.market.holders.above, dict[int, None]()
        for holder in holders:
            while holder != NO_GROUP and holder not in seen:
                seen[holder] = None
                holder = int(above[holder])
        return list(seen)

    def _crowd(self, agents: list[int], holders: list[int]) -> AnyBottleneck:
        market = self._base.market
        outermost = [holder for holder in holders if self._outermost[holder]]
        capacity = sum(market.holders.capacity[outermost].tolist())
        shortfall = sum(self._base.need[agents].tolist())
        names = [market.agents[index] for index in agents]
        crowd = Bottleneck(self._ids(holders)[0], names, capacity, capacity + shortfall, shortfall)
        if not (market.groups or market.extra):
            return crowd
        helping = self._ids(holder for holder in outermost if self.helps[holder])
        grouped = GroupedBottleneck(*crowd, self.full_groups(outermost), *helping)
        if not market.extra:
            return grouped
        places, prices = market.extra
        allowed = [
            ExtraPlaces(*market.holder(each), int(places[each]), from_millionths(int(prices[each])))
            for each in self._and_above(holders)
            if places[each]
        ]
        return BottleneckWithExtra(*grouped, allowed)

    def _ids(self, holders: Iterable[int]) -> tuple[list[Id], list[Id]]:
        """The resources and the groups among those holders."""
        market, resources, groups = self._base.market, [], []
        for holder in holders:
            if holder < len(market.resources):
                resources.append(market.resources[holder])
            elif market.groups:
                groups.append(market.groups.ids[holder - len(market.resources)])
        return resources, groups


def are_full(groups: list[Id]) -> str:
    """
    >>> are_full(["wing"]), are_full(["east", "west"])
    ('The group wing is full.', 'The groups east and west are full.')
    """
    return f"T{_named(groups)[1:]} {'is' if len(groups) == 1 else 'are'} full."


def _named(groups: list[Id]) -> str:
    return f"the group{'' if len(groups) == 1 else 's'} {listed(groups)}"


def _members(labels: Ints, nodes: Ints) -> dict[int, list[int]]:
    members: dict[int, list[int]] = {}
    for label, node in zip(labels[nodes].tolist(), nodes.tolist(), strict=True):
        members.setdefault(label, []).append(node)
    return members
