"""A round's result as it was fixed, and what goes with it to people and platforms."""

from facilitator.analysis.placement import FixedResult, Place, Unplaced
from facilitator.campaign.records import Closing, Event
from facilitator.campaign.states import ResultState
from facilitator.engine.results import as_reasons
from facilitator.errors import InputError
from facilitator.store.campaign import events
from facilitator.store.campaign.answered_market import AnsweredMarket
from facilitator.store.connection import Row, Transaction
from facilitator.store.names import require_market
from facilitator.store.sides import Side

#: By id, the kept columns.
Details = dict[str, dict[str, object]]

_MOST_LATE = 50


def last_closing(tx: Transaction) -> Closing | None:
    return next((Closing.model_validate(row["closing"]) for row in tx.rows("closing")), None)


def closing_in_force(tx: Transaction) -> Closing | None:
    return closing if (closing := last_closing(tx)) and not closing.is_reopened else None


def require_closed(tx: Transaction) -> Closing:
    if closing := closing_in_force(tx):
        return closing
    require_market(tx)
    raise InputError(f"the round of market {tx.market!r} is not closed")


def write_closing(tx: Transaction, closing: Closing) -> None:
    tx.rows("set_closing", properties=closing.model_dump())


def in_states(tx: Transaction, *states: ResultState) -> list[Row]:
    """The results, by agent, without their links and letters."""
    return tx.rows("results_in_state", states=states)


def given(rows: list[Row]) -> dict[str, list[str]]:
    return {row["agent"]: row["resources"] for row in rows}


def fixed(closing: Closing, rows: list[Row]) -> FixedResult:
    """The result that those final rows make, with nothing `late`."""
    places = [
        Place(row["agent"], resource, rank, resource in row["accepted"])
        for row in rows
        for resource, rank in zip(row["resources"], row["ranks"], strict=True)
    ]
    short = [Unplaced(*(row[name] for name in Unplaced._fields)) for row in rows if row["missing"]]
    changed = [row["agent"] for row in rows if row["changed"]]
    return FixedResult(
        closing.seed, places, short, closing.at, closing.follows_earlier, changed, []
    )


def note_late(tx: Transaction, now: AnsweredMarket) -> None:
    """Record what the data says against the result, if that is new and the round still closed."""
    from facilitator.analysis.late_changes import in_doubt, late_changes  # it imports numba

    if not (closing := closing_in_force(tx)):
        return
    rows = in_states(tx, ResultState.FINAL)
    places = given(rows)
    late, shaky = late_changes(now.market, places, now.promised), in_doubt(now.market, places)
    turned = (row for row in rows if row["in_doubt"] != (row["agent"] in shaky))
    tx.batches(
        "update_requests", [(q["number"], {"in_doubt": not q["in_doubt"]}, False) for q in turned]
    )
    found = {"late_count": len(late), "late": [each.sentence for each in late[:_MOST_LATE]]}
    if (noted := closing.model_copy(update=found)) != closing:
        write_closing(tx, noted)
        events.record(tx, [Event("round.changed", {"late": len(late)})])


def kept_details(tx: Transaction, side: Side) -> Details:
    columns = require_market(tx)[side.details]
    nodes = tx.row("kept_details", side, details=columns)["nodes"] if columns else []
    return {name: dict(zip(columns, values, strict=True)) for name, values in nodes}


def additions(tx: Transaction) -> list[Row]:
    """The accepted pairs that the platform's own data lacks."""
    rows = tx.rows("additions", details=require_market(tx)["agent_details"])
    return [
        row | {"reasons": list(as_reasons(row["reasons"])), "details": dict(row["details"])}
        for row in rows
    ]
