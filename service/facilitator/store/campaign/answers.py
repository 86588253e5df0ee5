"""Answers that are in effect, with their promises, and the guarantees that have been lost.

An answer is a relationship, and a record by id. Functions that change the relationships return
the internal ids of their nodes.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from facilitator.campaign.records import Answer, Event, Loss, Pair, charge_for
from facilitator.store.campaign import events
from facilitator.store.connection import Transaction

if TYPE_CHECKING:
    from facilitator.campaign.promises import LossChanges


def write(tx: Transaction, given: Mapping[Pair, Answer | None]) -> list[int]:
    """Replace the pairs' answers. None takes one away. No request follows, and no event."""
    if not given:
        return []
    rows = [
        vars(answer) if (answer := given[pair]) else {"agent": pair[0], "resource": pair[1]}
        for pair in sorted(given)
    ]
    cleared = tx.touched("clear_answers", rows=rows)
    return cleared + tx.touched("create_answers", rows=[row for row in rows if "answer" in row])


def reattach(tx: Transaction) -> list[int]:
    """Give nodes that have come back their answers and requests."""
    tx.rows("relink_requests")
    return tx.touched("reattach_answers")


def records(tx: Transaction) -> list[Answer]:
    return [Answer.model_validate(row["record"]) for row in tx.rows("answer_records")]


def related(tx: Transaction) -> dict[Pair, list[Answer]]:
    """As the relationships have them. Bad data may give a pair several."""
    found = defaultdict(list)
    for row in tx.rows("stored_answers"):
        answer = Answer(**row, charge=charge_for(row["answer"], row["discomfort"]))
        found[answer.pair].append(answer)
    return found


def unrecorded(tx: Transaction) -> dict[Pair, Answer | None]:
    """What other programs have answered, or have taken back (None), unknown to the records."""
    written, recorded = related(tx), {}
    changes: dict[Pair, Answer | None] = {}
    for row in tx.rows("answer_records"):
        pair = row["record"]["agent"], row["record"]["resource"]
        recorded[pair] = row["record"]["answer"]
        if row["is_attached"] and pair not in written:
            changes[pair] = None
    for pair, (first, *others) in written.items():
        is_clear = all(other.answer == first.answer for other in others)
        if is_clear and recorded.get(pair) != first.answer:
            changes[pair] = first
    return changes


def current(tx: Transaction) -> list[Answer]:
    """The records, as they will be once the `unrecorded` have been taken up."""
    found = {answer.pair: answer for answer in records(tx)} | unrecorded(tx)
    return [answer for pair in sorted(found) if (answer := found[pair])]


def write_promises(tx: Transaction, judged: Sequence[Answer], policy: str, run: int) -> None:
    """Record the promises that this run of this policy has found changed."""
    told = {"agent", "resource", "cause", "cause_code"}
    rows = [answer.model_dump(include={*told, "promise", "owed"}) for answer in judged]
    tx.batches("update_answers", [row | {"run": run} for row in rows])
    by = {"policy": policy, "run": run}
    events.record(
        tx, [Event(f"promise.{a.promise}", a.model_dump(include=told) | by) for a in judged]
    )


def losses(tx: Transaction, of_those_gone: bool = True) -> list[Loss]:
    """That of an agent who has left is kept, since a later load may bring it back."""
    rows = tx.rows("losses")
    return [Loss.model_validate(row) for row in rows if of_those_gone or row["is_present"]]


def write_losses(tx: Transaction, changes: "LossChanges", policy: str, run: int) -> None:
    by = {"policy": policy, "run": run}
    rows = [
        {"agent": agent, **dict(zip(("before", "now"), units or (), strict=False)), **by}
        for agent, units in changes.items()
    ]
    tx.batches("set_losses", rows)
    events.record(tx, [Event(f"guarantee.{'lost' if 'now' in r else 'regained'}", r) for r in rows])
