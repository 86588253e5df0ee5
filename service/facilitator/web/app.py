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
from facilitator.web.api import campaign, deliveries, edits, markets, policies
from facilitator.web.api.documents import Failure, bearer
from facilitator.web.console import (
    agents,
    asking,
    letters,
    loading,
    overview,
    session,
    terms,
    what_if,
)
from facilitator.web.context import Service
from facilitator.web.desk import Desk
from facilitator.web.guard import Guard
from facilitator.web.paths import API

# Most of them wait for a market's lock. The driver has 100 connections.
_THREADS = 90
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
    app.state.service = Service(client, settings, Desk(client))
    app.add_middleware(Guard)
    for kind in failures.EXPECTED:
        app.add_exception_handler(kind, failures.response)

    failed: dict[int | str, dict[str, Any]] = {"4XX": {"model": Failure}, 503: {"model": Failure}}
    for api in (markets, edits, policies, campaign, deliveries):
        app.include_router(api.router, prefix=API, dependencies=[bearer], responses=failed)
    console = session, overview, loading, terms, asking, agents, what_if, letters
    for other in (monitoring, person, *console):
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
