"""What a campaign has achieved so far."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from facilitator.engine.terms import Number


class Moment(NamedTuple):
    """The campaign after one run. `planned` is the places if all of that run's advice succeeds."""

    #: An ISO 8601 time.
    at: str
    places: int
    planned: int
    charged: Number


class BrokenPromise(NamedTuple):
    """An accepted pair whose agent is no longer sure of its place, since that run."""

    agent: str
    resource: str
    #: A `Breach`, or any other words.
    cause: str
    run: int | None


class LostGuarantee(NamedTuple):
    """An agent whose guaranteed units fell in that run, and have not come back."""

    agent: str
    before: int
    after: int
    run: int | None


@dataclass(frozen=True, kw_only=True)
class Campaign:
    """Places, requests, budget and promises of one policy on a market with answers."""

    places_at_start: int
    places: int
    #: If every request that is open or pledged succeeds.
    places_if_all_accept: int

    #: All requests ever made. Answers to pairs that were not asked count only in the next two.
    asked: int
    accepted: int
    declined: int
    open: int
    pledged: int
    expired: int
    withdrawn: int

    cost: str
    #: The whole bound, with a share of the agents worked out as a number of pairs.
    bound: Number | None
    #: What the accepted pairs cost, and what the waiting requests would.
    charged: Number
    held: Number

    #: Accepted pairs whose agent is sure of that resource, and those only sure of a place.
    sure_of_resource: int
    sure_of_place: int
    broken: list[BrokenPromise]
    lost: list[LostGuarantee]
    #: Oldest first.
    timeline: list[Moment]

    @property
    def waiting(self) -> int:
        return self.open + self.pledged

    @property
    def over_bound(self) -> Number:
        """Above 0 only if the bound fell, a discomfort rose, or unasked pairs were accepted."""
        return 0 if self.bound is None else max(round(self.charged + self.held - self.bound, 6), 0)

    def as_json(self) -> dict[str, Any]:
        document = vars(self) | {"waiting": self.waiting, "over_bound": self.over_bound}
        for key in ("broken", "lost", "timeline"):
            document[key] = [row._asdict() for row in document[key]]
        return document
