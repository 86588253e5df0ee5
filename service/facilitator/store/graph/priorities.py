"""The priorities of a stored market's agents.

A market may list `priority` among its agents' details or attributes. The property is then that
detail or attribute, and the market has no priorities.
"""

from collections.abc import Callable
from typing import Any

from facilitator.engine.amounts import priority_fault
from facilitator.option_names import option
from facilitator.store.connection import Row, Transaction
from facilitator.store.names import our_properties, require_market
from facilitator.store.sides import Side

PRIORITY = "priority"


def other_use(settings: Row) -> str | None:
    """If a market with these settings uses the property for something else, a sentence on that."""
    if PRIORITY not in our_properties(settings, Side.AGENT):
        return None
    is_attribute = PRIORITY in settings[Side.AGENT.attributes]
    what = "an attribute for rules" if is_attribute else "a kept detail"
    return (
        f"the agents' {PRIORITY!r} is {what}, so nobody goes first by it. To give priorities, "
        f"load with {option('priority_column')}"
    )


def stored(tx: Transaction) -> dict[str, Any]:
    """Those of the agents that have one, sound or not."""
    if other_use(require_market(tx)):
        return {}
    rows = tx.row("stored_attributes", Side.AGENT, keys=[PRIORITY])["nodes"]
    return {agent: value for agent, _, (value,) in rows if value is not None}


def read(tx: Transaction, report: Callable[[str], None]) -> dict[str, float]:
    """The same, but if one is bad, that is reported, and there are none."""
    given = stored(tx)
    for agent, value in given.items():
        if fault := priority_fault(value):
            report(f"no priority can be used: agent {agent!r}: {fault}")
            return {}
    return given
