"""Writing invitations and offers, under the market's lock.

A function that changes relationships returns the internal ids of their nodes.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from datetime import UTC, datetime, timedelta

from facilitator.campaign.causes import Cause, cause_fields
from facilitator.campaign.moves import action_of_retraction, move, refused, settled
from facilitator.campaign.policy import Deadline
from facilitator.campaign.records import (
    Event,
    Invitation,
    Linked,
    Offer,
    Offering,
    Pair,
    Request,
    charge_for,
    moment,
)
from facilitator.campaign.standing import Invitee
from facilitator.campaign.states import ENDED, INVITED, Action, Refusal, State
from facilitator.engine.results import as_reasons
from facilitator.engine.terms import Guarantee, from_millionths
from facilitator.errors import InputError, NotFoundError, PostponedError
from facilitator.store.campaign import answers, events, lookups, options, requests
from facilitator.store.connection import Row, Transaction
from facilitator.store.names import known_id
from facilitator.store.sides import Side
from facilitator.tables.ids import canonical_id


class NotAnOptionError(InputError):
    """Only a relaxable pair can be offered."""


def invite(
    tx: Transaction, policy: str, guarantee: Guarantee, deadline: Deadline, limit: int | None
) -> tuple[dict[int, Invitee], list[int]]:
    """Invite those who are not sure under the policy's advice. Return them by number."""
    _, nodes = requests.settle(tx, (campaign := lookups.campaign_state(tx)).due)
    campaign = lookups.campaign_state(tx) if campaign.due else campaign
    campaign.check_may_ask(policy)
    at_risk = [Invitee(**row) for row in tx.rows("invitees", policy=policy)]
    chosen = campaign.in_order_of_inviting(at_risk)[:limit]
    rows = [{"agent": each.agent, "guarantee": guarantee.value} for each in chosen]
    numbers = requests.create(tx, policy, rows, INVITED, deadline)
    return dict(zip(numbers, chosen, strict=True)), nodes


def skip(tx: Transaction, policy: str, agent: str) -> None:
    """Note that the agent is not to be asked, on an invitation that is never sent."""
    if (agent := known_id(tx, Side.AGENT, agent)) not in lookups.campaign_state(tx).stopped:
        row = {"agent": agent, "stop_asking": True, **cause_fields(Cause.SKIPPED)}
        requests.create(tx, policy, [row], ENDED, None)


def uninvite(
    tx: Transaction, agents: Sequence[str] | None, action: Action = Action.WITHDRAW
) -> tuple[list[int], list[int]]:
    """End the invitations and the offers of those agents, or of all. Also return the numbers."""
    invited, offered = lookups.matching(tx, [Invitation], INVITED), lookups.offers(tx)
    found = None
    if agents is not None:
        wanted = set(map(canonical_id, agents))
        invited = [each for each in invited if canonical_id(each.agent) in wanted]
        offered = [each for each in offered if canonical_id(each.agent) in wanted]
        found = [each.agent for each in invited] + [each.agent for each in offered]
        for agent in sorted(wanted.difference(map(canonical_id, found))):
            raise NotFoundError(f"agent {agent!r} has no open invitation and no offer")
    tx.rows("stop_taking_offers", agents=found)
    nodes = requests.write(tx, (move(each, action) for each in invited))
    nodes += requests.remove_offers(tx, [(each.policy, *each.pair) for each in offered])
    return [each.number for each in invited], nodes


def hand_in(tx: Transaction, offerings: Sequence[Offering]) -> tuple[list[Pair], list[int]]:
    """Make the offers or take them back, all or none. Also return their pairs as stored."""
    campaign = lookups.campaign_state(tx)
    numbers = (each.number for each in offerings if each.number)
    pages: dict[int | None, Linked] = {q.number: q for q in lookups.all_locked(tx, numbers)}
    pairs, nodes = [], []
    for each in offerings:
        if not each.undo:
            if (page := pages.get(each.number)) and not page.takes_offers:
                raise refused(settled(page), Refusal.OVER)
            campaign.check_may_ask(each.policy)
            if isinstance(page, Request):
                _invite_as_long_as(tx, page)
        agent = known_id(tx, Side.AGENT, each.agent)
        sound = {o.resource for o in options.named(tx, each.policy, agent, each.resources)}
        ends = (r if r in sound else _checked(tx, agent, r, each.undo) for r in each.resources)
        own = [(agent, resource) for resource in dict.fromkeys(ends)]
        nodes += (_take_back if each.undo else _offer)(tx, each.policy, own)
        pairs += own
    return pairs, nodes


def take_up(tx: Transaction, offered: Collection[Pair]) -> list[int]:
    """Let offers lift their pairs' earlier no or expiry, or answer their open requests."""
    found, nodes = requests.settled_for(tx, offered)
    nodes += requests.write(tx, (move(request, Action.OFFER) for request in found))
    rows = [{"agent": agent, "resource": resource} for agent, resource in offered]
    declined = tx.rows("declined_pairs", rows=rows)
    return nodes + answers.write(tx, {(row["agent"], row["resource"]): None for row in declined})


def take(
    tx: Transaction,
    policy: str,
    discomforts: Mapping[Pair, int],
    guarantee: Guarantee,
    deadline: Deadline,
) -> dict[Pair, int]:
    """Make pledged requests of the offers that a run has taken, and return their numbers.

    Raises `PostponedError` if another program has changed one of them since it was read.
    """
    if not discomforts:
        return {}
    wanted = [{"agent": agent, "resource": resource} for agent, resource in discomforts]
    found = {
        (r["agent"], r["resource"]): r for r in tx.rows("lock_offers", rows=wanted, policy=policy)
    }
    if {pair: charge_for("accepted", r["discomfort"]) for pair, r in found.items()} != discomforts:
        raise PostponedError
    for pair, row in found.items():
        row["discomfort"] = from_millionths(discomforts[pair])
        row |= {"reasons": as_reasons(row["reasons"]), "guarantee": guarantee.value}
    numbers = requests.create(tx, policy, list(found.values()), State.PLEDGED, deadline)
    return dict(zip(found, numbers, strict=True))


def write(tx: Transaction, given: Sequence[Offer]) -> list[Row]:
    """Return the `policy`, `agent`, `resource` and `node` of those that are new."""
    return tx.rows("write_offers", rows=list(map(vars, given)))


def _invite_as_long_as(tx: Transaction, request: Request) -> None:
    """Offers on a request's page get an invitation, to end with and to keep their guarantee by."""
    now = datetime.now(UTC)

    def seconds_left(asked: Linked) -> float:
        return (moment(asked.expires) - now).total_seconds() if asked.expires else math.inf

    wanted = seconds_left(request)  # one made here before may differ from it by a moment
    if all(seconds_left(each) < wanted - 1 for each in lookups.invited(tx, [request.agent])):
        guarantee = options.outlook(tx, request.policy, request.agent).guarantee
        rows = [{"agent": request.agent, "guarantee": guarantee}]
        left = timedelta(seconds=wanted) if request.expires else None
        requests.create(tx, request.policy, rows, INVITED, left, with_letters=False)


def _checked(tx: Transaction, agent: str, resource: str, undo: bool) -> str:
    """The resource's id as it is stored."""
    try:
        resource = known_id(tx, Side.RESOURCE, resource)
    except NotFoundError as error:
        raise NotAnOptionError(str(error)) from None
    found = tx.row("describe_pair", agent=agent, resource=resource)
    if not (undo or charge_for("accepted", found["discomfort"])):
        status = "compatible already" if "COMPATIBLE" in found["types"] else "impossible"
        raise NotAnOptionError(
            f"only a relaxable pair can be offered, and that of agent {agent!r} and "
            f"resource {resource!r} is {status}"
        )
    return resource


def _offer(tx: Transaction, policy: str, pairs: list[Pair]) -> list[int]:
    nodes = take_up(tx, pairs)
    rows = write(tx, [Offer(policy=policy, agent=a, resource=r, at=None) for a, r in pairs])
    nodes += [row.pop("node") for row in rows]
    events.record(tx, [Event("offer.made", row) for row in rows])
    return nodes


def _take_back(tx: Transaction, policy: str, pairs: list[Pair]) -> list[int]:
    found, nodes = requests.settled_for(tx, pairs)
    moves = [move(each, action) for each in found if (action := action_of_retraction(each))]
    nodes += requests.write(tx, moves)
    return nodes + requests.remove_offers(tx, [(policy, *pair) for pair in pairs])
