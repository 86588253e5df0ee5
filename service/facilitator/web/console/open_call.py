"""Inviting those who are not sure of a place, and what they offer."""

from typing import Annotated

from fastapi import APIRouter, Form, Response

from facilitator.campaign.standing import overpromised
from facilitator.inputs.replies import write_invitations
from facilitator.web import files
from facilitator.web.console.place import LIVE, At, PageNumber
from facilitator.web.context import Acting, as_seen
from facilitator.web.paths import POLICY
from facilitator.web.queues import WAITS, queued

router = APIRouter(prefix=POLICY)


@router.get("/open-call", dependencies=LIVE)
def open_call_page(client: Acting, at: At, search: str = "", page: PageNumber = 1) -> Response:
    return at.page(
        "open_call",
        campaign=at.campaign(client),
        totals=client.listings.call_totals(at.market, at.policy),
        advice=client.listings.advice_totals(at.market, at.policy),
        listed=client.listings.invitations(at.market, at.policy, search, page),
        overpromised=overpromised(client.listings.request_counts(at.market), at.settings.guarantee),
    )


@router.post("/invite")
@queued(WAITS)
def invite_them(
    client: Acting,
    at: At,
    limit: Annotated[int | None, Form(ge=1)] = None,
    expires: Annotated[str | None, Form()] = None,
) -> Response:
    made = client.invite(at.market, at.policy, limit=limit, expires=expires)
    return at.see("open-call", done="invited" if made else "nobody", count=str(len(made)))


@router.post("/uninvite")
def end_invitations(client: Acting, at: At, agent: str | None = None) -> Response:
    """The id is in the address, since a form's field would change its line breaks."""
    client.uninvite(at.market, None if agent is None else [agent])
    return at.see("open-call", done="uninvited")


@router.get("/invitations.csv")
def invitations_sheet(client: Acting, at: At) -> Response:
    rows = as_seen(at.request, client.invitations(at.market, state="invited"))
    return files.sheet("invitations", write_invitations, rows)
