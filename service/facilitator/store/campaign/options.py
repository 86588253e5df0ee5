"""What one agent could offer to take, and how it stands. The market is not read."""

from collections.abc import Sequence

from facilitator.campaign.moves import settled
from facilitator.campaign.outlook import Option, Outlook
from facilitator.campaign.records import ExtraRequest, Linked, Request, Result
from facilitator.campaign.states import HELD, State
from facilitator.engine.results import as_reasons
from facilitator.store.campaign import lookups, results
from facilitator.store.campaign.events import ALL
from facilitator.store.connection import Transaction
from facilitator.store.names import require_market


def with_room(
    tx: Transaction, policy: str, agent: str, search: str = "", limit: int = ALL
) -> list[Option]:
    """The agent's options, mildest first. `search` is part of an id or of a kept detail."""
    return _read(tx, policy, agent, search=search.strip().lower(), limit=limit)


def named(tx: Transaction, policy: str, agent: str, resources: Sequence[str]) -> list[Option]:
    """Those of the resources that the agent could offer to take, with room or without."""
    return _read(tx, policy, agent, named=list(resources)) if resources else []


def outlook_of(tx: Transaction, asked: Linked) -> Outlook:
    """An owner's has nothing of any agent."""
    if not isinstance(asked, ExtraRequest):
        return outlook(tx, asked.policy, asked.agent)
    is_closed = results.closing_in_force(tx) is not None
    return Outlook(is_closed=is_closed, details={asked.holder.id: asked.details})


def outlook(tx: Transaction, policy: str, agent: str) -> Outlook:
    # In this order, an offer that a run takes meanwhile is seen twice rather than not at all.
    offers = _read(tx, policy, agent, offered=True)
    own = lookups.linked(tx, [row["number"] for row in lookups.sent_to(tx, [agent], loosely=False)])
    asked = (settled(each) for each in own if isinstance(each, Request))
    requests = [request for request in asked if request.state in (*HELD, State.ACCEPTED)]
    taken = {request.resource for request in requests}
    result = next((each for each in own if isinstance(each, Result)), None)
    named = [*taken, *(result.resources if result else ())]
    columns = require_market(tx)["resource_details"] if named else []
    rows = tx.rows("resource_details", rows=named, details=columns) if columns else []
    return Outlook(
        details={row["id"]: dict(row["details"]) for row in rows},
        **tx.row("outlook", policy=policy, agent=agent),
        requests=requests,
        result=result,
        offers=[offer for offer in offers if offer.resource not in taken],
    )


def _read(tx: Transaction, policy: str, agent: str, **chosen: object) -> list[Option]:
    columns = require_market(tx)["resource_details"]
    chosen = {"named": None, "offered": False, "search": "", "limit": ALL} | chosen
    rows = tx.rows("options", policy=policy, agent=agent, details=columns, **chosen)
    for row in rows:
        row["reasons"] = as_reasons(row["reasons"])
        row["details"] = dict(zip(columns, row["details"], strict=True))
    return [Option(**row) for row in rows]
