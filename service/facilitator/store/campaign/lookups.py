"""Reading requests, invitations and results, and how a market's campaign stands."""

from collections import Counter
from collections.abc import Collection, Iterable
from itertools import product
from typing import NamedTuple

from pydantic import ValidationError

from facilitator.campaign.records import (
    Answer,
    Asked,
    Invitation,
    L,
    Linked,
    Offer,
    Pair,
    Record,
    Request,
    Result,
)
from facilitator.campaign.standing import AdvisedPair, CampaignState, Held, RequestCount
from facilitator.campaign.states import InvitationState, ResultState, State
from facilitator.engine.results import as_reasons
from facilitator.errors import InputError, nearest
from facilitator.store.campaign.events import ALL
from facilitator.store.connection import BadRecordError, Row, Transaction
from facilitator.store.names import require_market
from facilitator.tables.ids import canonical_id

# Older keys may end in - or _, which mail programs leave out of a link.
# One in a billion ends in more of them than this.
_OLD_KEY_LENGTH, _MOST_LOST = 32, 5
_STATES: dict[type[Record], list[str]] = {
    Request: list(map(str, State)),
    Invitation: list(map(str, InvitationState)),
    Result: list(map(str, ResultState)),
}
#: Each is named as its nodes are labelled.
_KINDS: dict[str, type[Linked]] = {kind.__name__: kind for kind in (Request, Invitation, Result)}


class Due(NamedTuple):
    """Whether a market has a request to take up now, and the seconds until the next runs out."""

    market: str
    is_due: bool
    seconds: float | None


def campaign_state(tx: Transaction) -> CampaignState:
    row = tx.row("campaign_state")
    return CampaignState(
        held=sorted(map(Held._make, row["held"])),
        due=row["due"],
        refusals=Counter(row["refusers"]),
        expired=list(map(tuple, row["expired"])),
        withdrawn_by_staff=sorted(map(tuple, row["by_staff"])),
        missed=Counter(map(tuple, row["missed"])),
        stopped=set(row["stopped"]),
        answers={answer.pair: answer for answer in map(Answer.model_validate, row["answers"])},
        losses={agent: (before, now) for agent, before, now in row["losses"]},
        inviting=sorted(map(tuple, row["inviting"]), key=str),
        offered_to=sorted(row["offered_to"]),
        has_begun=row["has_begun"],
        is_closed=row["is_closed"],
    )


def advised_pairs(tx: Transaction, policy: str) -> list[AdvisedPair]:
    rows = tx.row("published_pairs", policy=policy)["pairs"]
    return [AdvisedPair(a, r, cost, as_reasons(why), *rest) for a, r, cost, why, *rest in rows]


def matching(
    tx: Transaction,
    kind: type[L],
    state: str | None = None,
    search: str | None = None,
    after: int = 0,
    limit: int | None = None,
) -> list[L]:
    """The requests, the invitations or the results."""
    if state not in (None, *(states := _STATES[kind])):
        raise InputError(f"unknown state {state!r}: use {', '.join(states)}")
    chosen = {"state": state, "search": (search or "").lower(), "after": after}
    chosen |= {"label": kind.__name__, "limit": ALL if limit is None else limit}
    return _only(kind, _read(tx, "requests", require_market(tx)["agent_details"], **chosen))


def last_indexed(tx: Transaction) -> int | None:
    """The number up to which `matching` misses none, or None if that takes the market's lock."""
    return next((row["last"] for row in tx.rows("last_indexed_request")), None)


def linked(tx: Transaction, numbers: Collection[int]) -> list[Linked]:
    if not numbers:
        return []
    return _read(tx, "numbered_requests", require_market(tx)["agent_details"], rows=list(numbers))


def numbered(tx: Transaction, numbers: Collection[int]) -> list[Request]:
    return _only(Request, linked(tx, numbers))


def results(tx: Transaction, numbers: Collection[int]) -> list[Result]:
    return _only(Result, linked(tx, numbers))


def all_locked(tx: Transaction, numbers: Iterable[int]) -> list[Linked]:
    """Without their details. An answer in Cypher is either seen, or comes after our commit."""
    if not (rows := sorted(set(numbers))):
        return []
    tx.rows("lock_requests", rows=rows)
    return _read(tx, "numbered_requests", [], rows=rows)


def asked_locked(tx: Transaction, numbers: Iterable[int]) -> list[Asked]:
    return [each for each in all_locked(tx, numbers) if isinstance(each, Asked)]


def locked(tx: Transaction, numbers: Iterable[int]) -> dict[int, Request]:
    """The requests of `all_locked`, by number."""
    return {request.number: request for request in _only(Request, all_locked(tx, numbers))}


def of_key(tx: Transaction, key: str) -> Linked | None:
    """What a link opens, in any market, also if the link has lost a final - or _."""
    lost = _OLD_KEY_LENGTH - len(key)
    endings = product("-_", repeat=lost if 0 < lost <= _MOST_LOST else 0)
    for row in tx.rows("request_of_key", keys=[key + "".join(ending) for ending in endings]):
        tx.market = row["market"]  # it was begun with none
        return next(iter(linked(tx, [row["number"]])), None)
    return None


def sent_to(tx: Transaction, agents: Collection[str], loosely: bool = True) -> list[Row]:
    """The `number`, `agent` and any `resource` of all that the agents have a link to.

    `loosely`, an id may be typed in another form.
    """
    rows = tx.rows("requests_of_agents", agents=list(agents)) if agents else []
    found = (canonical_id(row["agent"]) for row in rows)
    if loosely and (missing := set(map(canonical_id, agents)).difference(found)):
        asked = tx.row("asked_agents")["agents"]
        spelt_otherwise = [agent for agent in asked if canonical_id(agent) in missing]
        rows += tx.rows("requests_of_agents", agents=spelt_otherwise)
    return rows


def invited(tx: Transaction, agents: Collection[str]) -> list[Invitation]:
    """Those agents' invitations that have not been ended."""
    rows = (row for row in sent_to(tx, agents, loosely=False) if row["resource"] is None)
    found = _only(Invitation, linked(tx, [row["number"] for row in rows]))
    return [each for each in found if each.state is InvitationState.INVITED]


def pairs_asked(tx: Transaction, agents: Collection[str], loosely: bool = True) -> dict[int, Pair]:
    """The agents' requests by rising number."""
    rows = (row for row in sent_to(tx, agents, loosely) if row["resource"] is not None)
    return {row["number"]: (row["agent"], row["resource"]) for row in rows}


def latest(tx: Transaction, typed: Collection[Pair]) -> list[int | None]:
    """The number of each pair's latest request."""

    def key(pair: Pair) -> Pair:
        return canonical_id(pair[0]), canonical_id(pair[1])

    found = {key(pair): n for n, pair in pairs_asked(tx, {agent for agent, _ in typed}).items()}
    return [found.get(key(pair)) for pair in typed]


def hint(tx: Transaction, agent: str) -> str:
    """For a request that does not exist: the agent's own, or else an agent with a like name."""
    if resources := sorted({resource for _, resource in pairs_asked(tx, [agent]).values()}):
        return f" (it has been asked about {', '.join(map(repr, resources))})"
    return nearest(agent, tx.row("asked_agents")["agents"][:20_000])


def offers(tx: Transaction) -> list[Offer]:
    return [Offer.model_validate(row) for row in tx.rows("offers")]


def counts(tx: Transaction) -> list[RequestCount]:
    return [RequestCount(**row) for row in tx.rows("count_requests")]


def due(tx: Transaction) -> list[Due]:
    """For each market with held requests or open invitations."""
    return [Due(**row) for row in tx.rows("due_requests")]


def _only(kind: type[L], found: list[Linked]) -> list[L]:
    return [each for each in found if isinstance(each, kind)]


def _read(tx: Transaction, query: str, columns: list[str], **parameters: object) -> list[Linked]:
    found = list[Linked]()
    for row in (each["request"] for each in tx.rows(query, details=columns, **parameters)):
        row["details"] = dict.fromkeys(columns) | dict(row["details"] or ())
        try:
            found.append(_KINDS[row["kind"]].model_validate(row))
        except ValidationError as error:
            name = error.errors()[0]["loc"][0]
            raise BadRecordError(
                f"request {row['number']} of market {tx.market!r} has a bad {name}: {row[name]!r}"
            ) from None
    return found
