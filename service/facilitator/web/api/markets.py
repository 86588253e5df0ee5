"""Whole markets."""

from contextlib import closing
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Form

from facilitator.engine.terms import Cost
from facilitator.errors import InputError
from facilitator.inputs.inspection import inspect
from facilitator.web import uploads
from facilitator.web.api import documents
from facilitator.web.api.documents import Json, sends
from facilitator.web.context import Acting
from facilitator.web.paths import MARKET
from facilitator.web.queues import ANALYSES, queued

router = APIRouter(tags=["markets"])


class Load(uploads.Files, uploads.Options):
    """The files, and the options of `facilitator load`."""

    dry_run: bool = False
    as_before: bool = False


@router.get("/markets", responses=sends(list[documents.Market]))
def list_markets(client: Acting) -> Json:
    return Json(client.markets())


@router.get(MARKET, responses=sends(documents.Market))
def show_market(client: Acting, market: str) -> Json:
    return Json(client.market(market))


@router.delete(MARKET, status_code=204)
def delete_market(client: Acting, market: str) -> None:
    """Delete it with its policies, answers, requests and advice."""
    client.delete_market(market)


@router.post(f"{MARKET}/loads", responses=sends(documents.Loaded))
@queued(ANALYSES)
def load(
    client: Acting, market: str, sent: Annotated[Load, Form(media_type="multipart/form-data")]
) -> Json:
    """Merge files into a market, which is made if it is new.

    With `as_before` or without `pairs`, they are read with the options that they last were, and
    the market stands in for the tables that are not sent.
    """
    is_update = sent.as_before or not (sent.pairs or sent.rules)
    with closing(uploads.Sheets(sent)) as sheets:
        dataset, reading = sheets.read(
            sent, partial(client.inspect_update, market) if is_update else inspect
        )
    if dataset is None:
        raise InputError(reading["error"])
    loaded = uploads.load(client, market, dataset, sent, sent.dry_run)
    return Json(loaded | {"read": reading, "warnings": reading["warnings"] + loaded["warnings"]})


@router.get(f"{MARKET}/frontier", responses=sends(list[documents.Point]))
@queued(ANALYSES)
def show_frontier(client: Acting, market: str, cost: Cost = Cost.TOTAL) -> Json:
    """The least bound that reaches each size, under each guarantee. Accepted pairs count."""
    return Json([point._asdict() for point in client.frontier(market, cost)])


@router.get(f"{MARKET}/occupancy", responses=sends(documents.Occupancy))
@queued(ANALYSES)
def show_occupancy(client: Acting, market: str) -> Json:
    """How wanted and how full each resource and group is, and where one more place helps."""
    return Json(client.occupancy(market).as_json())
