"""Closing a round and reopening it. Each needs the market's lock."""

from collections import defaultdict
from collections.abc import Sequence

from facilitator.analysis.placement import FixedResult, Place
from facilitator.campaign.moves import due_action, move
from facilitator.campaign.records import Closing, Event
from facilitator.campaign.standing import OutdatedAdviceError
from facilitator.campaign.states import Action, ResultState
from facilitator.store.campaign import lookups, open_call, requests
from facilitator.store.campaign.results import in_states, require_closed, write_closing
from facilitator.store.connection import Row, Transaction
from facilitator.store.runs import policies, tracking


def close(tx: Transaction, fixed: FixedResult, agents: Sequence[str]) -> None:
    """End all that waits, and give each of the agents its result.

    Raises `OutdatedAdviceError` if an answer in Cypher or an expiry has yet to be taken up.
    """
    campaign = lookups.campaign_state(tx)
    policy = campaign.asking_policy or _speaker(tx)
    held = lookups.asked_locked(tx, (request.number for request in campaign.all_held))
    if campaign.due or any(map(due_action, held)):
        raise OutdatedAdviceError
    nodes = requests.write(tx, (move(request, Action.CLOSE) for request in held))
    nodes += open_call.uninvite(tx, None, Action.CLOSE)[1]

    known = {row["agent"]: row for row in in_states(tx, *ResultState)}
    results = _results(fixed, agents)
    for result in results.values():
        result |= {"policy": policy, "state": ResultState.FINAL, "facilitator_phrases": None}
    left = {"state": ResultState.LEFT, "resources": [], "ranks": [], "missing": 0, "changed": False}
    tx.batches(
        "update_requests", [(q["number"], results.get(a, left), False) for a, q in known.items()]
    )
    new = (result for agent, result in results.items() if agent not in known)
    tx.batches("create_results", [each | {"facilitator_key": requests.new_key()} for each in new])
    assert fixed.closed
    write_closing(
        tx, Closing(at=fixed.closed, seed=fixed.seed, follows_earlier=fixed.follows_earlier)
    )
    tx.rows("relink_requests")

    counts = {"size": fixed.size, "unplaced": len(fixed.unplaced), "changed": len(fixed.changed)}
    tracking.written(tx, nodes, Event("round.closed", {"seed": fixed.seed, **counts}))


def reopen(tx: Transaction) -> None:
    closing = require_closed(tx)
    tx.rows("reopen_results")
    write_closing(tx, Closing(at=closing.at, seed=closing.seed, is_reopened=True))
    tracking.written(tx, (), Event("round.reopened", {}))


def _speaker(tx: Transaction) -> str:
    """The policy in whose words the pages give the results, until one sends them."""
    last = next((row["policy"] for row in tx.rows("last_asker")), None)
    stored = (policy for policy in policies.stored(tx) if not policy.fault)
    best = max(stored, key=lambda p: (p.name == last, bool(p.written.phrases)), default=None)
    return best.name if best else ""


def _results(fixed: FixedResult, agents: Sequence[str]) -> dict[str, Row]:
    places = defaultdict[str, list[Place]](list)
    for place in sorted(fixed.allocation):
        places[place.agent].append(place)
    short, changed = {each.agent: each._asdict() for each in fixed.unplaced}, set(fixed.changed)
    return {
        agent: short.get(agent, {"agent": agent, "missing": 0, "why": None, "reason": None})
        | {
            "resources": [place.resource for place in places[agent]],
            "ranks": [place.rank for place in places[agent]],
            "accepted": [place.resource for place in places[agent] if place.accepted],
            "changed": agent in changed,
            "in_doubt": False,
        }
        for agent in agents
    }
