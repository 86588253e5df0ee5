"""Owners' answers, and what a run does to the requests for extra places. All need the lock."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from facilitator.campaign.causes import Cause
from facilitator.campaign.moves import (
    UNDOING_GRANT,
    Move,
    has_unseen_answer,
    move,
    reduced,
    rejudged,
)
from facilitator.campaign.records import ExtraRequest
from facilitator.campaign.states import Action, State
from facilitator.engine.results import Holder, Promise
from facilitator.engine.terms import Number
from facilitator.errors import InputError, PostponedError
from facilitator.store.campaign import lookups, requests
from facilitator.store.connection import Row, Transaction
from facilitator.store.names import require_market


class Fate(NamedTuple):
    """What a run makes of the places that a request holds, unless it keeps them all waiting."""

    effective: int = 0
    kept: int = 0
    #: The present discomfort of each, and why the others are dropped.
    discomfort: Number = 0
    cause: Cause | None = None


def follow_round(tx: Transaction, fates: Mapping[int, Fate]) -> None:
    """Of a grant that takes effect in part, the rest waits as a request of its own.

    Raises `PostponedError` if one of them has been answered in Cypher since it was read.
    """
    found = lookups.locked(tx, fates, ExtraRequest).values()
    if any(map(has_unseen_answer, found)):
        raise PostponedError
    moves = [_followed(request, fates[request.number]) for request in found]
    requests.write(tx, moves)
    for grant in (each.after for each in moves if each.after.state is State.ACCEPTED):
        if rest := fates[grant.number].kept:
            same = grant.model_dump(include={"resource", "group", "discomfort", "guarantee"})
            row = same | {"capacity": grant.total, "places": rest, "reasons": []}
            requests.create(tx, grant.policy, [row], State.PLEDGED, None)


def follow_promises(tx: Transaction, causes: Mapping[int, Cause | None], by: Row) -> None:
    """Give those grants the cause for which their promise is broken, or else (None) keep it."""
    found = lookups.locked(tx, causes, ExtraRequest).values()
    standing = (each for each in found if each.state is State.ACCEPTED)
    requests.write(tx, (rejudged(each, causes[each.number], by) for each in standing))


def take_back(
    tx: Transaction, holder: Holder, number: int | None
) -> tuple[Move[ExtraRequest], list[int]]:
    """Undo the owner's answer to that request or else its latest, or lift an expiry."""
    found, nodes = requests.settle(
        tx, [q.number for q in lookups.to_owner(tx, holder) if number in (None, q.number)]
    )
    for request in reversed(found.values()):
        if isinstance(request, ExtraRequest) and (action := UNDOING_GRANT.get(request.state)):
            undone = move(request, action)
            return undone, nodes + requests.write(tx, [undone])
    raise InputError(f"the owner of {holder} has given no answer to take back")


def additions(tx: Transaction) -> list[Row]:
    """The granted places that the platform's own data lacks, and the `capacity` with them."""
    owners, rows = lookups.owners(tx), []
    for holder, row in lookups.holders(tx, owners.grants, require_market(tx)).items():
        stored, grants = row["capacity"], list(owners.in_force(holder, row["capacity"]))
        if (capacity := owners.capacity(holder, stored)) > stored:
            rows.append(
                {"agent": None, **holder._asdict(), "discomfort": grants[-1].discomfort}
                | {"reasons": [], "promise": _weakest(grants), "details": row["details"]}
                | {"places": capacity - stored, "capacity": capacity}
            )
    return rows


def _weakest(grants: Collection[ExtraRequest]) -> str:
    is_broken = any(each.is_let_down for each in grants)
    return (Promise.BROKEN if is_broken else Promise.RESOURCE).value


def _followed(request: ExtraRequest, fate: Fate) -> Move[ExtraRequest]:
    if fate.effective:
        return move(
            request,
            Action.TAKE_EFFECT,
            promise=Promise.RESOURCE,
            counted=fate.effective,
            discomfort=fate.discomfort,
        )
    return reduced(request, fate.kept) if fate.kept else move(request, Action.DROP, fate.cause)
