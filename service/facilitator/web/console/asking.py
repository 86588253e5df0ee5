"""Whom to ask, asking them, and their answers."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Form, Request, Response

from facilitator.campaign.standing import by_state, overpromised
from facilitator.campaign.states import State
from facilitator.guessed_pairs import RARELY_ACCEPTED, is_guess
from facilitator.inputs.replies import write_accepted, write_states
from facilitator.web import files
from facilitator.web.console.place import LIVE, At, PageNumber
from facilitator.web.context import Acting, as_seen
from facilitator.web.paths import POLICY
from facilitator.web.queues import WAITS, queued

router = APIRouter(prefix=POLICY)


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
    limit: Annotated[int | None, Form(ge=1)] = None,
    expires: Annotated[str | None, Form()] = None,
) -> Response:
    made = client.ask(at.market, at.policy, limit=limit, expires=expires)
    return at.see("requests", done="asked" if made else "nobody")


@router.get("/requests", dependencies=LIVE)
def requests_page(
    client: Acting, at: At, state: str = "", search: str = "", page: PageNumber = 1
) -> Response:
    return at.page(
        "requests",
        listed=client.listings.requests(at.market, state or None, search, page),
        counts=by_state(client.listings.request_counts(at.market)),
        state=state,
    )


@router.post("/requests")
def record_answer(
    request: Request,
    client: Acting,
    at: At,
    answer: Annotated[Literal["yes", "no", "stop", "withdraw", "undo", "resumed"], Form()],
    agent: str | None = None,
    resource: str | None = None,
    group: str | None = None,
    places: Annotated[int | None, Form(ge=0)] = None,
    number: Annotated[int | None, Form(ge=1, le=10**15)] = None,
) -> Response:
    """The ids are in the address, since a form's fields would change their line breaks."""
    said = "no" if answer == "stop" else answer
    owned: dict[str, Any] = {"resource": resource, "group": group}
    if said == "withdraw":
        client.withdraw(at.market, agent, **owned)
    elif agent is not None:
        client.answer(at.market, agent, resource or "", said, stop_asking=answer == "stop")
    elif said == "resumed":
        client.ask_again(at.market, **owned)
    elif said == "undo":
        client.grant(at.market, undo=True, number=number, **owned)
    else:
        client.grant(
            at.market, places if said == "yes" else 0, stop_asking=answer == "stop", **owned
        )
    query = request.query_params
    kept = {name: query[name] for name in ("state", "search", "page") if name in query}
    return at.see("requests", **kept, done=said)


@router.get("/requests.csv")
def requests_sheet(client: Acting, at: At, state: str = "") -> Response:
    rows = as_seen(at.request, client.requests(at.market, state=state or None))
    if state == State.ACCEPTED:
        return files.sheet("requests", write_accepted, client.additions(at.market), rows)
    return files.sheet("requests", write_states, rows)
