"""Recording answers, changing them, and dealing with broken promises."""

from contextlib import closing
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Form, Response, UploadFile

from facilitator.campaign.standing import by_state
from facilitator.campaign.states import State
from facilitator.client import Client
from facilitator.inputs.replies import write_accepted, write_states
from facilitator.web import files
from facilitator.web.console.careful import Carefully
from facilitator.web.console.place import LIVE, At, PageNumber, Place
from facilitator.web.context import Acting, as_seen
from facilitator.web.paths import POLICY
from facilitator.web.queues import ANALYSES, queued
from facilitator.web.uploads import Files, Sheets

router = APIRouter(prefix=POLICY)

_Number = Annotated[int | None, Form(ge=1, le=10**15)]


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
    client: Acting,
    at: At,
    answer: Annotated[Literal["yes", "no", "stop", "withdraw", "undo", "resumed"], Form()],
    agent: str | None = None,
    resource: str | None = None,
    group: str | None = None,
    places: Annotated[int | None, Form(ge=0)] = None,
    number: _Number = None,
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
    return _back(at, said)


@router.post("/requests/change")
@queued(ANALYSES)
def change_answer(
    at: At,
    careful: Carefully,
    to: Annotated[Literal["yes", "no", "undo"], Form()],
    agent: str | None = None,
    resource: str | None = None,
    group: str | None = None,
    number: _Number = None,
) -> Response:
    def change(inside: Client) -> str:
        if agent is None:
            inside.grant(at.market, undo=True, number=number, resource=resource, group=group)
            return "Any places that were granted no longer count, and they can be asked again."
        if to == "yes":
            return _offer(inside, at, agent, resource or "")
        inside.decline(at.market, agent, resource or "")
        return f"{agent} is no longer promised {resource}, and is sent no letter about that."

    question = f"Change the answer of {agent} about {resource} to {to}?"
    if agent is None:
        question = f"Take back the answer about {resource or group}?"
    then = _back(at, "undo" if agent is None else to)
    return careful.make(at, question, change, then, always_ask=True)


@router.post("/answers")
def record_sheet(client: Acting, at: At, sheet: UploadFile) -> Response:
    with closing(Sheets(Files(pairs=sheet, others=[]))) as sheets, sheets.naming_errors():
        recorded = client.answer_file(at.market, sheets.only())
    return at.see("requests", done="sheet", count=str(len(recorded)))


@router.get("/requests.csv")
def requests_sheet(client: Acting, at: At, state: str = "") -> Response:
    rows = as_seen(at.request, client.requests(at.market, state=state or None))
    if state == State.ACCEPTED:
        return files.sheet("requests", write_accepted, client.additions(at.market), rows)
    return files.sheet("requests", write_states, rows)


@router.post("/settle")
def settle(
    client: Acting,
    at: At,
    agent: str | None = None,
    resource: str | None = None,
    group: str | None = None,
) -> Response:
    client.settle(at.market, agent, resource=resource, group=group)
    return at.see("", done="settled")


@router.post("/send-promises")
def send_promises(client: Acting, at: At) -> Response:
    return at.see("", done="queued" if client.letters.send_promises(at.market) else "no letter")


def _offer(client: Client, at: Place, agent: str, resource: str) -> str:
    """A late yes goes through the rule as an offer, so it takes no place from anyone."""
    client.offer(at.market, at.policy, agent, [resource])
    run, pair = client.what_if(at.market, at.policy).before, {"agent": agent, "resource": resource}
    if pair not in run["taken"]:
        return (
            f"{resource} cannot be given to {agent} just now: it has no room, is not needed, or "
            "does not fit the budget. The yes would stand, and count if that changes."
        )
    if any(pair.items() <= each.items() for each in run["advice"]):
        return "The yes would count once enough others have said yes."
    return f"The yes would take effect at once, and make {agent} sure of a place."


def _back(at: Place, done: str) -> Response:
    query = at.request.query_params
    kept = {name: query[name] for name in ("state", "search", "page") if name in query}
    return at.see("requests", **kept, done=done)
