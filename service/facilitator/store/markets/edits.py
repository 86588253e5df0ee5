"""Single changes to agents, resources, groups and pairs. Each needs the market's lock."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from facilitator.campaign.records import Event
from facilitator.engine.amounts import checked_units, discomfort_fault, rank_fault, to_millionths
from facilitator.engine.market import Market
from facilitator.engine.results import as_reasons
from facilitator.engine.terms import from_millionths
from facilitator.errors import FacilitatorError, InputError
from facilitator.inputs.details import is_taken
from facilitator.store.campaign import answers, requests
from facilitator.store.connection import Row, Transaction
from facilitator.store.graph.priorities import PRIORITY
from facilitator.store.markets import attributes as stored_attributes
from facilitator.store.markets import extra_properties
from facilitator.store.markets.attribute_checks import check_attribute, doubts
from facilitator.store.markets.extra_properties import GivenExtra
from facilitator.store.markets.priority_property import checked_priority, is_priority
from facilitator.store.names import (
    GROUP_DETAILS,
    checked_name,
    known_id,
    our_properties,
    require_market,
    stored_id,
    unknown,
)
from facilitator.store.runs import tracking
from facilitator.store.sides import Side

#: In place of a value that is to stay as it is, where None means something else.
KEEP: Any = object()


class NotDerivedError(FacilitatorError):
    """The rules are about to rewrite this pair, and would undo the change."""


def set_node(
    tx: Transaction,
    side: Side,
    name: str,
    units: int | None,
    attributes: Mapping[str, Any] | None,
    group: str | None = KEEP,
    priority: float | None = None,
    extra: GivenExtra = (None, None),
) -> tuple[bool, list[str]]:
    """Add a node or change one. Return whether it is new, and warnings.

    An attribute of None is removed.
    """
    checked_name(name, f"the {side.noun} id")
    properties, settings = dict(attributes or {}), require_market(tx)
    details = set(our_properties(settings, side)) - set(settings[side.attributes])
    for key, value in properties.items():
        check_attribute(key, value, key in details)
    if side is Side.RESOURCE:
        extra_properties.check_resource_edit(settings, properties, extra)
    named = properties.keys() - details
    if side is Side.AGENT and PRIORITY in named:
        if priority is not None:
            raise InputError("give a priority or an attribute of that name, not both")
        if is_priority(tx, settings, name, properties[PRIORITY]):
            named.remove(PRIORITY)
    if named:
        ours = sorted(named.union(settings[side.attributes]))
        tx.rows("set_market", properties={side.attributes: ours})
    given = [key for key in properties if key in named and properties[key] is not None]
    if units is not None:
        properties[side.units] = checked_units(units, f"the {side.units} of {side.noun} {name!r}")
    if priority is not None:
        properties[PRIORITY] = checked_priority(settings, name, priority)
    properties |= extra_properties.checked(extra, f"{side.noun} {name!r}")
    stored = stored_id(tx, side, name)
    name = stored or name
    nodes = tx.touched("merge_nodes", side, rows=[(name, properties)])
    if group is not KEEP:
        if group is not None:
            _group(tx, group)
        tx.rows("set_memberships", rows=[(name, group)])
    if not stored:
        nodes += answers.reattach(tx)
    _edited(tx, nodes, "set", **{side.noun: name})
    return not stored, doubts(tx, side, name, given) if settings["rules"] else []


def remove_node(tx: Transaction, side: Side, name: str) -> None:
    """Remove a node with its pairs. Its answers and requests stay, by id."""
    name = known_id(tx, side, name)
    found = tx.row("find_node", side, id=name)
    if tx.row("has_new_answers", node=found["node"])["has_new_answers"]:
        requests.adopt_answers(tx)
    ours = dict.fromkeys(our_properties(require_market(tx), side))
    nodes = tx.touched("remove_nodes", side, rows=[found["element"]], attributes=ours)
    _edited(tx, nodes, "removed", **{side.noun: name})


def set_group(
    tx: Transaction,
    group: str,
    capacity: int | None,
    parent: str | None,
    extra: GivenExtra = (None, None),
    details: Mapping[str, Any] | None = None,
) -> bool:
    """Add a group or change one. Return whether it is new. A detail of None is removed."""
    checked_name(group, "the group id")
    groups = {row["id"]: row for row in tx.rows("stored_groups") if type(row["id"]) is str}
    if capacity is None and group not in groups:
        raise InputError(f"group {group!r} is new, and needs a capacity")
    properties = _claimed_details(tx, details) if details else {}
    properties |= extra_properties.checked(extra, f"group {group!r}")
    if capacity is not None:
        properties["capacity"] = checked_units(capacity, f"the capacity of group {group!r}")
    nodes = tx.touched("merge_groups", rows=[(group, properties)])
    if parent is not KEEP:
        parents = {name: row["parents"][0] for name, row in groups.items() if row["parents"]}
        tree = dict.fromkeys([*groups, group], 0), parents | {group: parent}
        Market.from_pairs([]).with_groups(*tree, {})  # refuses a circle or an unknown group
        tx.rows("set_parents", rows=[(group, parent)])
    _edited(tx, nodes, "set", group=group)
    return group not in groups


def _claimed_details(tx: Transaction, details: Mapping[str, Any]) -> Row:
    """Check a group's details, and list the new ones on the market."""
    for key, value in details.items():
        if is_taken(checked_name(key, "the name of a detail"), Side.RESOURCE.units):
            raise InputError(f"{key!r} cannot name a detail of a group, since that name is taken")
        check_attribute(key, value, is_detail=True)
    kept = require_market(tx)[GROUP_DETAILS]
    if new := [key for key, value in details.items() if key not in kept and value is not None]:
        tx.rows("set_market", properties={GROUP_DETAILS: kept + new})
    return {key: value for key, value in details.items() if key in kept + new}


def remove_group(tx: Transaction, group: str) -> None:
    """What it held passes to the group that held it."""
    node, details = _group(tx, group)["node"], dict.fromkeys(require_market(tx)[GROUP_DETAILS])
    nodes = tx.touched("remove_groups", rows=[node], pass_on=True, details=details)
    _edited(tx, nodes, "removed", group=group)


def set_pair(
    tx: Transaction,
    agent: str,
    resource: str,
    discomfort: float,
    reasons: Sequence[str] | None,
    rank: int | None = None,
) -> None:
    """0 is compatible and infinity impossible. Without `reasons` or `rank`, it keeps its own."""
    if fault := discomfort_fault(discomfort) or (rank is not None and rank_fault(rank)):
        raise InputError(fault)
    if rank and discomfort:
        raise InputError("only a compatible pair has a rank: give it discomfort 0, or no rank")
    if discomfort == math.inf:
        amount = None
    else:
        amount = from_millionths(int(to_millionths(np.array([discomfort], dtype=np.float64))[0]))
    pair = editable_pair(tx, agent, resource)
    if "ACCEPTED" in pair["types"] and not pair["is_recorded"]:
        requests.adopt_answers(tx)  # at the discomfort that it was accepted at
    ends = {key: pair[key] for key in ("agent", "resource")}
    row = (
        *ends.values(),
        amount,
        None if reasons is None else list(as_reasons(reasons)),
        rank and int(rank),
    )
    nodes = tx.touched("set_pairs", rows=[row])
    _edited(tx, nodes, "removed" if amount is None else "set", **ends)


def remove_pair(tx: Transaction, agent: str, resource: str) -> None:
    if not {"COMPATIBLE", "RELAXABLE"}.intersection(editable_pair(tx, agent, resource)["types"]):
        raise InputError(f"agent {agent!r} and resource {resource!r} are not a pair")
    set_pair(tx, agent, resource, math.inf, None)


def editable_pair(tx: Transaction, agent: str, resource: str) -> Row:
    """Its stored `agent`, `resource` and `discomfort`, and the `types` of its relationships."""
    if not (found := tx.rows("describe_pair", agent=agent, resource=resource)):
        agent, resource = known_id(tx, Side.AGENT, agent), known_id(tx, Side.RESOURCE, resource)
        found = tx.rows("describe_pair", agent=agent, resource=resource)
    if found[0]["has_rules"] and (rules := stored_attributes.stored_rules(tx)):
        for side, name in zip(Side, (agent, resource), strict=True):
            if stored_attributes.read(tx, side, rules, name).outdated:
                raise NotDerivedError(
                    f"the pairs of {side.noun} {name!r} have yet to be derived from its "
                    "attributes: see `facilitator status`"
                )
    return found[0] | {"agent": agent, "resource": resource}


def _group(tx: Transaction, group: str) -> Row:
    rows = tx.rows("stored_groups")
    for row in rows:
        if row["id"] == group:
            return row
    raise unknown("group", group, (row["id"] for row in rows), f" in market {tx.market!r}")


def _edited(tx: Transaction, nodes: list[int], change: str, **what: str) -> None:
    tracking.written(tx, nodes, Event("market.edited", {"change": change, **what}))
