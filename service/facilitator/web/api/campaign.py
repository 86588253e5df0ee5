"""Asking people, their answers, and the feed of events."""

from typing import Annotated, Literal
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Query, Request
from pydantic import Field

from facilitator.campaign.records import Document
from facilitator.campaign.states import State
from facilitator.engine.terms import MAX_UNITS
from facilitator.web.api import documents
from facilitator.web.api.documents import Body, Json, sends
from facilitator.web.context import Acting, as_seen
from facilitator.web.paths import MARKET, POLICY
from facilitator.web.queues import ANALYSES, WAITS, queued, waits_if_asked

router = APIRouter(tags=["campaign"])

_PAIR = MARKET + "/pairs/{agent:name}/{resource:name}"
_MOST_ROWS = 10_000

After = Annotated[int, Query(ge=0, le=10**15)]
Limit = Annotated[int, Query(ge=1, le=_MOST_ROWS, description="A `Link` header leads to the rest")]


class Asking(Body):
    limit: int | None = Field(None, ge=0, le=10**9, description="Only the first so many")
    expires: str | None = Field(None, description="As 48h or 7d. By default the policy's")


class AskingSome(Asking):
    agents: list[str] = Field([], description="If any of these three are named, only they")
    resources: list[str] = Field([], description="Whose owners to ask")
    groups: list[str] = Field([])


class Owned(Body):
    resource: str | None = None
    group: str | None = None


class Asked(Owned):
    agent: str | None = Field(None, description="None: the owner of the resource or the group")


class Grant(Owned):
    places: int | None = Field(None, ge=0, le=MAX_UNITS, description="0 is no. Null: all")
    stop_asking: bool = False
    undo: bool = Field(False, description="Take the latest answer back instead")


class Answer(Body):
    agent: str
    resource: str
    answer: Literal["yes", "no"]
    stop_asking: bool = False


@router.post(f"{POLICY}/ask", responses=sends(list[documents.AnyRequest]))
@queued(WAITS)
def ask(client: Acting, market: str, policy: str, asking: AskingSome | None = None) -> Json:
    """Wait for current advice, make requests of what is not yet asked, and return those.

    A warning comes in the header `Facilitator-Warning`.
    """
    given = (asking or AskingSome.model_validate({})).model_dump()
    client, said = client.collecting_warnings()
    made = client.ask(market, policy, **given)
    return with_warnings(made, said)


@router.get(f"{MARKET}/requests", responses=sends(list[documents.AnyRequest]))
def list_requests(
    request: Request,
    client: Acting,
    market: str,
    state: State | None = None,
    search: str | None = None,
    after: After = 0,
    limit: Limit = 1000,
) -> Json:
    """Those whose `number` is above `after`. A read-only token gets no `link`."""
    rows = client.requests(market, state=state, search=search, after=after, limit=limit + 1)
    return paged(request, as_seen(request, rows), limit, "number")


@router.post(f"{MARKET}/answers", responses=sends(documents.Request))
@queued(waits_if_asked)
def answer(client: Acting, market: str, given: Answer, wait: bool = False) -> Json:
    """Answer a request. With `wait`, return it as it is once the workers have seen the answer."""
    return Json(client.answer(market, **given.model_dump(), wait=wait))


@router.post(f"{MARKET}/grants", responses=sends(documents.ExtraRequest))
@queued(waits_if_asked)
def grant(client: Acting, market: str, given: Grant, wait: bool = False) -> Json:
    """Answer a request for extra places. A warning comes in the header `Facilitator-Warning`."""
    client, said = client.collecting_warnings()
    return with_warnings(client.grant(market, **given.model_dump(), wait=wait), said)


@router.post(f"{MARKET}/withdrawals", responses=sends(documents.AnyRequest))
def withdraw(client: Acting, market: str, asked: Asked) -> Json:
    """Take back a held request, or let an expired one be advised again."""
    return Json(client.withdraw(market, **asked.model_dump()))


@router.post(MARKET + "/agents/{agent:name}/ask-again", status_code=204)
def ask_again(client: Acting, market: str, agent: str) -> None:
    """Forget the agent's refusals, its wish for no more requests, and those that staff withdrew."""
    client.ask_again(market, agent)


@router.post(POLICY + "/agents/{agent:name}/skip", status_code=204)
def skip(client: Acting, market: str, policy: str, agent: str) -> None:
    """Neither ask nor invite the agent until `ask-again`, so that others are advised instead."""
    client.skip(market, policy, agent)


@router.post(f"{MARKET}/settlements", status_code=204)
def settle(client: Acting, market: str, whose: Asked) -> None:
    """Note that staff have dealt with an agent's or owner's broken promise or lost guarantee."""
    client.settle(market, **whose.model_dump())


@router.post(f"{MARKET}/owners/ask-again", status_code=204)
def ask_owner_again(client: Acting, market: str, owned: Owned) -> None:
    """The same for the owner of a resource or a group."""
    client.ask_again(market, **owned.model_dump())


@router.post(_PAIR + "/{verb}", responses=sends(documents.Accepted))
@queued(ANALYSES)
def accept_or_decline(
    client: Acting,
    market: str,
    agent: str,
    resource: str,
    verb: Literal["accept", "decline"],
    undo: bool = False,
    dry_run: bool = False,
) -> Json:
    """On a held request this is an answer. On any other pair it acts at once, with no guarantee."""
    client, said = client.collecting_warnings()
    result = getattr(client, verb)(market, agent, resource, undo=undo, dry_run=dry_run)
    return Json(result | {"warnings": said})


@router.get(f"{POLICY}/campaign", responses=sends(documents.Campaign))
def show_campaign(client: Acting, market: str, policy: str) -> Json:
    return Json(client.campaign(market, policy).as_json())


@router.get(f"{MARKET}/events", responses=sends(list[documents.Event]))
def list_events(
    request: Request, client: Acting, market: str, after: After = 0, limit: Limit = 1000
) -> Json:
    """Those whose `id` is above `after`, in order."""
    return paged(request, client.events(market, after=after, limit=limit + 1), limit, "id")


def with_warnings(rows: list[Document] | Document, said: list[str]) -> Json:
    """A list or a record has no place for them but a header."""
    return Json(
        rows, headers={"Facilitator-Warning": quote("; ".join(said), " ,:;")} if said else {}
    )


def paged(request: Request, rows: list[Document], limit: int, key: str) -> Json:
    if len(rows) <= limit:
        return Json(rows)
    query = urlencode(dict(request.query_params) | {"after": rows[limit - 1][key]})
    return Json(rows[:limit], headers={"Link": f'<{request.scope["path"]}?{query}>; rel="next"'})
