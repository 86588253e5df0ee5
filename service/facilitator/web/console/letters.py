"""What people are told: the wording of their page, and the letters."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Annotated

from fastapi import APIRouter, Depends, Form, Request, Response

from facilitator.client import Client
from facilitator.errors import InputError
from facilitator.phrases import BLANKS, DEFAULTS, own_phrases
from facilitator.store.connection import Row
from facilitator.store.runs.policy_settings import lifetime
from facilitator.web.console.place import At, Place
from facilitator.web.context import Acting
from facilitator.web.paths import POLICY
from facilitator.web.person import person_page

router = APIRouter(prefix=POLICY)


async def _form(request: Request) -> dict[str, object]:
    return dict(await request.form())


@router.get("/letters")
def letters_page(client: Acting, at: At, kind: str = "request") -> Response:
    letter = None
    with suppress(InputError):  # nobody is advised
        letter = client.letters.preview(at.market, at.policy, kind=kind)
    return at.page(
        "letters",
        letter=letter,
        outbox=client.letters.outbox(at.market)[0],
        own=own_phrases(at.settings["phrases"]),
        defaults=DEFAULTS,
        blanks=BLANKS,
    )


@router.post("/letters")
def save_letters(
    client: Acting,
    at: At,
    letters: Annotated[bool, Form()] = False,
    email_column: Annotated[str | None, Form()] = None,
) -> Response:
    client.set_policy(at.market, at.policy, letters=letters, email_column=email_column)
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
def preview_page(client: Acting, at: At) -> Response:
    return person_page(at.request, _example(client, at), at.settings, is_preview=True)


def _example(client: Client, at: Place) -> Row:
    """The first advised pair as an open request."""
    advised = client.listings.advice(at.market, at.policy, "", 1).rows
    pair = advised[0] if advised else {"agent": "NAME", "resource": "PLACE", "reasons": []}
    seconds = lifetime(at.settings["expires"])
    expires = seconds and (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()
    return pair | {"state": "open", "answer": None, "promise": None, "expires": expires}
