"""Limits over groups of resources: a forest with the resources as its leaves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from facilitator.engine.amounts import checked_units
from facilitator.engine.ids import sorted_ids
from facilitator.errors import InputError, nearest

#: In place of the index of a group, for a resource or group that is in none.
NO_GROUP = -1


class GroupTables(NamedTuple):
    """Groups by id. What is in no group is left out of `parent` and `group`."""

    capacity: dict[Any, int]
    parent: dict[Any, Any]
    #: The group of each resource.
    group: dict[Any, Any]


@dataclass(frozen=True, eq=False)
class Groups:
    """A market's groups. Ids are sorted, and `parent` and `of_resource` index them."""

    ids: list[Any]
    capacity: NDArray[np.int64]
    parent: NDArray[np.int64]
    of_resource: NDArray[np.int64]

    @classmethod
    def build(
        cls,
        resources: Sequence[Any],
        capacity: Mapping[Any, Any],
        parent: Mapping[Any, Any],
        group: Mapping[Any, Any],
    ) -> Self:
        """The groups that `Market.with_groups` describes, for resources in that order."""
        ids, _, _ = sorted_ids(list(capacity))
        index = {name: place for place, name in enumerate(ids)}

        def links(kind: str, members: Sequence[Any], above: Mapping[Any, Any]) -> NDArray[np.int64]:
            places = {member: place for place, member in enumerate(members)}
            result = np.full(len(members), NO_GROUP)
            for member, name in above.items():
                if name is None:
                    continue
                if member not in places:
                    raise InputError(f"group {name!r} holds the unknown {kind} {member!r}")
                if name not in index:
                    hint = nearest(str(name), map(str, ids))
                    raise InputError(f"{kind} {member!r} is in the unknown group {name!r}{hint}")
                result[places[member]] = index[name]
            return result

        for name in ids:
            if capacity[name] is None:
                raise InputError(f"group {name!r} has no capacity")
        units = [checked_units(capacity[name], f"the capacity of group {name!r}") for name in ids]
        parents = links("group", ids, parent)
        if circle := _circle(parents.tolist()):
            names = " in ".join(repr(ids[place]) for place in circle)
            raise InputError(f"groups form a circle: {names}")
        return cls(
            ids, np.array(units, dtype=np.int64), parents, links("resource", resources, group)
        )

    def tables(self, resources: Sequence[Any]) -> GroupTables:
        def links(members: Sequence[Any], above: NDArray[np.int64]) -> dict[Any, Any]:
            places = zip(members, above.tolist(), strict=True)
            return {member: self.ids[place] for member, place in places if place != NO_GROUP}

        return GroupTables(
            dict(zip(self.ids, self.capacity.tolist(), strict=True)),
            links(self.ids, self.parent),
            links(resources, self.of_resource),
        )

    @cached_property
    def levels(self) -> list[NDArray[np.int64]]:
        """The groups that have a parent, by their depth, the deepest first."""
        depth, ancestor = (self.parent != NO_GROUP).astype(np.int64), self.parent.copy()
        while len(climbing := np.flatnonzero(ancestor != NO_GROUP)):
            depth[climbing] += depth[ancestor[climbing]]
            ancestor[climbing] = ancestor[ancestor[climbing]]
        order = np.argsort(depth, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(depth[order])) + 1)[:0:-1]


class Holders:
    """The resources and then the groups, numbered as one. Each passes its units upwards."""

    def __init__(self, capacity: NDArray[np.int64], groups: Groups | None) -> None:
        resources = len(capacity)
        self.capacity, self.above = capacity, np.full(resources, NO_GROUP)
        self._levels: list[NDArray[np.int64]] = []
        if groups:
            self.capacity = np.concatenate((capacity, groups.capacity))
            above = np.concatenate((groups.of_resource, groups.parent))
            self.above = np.where(above == NO_GROUP, NO_GROUP, above + resources)
            self._levels = [np.flatnonzero(groups.of_resource != NO_GROUP)]
            self._levels += [level + resources for level in groups.levels]
        self.is_top = self.above == NO_GROUP
        #: The holders that are in a group.
        self.members = np.flatnonzero(~self.is_top)

    def load(self, resources: NDArray[np.int64]) -> NDArray[np.int64]:
        """The units at each holder, given the resource of each unit."""
        load = np.bincount(resources, minlength=len(self.above))
        for level in self._levels:
            np.add.at(load, self.above[level], load[level])
        return load

    def wanted(self, own: NDArray[np.int64]) -> NDArray[np.int64]:
        """Each holder's own amount, plus as much of its members' as their capacities let pass."""
        wanted = own.copy()
        for level in self._levels:
            np.add.at(wanted, self.above[level], np.minimum(wanted[level], self.capacity[level]))
        return wanted

    def outermost(self, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The marked holders that are not members of a marked group."""
        outermost: NDArray[np.bool_] = marked & (self.is_top | ~marked[self.above])
        return outermost

    def under(self, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The marked holders and all that stand under them."""
        under = marked.copy()
        for level in reversed(self._levels):
            under[level] |= under[self.above[level]]
        return under


def _circle(parent: list[int]) -> list[int]:
    """The groups of one circle, with the first again at the end, or none."""
    reached_from: dict[int, int] = {}
    for start in range(len(parent)):
        group, path = start, []
        while group != NO_GROUP and group not in reached_from:
            reached_from[group] = start
            path.append(group)
            group = parent[group]
        if path and reached_from.get(group) == start:
            return [*path[path.index(group) :], group]
    return []
