"""The resources and groups: how wanted and how full they are, and where more would help.

Each can be changed here.
"""

from functools import lru_cache
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from facilitator.analysis.occupancy import Occupancy
from facilitator.client import Client
from facilitator.engine.results import Holder
from facilitator.engine.terms import MAX_UNITS
from facilitator.errors import NotFoundError
from facilitator.store.listings.pages import paged
from facilitator.web.console.careful import Carefully
from facilitator.web.console.place import At, PageNumber, Units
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


@router.post("/resources")
@queued(ANALYSES)
def save_resource(
    at: At,
    careful: Carefully,
    resource: str | None = None,
    group: str | None = None,
    capacity: Annotated[Units | None, Form()] = None,
    withdraw: Annotated[bool, Form()] = False,
) -> Response:
    """One that is withdrawn stays, with no places, so that no later form can bring it back."""
    name, places = resource or group or "", 0 if withdraw else capacity
    new_id = next(iter(careful.texts("name")), name).strip()

    def change(inside: Client) -> str | None:
        if not inside.listings.has_holder(at.market, Holder(resource, group)):
            raise NotFoundError(f"{name!r} is no longer in the market")
        (inside.set_resource if resource else inside.set_group)(at.market, name, capacity=places)
        if resource and new_id != name.strip():
            inside.rename_resource(at.market, resource, new_id)
        return "Its capacity becomes 0. Give it 0 in your own list too." if withdraw else None

    question = f"Withdraw {name}?" if withdraw else f"Save these changes to {name}?"
    then = at.see("resources", search=new_id, done="withdrawn" if withdraw else "saved")
    return careful.make(at, question, change, then, always_ask=withdraw)


@lru_cache(maxsize=2)
def _occupancy(client: Client, market: str, version: str) -> Occupancy:
    """Kept while the database stays at that `version`, so that each click need not pull."""
    return client.occupancy(market)
