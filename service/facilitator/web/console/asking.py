"""Whom to ask, and asking them."""

from typing import Annotated

from fastapi import APIRouter, Form, Response

from facilitator.campaign.standing import overpromised
from facilitator.guessed_pairs import RARELY_ACCEPTED, is_guess
from facilitator.web.console.place import LIVE, At, PageNumber
from facilitator.web.context import Acting
from facilitator.web.forms import SentId
from facilitator.web.paths import POLICY
from facilitator.web.queues import WAITS, queued

router = APIRouter(prefix=POLICY)

_Ticked = Annotated[list[SentId], Form(default_factory=list)]


@router.get("/advice", dependencies=LIVE)
def advice_page(client: Acting, at: At, search: str = "", page: PageNumber = 1) -> Response:
    listed = client.listings.advice(at.market, at.policy, search, page)
    has_guesses = any(is_guess(row["reasons"]) for row in listed.rows)
    return at.page(
        "advice",
        listed=listed,
        places=client.listings.advised_places(at.market, at.policy, search, page),
        rarely_accepted=RARELY_ACCEPTED if has_guesses else "",
        advice=client.listings.advice_totals(at.market, at.policy),
        overpromised=overpromised(client.listings.request_counts(at.market), at.settings.guarantee),
    )


@router.post("/ask")
@queued(WAITS)
def ask_them(
    client: Acting,
    at: At,
    agents: _Ticked,
    resources: _Ticked,
    groups: _Ticked,
    limit: Annotated[int | None, Form(ge=1)] = None,
    expires: Annotated[str | None, Form()] = None,
    only_ticked: Annotated[bool, Form()] = False,
) -> Response:
    """Whoever has ticked some means those, whichever button they press."""
    if only_ticked and not (agents or resources or groups):
        return at.see("advice", done="none ticked")
    made = client.ask(
        at.market,
        at.policy,
        limit=limit,
        expires=expires,
        agents=agents,
        resources=resources,
        groups=groups,
    )
    return at.see("requests", done="asked" if made else "nobody", count=str(len(made)))


@router.post("/skip")
def skip(client: Acting, at: At, agent: str) -> Response:
    client.skip(at.market, at.policy, agent)
    return at.see("advice", done="skipped")
