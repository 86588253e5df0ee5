"""Writing what `campaign.moves` decides about requests and invitations, under the market's lock.

A function that can change an answer returns the internal ids of the nodes whose links it changed.
"""

import math
import secrets
import string
from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from facilitator.campaign.causes import Cause
from facilitator.campaign.moves import (
    Move,
    about,
    action_of_answer,
    due_action,
    granted,
    has_unseen_answer,
    judge,
    made,
    move,
)
from facilitator.campaign.policy import Deadline
from facilitator.campaign.records import (
    Answer,
    AnyRequest,
    Event,
    ExtraRequest,
    Grant,
    Invitation,
    Linked,
    Pair,
    Request,
)
from facilitator.campaign.records import Reply as Reply  # programs import it from here too
from facilitator.campaign.standing import CampaignState
from facilitator.campaign.states import Action, State
from facilitator.engine.amounts import checked_units
from facilitator.engine.ids import tie_key
from facilitator.engine.results import Holder
from facilitator.engine.terms import Guarantee
from facilitator.errors import InputError, PostponedError, nearest
from facilitator.store.campaign import answers, events, lookups
from facilitator.store.connection import Row, Transaction

_MOST_HINTS = 20
# 196 bits. Mail programs take a final - or _ for punctuation, and leave it out of a link.
_KEY_ALPHABET, _KEY_LENGTH = string.ascii_letters + string.digits, 33
#: The fields that a move can change, and their properties.
_MOVING = {
    **{name: name for name in ("state", "answer", "promise", "cause", "cause_code")},
    **{name: name for name in ("places", "granted", "counted", "discomfort")},
    "letter": "facilitator_letter",
}


class RefusedRepliesError(InputError):
    def __init__(self, causes: dict[int, str]) -> None:
        super().__init__("; ".join(causes.values()))
        #: By the reply's position.
        self.causes = causes


def new_key() -> str:
    return "".join(secrets.choice(_KEY_ALPHABET) for _ in range(_KEY_LENGTH))


def write(tx: Transaction, moves: Iterable[Move[Any]]) -> list[int]:
    """Write the moves: each request's new state, its event, its letter, and the answer of a no."""
    moves = sorted(moves, key=lambda each: each.after.number)
    rows = []
    for each in moves:
        was, now = vars(each.before), vars(each.after)
        if changes := {
            key: now[name] for name, key in _MOVING.items() if now.get(name) != was.get(name)
        }:
            rows.append((each.after.number, changes, each.is_answered_anew))
    tx.batches("update_requests", rows)
    events.record(tx, [each.event for each in moves if each.event])
    tx.batches(
        "queue_letters", [(m.after.policy, m.after.number, m.letter) for m in moves if m.letter]
    )
    missed = [each.after.number for each in moves if each.after.letter != each.before.letter]
    tx.batches("remove_missed_letters", missed)
    ending = (vars(each.after) for each in moves if each.ends_offers)
    nodes = remove_offers(tx, [(q["policy"], q["agent"], q.get("resource")) for q in ending])
    return nodes + answers.write(tx, {m.after.pair: m.refusal for m in moves if m.refusal})


def remove_offers(tx: Transaction, offers: Sequence[tuple[str, str, str | None]]) -> list[int]:
    """Each is a policy, an agent, and a resource or else (None) any."""
    rows = tx.rows("remove_offers", rows=offers) if offers else []
    nodes = [row.pop("node") for row in rows]
    events.record(tx, [Event("offer.ended", row) for row in rows])
    return nodes


def create(
    tx: Transaction,
    policy: str,
    rows: list[Row],
    state: str,
    deadline: Deadline,
    with_letters: bool = True,
) -> list[int]:
    """Make a request of each row, or an invitation if it names nothing. Return the numbers."""
    if not rows:
        return []
    keyed = [row | {"key": new_key()} for row in rows]
    expiry = {
        "seconds": deadline.total_seconds() if isinstance(deadline, timedelta) else None,
        "until": deadline.isoformat() if isinstance(deadline, datetime) else None,
    }
    created = tx.rows("create_requests", rows=keyed, policy=policy, state=state, **expiry)
    numbers = [row["number"] for row in created]
    moves = map(made, lookups.asked_locked(tx, numbers))
    write(tx, moves if with_letters else (each._replace(letter=None) for each in moves))
    return numbers


def ask(
    tx: Transaction,
    policy: str,
    guarantee: Guarantee,
    deadline: Deadline,
    limit: int | None = None,
    is_auto: bool = False,
    only: Container[object] | None = None,
) -> list[int]:
    """Make requests of the policy's advice, and return their numbers.

    Agents come first, and then owners. A pair that has been offered has its yes already.
    `only` has the ids of the agents to ask, and the `Holder` of each owner.
    """
    advised, campaign = lookups.advised_pairs(tx, policy), lookups.campaign_state(tx)
    chosen = campaign.to_ask(policy, advised, is_auto, limit, only)
    offers = lookups.offers(tx) if chosen and campaign.offered_to else []
    offered = {offer.pair for offer in offers if offer.policy == policy}
    to_ask = [pair._asdict() for pair in chosen if pair[:2] not in offered]
    to_take = [pair._asdict() for pair in chosen if pair[:2] in offered]
    asked = create(tx, policy, to_ask, State.OPEN, deadline)
    asked += create(tx, policy, to_take, State.PLEDGED, deadline)
    owners = _owners_to_ask(tx, policy, campaign, is_auto, limit and limit - len(chosen), only)
    rows = [row | {"reasons": [], "guarantee": guarantee.value} for row in owners]
    return asked + create(tx, policy, rows, State.OPEN, deadline)


def _owners_to_ask(
    tx: Transaction,
    policy: str,
    campaign: CampaignState,
    is_auto: bool,
    limit: int | None,
    only: Container[object] | None,
) -> list[Row]:
    """As `CampaignState.to_ask`. An answer may have come in since the advice was published."""
    advised, owners = lookups.advised_places(tx, policy), campaign.owners
    chosen = [p for p in campaign.owners_to_ask(advised, is_auto) if not only or p.holder in only]
    rows = [
        row | {"details": None}
        for row in lookups.to_ask_for(tx, chosen, owners)
        if row["capacity"] + row["places"]
        <= owners.ceilings.get(Holder(row["resource"], row["group"]), math.inf)
    ]
    rows.sort(key=lambda row: (row["discomfort"], tie_key(row["resource"] or row["group"])))
    return sorted(
        rows[:limit], key=lambda row: (row["discomfort"], row["group"] or "", row["resource"] or "")
    )


def settle(tx: Transaction, numbers: Collection[int]) -> tuple[dict[int, AnyRequest], list[int]]:
    """Lock them, take up answers in Cypher and expiries, and return the requests as they are."""
    found = lookups.asked_locked(tx, numbers)
    moves = [move(each, action) for each in found if (action := due_action(each))]
    # Offers stand until the last of their agent's invitations has run out.
    later = lookups.invited(tx, {m.after.agent for m in moves if isinstance(m.after, Invitation)})
    spared = {each.agent for each in later if each.takes_offers}
    moves = [
        m._replace(ends_offers=False)
        if isinstance(m.after, Invitation) and m.after.agent in spared
        else m
        for m in moves
    ]
    now = (*found, *(each.after for each in moves))
    return {each.number: each for each in now if isinstance(each, AnyRequest)}, write(tx, moves)


def latest_for(tx: Transaction, agent: str, resource: str) -> tuple[Request | None, list[int]]:
    """The pair's latest request, settled."""
    found, nodes = settle(tx, list(filter(None, lookups.latest(tx, [(agent, resource)]))))
    return next((each for each in found.values() if isinstance(each, Request)), None), nodes


def reply(tx: Transaction, replies: Sequence[Reply | Grant]) -> tuple[list[int], list[int]]:
    """Record all the replies or none. Return their requests' numbers, and the nodes."""
    latest = lookups.latest(tx, [_subject(each) for each in replies])
    numbers = [each.number or number or 0 for each, number in zip(replies, latest, strict=True)]
    found, nodes = settle(tx, numbers)
    moves: dict[int, Move[Any]] = {}
    causes: dict[int, str] = {}
    for place, (each, number) in enumerate(zip(replies, numbers, strict=True)):
        try:
            if isinstance(each, Reply) and each.answer not in (Action.YES, Action.NO):
                raise InputError(f"an answer is yes or no, not {each.answer!r}")
            if number not in found:
                raise _never_asked(tx, _subject(each), len(causes) < _MOST_HINTS)
            made_now = _answered(found[number], each)
            if moves.setdefault(number, made_now) != made_now:
                how = "both yes and no" if isinstance(each, Reply) else "in two ways"
                raise InputError(f"{about(found[number])} is answered {how}")
        except InputError as refusal:
            causes[place] = str(refusal)
    if causes:
        raise RefusedRepliesError(causes)

    nodes += write(tx, moves.values())
    stop_asking(
        tx, (found[n] for each, n in zip(replies, numbers, strict=True) if each.stop_asking)
    )
    return numbers, nodes


def _subject(reply: Reply | Grant) -> Pair | Holder:
    return reply.holder if isinstance(reply, Grant) else (reply.agent, reply.resource)


def _answered(request: AnyRequest, reply: Reply | Grant) -> Move[Any]:
    if isinstance(reply, Reply):
        return move(request, Action(reply.answer))
    if not isinstance(request, ExtraRequest) or (reply.number and request.holder != reply.holder):
        raise InputError(f"request {request.number} is not to the owner of {reply.holder}")
    if reply.places is None:
        return granted(request, None)
    if (places := checked_units(reply.places, "the number of places")) > request.places:
        if not reply.number:
            raise InputError(f"{about(request)} is for at most {request.places}, not {places}")
        places = request.places
    return granted(request, places)


def stop_asking(tx: Transaction, asked: Iterable[Linked]) -> None:
    """Note on these requests and invitations that their people want no more."""
    new = {each.number: each for each in asked if not each.stop_asking}
    tx.batches("update_requests", [(number, {"stop_asking": True}, False) for number in new])
    events.record(tx, [_of_person("stopped", each) for each in new.values()])


def _of_person(happening: str, asked: Linked) -> Event:
    if isinstance(asked, ExtraRequest):
        return Event(f"owner.{happening}", asked.holder._asdict())
    return Event(f"agent.{happening}", {"agent": asked.agent})


def ask_again(tx: Transaction, who: str | Holder) -> None:
    """Forget an agent's or owner's refusals, its wish for no more, and what staff withdrew."""
    if isinstance(who, Holder):
        if not (numbers := [each.number for each in lookups.to_owner(tx, who)]):
            raise _never_asked(tx, who, with_hint=True)
    elif not (numbers := [row["number"] for row in lookups.sent_to(tx, [who])]):
        raise InputError(f"agent {who!r} has never been asked{lookups.hint(tx, who)}")
    found = lookups.all_locked(tx, numbers)
    barring = (isinstance(each, AnyRequest) and each.bars_asking for each in found)
    changes = ({"stop_asking": None, "facilitator_forgiven": bars or None} for bars in barring)
    tx.batches(
        "update_requests", [(q.number, c, False) for q, c in zip(found, changes, strict=True)]
    )
    events.record(tx, [_of_person("resumed", found[0])])


def withdraw(tx: Transaction, subject: Pair | Holder) -> tuple[int, list[int]]:
    """Take back a held request, or lift the bar of an expired one. Also return its number."""
    found, nodes = settle(tx, list(filter(None, lookups.latest(tx, [subject]))))
    for request in found.values():
        return request.number, nodes + write(tx, [move(request, Action.WITHDRAW)])
    raise _never_asked(tx, subject, with_hint=True)


def drop_orphans(tx: Transaction, policies: Collection[str]) -> list[int]:
    """End the held requests and the open invitations of policies that are gone."""
    numbers = tx.row("waiting_of_policies", policies=list(policies))["numbers"]
    orphans = lookups.asked_locked(tx, numbers)
    return write(tx, (move(each, Action.DROP, Cause.POLICY_DELETED) for each in orphans))


def follow_round(
    tx: Transaction, effective: Mapping[int, Answer], dropped: Mapping[int, Cause]
) -> None:
    """Accept and withdraw those requests, as a run has decided.

    Raises `PostponedError` if one of them has been answered in Cypher since it was read.
    """
    found = lookups.locked(tx, [*effective, *dropped], Request)
    if any(map(has_unseen_answer, found.values())):
        raise PostponedError
    answers.write(tx, {answer.pair: answer for answer in effective.values()})
    write(tx, (move(found[n], Action.TAKE_EFFECT, answer=each) for n, each in effective.items()))
    write(tx, (move(found[number], Action.DROP, cause) for number, cause in dropped.items()))


def follow_promises(tx: Transaction, changed: Sequence[tuple[Answer, Answer]]) -> None:
    """Give requests the promises of their answers. Each comes as it was, and as a run judged it."""
    standing = _standing_for(tx, [now.pair for _, now in changed])
    found = {pair: q for pair, q in standing.items() if q.state is State.ACCEPTED}
    write(tx, (judge(found[now.pair], was, now) for was, now in changed if now.pair in found))


def answer_at_once(tx: Transaction, given: Mapping[Pair, Answer | None]) -> list[int]:
    """Give the pairs those answers, or take theirs away (None), and have their requests follow."""
    nodes, found = answers.write(tx, given), _standing_for(tx, given)
    write(tx, (move(request, action_of_answer(given[pair])) for pair, request in found.items()))
    unasked = [
        Event(
            f"pair.{answer.answer if answer else 'undone'}", {"agent": agent, "resource": resource}
        )
        for (agent, resource), answer in given.items()
        if (agent, resource) not in found
    ]
    events.record(tx, unasked)
    return nodes


def adopt_answers(tx: Transaction) -> list[int]:
    """Make the records follow the relationships that other programs have written or deleted."""
    return answer_at_once(tx, answers.unrecorded(tx))


def _standing_for(tx: Transaction, pairs: Collection[Pair]) -> dict[Pair, Request]:
    """Those pairs' requests that are not withdrawn, locked. A pair has at most one."""
    found = lookups.locked(tx, _numbers_of(tx, pairs), Request)
    return {q.pair: q for q in found.values() if q.state is not State.WITHDRAWN}


def settled_for(tx: Transaction, pairs: Collection[Pair]) -> tuple[list[Request], list[int]]:
    """Those pairs' requests that are not withdrawn, once settled."""
    found, nodes = settle(tx, _numbers_of(tx, pairs))
    standing = (q for q in found.values() if q.state is not State.WITHDRAWN)
    return [q for q in standing if isinstance(q, Request)], nodes


def _numbers_of(tx: Transaction, pairs: Collection[Pair]) -> list[int]:
    wanted, asked = set(pairs), lookups.pairs_asked(tx, {a for a, _ in pairs}, loosely=False)
    return [number for number, pair in asked.items() if pair in wanted]


def _never_asked(tx: Transaction, subject: Pair | Holder, with_hint: bool) -> InputError:
    if isinstance(subject, Holder):
        asked = (each.holder.id for each in lookups.owners(tx).requests) if with_hint else ()
        hint = nearest(subject.id, asked) or ": run `facilitator ask`, or change its capacity"
        return InputError(f"the owner of {subject} has not been asked for extra places{hint}")
    agent, resource = subject
    hint = lookups.hint(tx, agent) if with_hint else ""
    return InputError(f"agent {agent!r} has not been asked about resource {resource!r}{hint}")
