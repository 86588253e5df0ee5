"""A stored market as the arrays that the engine reads, patched for the nodes that change."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import repeat
from typing import Self

import numpy as np

from facilitator.engine.amounts import to_millionths
from facilitator.engine.extra_places import Extra, Extras
from facilitator.engine.market import Ints, Market
from facilitator.errors import InputError
from facilitator.store.connection import Transaction
from facilitator.store.fingerprints import fingerprint
from facilitator.store.graph import faults
from facilitator.store.graph.subgraph import (
    BAD,
    KIND,
    NODE,
    OTHER,
    VALUE,
    Kind,
    Role,
    Subgraph,
    joined,
    links_of,
)

_PAIR_KINDS = Kind.COMPATIBLE, Kind.RELAXABLE


@dataclass(frozen=True, eq=False)
class IdMap:
    """The nodes of one role, in the order of their ids. A node that is not here has place -1."""

    ids: list[str]
    nodes: Ints

    def places(self, nodes: Ints) -> Ints:
        if not self.ids:
            return np.full(len(nodes), -1)
        order, known = self._by_node
        near = np.minimum(np.searchsorted(known, nodes), len(known) - 1)
        return np.where(known[near] == nodes, order[near], -1)

    def find(self, ids: Iterable[str]) -> Ints:
        return np.fromiter(map(self._by_id.get, ids, repeat(-1)), np.int64)

    def patched(self, scope: Ints, ids: dict[int, str]) -> Self:
        """A copy in which the nodes of `ids` replace those in `scope`."""
        old = self.places(scope)
        old = old[old >= 0]
        if ids == {int(self.nodes[place]): self.ids[place] for place in old.tolist()}:
            return self
        by_node = dict(zip(self.nodes.tolist(), self.ids, strict=True))
        for node in self.nodes[old].tolist():
            del by_node[node]
        by_node |= ids
        nodes = sorted(by_node, key=by_node.__getitem__)
        return type(self)([by_node[node] for node in nodes], np.array(nodes, dtype=np.int64))

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.ids)

    @cached_property
    def _by_node(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.nodes)
        return order, self.nodes[order]

    @cached_property
    def _by_id(self) -> dict[str, int]:
        return dict(zip(self.ids, range(len(self.ids)), strict=True))


@dataclass(frozen=True, eq=False)
class Index:
    """A stored market with the Neo4j nodes of its ids, and their units, by `Role`."""

    id_maps: tuple[IdMap, ...] = (IdMap([], np.empty(0, np.int64)),) * len(Role)
    units: tuple[Ints, ...] = (np.empty(0, np.int64),) * len(Role)
    #: The market before any answer.
    stored: Market = field(default_factory=lambda: Market.from_pairs([]))
    #: The links that are not pairs.
    links: Ints = field(default_factory=links_of)
    #: By node.
    extra: dict[int, Extra] = field(default_factory=dict)

    @property
    def agents(self) -> IdMap:
        return self.id_maps[Role.AGENT]

    @property
    def resources(self) -> IdMap:
        return self.id_maps[Role.RESOURCE]

    @property
    def holder_nodes(self) -> Ints:
        return np.concatenate((self.resources.nodes, self.id_maps[Role.GROUP].nodes))

    def holders(self, nodes: Ints) -> Ints:
        """The index of each node among the market's `holders`, or -1."""
        groups = self.id_maps[Role.GROUP].places(nodes)
        return np.where(groups < 0, self.resources.places(nodes), groups + len(self.resources.ids))

    def of_kind(self, kind: int) -> Ints:
        links: Ints = self.links[self.links[:, KIND] == kind]
        return links

    def ends(self, links: Ints) -> tuple[Ints, Ints]:
        """The places of the agents and resources that these links join."""
        return self.agents.places(links[:, NODE]), self.resources.places(links[:, OTHER])

    def links_for(self, market: Market, pairs: Ints, kind: int, value: int = 0) -> Ints:
        """A link along each of those pairs, of a market with the same agents and resources."""
        agents, resources = market.pair_agent[pairs], market.pair_resource[pairs]
        return links_of(self.agents.nodes[agents], self.resources.nodes[resources], kind, value)

    def named(self, links: Ints) -> set[tuple[str, str]]:
        """The `(agent, resource)` ids of those links that join an agent and a resource."""
        ends = zip(*(places.tolist() for places in self.ends(links)), strict=True)
        return {(self.agents.ids[a], self.resources.ids[r]) for a, r in ends if min(a, r) >= 0}

    def patched(self, tx: Transaction, part: Subgraph) -> Self:
        """A copy with the nodes of `part` as they are now. Bad data raises `InputError`.

        With a resource that is new, gone or renamed, `part` must hold its agents.
        """
        if not len(part.scope):
            return self
        nodes = {node: faults.checked(tx, node, found) for node, found in part.nodes.items()}
        id_maps, units = [], []
        for role, old, old_units in zip(Role, self.id_maps, self.units, strict=True):
            own = {node: found for node, found in nodes.items() if found.role == role}
            id_map = old.patched(part.scope, {node: found.id for node, found in own.items()})
            counts = np.append(old_units, 0)[
                slice(-1) if id_map is old else old.places(id_map.nodes)
            ]
            counts[id_map.places(np.fromiter(own, np.int64))] = [n.units for n in own.values()]
            id_maps.append(id_map)
            units.append(counts)
        scope = set(part.scope.tolist()) if self.extra else ()
        extra = {node: each for node, each in self.extra.items() if node not in scope}
        extra |= faults.checked_extra(tx, part.nodes)
        new = replace(
            self.with_links(part), id_maps=tuple(id_maps), units=tuple(units), extra=extra
        )
        market = new._with_pairs(self, part.scope, new._sound_pairs(tx, part.links))
        return replace(new, stored=new._with_extra(new._with_groups(market)))

    def with_links(self, part: Subgraph) -> Self:
        """A copy with the links of `part` that are not pairs, such as answers and advice."""
        kept = self.links[~np.isin(self.links[:, NODE], part.scope)]
        added = part.links[~np.isin(part.links[:, KIND], _PAIR_KINDS)]
        return replace(self, links=joined((kept, added)))

    def _sound_pairs(self, tx: Transaction, links: Ints) -> Market:
        """The pairs among these links, as a market whose ids are our own."""
        links = links[links[:, KIND] < Kind.GUARANTEES]
        agents, resources = self.ends(links)
        is_membership = links[:, KIND] == Kind.IN_GROUP
        ends = np.where(is_membership, self.id_maps[Role.GROUP].places(links[:, OTHER]), resources)
        is_sound = (ends >= 0) & (links[:, VALUE] != BAD)
        faults.check_links(tx, links[~is_sound])
        kept = is_sound & np.isin(links[:, KIND], _PAIR_KINDS)
        (agents, rows), (resources, columns) = (
            np.unique(places[kept], return_inverse=True) for places in (agents, resources)
        )
        agent_ids = [self.agents.ids[place] for place in agents.tolist()]
        resource_ids = [self.resources.ids[place] for place in resources.tolist()]
        return Market.build(agent_ids, resource_ids, rows, columns, links[kept, VALUE])

    def _with_pairs(self, old: Self, scope: Ints, fresh: Market) -> Market:
        """The old pairs of the agents outside the scope, and the fresh ones, in order."""
        kept = old.stored.keeping(~np.isin(old.agents.nodes, scope)[old.stored.pair_agent])
        agents, resources = kept.pair_agent, kept.pair_resource
        if self.agents is not old.agents:
            agents = self.agents.places(old.agents.nodes)[agents]
        if self.resources is not old.resources:
            resources = self.resources.places(old.resources.nodes)[resources]
        fresh_agents = self.agents.find(fresh.agents)[fresh.pair_agent]
        fresh_resources = self.resources.find(fresh.resources)[fresh.pair_resource]
        before = np.searchsorted(agents, fresh_agents)
        return Market(
            self.agents.ids,
            self.resources.ids,
            self.units[Role.AGENT],
            self.units[Role.RESOURCE],
            np.insert(agents, before, fresh_agents),
            np.insert(resources, before, fresh_resources),
            np.insert(kept.discomfort, before, fresh.discomfort),
        )

    def _with_extra(self, market: Market) -> Market:
        if not any(each.places for each in self.extra.values()):
            return market
        places, discomfort = (
            np.zeros_like(market.holders.capacity),
            np.ones(len(market.holders.above)),
        )
        holders = self.holders(np.fromiter(self.extra, np.int64))
        places[holders], discomfort[holders] = zip(*self.extra.values(), strict=True)
        return replace(market, extra=Extras(places, to_millionths(discomfort)))

    def _with_groups(self, market: Market) -> Market:
        groups = self.id_maps[Role.GROUP]
        if not groups.ids:
            return market
        links = self.of_kind(Kind.IN_GROUP)
        holders = groups.places(links[:, OTHER]).tolist()
        within: dict[Role, dict[str, str]] = {Role.GROUP: {}, Role.RESOURCE: {}}
        for role, holder_of in within.items():
            id_map = self.id_maps[role]
            for place, holder in zip(id_map.places(links[:, NODE]).tolist(), holders, strict=True):
                if min(place, holder) < 0:
                    continue
                member, group = id_map.ids[place], groups.ids[holder]
                if holder_of.setdefault(member, group) != group:
                    first, second = sorted((holder_of[member], group))
                    raise InputError(
                        f"{role.noun} {member!r} is in two groups, {first!r} and {second!r}"
                    )
        capacity = dict(zip(groups.ids, self.units[Role.GROUP].tolist(), strict=True))
        return market.with_groups(capacity, within[Role.GROUP], within[Role.RESOURCE])
