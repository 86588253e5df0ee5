"""What has become of the promises to those who accepted, and of the guarantees of all."""

import numpy as np

from facilitator.engine.allocation import Allocation
from facilitator.engine.market import Ints
from facilitator.engine.promises import Breach, Promise, judge_promises
from facilitator.store.campaign import events
from facilitator.store.campaign.book import OPEN, Answer
from facilitator.store.campaign.events import Event
from facilitator.store.campaign.situation import Situation
from facilitator.store.connection import Row, Transaction

_CAUSES = {
    Promise.PLACE.value: "The agent is sure of a place, but not of this resource.",
    OPEN: "The pair was accepted without a request, and the agent is not sure of a place yet.",
}


def judged(situation: Situation, now: Allocation) -> list[Row]:
    """Each accepted answer with its `promise`, and whether that `is_new`."""
    accepted = {p: r for p, r in situation.book.answers.items() if r.answer == "accepted"}
    if not accepted:
        return []
    pairs = situation.find(accepted)
    agents = situation.find_agents(agent for agent, _ in accepted)
    # Until a promise has been kept, the agent is owed a unit for each pair that it accepted.
    count = np.bincount(agents + 1)[agents + 1].tolist()
    owed = [record.owed or n for record, n in zip(accepted.values(), count, strict=True)]
    promises = judge_promises(now, pairs, agents, np.array(owed, dtype=np.int64))
    units = np.append(now.units, 0)[agents]
    facts = zip(promises, pairs.tolist(), agents.tolist(), units.tolist(), strict=True)
    return [
        {"agent": agent, "resource": resource, **_verdict(record, *each)}
        for ((agent, resource), record), each in zip(accepted.items(), facts, strict=True)
    ]


def _verdict(record: Answer, promise: Promise, pair: int, agent: int, units: int) -> Row:
    word, owed = promise.value, record.owed
    if promise is not Promise.BROKEN:
        owed = owed or max(units, 1)
    elif not owed and pair >= 0:
        word = OPEN
    cause = Breach.of(pair, agent).sentence if word == Promise.BROKEN else _CAUSES.get(word)
    return {"promise": word, "cause": cause, "owed": owed, "is_new": word != record.promise}


def losses(situation: Situation, earlier: Ints, now: Ints) -> dict[str, tuple[int, int] | None]:
    """The changes in who has fewer guaranteed units than it had: before and now, or None if mended.

    Asking for less is no loss.
    """
    market, known = situation.market, situation.book.losses
    places = situation.find_agents(known)
    best = earlier.copy()
    best[places[places >= 0]] = np.array([units for units, _ in known.values()])[places >= 0]
    lost = np.flatnonzero(now < np.minimum(best, market.demand))
    found = {market.agents[a]: (int(best[a]), int(now[a])) for a in lost.tolist()}
    mended = (agent for agent, place in zip(known, places.tolist(), strict=True) if place >= 0)
    changed = {agent: units for agent, units in found.items() if known.get(agent) != units}
    return {agent: None for agent in mended if agent not in found} | changed


def write(
    tx: Transaction, verdicts: list[Row], lost: dict[str, tuple[int, int] | None], run: Row
) -> None:
    """`run` has the `policy` and number of the `run` that found all this."""
    rows = [row | {"run": run["run"], "is_new": None} for row in verdicts if row["is_new"]]
    tx.batches("update_answers", rows)
    tx.batches("set_promises_of_requests", rows)
    happened = [
        Event(
            f"promise.{row['promise']}", {k: row[k] for k in ("agent", "resource", "cause")} | run
        )
        for row in rows
    ]
    changes = [
        {"agent": agent, **dict(zip(("before", "now"), units or (), strict=False)), **run}
        for agent, units in lost.items()
    ]
    tx.batches("set_losses", changes)
    happened += [Event(f"guarantee.{'lost' if 'now' in c else 'regained'}", c) for c in changes]
    events.record(tx, happened)
