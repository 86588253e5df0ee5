"""Advice as users get it, whether it was just computed or read from the store."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from facilitator.engine.terms import Number


class Relaxation(NamedTuple):
    """A pair that its agent is asked to accept."""

    agent: Any
    resource: Any
    discomfort: Number
    reasons: tuple[str, ...] = ()


class Holder(NamedTuple):
    """The id of a resource or of a group. The other is None."""

    resource: Any = None
    group: Any = None

    def __str__(self) -> str:
        return f"resource {self.resource!r}" if self.group is None else f"group {self.group!r}"

    @property
    def id(self) -> Any:
        return self.resource if self.group is None else self.group

    def as_json(self) -> dict[str, Any]:
        return {"resource" if self.group is None else "group": self.id}


class ExtraPlaces(NamedTuple):
    """How many more the owner of a resource, or else of a group, is asked to take."""

    resource: Any
    group: Any
    places: int
    #: Of each place.
    discomfort: Number

    @property
    def holder(self) -> Holder:
        return Holder(self.resource, self.group)

    def as_json(self) -> dict[str, Any]:
        return self.holder.as_json() | {"places": self.places, "discomfort": self.discomfort}


def as_reasons(value: object) -> tuple[str, ...]:
    """A pair's reasons, written by anyone: none, one, or a list."""
    if isinstance(value, list | tuple):
        return tuple(map(str, value))
    return (str(value),) if value else ()


class Promise(StrEnum):
    """What an agent who accepted is sure of."""

    RESOURCE = "resource"  #: the pair is in every maximum allocation
    PLACE = "place"  #: the agent has the guaranteed units that it had once the pair took effect
    BROKEN = "broken"
    PENDING = "open"  #: the pair was accepted at once, and neither of the first two has held yet
    ENDED = "ended"  #: whoever was promised has left, or staff have settled the broken promise


class Limit(StrEnum):
    """Why no place can be gained. The earlier a member, the easier it is to lift."""

    BUDGET = "budget"
    ASKING = "asking"
    GUARANTEE = "guarantee"
    PAIRS = "pairs"
    ALL_PLACED = "all_placed"

    @property
    def sentence(self) -> str:
        return {
            Limit.BUDGET: "The bound is too low to gain a place.",
            Limit.ASKING: "Only those who are not to be asked again could add a place.",
            Limit.GUARANTEE: "The guarantee rules out every gain; WNH-WB would allow one.",
            Limit.PAIRS: "No relaxable pair can add a place, at any cost or guarantee.",
            Limit.ALL_PLACED: "Everyone is already sure of every place that they ask for.",
        }[self]


class Why(StrEnum):
    """The first thing that rules out one more place for an agent in a maximum allocation."""

    NO_CHOICES = "no_choices"  #: it has no compatible pair
    FEW_CHOICES = "few_choices"  #: it got every one
    NO_PLACES = "no_places"  #: the others have a capacity of 0, or are in a group that has
    GROUP_LIMIT = "group_limit"  #: its own places fill the groups of the others that have places
    EARLIER = "earlier"  #: less of the earlier result would be kept
    PRIORITY = "priority"  #: a higher priority would lose a place
    RANK = "rank"  #: the sum of ranks would rise
    LOTTERY = "lottery"  #: nothing but the seed: under another it gets more
    FULL = "full"  #: in place of the five above, for an allocation that was not drawn here


@dataclass(frozen=True)
class Advice:
    """Whom to ask, and what it gains. Sizes count places; guarantees map agents to units."""

    guarantee: str
    cost: str
    bound: Number | str | None
    base_size: int
    size: int
    spent: Number
    relaxations: list[Relaxation]
    guaranteed_before: dict[Any, int]
    guaranteed_after: dict[Any, int]
    #: The cause, when `size` equals `base_size`.
    no_gain: Limit | None
    #: Whether it includes held requests. Its parts then passed their certificates one by one.
    stepwise: bool = field(default=False, kw_only=True)
    extra_places: list[ExtraPlaces] = field(default_factory=list, kw_only=True)

    def as_json(self) -> dict[str, Any]:
        """The document that `--format json` prints."""
        document = dict(vars(self))
        del document["stepwise"]
        document["advice"] = [pair._asdict() for pair in document.pop("relaxations")]
        document["extra_places"] = [each.as_json() for each in document.pop("extra_places")]
        return document
