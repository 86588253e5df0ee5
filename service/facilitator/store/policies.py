"""Policies, their states, their published advice and their runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from facilitator.engine.results import Advice, Limit, Relaxation, as_reasons
from facilitator.engine.terms import Cost, Guarantee, Number, Terms
from facilitator.errors import FacilitatorError
from facilitator.store import tracking
from facilitator.store.connection import Row, Transaction
from facilitator.store.names import checked_name, unknown_market, unknown_policy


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


def set_policy(tx: Transaction, policy: str, settings: Mapping[str, Any]) -> Row:
    """Create a policy or change the given settings of one."""
    checked_name(policy, "a policy's name")
    tracking.lock(tx)
    stored = next((row for row in tx.rows("stored_policies") if row["name"] == policy), {})
    defaults = {"guarantee": Guarantee.SNH_SB, "cost": Cost.TOTAL, "bound": None}
    terms = Terms.parse(
        **{key: settings.get(key, stored.get(key, default)) for key, default in defaults.items()}
    )
    properties = {
        "guarantee": terms.guarantee.value,
        "cost": terms.cost.value,
        "bound": terms.bound,
    }
    tx.rows("set_policy", policy=policy, properties=properties)
    tracking.written(tx)
    return {"market": tx.market, "policy": policy, **properties}


def delete_policy(tx: Transaction, policy: str) -> None:
    tracking.lock(tx)
    _lock(tx, policy)
    tx.rows("delete_policies", policy=policy)
    tx.rows("remove_orphans")
    tracking.written(tx)


def states(tx: Transaction, policy: str | None = None) -> list[Row]:
    """The policies of the transaction's market, or of all markets, with their states."""
    if tx.market is not None and not tx.rows("market_settings"):
        raise unknown_market(tx)
    rows = [row for row in tx.rows("policy_states") if policy in (None, row["policy"])]
    if policy is not None and not rows:
        raise unknown_policy(tx, policy)
    trackers = {tracker.market: tracker for tracker in tracking.trackers(tx)}
    for row in rows:
        _show_load(row, trackers.get(row["market"]))
    return rows


def published_advice(tx: Transaction, policy: str) -> PublishedAdvice:
    """Takes the policy's lock, so run it with `Database.peek`."""
    _lock(tx, policy)
    row = tx.row("published_run", policy=policy)
    _show_load(row, tracking.tracker(tx))
    if (run := row["run"]) is None:
        raise FacilitatorError(
            f"policy {policy!r} of market {tx.market!r} has no advice yet: "
            + (row["cause"] or "wait for it with --wait, or see `facilitator status`")
        )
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
        market=str(tx.market),
        policy=policy,
        run=run["number"],
        published=run["finished"],
        charged=run["charged"],
        state=row["state"],
        cause=row["cause"],
    )


def runs(tx: Transaction, policy: str | None, limit: int, after: Mapping[str, int]) -> list[Row]:
    """The latest runs, newest first, above the number that `after` gives for their policy."""
    states(tx, policy)
    found = [row["run"] for row in tx.rows("runs", policy=policy, limit=limit, after=after)]
    for run in found:
        for change in ("added", "withdrawn"):
            ends = (run.pop(f"{change}_{side}", []) for side in ("agents", "resources"))
            run[f"{change}_pairs"] = [
                {"agent": agent, "resource": resource}
                for agent, resource in zip(*ends, strict=True)
            ]
    return found


def _lock(tx: Transaction, policy: str) -> None:
    if not tx.rows("lock_policy", policy=policy):
        raise unknown_policy(tx, policy)


def _show_load(row: Row, tracker: tracking.Tracker | None) -> None:
    """An unfinished load shows even when no worker is there to record it."""
    if tracker and tracker.is_loading and row["state"] in ("current", "pending"):
        row.update(state="pending", cause="a load is under way or was just interrupted")
    elif tracker and tracker.load_fault:
        row.update(state="stale" if row["run"] else "failed", cause=tracker.load_fault)
