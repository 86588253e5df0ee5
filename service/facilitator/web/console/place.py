"""Where in the console a page is, and what its pages share."""

from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import Depends, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import Field, ValidationError

from facilitator.analysis.progress import Campaign
from facilitator.campaign import records
from facilitator.campaign.policy import SETTINGS, PolicySettings, PolicyStatus
from facilitator.client import Client
from facilitator.engine.results import Limit
from facilitator.engine.terms import MAX_UNITS
from facilitator.errors import InputError
from facilitator.guessed_pairs import unlisted_hint
from facilitator.option_names import options_named_by
from facilitator.plain_words import Words
from facilitator.web.api.documents import PolicyChange
from facilitator.web.console import reading_form
from facilitator.web.context import Acting, service_of, token_of
from facilitator.web.pages import page, see
from facilitator.web.paths import policy_path

PageNumber = Annotated[int, Query(ge=1, le=10**6)]
Units = Annotated[int, Field(ge=0, le=MAX_UNITS)]


@dataclass(frozen=True)
class Place:
    """One policy of one market."""

    request: Request
    market: str
    policy: str
    #: None for one that is yet to be made.
    status: PolicyStatus | None
    closing: records.Closing | None

    @property
    def is_closed(self) -> bool:
        return bool(self.closing and not self.closing.is_reopened)

    @property
    def settings(self) -> PolicySettings:
        return self.status.settings if self.status else PolicySettings()

    @property
    def words(self) -> Words:
        return _words(self.settings)

    def campaign(self, client: Client) -> Campaign | None:
        """None until the first advice."""
        return (
            client.campaign(self.market, self.policy) if self.status and self.status.run else None
        )

    def link_to(self, asked: records.Linked) -> str | None:
        """Whoever has a request's link can answer it, so a read-only token is not shown it."""
        may_see = token_of(self.request).write
        return service_of(self.request).settings.link_to(asked.key) if may_see else None

    def unlisted_hint(self, no_gain: Limit | None) -> list[str]:
        """What to do about empty places, in the words of the upload's form."""
        capacities = service_of(self.request).client.listings.capacities(self.market)
        return unlisted_hint(no_gain, (self.status and self.status.size) or 0, capacities)

    def url(self, name: str = "", **query: str) -> str:
        path = policy_path(self.market, self.policy, *filter(None, name.split("/")))
        return f"{path}?{urlencode(query)}" if query else path

    def page(self, template: str, **values: Any) -> Response:
        zone = self.settings.time_zone
        return page(self.request, f"console/{template}.html", at=self, zone=zone, **values)

    def see(self, name: str, **query: str) -> Response:
        return see(self.url(name, **query))


def words_of(request: Request, client: Client, market: str) -> None:
    """Have the request's page speak as the market's first policy does, if it has one."""
    for status in client.listings.policies(market)[:1]:
        request.state.words = _words(status.settings)


def _words(settings: PolicySettings) -> Words:
    with suppress(InputError):  # another program has written bad phrases
        return Words.of(settings.phrases)
    return Words.of()


def _place(request: Request, client: Acting, market: str, policy: str) -> Place:
    status = client.listings.policies(market, policy)[0]
    request.state.words = _words(status.settings)
    return Place(request, market, policy, status, client.listings.closing(market))


async def _in_form_words() -> AsyncIterator[None]:
    with options_named_by(reading_form.label):
        yield


def _unless_unchanged(request: Request, client: Acting) -> None:
    """An open page asks again every second. While nothing is committed, that costs no query."""
    request.state.version = client.listings.version()
    if request.headers.get("facilitator-version") == request.state.version:
        raise HTTPException(204)


async def _settings_sent(request: Request) -> dict[str, Any]:
    """The policy's settings that a form has fields for. An empty field is None."""
    sent = {name: text or None for name, text in (await request.form()).items() if name in SETTINGS}
    try:
        return dict(PolicyChange.model_validate(sent).model_dump(exclude_unset=True))
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None


SettingsSent = Annotated[dict[str, Any], Depends(_settings_sent)]
At = Annotated[Place, Depends(_place)]
#: Messages name the fields of the upload's form, and no flag or command.
IN_FORM_WORDS = Depends(_in_form_words, scope="function")
LIVE = [Depends(_unless_unchanged)]
