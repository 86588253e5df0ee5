"""Who goes where, and what is wrong with an allocation: the results of `allocate` and `audit`."""

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from facilitator.engine.results import Why


class Accepted(NamedTuple):
    """A pair that its agent accepted when asked. Either end may have left the market since."""

    agent: Any
    resource: Any
    #: The guaranteed units that the agent had when its promise first held.
    owed: int = 1


class Place(NamedTuple):
    agent: Any
    resource: Any
    rank: int
    #: The pair is `Accepted`, so its rank is not that of a choice.
    accepted: bool = False


class Unplaced(NamedTuple):
    """An agent that gets `missing` places fewer than it asks for."""

    agent: Any
    missing: int
    #: A code for programs, and the same in a sentence for staff that names no other agent.
    why: Why
    reason: str


@dataclass(frozen=True)
class Placement:
    """Both lists are in the order of the agents' ids."""

    #: None: the allocation was not drawn here.
    seed: str | None
    allocation: list[Place]
    unplaced: list[Unplaced]

    @property
    def size(self) -> int:
        return len(self.allocation)

    @property
    def by_rank(self) -> dict[int, int]:
        """How many places are a first choice, a second, and so on. Accepted pairs are none."""
        return dict(sorted(Counter(p.rank for p in self.allocation if not p.accepted).items()))

    def as_json(self) -> dict[str, Any]:
        """The document that `--format json` prints."""
        return {
            "size": self.size,
            "seed": self.seed,
            "ranks": [{"rank": rank, "places": count} for rank, count in self.by_rank.items()],
            "allocation": [place._asdict() for place in self.allocation],
            "unplaced": [each._asdict() | {"why": str(each.why)} for each in self.unplaced],
        }


class LateChange(NamedTuple):
    #: `joined`, `left`, `removed` (the resource), or the kind of a fault that an audit finds.
    kind: str
    agent: str | None
    resource: str | None
    sentence: str


@dataclass(frozen=True)
class FixedResult(Placement):
    """The result with which a round is closed."""

    #: When. None: this is a dry run.
    closed: str | None
    #: Whether the draw kept to an earlier result, so that its seed alone does not repeat it.
    follows_earlier: bool
    #: The agents to whom the close before gave other resources.
    changed: list[str]
    #: What the data has changed since. It moves nobody.
    late: list[LateChange]

    def as_json(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("closed", "follows_earlier", "changed")}
        return super().as_json() | own | {"late": [each._asdict() for each in self.late]}


class FaultKind(StrEnum):
    NOT_ALLOWED = "not_allowed"
    OVER_DEMAND = "over_demand"
    OVER_CAPACITY = "over_capacity"
    NOT_MAXIMUM = "not_maximum"
    GUARANTEE = "guarantee"
    PROMISE = "promise"


class Fault(NamedTuple):
    kind: FaultKind
    agent: Any
    resource: Any
    sentence: str
    #: In place of a resource, for a group that is over its capacity.
    group: Any = None


class Shift(NamedTuple):
    """One step of a chain: the agent takes `to`, and gives up `leaves` unless that is None."""

    agent: Any
    leaves: Any
    to: Any


@dataclass(frozen=True)
class Audit:
    #: The pairs given, faulty ones too, and the most places that the compatible pairs can fill.
    size: int
    maximum: int
    faults: list[Fault]
    #: If the allocation is not maximum: the moves that place one more, in the order to make them.
    chain: list[Shift]

    def as_json(self) -> dict[str, Any]:
        """The document that `--format json` prints."""
        faults = [fault._asdict() | {"kind": fault.kind.value} for fault in self.faults]
        chain = [shift._asdict() for shift in self.chain]
        return {"size": self.size, "maximum": self.maximum, "faults": faults, "chain": chain}
