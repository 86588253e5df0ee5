"""Upload, see how the files were read and what would change, and load."""

import logging
import secrets
from dataclasses import dataclass, field
from functools import partial
from threading import Timer
from typing import Annotated, Any, Literal

from anyio import to_thread
from fastapi import (
    APIRouter,
    BackgroundTasks,
    Depends,
    Form,
    HTTPException,
    Query,
    Request,
    Response,
)

from facilitator.client import Client
from facilitator.errors import FacilitatorError, InputError, NotFoundError
from facilitator.inputs.dataset import Dataset
from facilitator.inputs.remembering import as_before
from facilitator.option_names import options_named_by
from facilitator.store.connection import Row
from facilitator.web import uploads
from facilitator.web.console import reading_form
from facilitator.web.console.place import words_of
from facilitator.web.context import Acting, service_of, token_of
from facilitator.web.disconnects import HttpCaller
from facilitator.web.forms import SentId
from facilitator.web.guard import MOST_UPLOAD_MB
from facilitator.web.pages import page, see
from facilitator.web.paths import path
from facilitator.web.queues import ANALYSES, READS, Queue, queued
from facilitator.web.uploads import Files, Options, Sheets

router = APIRouter(prefix="/uploads")

_log = logging.getLogger(__name__)
_MOST_KEPT, _KEPT_SECONDS = 20, 3600


class Sent(Files):
    market: str
    layout: str = ""


class Choices(Options):
    market: str


@dataclass
class Load:
    market: str
    written: int = 0
    total: int = 0
    is_over: bool = False
    failure: str = ""

    def advance(self, written: int, total: int) -> None:
        self.written, self.total = written, total


@dataclass
class Upload:
    """Files that wait to be loaded. They are lost, and nothing else is, when the service stops."""

    sheets: Sheets
    owner: str
    market: str
    key: str = field(default_factory=lambda: secrets.token_hex(8))
    load: Load | None = None

    @property
    def is_idle(self) -> bool:
        return not self.load or self.load.is_over

    @property
    def is_loaded(self) -> bool:
        """Its files are then gone."""
        return bool(self.load and self.load.is_over and not self.load.failure)


_kept: dict[str, Upload] = {}


def forget_uploads(market: str | None = None) -> None:
    """Drop them all, or those for one market that are not being loaded."""
    for key, upload in list(_kept.items()):
        if market is None or (upload.market == market and upload.is_idle):
            _forget(key)


def _forget(key: str) -> None:
    if upload := _kept.pop(key, None):
        upload.sheets.close()


def _own_upload(request: Request, key: str) -> Upload:
    if (upload := _kept.get(key)) and upload.owner == token_of(request).name:
        return upload
    raise NotFoundError("these files are no longer kept: upload them again")


Own = Annotated[Upload, Depends(_own_upload)]


@router.get("")
def upload_form(request: Request, client: Acting, market: str = "") -> Response:
    is_update = _is_stored(request, client, market)
    return page(request, "console/upload.html", most_mb=MOST_UPLOAD_MB, is_update=is_update)


@router.post("")
def upload_files(request: Request, client: Acting, sent: Annotated[Sent, Form()]) -> Response:
    idle = [key for key, kept in list(_kept.items()) if kept.is_idle]
    if len(_kept) >= _MOST_KEPT:
        if not idle:
            raise HTTPException(429, "too many loads are under way")
        _forget(idle[0])
    market = sent.market.strip()
    upload = Upload(Sheets(sent), token_of(request).name, market)
    if not upload.sheets.paths:
        raise InputError("choose at least one file")
    _kept[upload.key] = upload
    expiry = Timer(_KEPT_SECONDS, _forget, [upload.key])
    expiry.daemon = True
    expiry.start()
    reading = client.reading(market) if market in client.listings.market_names() else {}
    given = {"layout": sent.layout} if sent.layout else {}
    # They go into the address, so that the form shows them and the clerk can change them.
    options = as_before(reading, upload.sheets.paths, given | {"keep_details": "on"})
    return see(path("uploads", upload.key), market=market, **options)


@router.get("/{key}")
@queued(ANALYSES)
def review_upload(
    request: Request, client: Acting, upload: Own, choices: Annotated[Choices, Query()]
) -> Response:
    if upload.is_loaded:
        return see(_step(request, upload, "load"))
    reading: dict[str, Any] = {"tables": [], "warnings": [], "options": {}, "counts": None}
    dataset, changes, is_new = None, None, not _is_stored(request, client, choices.market)
    try:
        dataset, reading = _read(client, upload.sheets, choices)
        if dataset:
            changes = uploads.load(client, choices.market, dataset, choices, dry_run=True)
    except InputError as error:
        reading["error"] = str(error)
    return page(
        request,
        "console/review.html",
        step=partial(_step, request, upload),
        meanings=reading_form.MEANINGS,
        chosen=choices.model_dump(),
        is_new=is_new,
        is_remembered=not is_new and bool(client.reading(choices.market)),
        has_pairs="pairs" in upload.sheets.paths,
        has_several=len(upload.sheets.paths) > 1,
        reading=reading,
        refusal=reading["error"],
        warnings=reading["warnings"] + (changes["warnings"] if changes else []),
        changes=changes,
        details=set().union(*((dataset and dataset.details) or {}).values()),
        resource_details=set().union(*((dataset and dataset.resource_details) or {}).values()),
        group_details=set().union(*((dataset and dataset.group_details) or {}).values()),
        guessed=dataset.guessed if dataset else 0,
        must_answer=dataset and dataset.assumes_first_choice,
        first_questions=reading_form.first_questions(dataset, choices.model_dump(), reading),
        questions=reading_form.QUESTIONS,
        columns=reading_form.columns(reading),
    )


@router.post("/{key}/scale")
def set_scale(
    request: Request,
    upload: Own,
    rating: Annotated[list[str], Form()],
    meaning: Annotated[list[str], Form()],
) -> Response:
    query = {name: request.query_params.getlist(name) for name in request.query_params}
    scale = reading_form.scale_of(rating, meaning)
    return see(path("uploads", upload.key), **query | {"scale": [scale]})


@router.post("/{key}/rename")
def rename_first(
    request: Request,
    client: Acting,
    upload: Own,
    market: str,
    side: Annotated[Literal["agents", "resources"], Form()],
    old: Annotated[SentId, Form()],
    new: Annotated[SentId, Form()],
) -> Response:
    (client.rename_agent if side == "agents" else client.rename_resource)(market, old, new)
    return see(f"{_step(request, upload)}#changes")


@router.post("/{key}/load")
@queued(READS)
def start_load(
    request: Request,
    client: Acting,
    upload: Own,
    choices: Annotated[Choices, Query()],
    afterwards: BackgroundTasks,
) -> Response:
    """The choices are in the address, so what is loaded is what was shown."""
    if upload.is_idle and not upload.is_loaded:
        upload.load = load = Load(choices.market)
        queue = service_of(request).queues[ANALYSES]
        afterwards.add_task(_load, queue, client, upload.sheets, choices, load)
    return see(_step(request, upload, "load"))


@router.get("/{key}/load")
def follow_load(request: Request, upload: Own) -> Response:
    review = _step(request, upload)
    if not (load := upload.load):
        return see(review)
    if upload.is_loaded:
        return see(path("markets", load.market), done="loaded")
    return page(request, "console/loading.html", load=load, review=review)


def _step(request: Request, upload: Upload, *name: str) -> str:
    """The address of another step, with the same choices."""
    return f"{path('uploads', upload.key, *name)}?{request.url.query}"


def _is_stored(request: Request, client: Client, market: str) -> bool:
    if is_stored := market in client.listings.market_names():
        words_of(request, client, market)
    return is_stored


def _read(client: Client, sheets: Sheets, choices: Choices) -> tuple[Dataset | None, Row]:
    options = choices.model_copy(update={"layout": choices.layout or sheets.layout(choices)})
    return sheets.read(options, partial(client.inspect_update, choices.market, as_before=False))


async def _load(queue: Queue, client: Client, sheets: Sheets, choices: Choices, load: Load) -> None:
    def work() -> None:
        dataset, reading = _read(client, sheets, choices)
        if dataset is None:
            raise InputError(reading["error"])
        if dataset.assumes_first_choice:
            raise InputError(f"first answer {reading_form.label('compatible_choices')}")
        uploads.load(client, load.market, dataset, choices, progress=load.advance)
        sheets.close()

    try:
        async with queue.turn(load.market, HttpCaller()):  # one who stays, though the page closes
            with options_named_by(reading_form.label):
                await to_thread.run_sync(work)
    except HTTPException as error:
        load.failure = error.detail
    except FacilitatorError as error:
        load.failure = str(error)
    except Exception:
        _log.exception("a load failed")
        load.failure = "something went wrong on our side, and the service's log has the cause"
    load.is_over = True
