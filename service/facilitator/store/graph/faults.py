"""Saying what is wrong with pulled data, which any program may have written."""

from typing import Any

from facilitator.engine.amounts import checked_units, discomfort_fault
from facilitator.engine.extra_places import Extra
from facilitator.engine.market import Ints
from facilitator.errors import InputError
from facilitator.store.connection import Row, Transaction
from facilitator.store.graph.subgraph import NODE, OTHER, Node, Role
from facilitator.store.names import extra_names_in_use, require_market

_NOUNS = {"Agent": "agent", "Resource": "resource", "ResourceGroup": "group"}


def checked(tx: Transaction, node: int, found: Node) -> Node:
    """The node with its units as an integer. Raises `InputError` for a bad id or bad units."""
    if type(found.id) is str and type(found.units) is int and found.units == 1:
        return found
    noun = Role(found.role).noun
    if type(found.id) is not str:
        row = next(iter(tx.rows("describe_node", node=node)), {})
        fault = "has no id" if row.get("id") is None else f"has the id {row['id']!r}"
        raise InputError(f"the {noun} with elementId {row.get('element')!r} {fault}: ids are text")
    units = "demand" if found.role == Role.AGENT else "capacity"
    count = found.units[0] if _has_extra(found) else found.units
    return found._replace(units=checked_units(count, f"the {units} of {noun} {found.id!r}"))


def checked_extra(tx: Transaction, nodes: dict[int, Node]) -> dict[int, Extra]:
    """The extra places of those nodes that have any. Raises `InputError` for bad ones."""
    given = {node: found for node, found in nodes.items() if _has_extra(found)}
    if given and extra_names_in_use(require_market(tx)):
        given = {node: found for node, found in given.items() if found.role == Role.GROUP}
    return {
        node: Extra.checked(
            found.units[1][0], found.units[1][1], f"{Role(found.role).noun} {found.id!r}"
        )
        for node, found in given.items()
    }


def _has_extra(found: Node) -> bool:
    return type(found.units) is list and len(found.units) == 2 and type(found.units[1]) is list


def check_links(tx: Transaction, odd: Ints) -> None:
    """Look into links that have a bad value, or do not lead where they should.

    Those that pass are another program's use of the same relationship type, or have just changed.
    """
    if len(odd):
        for row in tx.rows("describe_links", rows=odd[:, [NODE, OTHER]].tolist()):
            if fault := _fault(tx.market, **row):
                raise InputError(fault)


def _fault(market: str | None, type: str, discomfort: Any, tail: Row, head: Row) -> str | None:
    start, end = _named(tail), _named(head)
    if type == "IN_GROUP":
        elsewhere = f"{start} is in the unknown {end}, of market {head['market']!r}"
        return None if head["market"] == market else elsewhere
    if "Agent" not in tail["labels"] or "Resource" not in head["labels"]:
        return f"{type} leads from {start} to {end}: it must lead from an agent to a resource"
    if head["market"] != market:
        where = f"{end} of market {head['market']!r}"
        return f"{start} is {type} with {where}: a pair cannot cross markets"
    fault = _relaxable_fault(discomfort) if type == "RELAXABLE" else None
    return fault and f"the pair of {start} and {end}: {fault}"


def _named(node: Row) -> str:
    noun = next(noun for label, noun in _NOUNS.items() if label in node["labels"])
    return f"{noun} {node['id']!r}"


def _relaxable_fault(value: Any) -> str | None:
    if value is None:
        return "it is RELAXABLE but has no discomfort"
    if fault := discomfort_fault(value):
        return fault
    return None if value else "it is RELAXABLE at discomfort 0: make it COMPATIBLE"
