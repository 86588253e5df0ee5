"""A market as arrays in one canonical order, which makes advice independent of row order."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from facilitator.engine.amounts import (
    IMPOSSIBLE,
    checked_units,
    discomfort_fault,
    priority_fault,
    rank_fault,
    to_millionths,
)
from facilitator.engine.extra_places import Extras, ExtraTables
from facilitator.engine.groups import Groups, GroupTables, Holders
from facilitator.engine.ids import sorted_ids, tie_ranks
from facilitator.engine.results import Holder
from facilitator.engine.terms import MAX_PAIRS, from_millionths
from facilitator.errors import InputError

#: Text in files and in Neo4j; any hashable node in a networkx graph.
Id = Any
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
#: By position, how many of each relaxation. In a market with no extra places it is a `Mask`.
Counts = NDArray[Any]
#: Given parallel lists of agent and resource ids, why each of those pairs is not compatible.
Reasons = Callable[[Sequence[Id], Sequence[Id]], list[tuple[str, ...]]]


@dataclass(frozen=True, eq=False)
class Market:
    """Agents, resources and their compatible and relaxable pairs.

    Ids are sorted, and pairs are sorted by agent and then resource. `pair_agent` and
    `pair_resource` index the ids. `discomfort` is in millionths, and 0 is compatible.
    Make one with `from_pairs` or `build`, and do not write to its arrays.

    A relaxation is known by its *position*: that of its pair or, for an extra place, the number
    of pairs plus its index in `holders`. A list of positions repeats that once for each place.

    >>> market = Market.from_pairs([("b", "hall", 0.5), ("a", "hall", 0)], capacity={"hall": 2})
    >>> market.agents, market.discomfort.tolist()
    (['a', 'b'], [0, 500000])
    """

    agents: list[Id]
    resources: list[Id]
    demand: Ints
    capacity: Ints
    pair_agent: Ints
    pair_resource: Ints
    discomfort: Ints
    reasons: Reasons | None = None
    groups: Groups | None = None
    #: For `allocate` alone. By pair, from 1, the best; it means nothing for a relaxable pair.
    rank: Ints | None = None
    #: For `allocate` alone. By agent: a higher number goes first.
    priority: NDArray[np.float64] | None = None
    extra: Extras | None = None

    @classmethod
    def build(
        cls,
        agents: Sequence[Id],
        resources: Sequence[Id],
        pair_agent: ArrayLike,
        pair_resource: ArrayLike,
        discomfort: ArrayLike,
        demand: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        reasons: Reasons | None = None,
        rank: ArrayLike | None = None,
        priority: ArrayLike | None = None,
    ) -> Self:
        """Make a market from distinct ids and checked arrays in any order.

        Repeats of a pair and `IMPOSSIBLE` pairs are dropped. A pair with two different
        discomforts raises `InputError`. `rank` is as in `with_ranks`.
        """
        agents, agent_order, agent_place = sorted_ids(agents)
        resources, resource_order, resource_place = sorted_ids(resources)
        width = max(len(resources), 1)
        keys = agent_place[_ints(pair_agent)] * width + resource_place[_ints(pair_resource)]
        order = np.argsort(keys, kind="stable")
        keys, amounts = keys[order], _ints(discomfort)[order]
        repeats = np.flatnonzero(keys[1:] == keys[:-1]) + 1
        for clash in repeats[amounts[repeats] != amounts[repeats - 1]][:1]:
            agent, resource = divmod(int(keys[clash]), width)
            first, second = (
                {IMPOSSIBLE: "inf (impossible)", 0: "0 (compatible)"}.get(amount)
                or f"{from_millionths(amount)} (relaxable)"
                for amount in amounts[clash - 1 : clash + 1].tolist()
            )
            raise InputError(
                f"agent {agents[agent]!r} and resource {resources[resource]!r} "
                f"have two discomforts, {first} and {second}"
            )
        kept = amounts != IMPOSSIBLE
        kept[repeats] = False
        if (count := int(kept.sum())) > MAX_PAIRS:
            raise InputError(f"{count:,} pairs are above the limit of {MAX_PAIRS:,}")
        rows, columns = np.divmod(keys[kept], width)
        market = cls(
            agents,
            resources,
            _in_order(demand, agent_order),
            _in_order(capacity, resource_order),
            rows,
            columns,
            amounts[kept],
            reasons,
            priority=None if priority is None else np.asarray(priority, np.float64)[agent_order],
        )
        if rank is None:
            return market
        places = np.where(amounts == IMPOSSIBLE, -1, np.cumsum(kept) - 1)
        return market.with_ranks(places, _ints(rank)[order])

    @classmethod
    def from_pairs(
        cls,
        pairs: Iterable[tuple[Id, Id, Any]],
        demand: Mapping[Id, int] | None = None,
        capacity: Mapping[Id, int] | None = None,
        *,
        rank: Mapping[tuple[Id, Id], int] | None = None,
        priority: Mapping[Id, float] | None = None,
    ) -> Self:
        """Make a market from `(agent, resource, discomfort)`: 0 is compatible, inf impossible.

        `rank` is by `(agent, resource)`, as in `with_ranks`. A missing `priority` is 0.
        """
        demand, capacity, priority = demand or {}, capacity or {}, priority or {}
        for agent, value in priority.items():
            if fault := priority_fault(value):
                raise InputError(f"agent {agent!r}: {fault}")
        agents = {agent: index for index, agent in enumerate({**demand, **priority})}
        resources = {resource: index for index, resource in enumerate(capacity)}
        rows, columns, discomforts = [], [], []
        for agent, resource, discomfort in pairs:
            if fault := discomfort_fault(discomfort):
                raise InputError(f"agent {agent!r} and resource {resource!r}: {fault}")
            rows.append(agents.setdefault(agent, len(agents)))
            columns.append(resources.setdefault(resource, len(resources)))
            discomforts.append(discomfort)
        market = cls.build(
            list(agents),
            list(resources),
            rows,
            columns,
            to_millionths(np.array(discomforts, dtype=np.float64)),
            [checked_units(demand.get(a), f"the demand of agent {a!r}") for a in agents],
            [checked_units(capacity.get(r), f"the capacity of resource {r!r}") for r in resources],
            priority=[priority.get(agent, 0) for agent in agents] if priority else None,
        )
        if not rank:
            return market
        places = market.find_pairs(rank)
        for ((agent, resource), value), place in zip(rank.items(), places.tolist(), strict=True):
            if fault := rank_fault(value) if place >= 0 else "it has a rank, but is not a pair":
                raise InputError(f"agent {agent!r} and resource {resource!r}: {fault}")
        return market.with_ranks(places, _ints(list(rank.values())))

    def with_ranks(self, pairs: Ints, ranks: Ints) -> Self:
        """The market with these ranks, in place of any that it has, for the pairs at those places.

        Place -1 and rank 0 are none, and a pair that comes twice keeps the better rank. A
        compatible pair with none ranks after those of its agent that have one.

        >>> market = Market.from_pairs([("a", "x", 0), ("a", "y", 0), ("b", "x", 0)])
        >>> market.with_ranks(np.array([1, 1]), np.array([5, 2])).rank.tolist()
        [3, 2, 1]
        """
        given = (ranks > 0) & np.append(self.compatible, False)[pairs]
        if not given.any():
            return replace(self, rank=None)
        has_rank = self.mask(pairs[given])
        best = np.full(len(has_rank), ranks.max(), dtype=np.int64)
        np.minimum.at(best, pairs[given], ranks[given])
        worst = np.zeros(len(self.agents), dtype=np.int64)
        np.maximum.at(worst, self.pair_agent[has_rank], best[has_rank])
        return replace(self, rank=np.where(has_rank, best, worst[self.pair_agent] + 1))

    def with_groups(
        self,
        capacity: Mapping[Id, int],
        parent: Mapping[Id, Id] | None = None,
        group: Mapping[Id, Id] | None = None,
    ) -> Self:
        """The market with these groups in place of any that it has.

        Each group has a `capacity` and may have a `parent`, and a resource may have a `group`.
        Raises `InputError` for a bad capacity, an unknown group or resource, or a circle.

        >>> market = Market.from_pairs([("a", "lab", 0), ("b", "hall", 0)])
        >>> market.with_groups({"wing": 1}, group={"lab": "wing"}).group_tables()
        GroupTables(capacity={'wing': 1}, parent={}, group={'lab': 'wing'})
        """
        groups = Groups.build(self.resources, capacity, parent or {}, group or {})
        market = replace(self, groups=groups if groups.ids else None, extra=None)
        return market.with_extra_places(self.extra_tables().resources) if self.extra else market

    def group_tables(self) -> GroupTables:
        """The arguments of `with_groups` that give this market's groups."""
        return self.groups.tables(self.resources) if self.groups else GroupTables({}, {}, {})

    def with_extra_places(
        self, resources: Mapping[Id, Any] | None = None, groups: Mapping[Id, Any] | None = None
    ) -> Self:
        """The market with these extra places in place of any that it has. Give it its groups first.

        A value is a whole number or `"unlimited"`, or a tuple of that and the discomfort of each
        place, which is otherwise 1. Raises `InputError` for a bad value or an unknown id.

        >>> market = Market.from_pairs([("a", "lab", 0), ("b", "lab", 0)])
        >>> market.with_extra_places({"lab": (2, 0.5)}).extra_tables()
        ExtraTables(resources={'lab': Extra(places=2, discomfort=0.5)}, groups={})
        """
        if not (resources or groups):
            return replace(self, extra=None) if self.extra else self
        extra = Extras.build(self.holder_ids, (resources or {}, groups or {}))
        return replace(self, extra=extra if extra.places.any() else None)

    def extra_tables(self) -> ExtraTables:
        """The arguments of `with_extra_places` that give this market's extra places."""
        return self.extra.tables(self.holder_ids) if self.extra else ExtraTables({}, {})

    def with_capacities(self, capacity: Ints) -> Self:
        """The market with these capacities of its `holders`."""
        of_resources, of_groups = np.split(capacity, [len(self.resources)])
        groups = self.groups and replace(self.groups, capacity=of_groups)
        return replace(self, capacity=of_resources, groups=groups)

    def enlarged(self, added: Ints) -> Self:
        """The market once each of its `holders` has granted so many places."""
        if not added.any():
            return self
        market = self.with_capacities(self.holders.capacity + added)
        return market.with_at_most(self.extra.places - added) if self.extra else market

    def with_at_most(self, places: Ints) -> Self:
        """The market in which none of its `holders` may be asked for more than so many places."""
        if not self.extra:
            return self
        return replace(self, extra=self.extra._replace(places=places.clip(0, self.extra.places)))

    @property
    def holder_ids(self) -> tuple[list[Id], list[Id]]:
        return self.resources, self.groups.ids if self.groups else []

    def holder(self, index: int) -> Holder:
        resources, groups = self.holder_ids
        is_group = index >= len(resources)
        return (
            Holder(None, groups[index - len(resources)]) if is_group else Holder(resources[index])
        )

    def find_holders(self, holders: Iterable[Holder]) -> Ints:
        """The index of each in `holders`, or -1 where there is no such resource or group."""
        resources, groups = self.holder_ids
        of_group = {name: index for index, name in enumerate(groups, len(resources))}
        return _ints(
            [
                self.resource_index.get(resource, -1) if group is None else of_group.get(group, -1)
                for resource, group in holders
            ]
        )

    @cached_property
    def holders(self) -> Holders:
        return Holders(self.capacity, self.groups)

    @cached_property
    def compatible(self) -> Mask:
        result: Mask = self.discomfort == 0
        return result

    @cached_property
    def tie_ranks(self) -> Ints:
        """A place for each agent and then each holder: agents, resources, groups, by `tie_key`."""
        ranks = np.empty(0, np.int64)
        for ids in filter(None, (self.agents, *self.holder_ids)):
            ranks = np.append(ranks, tie_ranks(ids) + len(ranks))
        return ranks

    @cached_property
    def agent_index(self) -> dict[Id, int]:
        return {agent: index for index, agent in enumerate(self.agents)}

    @cached_property
    def resource_index(self) -> dict[Id, int]:
        return {resource: index for index, resource in enumerate(self.resources)}

    def find_pairs(self, pairs: Iterable[tuple[Id, Id]]) -> Ints:
        """The position of each `(agent, resource)`, or -1 where there is no such pair."""
        agents, resources = self.agent_index, self.resource_index
        ends = _ints([(agents.get(a, -1), resources.get(r, -1)) for a, r in pairs]).reshape(-1, 2)
        return self.locate(ends[:, 0], ends[:, 1])

    def locate(self, agents: Ints, resources: Ints) -> Ints:
        """`find_pairs` for indexes of agents and resources, where -1 is an unknown one."""
        if not len(self.discomfort) or not len(agents):
            return np.full(len(agents), -1)
        keys = self.pair_agent * len(self.resources) + self.pair_resource
        wanted = np.where(
            (agents < 0) | (resources < 0), -1, agents * len(self.resources) + resources
        )
        places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[places] == wanted, places, -1)

    def mask(self, pairs: Ints) -> Mask:
        """Which pairs are at those positions, where -1 is none."""
        mask = np.zeros(len(self.discomfort), dtype=bool)
        mask[pairs[pairs >= 0]] = True
        return mask

    def split(self, relaxed: Ints) -> tuple[Ints, Ints]:
        """The pairs at those positions, and the holder of each extra place."""
        is_pair = relaxed < len(self.discomfort)
        return relaxed[is_pair], relaxed[~is_pair] - len(self.discomfort)

    def place_positions(self, holders: Iterable[Holder]) -> Ints:
        """The position of each one's extra places, or -1 where it can have none."""
        found = self.find_holders(holders)
        return np.where((found >= 0) & bool(self.extra), found + len(self.discomfort), -1)

    def counts(self, relaxed: Ints) -> Counts:
        """How often each position is among those, where -1 is none."""
        pairs, holders = self.split(relaxed)
        return self.joined(
            self.mask(pairs), np.bincount(holders, minlength=len(self.holders.above))
        )

    def joined(self, pairs: Mask, places: Ints) -> Counts:
        """Those pairs, and so many extra places at each holder."""
        return np.concatenate((pairs, places)) if self.extra else pairs

    def prices(self, relaxed: Ints) -> Ints:
        """The discomfort at each of those positions."""
        if not self.extra:
            return self.discomfort[relaxed]
        prices: Ints = np.concatenate((self.discomfort, self.extra.discomfort))[relaxed]
        return prices

    def ends(self, pairs: Ints) -> tuple[list[Id], list[Id]]:
        """The agent ids and the resource ids of the pairs at those positions."""
        return (
            [self.agents[index] for index in self.pair_agent[pairs].tolist()],
            [self.resources[index] for index in self.pair_resource[pairs].tolist()],
        )

    def reasons_of(self, pairs: Ints) -> list[tuple[str, ...]]:
        """Why each of the pairs at those positions is not compatible, where that is known."""
        return self.reasons(*self.ends(pairs)) if self.reasons else [()] * len(pairs)

    def keeping(self, pairs: Mask) -> Self:
        """The same agents and resources with only those pairs."""
        return replace(
            self,
            pair_agent=self.pair_agent[pairs],
            pair_resource=self.pair_resource[pairs],
            discomfort=self.discomfort[pairs],
            rank=None if self.rank is None else self.rank[pairs],
        )


def less(counts: Counts, others: Counts) -> Counts:
    """What is left of the first without the others."""
    result: Counts = counts > others if counts.dtype == bool else np.maximum(counts - others, 0)
    return result


def positions(counts: Counts) -> Ints:
    """The reverse of `Market.counts`."""
    found = np.flatnonzero(counts)
    return np.repeat(found, counts[found])


def _ints(values: ArrayLike) -> Ints:
    return np.asarray(values, dtype=np.int64)


def _in_order(units: ArrayLike | None, order: Ints) -> Ints:
    return np.ones(len(order), dtype=np.int64) if units is None else _ints(units)[order]
