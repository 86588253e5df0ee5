"""What a campaign has achieved so far."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from facilitator.analysis.wording import counted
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
    #: A sentence, or the code of a `Cause`.
    cause: str
    run: int | None


class BrokenGrant(NamedTuple):
    """Extra places that are void, or no longer sure to be filled."""

    resource: str | None
    group: str | None
    places: int
    cause: str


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

    #: All requests that the policy has made. The next two count the market's answers, asked or not.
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
    #: Pairs that were accepted with no guarantee, and whose agents have not been sure of a place.
    not_yet_sure: list[BrokenPromise] = field(default_factory=list)
    #: The policy that holds requests, if that is another. They are not counted here.
    other_asker: str | None = None
    #: All invitations that the policy has made, and those of them that are open.
    invited: int = 0
    open_invitations: int = 0
    #: The offers that stand, and those that have become requests. These count as `asked` too.
    offers: int = 0
    offers_taken: int = 0
    #: When the round was closed, if it is.
    closed: str | None = None
    #: The places of the grants whose promise is kept, the number of those, and the others.
    granted_places: int = 0
    kept_grants: int = 0
    broken_grants: list[BrokenGrant] = field(default_factory=list)
    #: The agents that get all they ask for in every maximum allocation, some in some, and none.
    sure: int = 0
    at_risk: int = 0
    no_chance: int = 0
    places_wanted: int = 0

    @property
    def agents(self) -> int:
        return self.sure + self.at_risk + self.no_chance

    @property
    def sure_of(self) -> str:
        """What those who are `sure` are sure of."""
        return "a place" if self.places_wanted <= self.agents else "all their places"

    @property
    def filled(self) -> str:
        """How many places can be filled, in the one sentence for the console and the report."""
        said = f"{self.places:,} of the {counted(self.places_wanted, 'place')} wanted can be filled"
        change = self.places - self.places_at_start
        if change:
            said += f", {abs(change):,} {'more' if change > 0 else 'fewer'} than at the start"
        if self.places_if_all_accept > self.places:
            said += f", and {self.places_if_all_accept:,} if each waiting request gets a yes"
        return f"{said}."

    @property
    def waiting(self) -> int:
        return self.open + self.pledged

    @property
    def promises_kept(self) -> int:
        return self.sure_of_resource + self.sure_of_place + self.kept_grants

    @property
    def promises_broken(self) -> int:
        return len(self.broken) + len(self.broken_grants)

    @property
    def has_begun(self) -> bool:
        return bool(self.asked or self.accepted or self.declined or self.invited or self.offers)

    @property
    def over_bound(self) -> Number:
        """Above 0 only if the bound fell, a discomfort rose, or unasked pairs were accepted."""
        return 0 if self.bound is None else max(round(self.charged + self.held - self.bound, 6), 0)

    def as_json(self) -> dict[str, Any]:
        document = vars(self) | {"waiting": self.waiting, "over_bound": self.over_bound}
        later = (
            "not_yet_sure",
            "other_asker",
            "invited",
            "open_invitations",
            "offers",
            "offers_taken",
            "closed",
            "granted_places",
            "kept_grants",
            "broken_grants",
            "sure",
            "at_risk",
            "no_chance",
            "places_wanted",
        )
        for key in later:  # last, so that no released column moves
            document[key] = document.pop(key)
        for key in ("broken", "lost", "timeline", "not_yet_sure", "broken_grants"):
            document[key] = [row._asdict() for row in document[key]]
        return document
