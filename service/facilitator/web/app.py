"""The routes, put together behind the guard."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from anyio.to_thread import current_default_thread_limiter
from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles

from facilitator.client import Client
from facilitator.settings import Settings
from facilitator.web import failures, monitoring, person
from facilitator.web.api import campaign, closing, deliveries, edits, markets, open_call, policies
from facilitator.web.api.documents import Failure, bearer
from facilitator.web.batching import AnswerBatcher
from facilitator.web.console import (
    agents,
    answers,
    asking,
    deleting,
    letters,
    loading,
    overview,
    resources,
    session,
    terms,
    what_if,
)
from facilitator.web.console import closing as ending
from facilitator.web.console import open_call as inviting
from facilitator.web.console.place import IN_FORM_WORDS
from facilitator.web.context import IN_TURN, Service
from facilitator.web.guard import Guard
from facilitator.web.paths import API
from facilitator.web.queues import ANSWERS, KINDS, Queue

# The queues never take the last 16, which are for people's pages and for health. A thread uses one
# of the driver's 100 connections, and those that are left serve to watch the waits for locks.
_THREADS = sum(kind.in_all for kind in KINDS) + 16
_FAILURES: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Failure},
    429: {
        "model": Failure,
        "description": "Too much such work is waiting, or too many wrong tokens. Nothing was done",
        "headers": {"Retry-After": {"description": "In seconds", "schema": {"type": "integer"}}},
    },
    503: {"model": Failure},
}
_DESCRIPTION = """Whom to ask to relax which restriction, so that the most people get a place.

The JSON is what the commands print. A read-only token may GET, and nothing else. Percent-encode
names in paths, slashes too."""


def create_app(client: Client, settings: Settings) -> FastAPI:
    app = FastAPI(
        title="Facilitator",
        version=version("facilitator"),
        description=_DESCRIPTION,
        openapi_url=f"{API}/openapi.json",
        docs_url=None,  # these two pages load scripts from elsewhere
        redoc_url=None,
        lifespan=_lifespan,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        telemetry={"tracing": False, "metrics": False, "logs": False},  # spans would hold links
    )
    queues = {kind: Queue(kind) for kind in KINDS}
    app.state.service = Service(client, settings, queues, AnswerBatcher(client, queues[ANSWERS]))
    app.add_middleware(Guard)
    for kind in failures.EXPECTED:
        app.add_exception_handler(kind, failures.response)

    for api in (markets, edits, policies, campaign, open_call, closing, deliveries):
        app.include_router(
            api.router, prefix=API, dependencies=[bearer, IN_TURN], responses=_FAILURES
        )
    for console in (
        overview,
        loading,
        terms,
        deleting,
        asking,
        answers,
        inviting,
        ending,
        agents,
        resources,
        what_if,
        letters,
    ):
        shared = [IN_TURN, IN_FORM_WORDS]
        app.include_router(console.router, dependencies=shared, include_in_schema=False)
    for other in (monitoring, person, session):
        app.include_router(other.router, include_in_schema=False)
    app.add_route("/static/report.css", _report_style)
    app.mount("/static", StaticFiles(packages=[("facilitator.web", "static")]))
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    current_default_thread_limiter().total_tokens = _THREADS
    yield
    loading.forget_uploads()


def _report_style(request: Request) -> Response:
    style = files("facilitator.report").joinpath("templates", "report.css")
    return Response(style.read_bytes(), media_type="text/css")
