"""How things stand for one person, beyond the record that their link opens."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pydantic import Field

from facilitator.campaign.records import Document, Record, Request, Result
from facilitator.engine.terms import Guarantee, Number


class Option(NamedTuple):
    """One of an agent's relaxable pairs. It is on offer while its resource `has_room`."""

    resource: str
    discomfort: Number
    reasons: tuple[str, ...]
    #: The resource's kept columns.
    details: dict[str, object]
    has_room: bool
    is_offered: bool = False
    #: It is offered, and no run has considered that yet.
    is_new: bool = False

    def as_json(self) -> Document:
        shown = {"resource": self.resource, "discomfort": self.discomfort}
        return shown | {
            "reasons": list(self.reasons),
            "details": self.details,
            "offered": self.is_offered,
        }


class Outlook(Record):
    demand: int = 1
    #: Its guaranteed units. None if no advice is up to date, or the agent has left.
    units: int | None = 0
    has_lost_guarantee: bool = False
    #: The one that the policy would take an offer under. None if it cannot take one now.
    guarantee: Guarantee | None = None
    #: The agent's requests that are held or accepted.
    requests: Sequence[Request] = ()
    #: Its offers that have not become requests.
    offers: Sequence[Option] = ()
    is_closed: bool = False
    #: From the latest close, which may have been reopened.
    result: Result | None = None
    #: The kept columns of the resources of its requests and its result.
    details: Mapping[str, Mapping[str, object]] = Field(default_factory=dict)

    @property
    def is_sure(self) -> bool:
        """Of all that it asks for."""
        return self.units is not None and self.units >= self.demand

    @property
    def is_partly_sure(self) -> bool:
        return bool(self.units) and not self.is_sure

    @property
    def has_broken_promise(self) -> bool:
        return any(request.is_let_down for request in self.requests)
