"""The resources and groups: how wanted and how full they are, and where more would help."""

from functools import lru_cache

from fastapi import APIRouter, Request, Response

from facilitator.analysis.occupancy import Occupancy
from facilitator.client import Client
from facilitator.engine.results import Holder
from facilitator.engine.terms import MAX_UNITS
from facilitator.store.listings.pages import paged
from facilitator.web.console.place import At, PageNumber
from facilitator.web.context import Acting, service_of
from facilitator.web.paths import POLICY
from facilitator.web.queues import ANALYSES, queued

router = APIRouter(prefix=POLICY)

_WORST = 5


@router.get("/resources")
@queued(ANALYSES)
def resources_page(
    request: Request, client: Acting, at: At, search: str = "", page: PageNumber = 1
) -> Response:
    found = _occupancy(service_of(request).client, at.market, client.listings.version())
    wanted = search.strip().lower()
    matching = [
        each for each in found.holders if any(wanted in name.lower() for name in each[:3] if name)
    ]
    listed = paged(matching, page)
    holders = [Holder(*each[:2]) for each in listed.rows]
    return at.page(
        "resources",
        found=found,
        worst=found.bottlenecks[:_WORST],
        listed=listed,
        unlimited=MAX_UNITS,
        notes=client.listings.holder_notes(at.market, at.policy, holders),
    )


@lru_cache(maxsize=2)
def _occupancy(client: Client, market: str, version: str) -> Occupancy:
    """Kept while the database stays at that `version`, so that each click need not pull."""
    return client.occupancy(market)
