"""A stored market as it would be after some changes, and making those."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from facilitator.engine.amounts import checked_units
from facilitator.engine.market import Market
from facilitator.errors import InputError, nearest
from facilitator.store.connection import Row, Transaction
from facilitator.store.markets import attributes, edits
from facilitator.store.markets.content import Pairs, pairs_of, stored_pairs
from facilitator.store.names import checked_name, require_market, unknown
from facilitator.store.runs import tracking
from facilitator.store.sides import Side
from facilitator.store.snapshot import Snapshot


@dataclass(frozen=True)
class Supposition:
    capacity: Mapping[str, int] = field(default_factory=dict)
    demand: Mapping[str, int] = field(default_factory=dict)
    group_capacity: Mapping[str, int] = field(default_factory=dict)
    resource_attributes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    agent_attributes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    #: By new id, the resource that it is like. None: it has only the attributes given here.
    add_resources: Mapping[str, str | None] = field(default_factory=dict)
    remove_resources: Collection[str] = ()


def supposed_market(tx: Transaction, snapshot: Snapshot, change: Supposition) -> Market:
    market = snapshot.answered.stored
    demand = dict(zip(market.agents, market.demand.tolist(), strict=True))
    capacity = dict(zip(market.resources, market.capacity.tolist(), strict=True))
    limits, parents, groups = market.group_tables()
    added = _added(market, change, capacity, groups)
    extra, of_groups = market.extra_tables()
    extra |= {name: extra[like] for name, like in change.add_resources.items() if like in extra}
    for noun, units, given in (
        ("agent", demand, change.demand),
        ("resource", capacity, change.capacity),
        ("group", limits, change.group_capacity),
    ):
        _require(noun, given, units)
        unit = "demand" if noun == "agent" else "capacity"
        for name, n in given.items():
            units[name] = checked_units(n, f"the {unit} of {noun} {name!r}")
    _require("resource", [*change.resource_attributes, *change.remove_resources], capacity)
    _require("agent", change.agent_attributes, demand)

    # The pairs of a node whose attributes change are derived again, as a run would.
    rederived = {*change.resource_attributes, *change.remove_resources}
    agents = change.agent_attributes
    fresh = {p: v for p, v in added.items() if p[0] not in agents and p[1] not in rederived}
    fresh |= _derived(tx, change)
    for name in change.remove_resources:
        capacity.pop(name, None)
        groups.pop(name, None)
        extra.pop(name, None)
    fresh = {pair: value for pair, value in fresh.items() if pair[1] in capacity}
    places = {name: place for place, name in enumerate(capacity)}
    columns = np.array([-1 if r in rederived else places[r] for r in market.resources], np.int64)
    stays = np.array([agent not in agents for agent in market.agents], dtype=bool)
    kept = market.keeping(stays[market.pair_agent] & (columns[market.pair_resource] >= 0))

    def reasons(of_agents: Sequence[str], of_resources: Sequence[str]) -> list[tuple[str, ...]]:
        originals = [change.add_resources.get(name) or name for name in of_resources]
        pairs = zip(of_agents, of_resources, snapshot.reasons(of_agents, originals), strict=True)
        return [tuple(fresh.get((a, r), (0, None))[1] or stored) for a, r, stored in pairs]

    return (
        Market.build(
            market.agents,
            list(capacity),
            np.append(kept.pair_agent, [market.agent_index[agent] for agent, _ in fresh]),
            np.append(columns[kept.pair_resource], [places[resource] for _, resource in fresh]),
            np.append(kept.discomfort, [round(amount * 10**6) for amount, _ in fresh.values()]),
            list(demand.values()),
            list(capacity.values()),
            reasons,
        )
        .with_groups(limits, parents, groups)
        .with_extra_places(extra, of_groups)
    )


def apply(tx: Transaction, market: Market, change: Supposition) -> None:
    """Make the changes, which `supposed_market` has found sound for this stored market."""
    for name, like in change.add_resources.items():
        edits.set_node(tx, Side.RESOURCE, name, None, None)
        if like is not None:
            _copy(tx, market, like, name)
    for side, units, values in (
        (Side.AGENT, change.demand, change.agent_attributes),
        (Side.RESOURCE, change.capacity, change.resource_attributes),
    ):
        for name in dict.fromkeys([*units, *values]):
            edits.set_node(tx, side, name, units.get(name), values.get(name))
    for name, capacity in change.group_capacity.items():
        edits.set_group(tx, name, capacity, edits.KEEP)
    for name in dict.fromkeys(change.remove_resources):
        edits.remove_node(tx, Side.RESOURCE, name)


def _copy(tx: Transaction, market: Market, like: str, name: str) -> None:
    """Its capacity, group, extra places, attributes and pairs. Its details are its own."""
    side, settings = Side.RESOURCE, require_market(tx)
    keys = settings[side.attributes]
    [(_, _, values)] = tx.row("attributes_of_node", side, keys=keys, id=like)["nodes"]
    edits.set_node(
        tx,
        side,
        name,
        int(market.capacity[market.resource_index[like]]),
        dict(zip(keys, values, strict=True)),
        market.group_tables().group.get(like),
        extra=market.extra_tables().resources.get(like, (None, None)),
    )
    pairs, ranks = stored_pairs(tx, side, [like])
    rows = [(pair[0], name, *value, ranks.get(pair)) for pair, value in pairs.items()]
    tracking.written(tx, tx.touched("set_pairs", rows=rows))


def _added(market: Market, change: Supposition, capacity: dict[str, int], groups: Row) -> Pairs:
    """Enter the new resources in `capacity` and `groups`, and return the pairs of the copies."""
    pairs: Pairs = {}
    for name, like in change.add_resources.items():
        if checked_name(name, "the resource id") in capacity:
            raise InputError(f"there is a resource {name!r} already")
        if like is None and name not in change.resource_attributes:
            raise InputError(f"say which resource the new {name!r} is like, or give its attributes")
        capacity[name] = 1
        if like is not None:
            _require("resource", [like], market.resource_index)
            capacity[name], groups[name] = capacity[like], groups.get(like)
            own = pairs_of(market.keeping(market.pair_resource == market.resource_index[like]))
            pairs |= {(agent, name): value for (agent, _), value in own.items()}
    return pairs


def _derived(tx: Transaction, change: Supposition) -> Pairs:
    given = {Side.AGENT: change.agent_attributes, Side.RESOURCE: change.resource_attributes}
    if not any(given.values()):
        return {}
    if (stored := attributes.stored_rules(tx)) is None:
        raise InputError(f"market {tx.market!r} has no rules, so attributes change nothing")
    values = {side: attributes.read(tx, side, stored).values for side in Side}
    for name, like in change.add_resources.items():
        values[Side.RESOURCE][name] = values[Side.RESOURCE][like] if like else {}
    for side in Side:
        read = getattr(stored.rules, side.attributes)
        for name, changed in given[side].items():
            for key in changed.keys() - set(read):
                raise InputError(f"no rule reads the attribute {key!r}{nearest(key, read)}")
            values[side][name] = {**values[side][name], **changed}
    agents, resources = ({name: values[side][name] for name in given[side]} for side in Side)
    pairs = pairs_of(stored.rules.derive(agents, values[Side.RESOURCE]))
    return pairs | pairs_of(stored.rules.derive(values[Side.AGENT], resources))


def _require(noun: str, names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise unknown(noun, name, known)
