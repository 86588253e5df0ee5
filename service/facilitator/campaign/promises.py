"""What has become of the promises to those who accepted, and of the guarantees of all."""

from collections.abc import Mapping

import numpy as np

from facilitator.campaign.causes import Cause, cause_fields, unkept
from facilitator.campaign.records import Answer
from facilitator.engine.allocation import Allocation
from facilitator.engine.market import Ints, Mask
from facilitator.engine.promises import judge_promises
from facilitator.engine.results import Promise

#: By agent, its guaranteed units before and now. None: it has them back.
LossChanges = dict[str, tuple[int, int] | None]


def judged(accepted: list[Answer], now: Allocation, pairs: Ints, agents: Ints) -> list[Answer]:
    """The answers with their promises as they are now. One that has not changed is the same object.

    `pairs` and `agents` are their positions in the market, or -1 for those that have gone.
    """
    if not accepted:
        return []
    # Until a promise has held, the agent is owed a unit for each pair that it accepted.
    count = np.bincount(agents + 1)[agents + 1].tolist()
    owed = [answer.owed or n for answer, n in zip(accepted, count, strict=True)]
    promises = judge_promises(now, pairs, agents, np.array(owed, dtype=np.int64))
    units = np.append(now.units, 0)[agents]
    return list(map(_judged, accepted, promises, pairs.tolist(), agents.tolist(), units.tolist()))


def _judged(answer: Answer, promise: Promise, pair: int, agent: int, units: int) -> Answer:
    owed, cause = answer.owed, None
    if promise is not Promise.BROKEN:
        owed = owed or max(units, 1)
        cause = Cause.OTHER_PLACE if promise is Promise.PLACE else None
    elif answer.cause_code in (Cause.SETTLED, Cause.FORGOTTEN):
        return answer
    elif pair < 0:
        cause = Cause.AGENT_GONE if agent < 0 else Cause.PAIR_GONE
        promise = unkept(cause)
    elif owed:
        cause = Cause.CROWDED
    else:  # what has never held cannot have been broken
        promise, cause = Promise.PENDING, Cause.NOT_YET_SURE
    if promise is answer.promise:
        return answer
    return answer.model_copy(update={"promise": promise, "owed": owed, **cause_fields(cause)})


def most_units(known: Mapping[str, tuple[int, int]], places: Ints, earlier: Ints) -> Ints:
    """The `earlier` units, with those from before their loss for the agents at those `places`."""
    most = earlier.copy()
    most[places[places >= 0]] = np.array([units for units, _ in known.values()])[places >= 0]
    return most


def has_lost(earlier: Ints, now: Allocation) -> Mask:
    """Which agents have fewer guaranteed units than `earlier`. Asking for less is no loss."""
    result: Mask = now.units < np.minimum(earlier, now.market.demand)
    return result


def losses(
    known: Mapping[str, tuple[int, int]], places: Ints, earlier: Ints, now: Allocation
) -> LossChanges:
    """How the `known` losses, whose agents are at those `places`, change with these units.

    `earlier` are the units of the run before.
    """
    market, best = now.market, most_units(known, places, earlier)
    lost = np.flatnonzero(has_lost(best, now))
    found = {market.agents[a]: (int(best[a]), int(now.units[a])) for a in lost.tolist()}
    mended = (agent for agent, place in zip(known, places.tolist(), strict=True) if place >= 0)
    changed = {agent: units for agent, units in found.items() if known.get(agent) != units}
    return {agent: None for agent in mended if agent not in found} | changed
