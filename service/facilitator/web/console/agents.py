"""Looking up one agent, and changing, removing or forgetting it."""

import json
from typing import Annotated, Literal

from fastapi import APIRouter, Form, Response

from facilitator.client import Client
from facilitator.errors import InputError
from facilitator.guessed_pairs import is_guess
from facilitator.store.connection import Row
from facilitator.tables.numerals import parse_number
from facilitator.web import files
from facilitator.web.console.careful import Carefully
from facilitator.web.console.loading import forget_uploads
from facilitator.web.console.place import LIVE, At, PageNumber, Place, Units
from facilitator.web.context import Acting
from facilitator.web.paths import POLICY
from facilitator.web.queues import ANALYSES, queued

router = APIRouter(prefix=POLICY)

# A form may have 1,000 fields, and a choice takes three.
_MOST_CHOICES = 300


@router.get("/agents", dependencies=LIVE)
def agents_page(
    client: Acting,
    at: At,
    only: Literal["", "sure", "at_risk", "no_chance"] = "",
    search: str = "",
    page: PageNumber = 1,
) -> Response:
    listed = client.listings.agents(at.market, at.policy, search, page, only)
    return at.page("agents", listed=listed, only=only, campaign=at.campaign(client))


@router.post("/agents")
def add_agent(client: Acting, at: At, name: Annotated[str, Form()]) -> Response:
    is_new = client.set_agent(at.market, name.strip())
    return at.see("agent", id=name.strip(), done="added" if is_new else "known")


@router.get("/agent")
@queued(ANALYSES)
def agent_page(client: Acting, at: At, id: str) -> Response:
    held = client.personal_data(at.market, id)
    agent, sentences = held["agent"], [f"{id} is no longer in the market."]
    if held["in_market"]:
        try:
            sentences = client.explain(at.market, at.policy, agent).sentences
        except InputError as error:
            sentences = [at.words.plain(f"There is no explanation: {error}.")]
    rows = [each for each in client.listings.all_requests(at.market, agent) if each.agent == agent]
    listed = [pair for pair in held["pairs"] if pair["answer"] or not is_guess(pair["reasons"])]
    return at.page(
        "agent",
        agent=agent,
        found=client.listings.agent(at.market, at.policy, agent),
        sentences=sentences,
        rows=rows,
        choices=listed[:_MOST_CHOICES],
        unshown=len(held["pairs"]) - len(listed[:_MOST_CHOICES]),
        resources=client.listings.resources(at.market)["ids"],
        is_barred=any(each["stop_asking"] for each in held["requests"] + held["invitations"])
        or any(each.bars_asking and not each.forgiven for each in rows),
    )


@router.get("/agent.json")
def agent_file(client: Acting, at: At, id: str) -> Response:
    held = json.dumps(
        client.personal_data(at.market, id), indent=1, ensure_ascii=False, default=str
    )
    return files.text("held.json", "application/json", held)


@router.post("/agent")
def let_be_asked(client: Acting, at: At, id: str) -> Response:
    client.ask_again(at.market, id)
    return at.see("agent", id=id, done="resumed")


@router.post("/agent/details")
@queued(ANALYSES)
def save_details(
    client: Acting,
    at: At,
    careful: Carefully,
    id: str,
    name: Annotated[str, Form()],
    demand: Annotated[Units, Form()],
) -> Response:
    now, new_id = _stored(client, at, id), careful.texts("name")[0].strip()
    given = dict(zip(careful.texts("column"), careful.texts("value"), strict=False))
    changed = {
        column: given[column].strip() or None
        for column, value in now["details"]
        if given.get(column) not in (None, "" if value is None else str(value))
    }
    is_renamed = new_id != id.strip()

    def change(inside: Client) -> None:
        if changed or demand != now["demand"]:
            inside.set_agent(at.market, id, demand=demand, attributes=changed)
        if is_renamed:
            inside.rename_agent(at.market, id, new_id)

    then = at.see("agent", id=new_id if is_renamed else id, done="saved")
    return careful.make(at, f"Save these details of {name}?", change, then)


@router.post("/agent/choices")
@queued(ANALYSES)
def save_choices(client: Acting, at: At, careful: Carefully, id: str) -> Response:
    stored = {pair["resource"]: pair for pair in _stored(client, at, id)["pairs"]}
    rows = list(zip(*map(careful.texts, ("resource", "how", "number")), strict=False))

    def change(inside: Client) -> None:
        for typed, how, number in rows:
            if resource := typed if typed in stored else typed.strip():
                _save_choice(inside, at.market, id, resource, how, number, stored.get(resource))

    then = at.see("agent", id=id, done="saved")
    return careful.make(at, f"Save these choices of {id}?", change, then)


@router.post("/agent/remove")
@queued(ANALYSES)
def remove_agent(at: At, careful: Carefully, id: str) -> Response:
    def change(inside: Client) -> str:
        inside.remove_agent(at.market, id)
        return (
            "Their choices and details go, and any yes of theirs no longer takes from the budget. "
            "Their requests and answers stay, in case they return."
        )

    then = at.see("agent", id=id, done="removed")
    return careful.make(at, f"Take {id} out of the market?", change, then, always_ask=True)


@router.post("/agent/forget")
@queued(ANALYSES)
def forget_agent(
    client: Acting, at: At, id: str, is_sure: Annotated[bool, Form()] = False
) -> Response:
    client, warnings = client.collecting_warnings()
    if is_sure:
        client.forget_agent(at.market, id)
        forget_uploads(at.market)
        return at.see("agents", done="partly forgotten" if warnings else "forgotten")
    held = client.personal_data(at.market, id)
    return at.page("forget", agent=held["agent"], in_market=held["in_market"])


def _stored(client: Client, at: Place, agent: str) -> Row:
    if found := client.listings.agent(at.market, at.policy, agent):
        return found
    raise InputError(f"agent {agent!r} is no longer in the market")


def _save_choice(
    client: Client, market: str, agent: str, resource: str, how: str, typed: str, now: Row | None
) -> None:
    """`typed` is the rank of a choice that can be `given`, and the cost of one to be `asked`."""
    if how not in ("given", "asked"):
        if now:
            client.remove_pair(market, agent, resource)
        return
    number = parse_number(typed) if typed.strip() else None
    if typed.strip() and not (number and number > 0 and (how == "asked" or number.is_integer())):
        kind = "a number above 0" if how == "asked" else "a whole number from 1"
        raise InputError(f"the number beside {resource!r} must be {kind}, not {typed!r}")
    discomfort, rank = (number or 1, None) if how == "asked" else (0, number and int(number))
    if not now or now["discomfort"] != discomfort or rank not in (None, now["rank"]):
        # What staff have entered is no longer a guess.
        reasons: list[str] | None = [] if now and is_guess(now["reasons"]) else None
        client.set_pair(market, agent, resource, discomfort, reasons=reasons, rank=rank or None)
