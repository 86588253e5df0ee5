"""Noting that staff have dealt with a broken promise. It needs the market's lock."""

from facilitator.campaign.causes import Cause, cause_fields
from facilitator.campaign.records import AnyRequest, Event
from facilitator.engine.results import Holder, Promise
from facilitator.errors import InputError
from facilitator.store.campaign import lookups
from facilitator.store.connection import Row, Transaction
from facilitator.store.names import known_id
from facilitator.store.runs import tracking
from facilitator.store.sides import Side

_SETTLED = {"promise": Promise.ENDED, **cause_fields(Cause.SETTLED)}


def settle(tx: Transaction, who: str | Holder) -> None:
    """A promise that holds again later counts as kept, and can break anew."""
    asked: list[AnyRequest]
    if isinstance(who, Holder):
        asked, broken, has_lost = list(lookups.to_owner(tx, who)), [], False
        named, whose = {"agent": None, **who._asdict()}, f"the owner of {who}"
    else:
        agent, campaign = known_id(tx, Side.AGENT, who), lookups.campaign_state(tx)
        asked = lookups.numbered(tx, lookups.pairs_asked(tx, [agent], loosely=False))
        broken = [
            {"agent": agent, "resource": answer.resource, **_SETTLED}
            for answer in campaign.answers.values()
            if answer.agent == agent and answer.promise is Promise.BROKEN
        ]
        named, whose, has_lost = {"agent": agent}, f"agent {agent!r}", agent in campaign.losses
    rows = [(each.number, changes, False) for each in asked if (changes := _settled(each))]
    if not (rows or broken or has_lost):
        raise InputError(f"{whose} has no broken promise and no lost guarantee to settle")
    tx.batches("update_requests", rows)
    tx.batches("update_answers", broken)
    tx.batches("set_losses", [named] if has_lost else [])
    tx.rows("start_afresh")  # the advice may have been chosen to mend this
    tracking.written(tx, (), Event("promise.settled", named))


def _settled(request: AnyRequest) -> Row:
    if not (request.is_untold or request.promise is Promise.BROKEN):
        return {}
    noted: Row = {"facilitator_told_promise": request.promise_to_tell, "delivery": None}
    return noted | (_SETTLED if request.is_let_down else {})
