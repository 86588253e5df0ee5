"""What the API sends, as its OpenAPI document describes it. A later version may add keys."""

import json
from typing import Any, Literal

from fastapi import Depends
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field, create_model

from facilitator.campaign import records
from facilitator.campaign.policy import SETTINGS, PolicySettings

#: For the document alone: the guard has checked the token by now.
bearer = Depends(HTTPBearer(scheme_name="token", auto_error=False))


class Json(JSONResponse):
    """Sent as the commands print it, with no pass through a model: advice can be megabytes."""

    def render(self, content: Any) -> bytes:
        return json.dumps(content, default=str).encode()


def sends(model: Any) -> dict[int | str, dict[str, Any]]:
    return {200: {"model": model}}


class Body(BaseModel):
    """What a caller sends. A mistyped key is an error, not a default."""

    model_config = ConfigDict(extra="forbid", str_max_length=100_000)


_SETTINGS: dict[str, Any] = {
    name: (setting.accepts, Field(getattr(PolicySettings, name), description=setting.help))
    for name, setting in SETTINGS.items()
}


class PolicyChange(create_model("Settings", __base__=Body, **_SETTINGS)):  # type: ignore[misc]
    """What is left out stays as it is. The defaults are those of a new policy."""


class Failure(BaseModel):
    error: str


class Market(BaseModel):
    market: str
    agents: int
    resources: int
    compatible: int
    relaxable: int
    accepted: int
    declined: int
    rules: bool
    policies: list[str]


class Warned(BaseModel):
    warnings: list[str]


class Edited(Warned):
    new: bool


class Accepted(Warned):
    is_request: bool
    losses: list[dict[str, Any]] = Field(description="Who is sure of less for it")


class Counts(BaseModel):
    added: int
    changed: int
    removed: int


class Loaded(Warned):
    market: str
    dry_run: bool
    agents: Counts
    resources: Counts
    pairs: Counts
    answers: Counts
    names: dict[str, Any] | None = Field(None, description="Of a dry run: who comes and goes")
    broken: list[dict[str, Any]] | None = Field(None, description="Of a dry run: promises")
    lost: list[dict[str, Any]] | None = Field(None, description="Of a dry run: guarantees")
    unknown: str | None = Field(None, description="Why those two cannot be told, if so")
    read: dict[str, Any] = Field(description="How the files were read, as `inspect` prints it")


class Terms(BaseModel):
    market: str
    policy: str
    guarantee: str
    cost: str
    bound: float | str | None


class SavedTerms(Terms, Warned):
    pass


class Policy(Terms):
    state: Literal["current", "pending", "stale", "failed"]
    cause: str | None
    run: int | None = Field(description="The run whose advice is published")
    base_size: int | None = Field(description="Places as things are")
    size: int | None = Field(description="Places if the advice is followed")
    spent: float | None


class Pair(BaseModel):
    agent: str
    resource: str
    discomfort: float
    reasons: list[str]


class ExtraPlaces(BaseModel):
    resource: str | None = Field(None, description="It has either this or `group`")
    group: str | None = None
    places: int
    discomfort: float = Field(description="Of each place")


class Advice(Policy):
    advice: list[Pair]
    extra_places: list[ExtraPlaces]
    charged: float = Field(description="The cost of the accepted pairs and granted places")
    guaranteed_before: dict[str, int] = Field(description="Guaranteed units by agent")
    guaranteed_after: dict[str, int]
    no_gain: str | None


class Run(records.Run):
    """A figure that a run lacks is left out."""

    model_config = ConfigDict(
        json_schema_extra={"required": ["policy", "number", "status", "started", "finished"]}
    )


class _Sent(BaseModel):
    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    market: str
    details: dict[str, Any] = Field(description="The kept columns of whoever is asked")
    link: str | None = Field(description="The person's page. Whoever has it can answer")


class Request(_Sent, records.ShownRequest):
    pass


class ExtraRequest(_Sent, records.ShownExtraRequest):
    pass


AnyRequest = Request | ExtraRequest


class Invitation(_Sent, records.ShownInvitation):
    pass


class NewInvitation(Invitation):
    options: int = Field(description="How many its agent has just now")


class Option(BaseModel):
    resource: str
    discomfort: float
    reasons: list[str]
    details: dict[str, Any] = Field(description="The resource's kept columns")
    offered: bool


class Offered(BaseModel):
    agent: str
    resource: str
    state: Literal["offered", "pledged", "accepted", "ended"]
    has_room: bool | None = Field(description="For one that stands as `offered`")


class Place(records.AboutPair):
    rank: int
    accepted: bool = Field(description="Its agent accepted it when asked, so it is no choice")


class Unplaced(BaseModel):
    agent: str
    missing: int
    why: str
    reason: str


class Placement(Warned):
    size: int
    seed: str | None = Field(description="Null for a platform's allocation")
    ranks: list[dict[str, int]] = Field(description="How many `places` have each `rank`")
    allocation: list[Place]
    unplaced: list[Unplaced]


class Finding(BaseModel):
    kind: str
    agent: str | None
    resource: str | None
    sentence: str


class FixedResult(Placement):
    closed: str | None = Field(description="Null for a dry run")
    follows_earlier: bool = Field(description="The draw kept to an earlier result")
    changed: list[str] = Field(description="To whom the close before gave other resources")
    late: list[Finding] = Field(description="What the data has changed since")


class Audit(BaseModel):
    size: int
    maximum: int
    faults: list[Finding]
    chain: list[dict[str, str | None]] = Field(description="The moves that place one more")


class Result(_Sent, records.ShownResult):
    pass


class Addition(Pair):
    promise: str | None
    details: dict[str, Any] = Field(description="The agent's kept columns")


class GrantedPlaces(BaseModel):
    agent: None
    resource: str | None
    group: str | None
    places: int = Field(description="How many the stored capacity lacks")
    capacity: int = Field(description="With them")
    promise: str


class Event(BaseModel):
    id: int
    type: str
    at: str
    market: str
    actor: str | None = Field(None, description="The token that acted, or `link`")


class Campaign(BaseModel):
    places_at_start: int
    places: int
    places_if_all_accept: int
    asked: int
    accepted: int
    declined: int
    waiting: int
    bound: float | None
    charged: float
    broken: list[dict[str, Any]]
    lost: list[dict[str, Any]]
    timeline: list[dict[str, Any]]
    not_yet_sure: list[dict[str, Any]] = Field(description="Accepted with no guarantee")
    other_asker: str | None = Field(description="The policy that holds requests, if it is another")
    invited: int
    open_invitations: int
    offers: int = Field(description="Those that stand")
    offers_taken: int
    closed: str | None = Field(description="When the round was closed, if it is")
    granted_places: int = Field(description="Those that are sure to be filled")
    kept_grants: int
    broken_grants: list[dict[str, Any]]
    sure: int = Field(description="Agents that are sure of all that they ask for")
    at_risk: int
    no_chance: int = Field(description="Agents that no allocation can give a place")
    places_wanted: int


class Explanation(BaseModel):
    agent: str
    demand: int
    guaranteed_before: int
    guaranteed_after: int
    asked: list[Pair]
    not_asked: str | None
    extra_places: list[ExtraPlaces] = Field(description="Those advised where it competes")
    not_enlarged: str | None
    sentences: list[str]


class WhatIf(BaseModel):
    before: dict[str, Any]
    after: dict[str, Any]
    lost: list[dict[str, Any]]


class Point(BaseModel):
    guarantee: str
    size: int
    spent: float


class Occupancy(BaseModel):
    holders: list[dict[str, Any]] = Field(description="Each resource and group")
    bottlenecks: list[dict[str, Any]]


class Letter(BaseModel):
    to: str | None
    subject: str
    body: str
    problem: str | None = Field(description="What would keep it from its person")


class Outbox(BaseModel):
    waiting: int
    failing: int = Field(description="Those of the waiting that have been tried in vain")
    refused: int
    error: str | None
    missed: int = Field(description="Requests that ran out unsent, and are still to be made again")
    paused: str | None = Field(description="Why no letter is being sent")


class PersonalData(BaseModel):
    model_config = ConfigDict(extra="allow")

    agent: str
    in_market: bool
    properties: dict[str, Any]


class Queued(BaseModel):
    queued: int


class Webhook(BaseModel):
    id: str
    url: str | None
    delivered: int = Field(description="The id of the last event that it has taken")
    waiting: int
    failures: int
    error: str | None
    disabled: bool = Field(description="Its receiver answered 410, and it waits to be resumed")
    secret: str | None = None
