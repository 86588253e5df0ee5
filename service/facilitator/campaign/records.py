"""One typed model for each record. The store, the export and the API's document all use these."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from enum import Enum
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

from facilitator.campaign.causes import Cause
from facilitator.campaign.states import InvitationState, ResultState, State
from facilitator.engine.results import Holder, Limit, Promise
from facilitator.engine.terms import MAX_DISCOMFORT, MILLION, Cost, Guarantee, Number

#: An agent's id and a resource's.
Pair = tuple[str, str]
#: What a record becomes for those outside: JSON, or the dict of a public call.
Document = dict[str, Any]
#: As Cypher prints a time, which keeps nanoseconds and the name of a zone.
Time = Annotated[
    str, StringConstraints(pattern=r"^[-+]?\d{4,}-\d\d-\d\d(T[\d:.]+(Z|[-+][\d:]+)?(\[.+\])?)?$")
]
#: What a property of a node can hold.
Value = bool | int | float | str | list[str] | list[int] | list[float]
Given = Literal["accepted", "declined"]
#: What became of the letter that asks. `missed`: the request ran out first.
Mailing = Literal["unsent", "sent", "missed"]


def moment(iso: str) -> datetime:
    """
    >>> moment("2026-03-01T09:30:00.123456789+01:00[Europe/Paris]").strftime("%H:%M %Z")
    '08:30 UTC'
    """
    return datetime.fromisoformat(iso.partition("[")[0]).astimezone(UTC)


def plain(fields: Mapping[str, object]) -> Document:
    """With the text of each enum in its place."""
    return {key: value.value if isinstance(value, Enum) else value for key, value in fields.items()}


def _as_value(written: object) -> object:
    return written if isinstance(written, bool | int | float | str | list | None) else str(written)


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class AboutPair(Record):
    agent: str
    resource: str

    @property
    def pair(self) -> Pair:
        return self.agent, self.resource


class _Shown(Record):
    """Of a request, an invitation or a result, the part that callers see and exports hold."""

    #: One series counts all three.
    number: int
    policy: str
    agent: str | None
    guarantee: Guarantee | None = Field(default=None, description="The one that it was made under")
    cause: str | None = None
    cause_code: Cause | None = None
    asked: Time | None
    expires: Time | None
    stop_asking: bool = False
    delivery: str | None = Field(default=None, description="Why its letter was not delivered")


class _Exported(_Shown):
    #: The end of the person's link.
    key: str
    letter: Mailing | None = None
    #: Its policy's own wording as JSON, from when that policy was deleted.
    phrases: str | None = None


class _Read(_Exported):
    """As it was at the moment of reading."""

    market: str
    #: The kept columns of its agent, or else of the resource or group whose owner is asked.
    details: dict[str, object] = {}
    #: Whatever any program has written as the `answer`, understood.
    said: Literal["yes", "no"] | None = None
    has_run_out: bool = False
    #: The offer that it was made of has been deleted in Cypher.
    is_retracted: bool = False
    #: Its policy sends letters, and the first has not gone.
    awaits_letter: bool = False

    def _as_json(self, model: type[_Shown], link: str | None) -> Document:
        shown = {name: getattr(self, name) for name in ("market", *model.model_fields)}
        return plain(shown) | {"details": self.details, "link": link}


class _Question(_Shown):
    discomfort: Number
    reasons: list[str]
    state: State
    promise: Literal[Promise.RESOURCE, Promise.PLACE, Promise.BROKEN, Promise.ENDED] | None = None
    answered: Time | None = None
    answer: Annotated[Value | None, BeforeValidator(_as_value)] = None
    offered: bool = Field(default=False, description="It was made of the agent's own offer")

    @property
    def is_let_down(self) -> bool:
        return self.promise is Promise.BROKEN or self.cause_code is Cause.SETTLED


class _ExportedQuestion(_Question, _Exported):
    #: `ask-again` has been run since, so it counts neither against its person nor against its pair.
    forgiven: bool = False
    #: The promise that its person has last been told of. None: the one that they were made.
    told_promise: Promise | None = None

    @property
    def promise_to_tell(self) -> Promise | None:
        """To its person, a promise that staff have settled is still a broken one."""
        return Promise.BROKEN if self.is_let_down else self.promise

    @property
    def is_untold(self) -> bool:
        """Whether its promise has changed in a way that its person does not know of."""
        now = self.promise_to_tell
        if self.state is not State.ACCEPTED or now in (None, Promise.ENDED):
            return False
        both = {now, self.told_promise or Promise.RESOURCE}
        # Under a weak guarantee, a place is all that was promised.
        return len(both) > 1 and (self.guarantee is Guarantee.SNH_SB or Promise.BROKEN in both)


class ShownRequest(_Question, AboutPair):
    agent: str


class ExportedRequest(ShownRequest, _ExportedQuestion):
    pass


class Request(ExportedRequest, _Read):
    @property
    def bars_asking(self) -> bool:
        """Whether it counts against asking its agent or its pair again, unless it is forgiven."""
        return self.state in (State.DECLINED, State.EXPIRED) or self.cause_code is Cause.BY_STAFF

    @property
    def takes_offers(self) -> bool:
        """Whether its page lists the agent's options, since it has come to nothing."""
        is_over = self.state in (State.DECLINED, State.WITHDRAWN) or self.is_let_down
        return is_over and not (self.has_run_out or self.stop_asking)

    def as_json(self, link: str | None) -> Document:
        return self._as_json(ShownRequest, link)


class ShownExtraRequest(_Question):
    """A request for extra places, to the owner of a resource or else of a group."""

    agent: None
    resource: str | None
    group: str | None
    capacity: int = Field(description="When it was asked, with earlier grants")
    places: int = Field(description="How many more are asked for, each at the `discomfort`")
    granted: int | None = Field(description="The owner's answer")
    counted: int = Field(description="How many of them are held or, once accepted, in effect")

    @property
    def holder(self) -> Holder:
        return Holder(self.resource, self.group)

    @property
    def total(self) -> int:
        return self.capacity + self.counted


class ExportedExtraRequest(ShownExtraRequest, _ExportedQuestion):
    pass


class ExtraRequest(ExportedExtraRequest, _Read):
    @property
    def is_answered(self) -> bool:
        """Whether its owner has given an answer that staff have not taken back."""
        is_lifted = self.cause_code in (Cause.UNDONE, Cause.EXPIRY_LIFTED)
        return self.granted is not None and bool(self.said) and not is_lifted

    @property
    def sets_ceiling(self) -> bool:
        """Whether its owner would not take all that was asked, and so is asked for no more."""
        is_less = self.is_answered and (self.granted or 0) < self.places
        return self.state is State.EXPIRED or is_less

    @property
    def bars_asking(self) -> bool:
        return self.sets_ceiling or self.cause_code is Cause.BY_STAFF

    @property
    def takes_offers(self) -> bool:
        return False

    def as_json(self, link: str | None) -> Document:
        return self._as_json(ShownExtraRequest, link)


class ShownInvitation(_Shown):
    agent: str
    state: InvitationState


class ExportedInvitation(ShownInvitation, _Exported):
    pass


class Invitation(ExportedInvitation, _Read):
    """A request that names no resource. It holds no place, and no budget."""

    @property
    def takes_offers(self) -> bool:
        return self.state is InvitationState.INVITED and not self.has_run_out

    def as_json(self, link: str | None) -> Document:
        return self._as_json(ShownInvitation, link)


class ShownResult(_Shown):
    agent: str
    state: ResultState
    resources: list[str]
    ranks: list[int]
    missing: int = Field(description="How many places fewer than it asks for")
    changed: bool = Field(description="The last close gave it other resources than the one before")
    in_doubt: bool = Field(
        description="By the data now, the agent has left or the place may not be there"
    )
    told: list[str] | None = Field(description="The resources in its last letter. Null: none went")


class ExportedResult(ShownResult, _Exported):
    #: Those of the resources that it accepted when asked.
    accepted: list[str]
    #: Why places are `missing`, as a code and in a sentence for staff.
    why: str | None
    reason: str | None


class Result(ExportedResult, _Read):
    """What one agent got when the round was closed. It keeps its link from close to close."""

    @property
    def takes_offers(self) -> bool:
        return False

    @property
    def is_news(self) -> bool:
        """Whether it is due a letter. The query part `is_news` says the same."""
        return self.state is ResultState.FINAL and self.told != self.resources and not self.in_doubt

    def as_json(self, link: str | None) -> Document:
        return self._as_json(ShownResult, link)


#: A request to an agent, or to an owner.
AnyRequest = Request | ExtraRequest
#: What puts a question to a person, and has a life in the table of `states`.
Asked = AnyRequest | Invitation
A = TypeVar("A", bound=Asked)
#: What a person's link opens, and a letter is about.
Linked = Asked | Result
L = TypeVar("L", bound=Linked)


class Closing(Record):
    """The latest close of a market's round."""

    at: Time
    #: None: the allocation was the platform's.
    seed: str | None
    #: Whether the draw kept to an earlier result.
    follows_earlier: bool = False
    is_reopened: bool = False
    #: What the last run found the data to have changed since: how much, and the first sentences.
    late_count: int = 0
    late: list[str] = []


class Offer(AboutPair):
    """An `OFFERS` relationship along a relaxable pair that has not been accepted."""

    policy: str
    at: Time | None


class Offering(NamedTuple):
    """Resources that a person offers to take or, with `undo`, no longer does."""

    policy: str
    agent: str
    resources: Sequence[str]
    undo: bool = False
    #: The request or invitation on whose page it was sent.
    number: int | None = None


class Reply(NamedTuple):
    """A person's answer to a request, as a door hands it in."""

    agent: str
    resource: str
    #: `yes` or `no`.
    answer: str
    stop_asking: bool = False
    #: The request meant. None: the pair's latest.
    number: int | None = None


class Grant(NamedTuple):
    """An owner's answer, as a door hands it in."""

    holder: Holder
    #: 0 is no. None: all that are asked for.
    places: int | None
    stop_asking: bool = False
    #: The request meant, whose page may still show more places than it holds. None: the latest.
    number: int | None = None


class Answer(AboutPair):
    """A pair that is accepted or declined, with a request or without. It outlives its nodes."""

    answer: Given
    at: Time | None = None
    #: The discomfort at which the pair was accepted, in millionths.
    charge: int | None = None
    #: The guaranteed units that the agent had when its promise first held.
    owed: int | None = None
    promise: Promise | None = None
    cause: str | None = None
    cause_code: Cause | None = None
    #: The run that last changed the promise.
    run: int | None = None


def charge_for(answer: Given, discomfort: object) -> int | None:
    """`Answer.charge` for a pair that has this stored discomfort, which may be bad data."""
    amount = discomfort if isinstance(discomfort, int | float) else 0
    is_charged = answer == "accepted" and 0 < amount <= MAX_DISCOMFORT
    return max(int(amount * MILLION + 0.5), 1) if is_charged else None


class Loss(Record):
    """An agent whose guaranteed units fell in that run, and have not come back."""

    agent: str
    before: int
    now: int
    policy: str
    run: int
    at: Time


class Run(Record):
    """One computation of a policy's advice. Its JSON has only the fields that were given."""

    model_config = ConfigDict(extra="allow")  # earlier versions recorded more

    market: str = ""
    policy: object = ""
    number: int = 0
    status: Literal["running", "succeeded", "failed", "abandoned"] = "succeeded"
    error: str | None = None
    started: str = ""
    finished: str | None = None
    seconds: float = 0
    guarantee: Guarantee = Guarantee.SNH_SB
    cost: Cost = Cost.TOTAL
    bound: Number | str | None = None
    base_size: int = 0
    size: int = 0
    spent: Number = 0
    charged: Number = 0
    no_gain: Limit | None = None
    budget: Number | None = None
    held: int = 0
    held_cost: Number = 0
    held_size: int = 0
    offers_taken: int = 0
    mending: int = Field(default=0, description="Pairs advised first, to mend what the data broke")
    extra_places: int = Field(default=0, description="How many the advice has")
    parts: int = 0
    parts_solved: int = 0
    added: int = 0
    withdrawn: int = Field(
        default=0, description="Pairs that left the advice, the accepted included"
    )
    accepted: int = 0
    added_pairs: list[AboutPair] = []
    withdrawn_pairs: list[AboutPair] = []
    accepted_pairs: list[AboutPair] = []

    def as_json(self) -> Document:
        return self.model_dump(mode="json", exclude_unset=True)

    def figures(self) -> Document:
        """Without the lists of pairs, which can be long."""
        lists = {f"{change}_pairs" for change in CHANGES}
        return self.model_dump(mode="json", exclude_unset=True, exclude=lists)


#: What a run can do to a pair. It has a count and a list of pairs for each.
CHANGES = ("added", "withdrawn", "accepted")


class Event(NamedTuple):
    """Something that has just happened, for the market's feed."""

    type: str
    data: Mapping[str, object]


class RecordedEvent(Record):
    id: int
    type: str
    at: Time
    data: dict[str, object]

    def as_json(self, market: str) -> Document:
        return {"id": self.id, "type": self.type, "at": self.at, "market": market, **self.data}

    @property
    def run(self) -> Run | None:
        """The run whose end it tells of, if it does."""
        subject, _, status = self.type.partition(".")
        return Run.model_validate(self.data | {"status": status}) if subject == "run" else None
