"""A result that was fixed, and what the data says against it by now."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from facilitator.analysis.auditing import audit
from facilitator.analysis.placement import Accepted, Placement
from facilitator.engine.market import Market


class LateChange(NamedTuple):
    #: `joined`, `left`, `removed` (the resource), or the kind of a fault that an audit finds.
    kind: str
    agent: str | None
    resource: str | None
    sentence: str


@dataclass(frozen=True)
class FixedResult(Placement):
    """The result of a closed round."""

    closed: str
    #: The agents to whom the close before gave other resources.
    changed: list[str]
    #: What the data has changed since. It moves nobody.
    late: list[LateChange]

    def as_json(self) -> dict[str, Any]:
        late = [each._asdict() for each in self.late]
        return super().as_json() | {"closed": self.closed, "changed": self.changed, "late": late}


def late_changes(
    market: Market, given: Mapping[str, Sequence[str]], accepted: Sequence[Accepted]
) -> list[LateChange]:
    """`given` has each agent of the closed round, with its resources.

    >>> now = Market.from_pairs([("Ann", "hall", 0), ("Cy", "hall", 0)])
    >>> for late in late_changes(now, {"Ann": ["hall"], "Bo": ["lab"]}, []):
    ...     print(late.sentence)
    Bo has left, and was given lab.
    Cy has joined, and has no result.
    """
    late, pairs = [], []
    for agent, resources in given.items():
        for resource in resources:
            if agent not in market.agent_index:
                said = f"{agent} has left, and was given {resource}."
                late.append(LateChange("left", agent, resource, said))
            elif resource not in market.resource_index:
                said = f"{resource} has been removed, and was given to {agent}."
                late.append(LateChange("removed", agent, resource, said))
            else:
                pairs.append((agent, resource))
    late += [
        LateChange("joined", agent, None, f"{agent} has joined, and has no result.")
        for agent in market.agents
        if agent not in given
    ]
    faults = audit(market, pairs, accepted=accepted).faults
    return late + [LateChange(f.kind.value, f.agent, f.resource, f.sentence) for f in faults]
