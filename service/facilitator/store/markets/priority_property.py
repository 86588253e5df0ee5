"""Writing the agents' property `priority`, which a detail or an attribute may want too."""

from dataclasses import replace
from typing import Any

from facilitator.engine.amounts import priority_fault
from facilitator.errors import InputError
from facilitator.option_names import option
from facilitator.store.connection import Row, Transaction
from facilitator.store.graph import priorities
from facilitator.store.graph.priorities import PRIORITY
from facilitator.store.markets.content import Content
from facilitator.store.sides import Side
from facilitator.tables.numerals import plain

_AGENT = Side.AGENT


def settled(
    tx: Transaction, content: Content, settings: Row, is_replacing: bool
) -> tuple[Content, list[str]]:
    """The content as it is to be loaded into a market with these settings, and warnings."""
    if content.priorities is not None:
        if PRIORITY in settings.get(_AGENT.attributes, ()) and not is_replacing:
            raise InputError(
                f"the agents of market {tx.market!r} have an attribute {PRIORITY!r}, which "
                "priorities would overwrite: load with --replace"
            )
        return content, []
    is_attribute = PRIORITY in content.attributes[_AGENT]
    is_detail = PRIORITY in content.details.get(_AGENT, ())
    if not (settings and (is_replacing or is_attribute or is_detail) and _has_priorities(tx)):
        return content, []
    if is_replacing:
        return replace(content, priorities={}), []
    if is_attribute:
        return content, [f"the rules' attribute {PRIORITY!r} ends the market's priorities"]
    kept = [column for column in content.details[_AGENT] if column != PRIORITY]
    agents = {
        name: {key: value for key, value in node.items() if key != PRIORITY}
        for name, node in content.nodes[_AGENT].items()
    }
    nodes, details = content.nodes | {_AGENT: agents}, content.details | {_AGENT: kept}
    return replace(content, nodes=nodes, details=details), [
        f"did not keep {PRIORITY!r} as a detail, since the market has priorities, which stay as "
        f"they are. To change them, give {option('priority_column', PRIORITY)}"
    ]


def retired_details(content: Content, settings: Row) -> list[str]:
    """The stored details that the content's priorities take the place of."""
    names = (PRIORITY, content.priority_column) if content.priorities else ()
    return [column for column in settings.get(_AGENT.details, ()) if column in names]


def checked_priority(settings: Row, agent: str, priority: Any) -> int | float:
    if fault := priority_fault(priority) or priorities.other_use(settings):
        raise InputError(f"agent {agent!r}: {fault}")
    return plain(float(priority))


def is_priority(tx: Transaction, settings: Row, agent: str, value: Any) -> bool:
    """Whether an attribute of that name, with this value, is the agent's priority."""
    if priorities.other_use(settings):
        return False
    fault = None if value is None else priority_fault(value)
    if fault and _has_priorities(tx):
        raise InputError(f"agent {agent!r}: {fault}")
    return not fault


def _has_priorities(tx: Transaction) -> bool:
    return not all(map(priority_fault, priorities.stored(tx).values()))
