"""Reading requests, invitations and results, and how a market's campaign stands."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import product
from typing import NamedTuple

from pydantic import ValidationError

from facilitator.campaign.addresses import with_group_address
from facilitator.campaign.owners import Owners
from facilitator.campaign.records import (
    Answer,
    AnyRequest,
    Asked,
    ExtraRequest,
    Invitation,
    L,
    Linked,
    Offer,
    Pair,
    Record,
    Request,
    Result,
)
from facilitator.campaign.standing import (
    AdvisedPair,
    AdvisedPlaces,
    CampaignState,
    Held,
    RequestCount,
)
from facilitator.campaign.states import InvitationState, ResultState, State
from facilitator.engine.results import Holder, as_reasons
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
    ExtraRequest: list(map(str, State)),
    Invitation: list(map(str, InvitationState)),
    Result: list(map(str, ResultState)),
}
REQUESTS: tuple[type[AnyRequest], ...] = (Request, ExtraRequest)
#: By the query part `kind`.
_KINDS: dict[str, type[Linked]] = {kind.__name__: kind for kind in (*REQUESTS, Invitation, Result)}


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
        skipped=set(row["skipped"]),
        answers={answer.pair: answer for answer in map(Answer.model_validate, row["answers"])},
        losses={agent: (before, now) for agent, before, now in row["losses"]},
        inviting=sorted(map(tuple, row["inviting"]), key=str),
        offered_to=sorted(row["offered_to"]),
        has_begun=row["has_begun"],
        is_closed=row["is_closed"],
        owners=owners(tx) if row["has_asked_owners"] else Owners(),
    )


def owners(tx: Transaction) -> Owners:
    return Owners(_only([ExtraRequest], _read(tx, "requests_to_owners", None)))


def to_owner(tx: Transaction, typed: Holder) -> list[ExtraRequest]:
    """By rising number, without their details. The id may be typed in another form."""
    return [each for each in owners(tx).requests if _canonical(each.holder) == _canonical(typed)]


def holders(tx: Transaction, wanted: Iterable[Holder], settings: Row) -> dict[Holder, Row]:
    """The stored `capacity` and the kept `details` of those that are in the market."""
    columns = {key: settings[key] for key in ("resource_details", "group_details")}
    rows = [holder._asdict() for holder in dict.fromkeys(wanted)]
    found = {}
    for row in tx.rows("holders", rows=rows, **columns) if rows else ():
        of_group, own = dict(row.pop("of_group") or ()), dict(row["details"])
        details = with_group_address(row["resource"] or "", own, of_group)
        found[Holder(row["resource"], row["group"])] = row | {"details": details}
    return found


def advised_places(tx: Transaction, policy: str) -> list[AdvisedPlaces]:
    return list(map(AdvisedPlaces._make, tx.row("published_places", policy=policy)["places"]))


def advised_pairs(tx: Transaction, policy: str) -> list[AdvisedPair]:
    rows = tx.row("published_pairs", policy=policy)["pairs"]
    return [AdvisedPair(a, r, cost, as_reasons(why), *rest) for a, r, cost, why, *rest in rows]


def to_ask_for(tx: Transaction, advised: list[AdvisedPlaces], owners: Owners) -> list[Row]:
    """Each with its kept `details`, and the `capacity` that its places would be added to."""
    found = holders(tx, (each.holder for each in advised), require_market(tx)) if advised else {}
    return [
        each._asdict() | row | {"capacity": owners.capacity(each.holder, row["capacity"])}
        for each in advised
        if (row := found.get(each.holder))
    ]


def matching(
    tx: Transaction,
    kinds: Sequence[type[L]],
    state: str | None = None,
    search: str | None = None,
    after: int = 0,
    limit: int | None = None,
) -> list[L]:
    """The `REQUESTS`, the invitations or the results."""
    if state not in (None, *(states := _STATES[kinds[0]])):
        raise InputError(f"unknown state {state!r}: use {', '.join(states)}")
    chosen: Row = {"state": state, "search": (search or "").lower(), "after": after}
    chosen |= {"kinds": [kind.__name__ for kind in kinds], "limit": ALL if limit is None else limit}
    return _only(kinds, _read(tx, "requests", require_market(tx), **chosen))


def last_indexed(tx: Transaction) -> int | None:
    """The number up to which `matching` misses none, or None if that takes the market's lock."""
    return next((row["last"] for row in tx.rows("last_indexed_request")), None)


def linked(tx: Transaction, numbers: Collection[int]) -> list[Linked]:
    if not numbers:
        return []
    return _read(tx, "numbered_requests", require_market(tx), rows=list(numbers))


def numbered(tx: Transaction, numbers: Collection[int]) -> list[AnyRequest]:
    return _only(REQUESTS, linked(tx, numbers))


def untold(tx: Transaction) -> list[AnyRequest]:
    """The accepted requests whose people have not been told what became of their promise."""
    found = _only(REQUESTS, _read(tx, "changed_promises", require_market(tx)))
    return [each for each in found if each.is_untold]


def results(tx: Transaction, numbers: Collection[int]) -> list[Result]:
    return _only([Result], linked(tx, numbers))


def all_locked(tx: Transaction, numbers: Iterable[int]) -> list[Linked]:
    """Without their details. An answer in Cypher is either seen, or comes after our commit."""
    if not (rows := sorted(set(numbers))):
        return []
    tx.rows("lock_requests", rows=rows)
    return _read(tx, "numbered_requests", None, rows=rows)


def asked_locked(tx: Transaction, numbers: Iterable[int]) -> list[Asked]:
    return [each for each in all_locked(tx, numbers) if isinstance(each, Asked)]


def locked(tx: Transaction, numbers: Iterable[int], kind: type[L]) -> dict[int, L]:
    """Those of `all_locked` that are of this kind, by number."""
    return {request.number: request for request in _only([kind], all_locked(tx, numbers))}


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
    found = _only([Invitation], linked(tx, [row["number"] for row in rows]))
    return [each for each in found if each.state is InvitationState.INVITED]


def pairs_asked(tx: Transaction, agents: Collection[str], loosely: bool = True) -> dict[int, Pair]:
    """The agents' requests by rising number."""
    rows = (row for row in sent_to(tx, agents, loosely) if row["resource"] is not None)
    return {row["number"]: (row["agent"], row["resource"]) for row in rows}


def latest(tx: Transaction, typed: Collection[Pair | Holder]) -> list[int | None]:
    """The number of the latest request about each pair, or to each owner."""
    agents = {each[0] for each in typed if not isinstance(each, Holder)}
    found = {_canonical(pair): number for number, pair in pairs_asked(tx, agents).items()}
    if any(isinstance(each, Holder) for each in typed):
        found |= {_canonical(each.holder): each.number for each in owners(tx).requests}
    return [found.get(_canonical(subject)) for subject in typed]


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


def _canonical(subject: Pair | Holder) -> tuple[str | None, ...]:
    """A pair has no None, so it equals no holder."""
    return tuple(name and canonical_id(name) for name in subject)


def _only(kinds: Sequence[type[L]], found: list[Linked]) -> list[L]:
    return [each for each in found for kind in kinds if isinstance(each, kind)]


def _read(tx: Transaction, query: str, settings: Row | None, **parameters: object) -> list[Linked]:
    """With their details, given the market's `settings`."""
    columns, found = settings["agent_details"] if settings else [], list[Linked]()
    rows = [each["request"] for each in tx.rows(query, details=columns, **parameters)]
    named = (Holder(row["resource"], row["group"]) for row in rows if row["agent"] is None)
    owned = holders(tx, named, settings) if settings else {}
    for row in rows:
        if row["agent"] is None:
            row["details"] = owned.get(Holder(row["resource"], row["group"]), {}).get("details", {})
        else:
            row["details"] = dict.fromkeys(columns) | dict(row["details"] or ())
        try:
            found.append(_KINDS[row["kind"]].model_validate(row))
        except ValidationError as error:
            name = error.errors()[0]["loc"][0]
            raise BadRecordError(
                f"request {row['number']} of market {tx.market!r} has a bad {name}: {row[name]!r}"
            ) from None
    return found
