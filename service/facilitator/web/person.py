"""One person's request, invitation or result. Its link is all the proof that it needs."""

from typing import Annotated, Any, Literal

from anyio import to_thread
from fastapi import APIRouter, Form, Query, Request, Response
from pydantic import BaseModel, Field

from facilitator.campaign import records
from facilitator.campaign.moves import settled
from facilitator.campaign.news import call_stage, stage, wording
from facilitator.campaign.outlook import Outlook
from facilitator.campaign.policy import PolicySettings
from facilitator.engine.terms import MAX_UNITS
from facilitator.errors import InputError, NotFoundError
from facilitator.store.campaign.open_call import NotAnOptionError
from facilitator.store.listings.pages import Listings
from facilitator.web.context import service_of
from facilitator.web.forms import SentId
from facilitator.web.pages import page, see
from facilitator.web.paths import path

router = APIRouter(prefix="/r/{key}")

# How many options need no search, are shown at first, and are added at a click.
_FEW_OPTIONS, _FIRST_OPTIONS, _MORE_OPTIONS = 10, 30, 100
# A form may have 1,000 fields.
_MOST_OPTIONS = 900

_Places = Annotated[int, Field(ge=0, le=MAX_UNITS)]


class Choosing(BaseModel):
    """How far a person has come on the page. It travels in the address, and changes nothing."""

    resource: list[SentId] = []
    search: str = ""
    shown: int = Field(default=_FIRST_OPTIONS, ge=1, le=_MOST_OPTIONS)
    step: Literal["search", "more", "confirm"] = "search"
    places: _Places | None = None


class Sent(BaseModel):
    """A POST is final: the page has its person confirm a yes before it sends one."""

    answer: Literal["yes", "no"] | None = None
    resource: list[SentId] = []
    take_back: list[SentId] = []
    #: An owner's answer. Without it, a yes is to all that are asked for.
    places: _Places | None = None
    stop_asking: bool = False


@router.get("")
def show_request(request: Request, key: str, choosing: Annotated[Choosing, Query()]) -> Response:
    """Changes nothing, since mail scanners open links."""
    return _current_page(request, key, choosing)


@router.post("")
async def answer_request(request: Request, key: str, sent: Annotated[Sent, Form()]) -> Response:
    asked, answers = await to_thread.run_sync(_linked, request, key), service_of(request).answers
    said, refusal = _said(asked, sent), None
    if said:
        try:
            await answers.hand_in(asked.market, said)
        except InputError as error:
            refusal = "not_an_option" if isinstance(error, NotAnOptionError) else "too_late"
    if sent.stop_asking and (
        refusal or not isinstance(said, records.Reply | records.Grant)
    ):  # that wish is never too late
        await answers.stop_asking(asked.market, key)
    if not refusal:
        return see(path("r", key))
    return await to_thread.run_sync(_current_page, request, key, Choosing(), refusal)


def _said(
    asked: records.Linked, sent: Sent
) -> records.Reply | records.Grant | records.Offering | None:
    if isinstance(asked, records.ExtraRequest):
        if sent.answer or sent.places is not None:
            places = 0 if sent.answer == "no" else sent.places
            return records.Grant(asked.holder, places, sent.stop_asking, asked.number)
        if not sent.stop_asking:
            raise InputError("an answer is a number of places, or yes or no")
        return None
    if sent.answer and isinstance(asked, records.Request):
        return records.Reply(*asked.pair, sent.answer, sent.stop_asking, asked.number)
    if sent.resource and sent.take_back:
        raise InputError("send resources to offer or resources to take back, and not both")
    if resources := sent.resource or sent.take_back:
        undo = bool(sent.take_back)
        return records.Offering(asked.policy, asked.agent, resources, undo, asked.number)
    if sent.answer or not sent.stop_asking:
        is_request = isinstance(asked, records.Request)
        raise InputError("an answer is yes or no" if is_request else "tick at least one option")
    return None


def person_page(
    request: Request,
    asked: records.Linked,
    settings: PolicySettings,
    outlook: Outlook,
    choosing: Choosing,
    refusal: str | None = None,
    is_preview: bool = False,
) -> Response:
    """It says nothing of causes, which are worded for staff. `refusal` names a phrase."""
    shown = call = None  # with neither, the page is that of a result
    choices, listings = None, service_of(request).client.listings
    if isinstance(asked, records.ExtraRequest):
        shown = stage(asked)
        if shown == "open" and choosing.step == "confirm":  # so the page speaks of that many
            asked = asked.model_copy(
                update={"counted": min(choosing.places or asked.places, asked.places)}
            )
    elif not (isinstance(asked, records.Result) or outlook.is_closed):
        shown = stage(asked) if isinstance(asked, records.Request) else None
        if (call := call_stage(asked, outlook)) == "choosing":
            choices = _choices(listings, asked, choosing)
    others = [each for each in outlook.requests if call and each.number != asked.number]
    return page(
        request,
        "person.html",
        409 if refusal else 200,
        asked=asked,
        is_owner=asked.agent is None,
        stage=shown,
        call=call,
        say=wording(asked, settings, outlook),
        outlook=outlook,
        others=[(each, stage(each), wording(each, settings, outlook)) for each in others],
        choosing=choosing,
        choices=choices,
        refusal=refusal,
        is_preview=is_preview,
        zone=settings.time_zone,
    )


def _choices(
    listings: Listings, asked: records.Request | records.Invitation, choosing: Choosing
) -> dict[str, Any]:
    """What is `ticked`, even if a search would hide it or it has gone, and the `rest` to show."""
    ticked = listings.named_options(asked, choosing.resource)
    shown = min(choosing.shown + _MORE_OPTIONS * (choosing.step == "more"), _MOST_OPTIONS)
    found = listings.options(asked, choosing.search, shown + 1)
    return {
        "ticked": ticked,
        "is_any_lost": len(ticked) < len(set(choosing.resource)),
        "rest": [o for o in found[:shown] if not (o.is_offered or o.resource in choosing.resource)],
        "is_any_found": bool(found),
        "shown": shown,
        "has_more": len(found) > shown and shown < _MOST_OPTIONS,
        "has_search": bool(choosing.search) or len(found) > _FEW_OPTIONS,
    }


def _current_page(
    request: Request, key: str, choosing: Choosing, refusal: str | None = None
) -> Response:
    asked, listings = settled(_linked(request, key)), service_of(request).client.listings
    policies = listings.policies(asked.market)
    # A request outlives its policy.
    settings = next((p.settings for p in policies if p.policy == asked.policy), PolicySettings())
    return person_page(request, asked, settings, listings.outlook_of(asked), choosing, refusal)


def _linked(request: Request, key: str) -> records.Linked:
    service = service_of(request)
    asked = service.link_guesses.look_up(request, key, service.client.listings.linked_request)
    if isinstance(asked, records.Linked):
        return asked
    raise NotFoundError("this link opens no request: check that it was copied whole")
