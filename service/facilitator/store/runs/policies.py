"""Policies, their states, their published advice and their runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from facilitator.engine.results import Advice, Limit, Relaxation, as_reasons
from facilitator.engine.terms import Guarantee, Number
from facilitator.errors import FacilitatorError, InputError
from facilitator.store.campaign import requests
from facilitator.store.campaign.book import Book
from facilitator.store.campaign.events import Event
from facilitator.store.connection import Row, Transaction
from facilitator.store.names import checked_name, unknown, unknown_market
from facilitator.store.runs import tracking
from facilitator.store.runs.policy_settings import PROPERTIES, PolicySettings, by_name, changed


@dataclass(frozen=True)
class PublishedAdvice(Advice):
    """The advice of one run. `spent` is its own cost, and `charged` that of accepted pairs."""

    market: str
    policy: str
    run: int
    published: str
    charged: Number
    #: `current`, `pending` (a newer run is due) or `stale` (none can be made, for this cause).
    state: str
    cause: str | None


def stored(tx: Transaction) -> list[Row]:
    """The market's policies as any program may have written them, with their `settings` by name."""
    rows = tx.rows("stored_policies", settings=PROPERTIES)
    return [row | {"settings": by_name(row["settings"])} for row in rows]


def settings_of(tx: Transaction, policy: str) -> PolicySettings:
    for row in stored(tx):
        if row["name"] == policy:
            return PolicySettings.parse(row["settings"])
    raise _unknown(tx, policy)


def set_policy(tx: Transaction, policy: str, given: Mapping[str, Any]) -> tuple[Row, int]:
    """Create a policy or change the given settings of one. Also return `overpromised`."""
    checked_name(policy, "a policy's name")
    old = next((row["settings"] for row in stored(tx) if row["name"] == policy), None)
    settings = PolicySettings.parse(changed(old, given))
    write_settings(tx, policy, settings)
    row = {"policy": policy, **settings.values}
    tracking.written(tx, (), Event("policy.set", row))
    promised = overpromised(tx, policy, old and old["guarantee"], settings.terms.guarantee)
    return {"market": tx.market, **row}, promised


def overpromised(tx: Transaction, policy: str, old: object, new: Guarantee) -> int:
    """How many requests were promised more under the `old` guarantee than the `new` one gives."""
    if str(old).strip().upper() != Guarantee.SNH_SB or new is Guarantee.SNH_SB:
        return 0
    counts = (row for row in tx.rows("requests_by_policy") if row["policy"] == policy)
    return sum(row["count"] for row in counts if row["state"] in (*requests.HELD, "accepted"))


def write_settings(tx: Transaction, policy: str, settings: PolicySettings) -> None:
    tx.rows("set_policy", policy=policy, properties=settings.properties)


def delete_policy(tx: Transaction, policy: str) -> None:
    _lock(tx, policy)
    requests.settle(tx, Book.read(tx).due)
    held = [request.number for request in Book.read(tx).held if request.policy == policy]
    requests.withdraw_all(tx, dict.fromkeys(held, requests.POLICY_DELETED))
    remove(tx, policy)
    tx.rows("remove_orphans")
    tracking.written(tx, None, Event("policy.deleted", {"policy": policy}))


def remove(tx: Transaction, policy: str | None) -> None:
    """The node of that policy or of all, with its guarantees and runs."""
    tx.rows("delete_policies", policy=policy, settings=dict.fromkeys(PROPERTIES))


def states(tx: Transaction, policy: str | None = None) -> list[Row]:
    """The policies of the transaction's market, or of all markets, with their states."""
    found = tx.rows("policy_states", settings=PROPERTIES)
    rows = [row for row in found if policy in (None, row["policy"])]
    if not rows and policy is not None:
        raise _unknown(tx, policy)
    if not rows and tx.market is not None and not tx.rows("market_settings"):
        raise unknown_market(tx)
    trackers = tracking.trackers(tx) if tx.market is None else [tracking.tracker(tx)]
    by_market = {tracker.market: tracker for tracker in trackers}
    for row in rows:
        row |= by_name(row.pop("settings"))
        _show_load(row, by_market.get(row["market"]))
    return rows


def published_run(tx: Transaction, policy: str) -> Row:
    """The policy's `state` and `cause`, and the figures of the `run` whose advice is published."""
    if not (found := tx.rows("published_run", policy=policy)):
        raise _unknown(tx, policy)
    _show_load(row := found[0], tracking.tracker(tx))
    if row["run"] is None:
        raise FacilitatorError(
            f"policy {policy!r} of market {tx.market!r} has no advice yet: "
            + (row["cause"] or "wait for it with --wait, or see `facilitator status`")
        )
    return row


def published_advice(tx: Transaction, policy: str) -> PublishedAdvice:
    """Takes the policy's lock, so run it with `Database.peek`."""
    _lock(tx, policy)
    row = published_run(tx, policy)
    run = row["run"]
    guarantees = tx.row("published_guarantees", policy=policy)["guarantees"]
    return PublishedAdvice(
        guarantee=run["guarantee"],
        cost=run["cost"],
        bound=run["bound"],
        base_size=run["base_size"],
        size=run["size"],
        spent=run["spent"],
        relaxations=[
            Relaxation(agent, resource, discomfort, as_reasons(reasons))
            for agent, resource, discomfort, reasons, _ in tx.row("published_pairs", policy=policy)[
                "pairs"
            ]
        ],
        guaranteed_before={agent: before for agent, before, _ in guarantees if before},
        guaranteed_after={agent: after for agent, _, after in guarantees},
        no_gain=Limit(run["no_gain"]) if run["no_gain"] else None,
        stepwise=bool(run["held"]),
        market=str(tx.market),
        policy=policy,
        run=run["number"],
        published=run["finished"],
        charged=run["charged"],
        state=row["state"],
        cause=row["cause"],
    )


def runs(tx: Transaction, policy: str | None, limit: int, number: int | None = None) -> list[Row]:
    """The latest runs, newest first, or only those of that number."""
    found = [row["run"] for row in tx.rows("runs", policy=policy, limit=limit, number=number)]
    for run in found:
        for change in ("added", "withdrawn"):
            ends = (run.pop(f"{change}_{side}", []) for side in ("agents", "resources"))
            run[f"{change}_pairs"] = [
                {"agent": agent, "resource": resource}
                for agent, resource in zip(*ends, strict=True)
            ]
    return found


def _lock(tx: Transaction, policy: str) -> None:
    if not tx.rows("lock_policy" if tx.can_lock else "published_run", policy=policy):
        raise _unknown(tx, policy)


def _unknown(tx: Transaction, policy: str) -> InputError:
    if not tx.rows("market_settings"):
        return unknown_market(tx)
    known = [row["name"] for row in stored(tx)]
    hint = "" if known else ": make one with `facilitator policy set`"
    return unknown("policy", policy, known, f" in market {tx.market!r}{hint}")


def _show_load(row: Row, tracker: tracking.Tracker | None) -> None:
    """An unfinished load shows even when no worker is there to record it."""
    if tracker and tracker.is_loading and row["state"] in ("current", "pending"):
        row.update(state="pending", cause="a load is under way or was just interrupted")
    elif tracker and tracker.load_fault:
        row.update(state="stale" if row["run"] else "failed", cause=tracker.load_fault)
