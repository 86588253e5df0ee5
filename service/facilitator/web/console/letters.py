"""What people are told: the wording of their page, and the letters."""

from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Depends, Form, Query, Request, Response

from facilitator.campaign.news import example
from facilitator.campaign.outlook import Outlook
from facilitator.campaign.states import PREVIEWS
from facilitator.engine.results import Relaxation
from facilitator.errors import InputError
from facilitator.phrases import BLANKS, DEFAULTS, own_phrases
from facilitator.web.console.place import At, SettingsSent
from facilitator.web.context import Acting
from facilitator.web.paths import POLICY
from facilitator.web.person import Choosing, person_page

router = APIRouter(prefix=POLICY)


async def _form(request: Request) -> dict[str, object]:
    return dict(await request.form())


@router.get("/letters")
def letters_page(client: Acting, at: At, kind: str = "request") -> Response:
    letter, totals = None, client.listings.advice_totals(at.market, at.policy)
    kinds = [
        k for k in PREVIEWS if (totals.owners if k == "extra" else totals.requests > totals.owners)
    ]
    shown = "extra" if kinds == ["extra"] else kind
    if is_due := kind == "promise" and bool(client.listings.untold(at.market)):
        kinds, shown = [*kinds, kind], kind
    with suppress(InputError):  # nobody is advised
        letter = client.letters.preview(at.market, at.policy, kind=shown)
    return at.page(
        "letters",
        letter=letter,
        kinds=kinds,
        is_due=is_due,
        outbox=client.letters.outbox(at.market)[0],
        own=own_phrases(at.settings.phrases),
        defaults=DEFAULTS,
        blanks=BLANKS,
    )


@router.post("/letters")
def save_letters(client: Acting, at: At, sent: SettingsSent) -> Response:
    client.set_policy(at.market, at.policy, **sent)
    return at.see("letters", done="saved")


@router.post("/letters/retry")
def retry_letters(client: Acting, at: At, all_open: Annotated[bool, Form()] = False) -> Response:
    queued = client.letters.retry(at.market, all_open=all_open)
    return at.see("letters", done="queued" if queued else "no letter")


@router.post("/phrases")
def save_phrases(
    client: Acting, at: At, given: Annotated[dict[str, object], Depends(_form)]
) -> Response:
    client.set_policy(at.market, at.policy, phrases=given)
    return at.see("letters", done="saved")


@router.get("/preview")
@router.get("/preview-invitation")
def preview_page(client: Acting, at: At, choosing: Annotated[Choosing, Query()]) -> Response:
    """The page of the first advised pair's agent, as one at risk who is asked or invited now."""
    advised = client.listings.advice(at.market, at.policy, "", 1).rows
    pairs = (Relaxation(*(row[name] for name in Relaxation._fields)) for row in advised)
    pair = next(pairs, Relaxation("NAME", "PLACE", 1))
    asked = example(pair, at.settings, at.request.url.path.endswith("invitation"))
    asked = asked.model_copy(update={"market": at.market, "policy": at.policy})
    outlook = Outlook(guarantee=asked.guarantee)
    return person_page(at.request, asked, at.settings, outlook, choosing, is_preview=True)


@router.get("/preview-extra")
def owner_preview_page(client: Acting, at: At, choosing: Annotated[Choosing, Query()]) -> Response:
    """The page of the first owner whom the advice asks for extra places."""
    advised = client.listings.advised_places(at.market, at.policy, "", 1).rows
    made_up = {"resource": "PLACE", "group": None, "capacity": 3, "places": 2, "discomfort": 1}
    asked = example(next(iter(advised), made_up) | {"state": "open"}, at.settings)
    return person_page(at.request, asked, at.settings, Outlook(), choosing, is_preview=True)
