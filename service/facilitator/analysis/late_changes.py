"""What the data says by now against a result that was fixed earlier."""

from collections.abc import Mapping, Sequence

import numpy as np

from facilitator.analysis.auditing import audit
from facilitator.analysis.placement import Accepted, LateChange
from facilitator.engine.market import Market

#: Each agent of the closed round, with its resources.
Given = Mapping[str, Sequence[str]]


def late_changes(market: Market, given: Given, accepted: Sequence[Accepted]) -> list[LateChange]:
    """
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


def in_doubt(market: Market, given: Given) -> set[str]:
    """Those whose own result no longer holds: they have left, or their place may not be there.

    >>> now = Market.from_pairs([("a", "hall", 0), ("b", "hall", 0), ("c", "lab", 0)])
    >>> sorted(in_doubt(now, {"a": ["hall"], "b": ["hall"], "c": ["lab"], "gone": []}))
    ['a', 'b', 'gone']
    """
    pairs = [(agent, resource) for agent, resources in given.items() for resource in resources]
    positions = market.find_pairs(pairs)
    used = market.mask(positions) & market.compatible
    holders, agents = market.holders, market.pair_agent
    overfull = holders.under(holders.load(market.pair_resource[used]) > holders.capacity)
    has_too_many = np.bincount(agents[used], minlength=len(market.agents)) > market.demand
    holds = np.append(used & ~overfull[market.pair_resource] & ~has_too_many[agents], False)
    shaky = (agent for (agent, _), ok in zip(pairs, holds[positions], strict=True) if not ok)
    return {*shaky, *(agent for agent in given if agent not in market.agent_index)}
