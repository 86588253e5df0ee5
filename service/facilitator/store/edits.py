"""Single changes to agents, resources, pairs and answers. Each is one transaction."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from facilitator.engine.amounts import checked_units, discomfort_fault, to_millionths
from facilitator.engine.results import as_reasons
from facilitator.engine.terms import from_millionths
from facilitator.errors import FacilitatorError, InputError
from facilitator.store import tracking
from facilitator.store.attribute_checks import check_attribute, doubts
from facilitator.store.attributes import read as read_attributes
from facilitator.store.attributes import stored_rules
from facilitator.store.connection import Transaction
from facilitator.store.names import checked_name, unknown
from facilitator.store.queries import Side


class NotDerivedError(FacilitatorError):
    """The rules are about to rewrite this pair, and would undo the change."""


def set_node(
    tx: Transaction, side: Side, name: str, units: int | None, attributes: Mapping[str, Any] | None
) -> tuple[bool, list[str]]:
    """Add a node or change one. Return whether it is new, and warnings.

    An attribute of None is removed.
    """
    checked_name(name, f"the {side.noun} id")
    properties = dict(attributes or {})
    for key, value in properties.items():
        check_attribute(key, value)
    if units is not None:
        properties[side.units] = checked_units(units, f"the {side.units} of {side.noun} {name!r}")
    tracking.lock(tx)
    if attributes:
        ours = sorted({*tx.row("market_settings")[side.attributes], *attributes})
        tx.rows("set_market", properties={side.attributes: ours})
    is_new = not tx.rows("find_node", side, id=name)
    tx.rows("merge_nodes", side, rows=[(name, properties)])
    tracking.written(tx, **{side.plural: [name]})
    given = [key for key, value in (attributes or {}).items() if value is not None]
    return is_new, doubts(tx, side, name, given)


def remove_node(tx: Transaction, side: Side, name: str) -> None:
    """Remove a node with its pairs and answers."""
    tracking.lock(tx)
    ours = dict.fromkeys(tx.row("market_settings")[side.attributes])
    tx.rows("remove_nodes", side, rows=[_find(tx, side, name)], attributes=ours)
    tracking.written(tx, **{side.plural: [name]})


def set_pair(
    tx: Transaction, agent: str, resource: str, discomfort: float, reasons: Sequence[str] | None
) -> None:
    """0 is compatible and infinity impossible. Without `reasons`, the pair keeps those it has."""
    if fault := discomfort_fault(discomfort):
        raise InputError(fault)
    if discomfort == math.inf:
        amount = None
    else:
        amount = from_millionths(int(to_millionths(np.array([discomfort], dtype=np.float64))[0]))
    rows = [(agent, resource, amount, None if reasons is None else list(as_reasons(reasons)))]
    if not tracking.write_and_request(tx, "set_pair_at_once", [agent], [resource], rows=rows):
        _editable_pair(tx, agent, resource)
        tx.rows("set_pairs", rows=rows)
        tracking.written(tx, [agent], [resource])


def remove_pair(tx: Transaction, agent: str, resource: str) -> None:
    if not {"COMPATIBLE", "RELAXABLE"}.intersection(_editable_pair(tx, agent, resource)):
        raise InputError(f"agent {agent!r} and resource {resource!r} are not a pair")
    set_pair(tx, agent, resource, math.inf, None)


def answer(tx: Transaction, agent: str, resource: str, given: str, undo: bool) -> bool:
    """Record `accepted` or `declined`, or undo it. Return whether the pair was being advised."""
    types = _editable_pair(tx, agent, resource)
    pair = f"agent {agent!r} and resource {resource!r}"
    if undo and given.upper() not in types:
        raise InputError(f"the pair of {pair} has not been {given}")
    if not undo and "RELAXABLE" not in types:
        status = "compatible already" if "COMPATIBLE" in types else "impossible"
        raise InputError(f"only a relaxable pair can be {given}, and that of {pair} is {status}")
    tx.rows("set_answers", rows=[(agent, resource, None if undo else given, None)])
    tracking.written(tx, [agent], [resource])
    return "ADVISED_TO_RELAX" in types or given.upper() in types


def _editable_pair(tx: Transaction, agent: str, resource: str) -> list[str]:
    """Take the lock, and return the types of the relationships between the two."""
    tracking.lock(tx)
    if not (found := tx.rows("pair_types", agent=agent, resource=resource)):
        _find(tx, Side.AGENT, agent)
        _find(tx, Side.RESOURCE, resource)
    if rules := stored_rules(tx):
        for side, name in zip(Side, (agent, resource), strict=True):
            if read_attributes(tx, side, rules, name).outdated:
                raise NotDerivedError(
                    f"the pairs of {side.noun} {name!r} have yet to be derived from its "
                    "attributes: see `facilitator status`"
                )
    return list(found[0]["types"])


def _find(tx: Transaction, side: Side, name: str) -> str:
    for row in tx.rows("find_node", side, id=name):
        return str(row["element"])
    known = tx.row("pull_nodes", side)["ids"]
    raise unknown(side.noun, name, known[:20_000], f" in market {tx.market!r}")
