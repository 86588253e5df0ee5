"""Where in the console a page is, and what its pages share."""

from dataclasses import dataclass
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import Depends, HTTPException, Query, Request, Response

from facilitator.engine.terms import Guarantee
from facilitator.store.connection import Row
from facilitator.web.context import Acting
from facilitator.web.pages import page, see
from facilitator.web.paths import policy_path

PageNumber = Annotated[int, Query(ge=1, le=10**6)]

_PROMISES = {
    Guarantee.SNH_SB: "Whoever says yes is at once sure of what they accepted, whatever the "
    "others answer.",
    Guarantee.SNH_WB: "A yes takes effect once enough others have said yes. Whoever said it "
    "is then sure of a place.",
    Guarantee.WNH_WB: "A yes takes effect once enough others have said yes. People who are "
    "sure of a place may be asked to make way.",
}


@dataclass(frozen=True)
class Place:
    """One policy of one market."""

    request: Request
    market: str
    policy: str
    #: Its row. Empty for one that is yet to be made.
    settings: Row

    def url(self, name: str = "", **query: str) -> str:
        path = policy_path(self.market, self.policy, *filter(None, [name]))
        return f"{path}?{urlencode(query)}" if query else path

    def page(self, template: str, **values: Any) -> Response:
        return page(self.request, f"console/{template}.html", at=self, promises=_PROMISES, **values)

    def see(self, name: str, **query: str) -> Response:
        return see(self.url(name, **query))


def _place(request: Request, client: Acting, market: str, policy: str) -> Place:
    return Place(request, market, policy, client.policy(market, policy))


def _unless_unchanged(request: Request, client: Acting) -> None:
    """An open page asks again every second. While nothing is committed, that costs no query."""
    request.state.version = client.listings.version()
    if request.headers.get("facilitator-version") == request.state.version:
        raise HTTPException(204)


At = Annotated[Place, Depends(_place)]
LIVE = [Depends(_unless_unchanged)]
