"""Deleting a market."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from facilitator.web.console.loading import forget_uploads
from facilitator.web.console.place import words_of
from facilitator.web.context import Acting
from facilitator.web.pages import page, see
from facilitator.web.paths import MARKET
from facilitator.web.queues import ANALYSES, queued

router = APIRouter(prefix=f"{MARKET}/delete")


@router.get("")
def delete_form(request: Request, client: Acting, market: str, is_wrong: bool = False) -> Response:
    found = client.market(market)
    words_of(request, client, market)
    return page(request, "console/delete.html", market=found, is_wrong=is_wrong)


@router.post("")
@queued(ANALYSES)
def delete_market(
    request: Request, client: Acting, market: str, name: Annotated[str, Form()] = ""
) -> Response:
    if name.split() != market.split():
        return see(request.scope["path"], is_wrong=True)
    client.delete_market(market)
    forget_uploads(market)
    return see("/", done="deleted")
