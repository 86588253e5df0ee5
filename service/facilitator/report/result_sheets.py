"""Who goes where, as sheets for the office: by person, by resource, the unplaced and the draw."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from facilitator.analysis.placement import Place, Placement
from facilitator.engine.market import Id, Market
from facilitator.engine.terms import MAX_UNITS
from facilitator.saving import File
from facilitator.tables.table import folded
from facilitator.tables.writing import Row, Sheet, write_sheets

#: By id and column, the values that were kept.
Details = Mapping[Id, Mapping[str, Any]]


class _Kept:
    """One side's details, as the same columns for every id."""

    def __init__(self, noun: str, details: Details | None) -> None:
        self.noun, self._details = noun, details or {}
        self.columns = list(dict.fromkeys(name for row in self._details.values() for name in row))

    def cells(self, node: Id) -> list[Any]:
        return list(map(self._details.get(node, {}).get, self.columns))


def write_placement(
    path: File,
    placement: Placement,
    market: Market,
    agent_details: Details | None = None,
    resource_details: Details | None = None,
) -> None:
    """Write a workbook of four sheets, or a .csv or .tsv of the first, which is by person."""
    agents, resources = _Kept("agent", agent_details), _Kept("resource", resource_details)
    unplaced = (
        [left.agent, left.missing, left.reason, *agents.cells(left.agent)]
        for left in sorted(placement.unplaced, key=lambda left: _natural(left.agent))
    )
    draw: list[Row] = [
        ["seed", placement.seed],
        ["size", placement.size],
        *([f"rank {rank}", places] for rank, places in placement.by_rank.items()),
    ]
    if accepted := sum(place.accepted for place in placement.allocation):
        draw.append(["accepted on request", accepted])
    write_sheets(
        path,
        [
            _by_person(placement, market, agents, resources),
            _by_resource(placement, market, agents, resources),
            Sheet("Unplaced", _header(["agent", "missing", "reason"], agents), unplaced),
            Sheet("Draw", ["what", "value"], draw),
        ],
    )


def _by_person(placement: Placement, market: Market, agents: _Kept, resources: _Kept) -> Sheet:
    def rows() -> Iterator[Row]:
        for agent, places in _places_of(market.agents, placement, "agent"):
            for place in places:
                accepted = "yes" if place.accepted else "no"
                kept = *agents.cells(agent), *resources.cells(place.resource)
                yield [agent, place.resource, _rank(place), accepted, *kept]
            if not places:
                yield [agent, None, None, None, *agents.cells(agent), *resources.cells(None)]

    return Sheet("By person", _header(Place._fields, agents, resources), rows())


def _by_resource(placement: Placement, market: Market, agents: _Kept, resources: _Kept) -> Sheet:
    capacity = dict(zip(market.resources, market.capacity.tolist(), strict=True))
    group = market.group_tables().group

    def rows() -> Iterator[Row]:
        for resource, places in _places_of(market.resources, placement, "resource"):
            units = "unlimited" if capacity.get(resource) == MAX_UNITS else capacity.get(resource)
            first = [resource, *[group.get(resource)] * bool(market.groups), units, len(places)]
            for agent, rank in [(p.agent, _rank(p)) for p in places] or [(None, None)]:
                yield [*first, agent, rank, *resources.cells(resource), *agents.cells(agent)]

    own = ["resource", *["group"] * bool(market.groups), "capacity", "filled", "agent", "rank"]
    return Sheet("By resource", _header(own, resources, agents), rows())


def _places_of(
    ids: Iterable[Id], placement: Placement, side: str
) -> Iterator[tuple[Id, list[Place]]]:
    """Each id with its places, in order. One that has left the market since is among them."""
    places = defaultdict[Id, list[Place]](list, {node: [] for node in ids})
    for place in placement.allocation:
        places[getattr(place, side)].append(place)
    for node in sorted(places, key=_natural):
        yield node, sorted(places[node], key=lambda p: (_natural(p.agent), _natural(p.resource)))


def _rank(place: Place) -> int | None:
    """An accepted pair was no choice, and a number would read as one."""
    return None if place.accepted else place.rank


def _header(own: Sequence[str], *sides: _Kept) -> list[str]:
    """Our columns and then the kept ones, which say whose they are where a name is taken."""
    names = {folded(name): name for name in own}
    for side in sides:
        for name in side.columns:
            while folded(name) in names:
                name = f"{name} (of {side.noun})"
            names[folded(name)] = name
    return list(names.values())


def _natural(node: Id) -> tuple[list[Any], str]:
    """A key that sorts as people do.

    >>> sorted(["s10", "S9", "10", "2"], key=_natural)
    ['2', '10', 'S9', 's10']
    """
    parts: list[Any] = re.split("([0-9]+)", str(node).casefold())
    parts[1::2] = [(len(digits.lstrip("0")), digits.lstrip("0")) for digits in parts[1::2]]
    return parts, str(node)
