"""All that is held on one agent, and forgetting it. Each needs the market's lock."""

import json
import secrets

from facilitator.campaign.causes import Cause, cause_fields
from facilitator.campaign.moves import move
from facilitator.campaign.records import (
    CHANGES,
    Answer,
    Event,
    Invitation,
    Linked,
    RecordedEvent,
    Request,
    Result,
)
from facilitator.campaign.states import HELD, INVITED, Action, State
from facilitator.engine.results import Promise, as_reasons
from facilitator.store.campaign import answers, events, lookups, requests
from facilitator.store.connection import Row, Transaction
from facilitator.store.graph.priorities import PRIORITY
from facilitator.store.markets import edits, renaming, rule_tables
from facilitator.store.names import known_id, our_properties, require_market, stored_id
from facilitator.store.runs import tracking
from facilitator.store.sides import Side
from facilitator.tables.ids import canonical_id

_AGENT = Side.AGENT
_ENDED = {"promise": Promise.ENDED, **cause_fields(Cause.FORGOTTEN)}


def held_on(tx: Transaction, typed: str) -> Row:
    """Without its links, since whoever has one can answer."""
    agent = _known(tx, typed)
    keys = [_AGENT.units, PRIORITY, *our_properties(require_market(tx), _AGENT)]
    nodes, sent = (
        tx.row("attributes_of_node", _AGENT, keys=keys, id=agent)["nodes"],
        _sent(tx, agent),
    )

    def of_kind(kind: type[Linked]) -> list[Row]:
        return [each.as_json(None) for each in sent if isinstance(each, kind)]

    return {
        "market": tx.market,
        "agent": agent,
        "in_market": bool(nodes),
        "properties": {
            key: value
            for _, _, values in nodes
            for key, value in zip(keys, values, strict=True)
            if value is not None
        },
        "pairs": choices(tx, agent),
        "rows_in_rules": rule_tables.rows_of(tx, agent),
        "advice": tx.rows("advice_to_agent", agent=agent),
        "requests": of_kind(Request),
        "invitations": of_kind(Invitation),
        "results": of_kind(Result),
        **{
            name: [each.model_dump(mode="json") for each in records if each.agent == agent]
            for name, records in (
                ("offers", lookups.offers(tx)),
                ("answers", answers.current(tx)),
                ("lost_guarantees", answers.losses(tx)),
            )
        },
        "runs": [
            {"policy": run["policy"], "number": run["number"]}
            | {change: agent in names for change, names in zip(CHANGES, run["lists"], strict=True)}
            for run in renaming.runs_naming(tx, _AGENT, agent)
        ],
        "events": [event.as_json(str(tx.market)) for event, _ in reversed(_events(tx, agent))],
    }


def choices(tx: Transaction, agent: str) -> list[Row]:
    """The agent's pairs, best first, each with any `answer`."""
    rows = tx.rows("choices_of_agent", agent=agent)
    return [row | {"reasons": list(as_reasons(row["reasons"]))} for row in rows]


def forget(tx: Transaction, typed: str) -> list[str]:
    """Remove the agent, and put a made-up id in its records. Return warnings."""
    renaming.check_not_loading(tx)
    agent, nobody = _known(tx, typed), f"(forgotten {secrets.token_hex(4)})"
    requests.adopt_answers(tx)
    numbers = [each.number for each in _sent(tx, agent)]
    requests.settle(tx, numbers)
    waiting = (q for q in lookups.asked_locked(tx, numbers) if q.state in (*HELD, INVITED))
    requests.write(tx, [move(each, Action.DROP, Cause.FORGOTTEN) for each in waiting])
    _end_answers(tx, agent)
    tx.batches("update_requests", [(q.number, _blanked(q), False) for q in _sent(tx, agent)])
    tx.rows("drop_letters", numbers=numbers)
    tx.batches("set_losses", [{"agent": agent}])
    node = next(iter(tx.rows("find_node", _AGENT, id=agent)), None)
    with rule_tables.renaming(tx, _AGENT, agent, None):
        if node:
            edits.remove_node(tx, _AGENT, agent)
    told = [(event.id, _without(event, name, nobody)) for event, name in _events(tx, agent)]
    tx.batches("rewrite_events", told)
    renaming.rename_records(tx, _AGENT, agent, nobody)
    tracking.written(tx, None, Event("agent.forgotten", {"agent": nobody}))
    if node and tx.rows("node_remains", element=node["element"]):
        return ["its node stays, with its id, since another program keeps data of its own on it"]
    return []


def _known(tx: Transaction, typed: str) -> str:
    """Its id as it is stored, also once the agent has been removed."""
    if stored := stored_id(tx, _AGENT, typed):
        return stored
    for name in typed, canonical_id(typed):
        traces = renaming.runs_naming(tx, _AGENT, name), rule_tables.rows_of(tx, name)
        if renaming.has_records(tx, _AGENT, name) or any(traces) or _events(tx, name):
            return name
    return known_id(tx, _AGENT, typed)


def _sent(tx: Transaction, agent: str) -> list[Linked]:
    rows = lookups.sent_to(tx, [agent], loosely=False)
    return lookups.linked(tx, [row["number"] for row in rows])


def _end_answers(tx: Transaction, agent: str) -> None:
    """What is charged stays so, and what is not, as its pair has gone, is not charged again."""
    possible = {row["resource"] for row in choices(tx, agent)}

    def ended(answer: Answer) -> Row:
        charge = answer.charge if answer.resource in possible else None
        return {"agent": agent, "resource": answer.resource, "charge": charge, **_ENDED}

    tx.batches("update_answers", [ended(a) for a in answers.records(tx) if a.agent == agent])


def _blanked(sent: Linked) -> Row:
    """With a key that nobody has, its link opens nothing."""
    blank: Row = {"facilitator_key": requests.new_key(), "delivery": None}
    if isinstance(sent, Request):
        blank |= {"reasons": [], **(_ENDED if sent.state is State.ACCEPTED else {})}
    elif isinstance(sent, Result) and sent.reason:
        blank["reason"] = Cause.FORGOTTEN.sentence
    return blank


def _events(tx: Transaction, agent: str) -> list[tuple[RecordedEvent, str]]:
    """Those about the agent, newest first, each with the id that it had then."""
    found, before = [], events.ALL
    while before:
        texts = json.dumps(agent), json.dumps(repr(agent))[1:-1]
        candidates, before = events.holding(tx, texts, before), 0
        for event in candidates:
            is_renaming = event.type == "agent.renamed"
            if is_renaming and event.data["was"] == agent:
                break  # until then the id was another's
            if event.data.get("agent") == agent or repr(agent) in str(event.data.get("error")):
                found.append((event, agent))
                if is_renaming:
                    agent, before = str(event.data["was"]), event.id
                    break
    return found


def _without(event: RecordedEvent, agent: str, nobody: str) -> str:
    data = event.data | {key: nobody for key in ("agent", "was") if key in event.data}
    if error := data.get("error"):
        data["error"] = str(error).replace(repr(agent), repr(nobody))
    return json.dumps(data)
