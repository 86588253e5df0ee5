"""Invitations, options and offers."""

from fastapi import APIRouter, Request
from pydantic import Field

from facilitator.campaign.records import Offer
from facilitator.campaign.states import InvitationState
from facilitator.web.api import documents
from facilitator.web.api.campaign import After, Asking, Limit, paged, with_warnings
from facilitator.web.api.documents import Body, Json, sends
from facilitator.web.context import Acting, as_seen
from facilitator.web.paths import MARKET, POLICY
from facilitator.web.queues import WAITS, queued, waits_if_asked

router = APIRouter(tags=["open call"])


class Offering(Body):
    agent: str
    resources: list[str] = Field(min_length=1)


class Uninviting(Body):
    agents: list[str] | None = Field(None, description="By default, all")


@router.post(f"{POLICY}/invite", responses=sends(list[documents.NewInvitation]))
@queued(WAITS)
def invite(client: Acting, market: str, policy: str, asking: Asking | None = None) -> Json:
    """Wait for current advice, invite those who are not sure of a place, and return those.

    A warning comes in the header `Facilitator-Warning`.
    """
    given = (asking or Asking.model_validate({})).model_dump()
    client, said = client.collecting_warnings()
    return with_warnings(client.invite(market, policy, **given), said)


@router.get(f"{MARKET}/invitations", responses=sends(list[documents.Invitation]))
def list_invitations(
    request: Request,
    client: Acting,
    market: str,
    state: InvitationState | None = None,
    search: str | None = None,
    after: After = 0,
    limit: Limit = 1000,
) -> Json:
    """Those whose `number` is above `after`. A read-only token gets no `link`."""
    rows = client.invitations(market, state=state, search=search, after=after, limit=limit + 1)
    return paged(request, as_seen(request, rows), limit, "number")


@router.post(f"{MARKET}/uninvite", responses=sends(list[documents.Invitation]))
def uninvite(client: Acting, market: str, whom: Uninviting | None = None) -> Json:
    """End invitations and standing offers, and return the invitations."""
    return Json(client.uninvite(market, whom.agents if whom else None))


@router.get(POLICY + "/agents/{agent:name}/options", responses=sends(list[documents.Option]))
def list_options(client: Acting, market: str, policy: str, agent: str, search: str = "") -> Json:
    """The agent's relaxable pairs whose resource has room, mildest first."""
    client, said = client.collecting_warnings()
    return with_warnings(client.options(market, policy, agent, search=search), said)


@router.post(f"{POLICY}/offers", responses=sends(list[documents.Offered]))
@queued(waits_if_asked)
def offer(
    client: Acting,
    market: str,
    policy: str,
    given: Offering,
    undo: bool = False,
    wait: bool = False,
) -> Json:
    """Record that the agent would accept any of the resources, or with `undo` take that back."""
    return Json(client.offer(market, policy, given.agent, given.resources, undo=undo, wait=wait))


@router.get(f"{MARKET}/offers", responses=sends(list[Offer]))
def list_offers(client: Acting, market: str) -> Json:
    """Those that have not taken effect."""
    return Json(client.offers(market))
