"""How a market's campaign stands, by id, and whom that lets a policy ask."""

from collections import Counter
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from itertools import chain
from operator import not_
from typing import NamedTuple

from facilitator.campaign.owners import Owners
from facilitator.campaign.policy import PolicySettings
from facilitator.campaign.records import Answer, ExtraRequest, Pair
from facilitator.campaign.states import HELD, INVITED, State
from facilitator.engine.ids import tie_key
from facilitator.engine.results import Holder, Promise
from facilitator.engine.terms import Guarantee, Number
from facilitator.errors import FacilitatorError, InputError

# After so many, auto-ask leaves a pair to staff. Else a bad address would be asked without end.
_MOST_MISSED = 2


class OutdatedAdviceError(FacilitatorError):
    """The published advice does not count all requests yet, so asking from it could overspend."""


class Held(NamedTuple):
    """The little that a run needs of a held request."""

    number: int
    policy: str
    agent: str
    resource: str
    state: str
    guarantee: str | None

    @property
    def pair(self) -> Pair:
        return self.agent, self.resource


class AdvisedPair(NamedTuple):
    agent: str
    resource: str
    discomfort: Number
    reasons: tuple[str, ...]
    guarantee: str
    since: str | None


class AdvisedPlaces(NamedTuple):
    resource: str | None
    group: str | None
    places: int
    discomfort: Number
    since: str | None

    @property
    def holder(self) -> Holder:
        return Holder(self.resource, self.group)


class RequestCount(NamedTuple):
    """Of the requests or, by their `state`, the invitations that are alike in all this."""

    policy: str
    state: str
    guarantee: str | None
    requests: int
    offered: int = 0
    to_owners: int = 0


class Invitee(NamedTuple):
    """An agent that is not sure of all that it asks for."""

    agent: str
    is_advised: bool
    options: int
    mildest: Number | None


@dataclass(frozen=True)
class CampaignState:
    #: Those to agents. `owners` has the others.
    held: list[Held]
    #: The held requests and open invitations that have been answered in Cypher, or have run out.
    due: list[int]
    #: By agent, how many requests it has declined or let expire.
    refusals: Counter[str]
    expired: list[Pair]
    withdrawn_by_staff: list[Pair]
    #: By pair, how many requests ran out before their letter went.
    missed: Counter[Pair]
    #: The agents who want no more requests, or whom staff have `skipped`.
    stopped: set[str]
    answers: dict[Pair, Answer]
    #: For agents who have lost a guarantee: their units before, and at the last run.
    losses: dict[str, tuple[int, int]]
    #: The policies of the open invitations, each with a guarantee that it has invited under.
    inviting: list[tuple[str, str | None]]
    #: The policies that have offers.
    offered_to: list[str]
    #: Whether anyone has ever been asked or invited. Until then, there is nothing to mend.
    has_begun: bool
    is_closed: bool = False
    owners: Owners = field(default_factory=Owners)
    skipped: set[str] = field(default_factory=set)

    @property
    def all_held(self) -> list[Held | ExtraRequest]:
        return [*self.held, *self.owners.held]

    @property
    def asking_policy(self) -> str | None:
        """The one policy that holds requests, or else has open invitations, or else has offers."""
        if self.is_closed:
            return None
        holding, inviting = (q.policy for q in self.all_held), (name for name, _ in self.inviting)
        return next(chain(holding, inviting, self.offered_to), None)

    @property
    def has_strong_invitations(self) -> bool:
        return (self.asking_policy, Guarantee.SNH_SB) in self.inviting

    @property
    def let_down(self) -> set[str]:
        """The agents to mend: by the last run, their promise is broken or their guarantee lost."""
        broken = (each.agent for each in self.answers.values() if each.promise is Promise.BROKEN)
        return {*broken, *self.losses} if self.has_begun else set()

    @property
    def pledgers(self) -> list[str]:
        return [request.agent for request in self.held if request.state == State.PLEDGED]

    @property
    def has_yes(self) -> bool:
        """Whether a pledge or an offer waits."""
        return bool(self.offered_to) or any(q.state == State.PLEDGED for q in self.all_held)

    def closed_agents(self, settings: PolicySettings) -> set[str]:
        """Those whom a policy does not advise again."""
        most = settings.max_refusals
        return self.stopped | {agent for agent, count in self.refusals.items() if count >= most}

    def closed_pairs(self, settings: PolicySettings) -> list[Pair]:
        """Auto-ask would never ask these, so advising them would tie up a place and the budget."""
        return self.withdrawn_by_staff if settings.auto_ask else []

    def closed_holders(self, settings: PolicySettings) -> list[Holder]:
        """The same for extra places, and those whose owners want no more requests."""
        by_staff = self.owners.withdrawn_by_staff if settings.auto_ask else set()
        return sorted(self.owners.stopped | by_staff, key=str)

    @property
    def awaits_run(self) -> bool:
        """Whether someone may have said a yes that the next run would put into effect."""
        return not self.is_closed and bool(self.due or self.has_yes)

    def check_open(self) -> None:
        if self.is_closed:
            raise InputError("the round is closed: reopen it first")

    def check_may_ask(self, policy: str) -> None:
        self.check_open()
        if self.asking_policy in (None, policy):
            return
        if self.all_held:
            raise InputError(
                f"policy {self.asking_policy!r} holds requests, and only one policy of a market "
                "can: wait for the answers, or withdraw them"
            )
        raise InputError(
            f"policy {self.asking_policy!r} has invitations or offers, and only one policy of a "
            "market can ask: wait until they end, or end them with `facilitator uninvite`"
        )

    def in_order_of_inviting(self, invitees: list[Invitee]) -> list[Invitee]:
        """The likeliest to add a place first.

        The advised can all gain a place together, where many of the others are after the same one.
        """
        asked, let_down = {request.agent for request in self.held}, self.let_down

        def order(each: Invitee) -> tuple[object, ...]:
            is_idle = not each.options or each.agent in asked
            first = each.agent in let_down, each.is_advised
            return is_idle, *map(not_, first), each.mildest or 0, -each.options, tie_key(each.agent)

        return sorted(invitees, key=order)

    def to_ask(
        self,
        policy: str,
        advised: list[AdvisedPair],
        is_auto: bool,
        limit: int | None = None,
        only: Container[object] | None = None,
    ) -> list[AdvisedPair]:
        """The policy's pairs that are to become requests: of the let down, then the cheapest.

        The `limit` cuts equals by `tie_key`. What is left of them is listed by id.
        """
        self.check_may_ask(policy)
        held = {request.pair for request in self.held}
        if not held <= {pair[:2] for pair in advised}:
            raise OutdatedAdviceError
        # An answer may have come in since the advice was published.
        barred = held | self.answers.keys() | set(self.expired)
        if is_auto:
            barred.update(pair for pair, count in self.missed.items() if count >= _MOST_MISSED)
        unasked = (p for p in advised if p[:2] not in barred and p.agent not in self.stopped)
        chosen = [pair for pair in unasked if only is None or pair.agent in only]
        let_down = self.let_down

        def order(pair: AdvisedPair) -> tuple[object, ...]:
            return pair.agent not in let_down, pair.discomfort

        chosen.sort(key=lambda pair: (*order(pair), *map(tie_key, pair[:2])))
        return sorted(chosen[:limit], key=lambda pair: (*order(pair), *pair[:2]))

    def owners_to_ask(self, advised: list[AdvisedPlaces], is_auto: bool) -> list[AdvisedPlaces]:
        """The same for extra places. An owner is asked for more only once it has answered."""
        owners, places = self.owners, {each.holder: each.places for each in advised}
        if any(each.counted > places.get(each.holder, 0) for each in owners.held):
            raise OutdatedAdviceError
        barred = {each.holder for each in owners.held} | owners.stopped
        if is_auto:
            barred.update(holder for holder, n in owners.missed.items() if n >= _MOST_MISSED)
        return [each for each in advised if each.holder not in barred]


def by_state(
    counts: Iterable[RequestCount], policy: str | None = None, states: Iterable[str] = State
) -> Counter[str]:
    """How many are in each of those states: of that policy, or else of all."""
    chosen = (each for each in counts if policy in (None, each.policy) and each.state in {*states})
    return sum((Counter({count.state: count.requests}) for count in chosen), Counter())


def overpromised(counts: Iterable[RequestCount], guarantee: str) -> str | None:
    """The warning for asking under this guarantee, if others were promised their very resource."""
    strong = (
        count._replace(requests=count.requests - count.to_owners)
        for count in counts
        if count.guarantee == Guarantee.SNH_SB
    )
    standing = by_state(strong, None, (*HELD, State.ACCEPTED, INVITED))
    if not (promised := standing.total()) or guarantee == Guarantee.SNH_SB:
        return None
    one, many = ("person", "people") if standing[INVITED] else ("request", "requests")
    who = f"1 {one} was" if promised == 1 else f"{promised:,} {many} were"
    return (
        f"{who} asked under SNH-SB, and promised that very resource. While one waits, its policy "
        f"keeps to SNH-SB. After that, a yes under {guarantee} may move those who accepted to "
        "another place: tell them, or keep to SNH-SB"
    )
