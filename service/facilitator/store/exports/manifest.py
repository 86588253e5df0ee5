"""`market.json`: the part of an export that is not in its CSV files."""

import json
from operator import not_
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from facilitator.campaign.records import (
    Answer,
    Closing,
    ExportedExtraRequest,
    ExportedInvitation,
    ExportedRequest,
    ExportedResult,
    Loss,
    Offer,
    RecordedEvent,
    Time,
    Value,
)
from facilitator.errors import InputError

FORMAT = 5
FILE_NAME = "market.json"


class Group(BaseModel):
    id: str
    capacity: int
    parent: str | None
    resources: list[str]
    # From format 5, where the group has them.
    extra_places: int | None = Field(default=None, exclude_if=not_)
    extra_discomfort: int | float | None = Field(default=None, exclude_if=not_)
    details: dict[str, Value] = Field(default={}, exclude_if=not_)


class Advised(BaseModel):
    agent: str
    resource: str
    discomfort: int | float
    since: Time | None


class AdvisedPlaces(BaseModel):
    resource: str | None
    group: str | None
    places: int
    discomfort: int | float
    since: Time | None


class Policy(BaseModel):
    name: str
    guarantee: str
    cost: str
    bound: int | float | str | None
    advice: list[Advised]
    #: Those beyond the terms that are not at their defaults.
    settings: dict[str, Value] = {}
    extra_places: list[AdvisedPlaces] = []


class Nodes(BaseModel):
    count: int
    attribute_names: list[str]
    attributes: dict[str, dict[str, Value]]


class Manifest(BaseModel):
    format: int
    market: str
    rules: str | None
    #: The counts expose a CSV file that was cut short.
    pairs: int
    agents: Nodes
    resources: Nodes
    policies: list[Policy]
    answers: list[Answer]
    # Format 1 has none of these.
    details: list[str] = []
    groups: list[Group] = []
    requests: list[ExportedRequest] = []
    losses: list[Loss] = []
    events: list[RecordedEvent] = []
    # From format 4.
    invitations: list[ExportedInvitation] = []
    offers: list[Offer] = []
    resource_details: list[str] = []
    # From format 5.
    group_details: list[str] = Field(default=[], exclude_if=not_)
    closing: Closing | None = None
    results: list[ExportedResult] = []
    extra_requests: list[ExportedExtraRequest] = []
    reading: dict[str, dict[str, Value]] = Field(default={}, exclude_if=not_)


def checked(document: Any, where: object) -> Manifest:
    """`document` is JSON as bytes, or has the records themselves."""
    validate = (
        Manifest.model_validate_json if isinstance(document, bytes) else Manifest.model_validate
    )
    try:
        return validate(document, strict=True, extra="forbid")
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{where}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None


def read_manifest(folder: Path) -> Manifest:
    path = folder / FILE_NAME
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; is this a folder from `export`?") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    version = document.get("format") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{path} has format {version}, newer than {FORMAT}: upgrade Facilitator")
    return checked(json.dumps(document).encode(), path)
