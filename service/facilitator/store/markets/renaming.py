"""Giving an agent or a resource another id, with all that names it. It needs the market's lock."""

from facilitator.campaign.records import CHANGES, Event, Result
from facilitator.errors import InputError
from facilitator.store.campaign import answers, lookups, requests, results
from facilitator.store.connection import Row, Transaction
from facilitator.store.markets import rule_tables
from facilitator.store.names import checked_name, known_id, stored_id
from facilitator.store.runs import tracking
from facilitator.store.sides import Side


def rename(tx: Transaction, side: Side, old: str, new: str) -> None:
    """If a load has put `new` in the place of `old` already, the records follow it there."""
    check_not_loading(tx)
    node, taken = stored_id(tx, side, old), stored_id(tx, side, new)
    if node is None and not has_records(tx, side, old):
        known_id(tx, side, old)
    old, new = node or old, checked_name(new, f"the new {side.noun} id")
    if new == old:
        raise InputError(f"{side.noun} {old!r} has that name already")
    if node and taken not in (None, node):
        raise InputError(f"there is another {side.noun} {taken!r}: remove one of the two first")
    new = new if node else taken or new
    if has_records(tx, side, new):
        raise InputError(
            f"{side.noun} {new!r} has requests or answers of its own, which would be mixed up "
            f"with those of {old!r}"
        )
    if node:
        requests.adopt_answers(tx)
        with rule_tables.renaming(tx, side, old, new):
            tx.rows("update_nodes", side, rows=[(old, {"id": new})])
    rename_records(tx, side, old, new)
    answers.reattach(tx)
    tracking.written(tx, None, Event(f"{side.noun}.renamed", {side.noun: new, "was": old}))


def check_not_loading(tx: Transaction) -> None:
    if tracking.tracker(tx).load:
        raise InputError(f"a load of market {tx.market!r} has not finished: try again afterwards")


def has_records(tx: Transaction, side: Side, name: str) -> bool:
    return any(tx.row("records_naming", key=side.noun, id=name).values())


def runs_naming(tx: Transaction, side: Side, name: str) -> list[Row]:
    """Each has its `lists` of this side's ids, one for each of `CHANGES`."""
    lists = [f"{change}_{side.plural}" for change in CHANGES]
    return tx.rows("runs_naming", id=name, quoted=repr(name), lists=lists)


def rename_records(tx: Transaction, side: Side, old: str, new: str) -> None:
    """In requests, results, answers, losses and runs. Past events stay as they were told."""
    if side is Side.RESOURCE:
        numbers = tx.row("records_naming", key=side.noun, id=old)["numbers"]
        rows = [
            (q.number, _with_resource(q, old, new), False) for q in lookups.results(tx, numbers)
        ]
        tx.batches("update_requests", rows)
    tx.rows("rename_records", key=side.noun, id=old, renamed={side.noun: new})
    for run in runs_naming(tx, side, old):
        changed: Row = {"error": run["error"] and run["error"].replace(repr(old), repr(new))}
        for change, names in zip(CHANGES, run["lists"], strict=True):
            changed |= {f"{change}_{side.plural}": _renamed(names, old, new)} if names else {}
        tx.rows("update_runs", rows=[(run["element"], changed)])
    if closing := results.last_closing(tx):  # the next run words these anew
        results.write_closing(tx, closing.model_copy(update={"late": [], "late_count": 0}))
    tx.rows("start_afresh")


def _with_resource(result: Result, old: str, new: str) -> Row:
    """A result's resources are in order, so that two can be compared."""
    places = sorted(zip(_renamed(result.resources, old, new), result.ranks, strict=True))
    return {
        "resources": [resource for resource, _ in places],
        "ranks": [rank for _, rank in places],
        "accepted": _renamed(result.accepted, old, new),
        "facilitator_told": result.told and sorted(_renamed(result.told, old, new)),
    }


def _renamed(names: list[str], old: str, new: str) -> list[str]:
    return [new if name == old else name for name in names]
