"""Policies, their states, their published advice and their runs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from facilitator import callers
from facilitator.campaign.policy import SETTINGS, Policy, PolicySettings, PolicyStatus
from facilitator.campaign.records import Event, Run
from facilitator.engine.results import Advice, ExtraPlaces, Relaxation
from facilitator.engine.terms import Number
from facilitator.errors import FacilitatorError, InputError
from facilitator.store.campaign import lookups, requests
from facilitator.store.connection import Transaction
from facilitator.store.names import checked_name, unknown, unknown_market
from facilitator.store.runs import tracking
from facilitator.store.runs.publishing import as_run

#: By setting, its name on the node.
_PROPERTIES = {name: setting.property or name for name, setting in SETTINGS.items()}


@dataclass(frozen=True)
class PublishedAdvice(Advice):
    """The advice of one run. `spent` is its own cost, and `charged` that of earlier answers."""

    market: str
    policy: str
    run: int
    published: str
    charged: Number
    #: `current`, `pending` (a newer run is due) or `stale` (none can be made, for this cause).
    state: str
    cause: str | None


def stored(tx: Transaction) -> list[Policy]:
    """The market's policies as any program may have written them."""
    rows = tx.rows("stored_policies", settings=list(_PROPERTIES.values()))
    return [Policy(**row | {"written": _settings(row["written"])}) for row in rows]


def find(tx: Transaction, name: str) -> Policy | None:
    return next((policy for policy in stored(tx) if policy.written_name == name), None)


def require(tx: Transaction, name: str) -> Policy:
    if policy := find(tx, name):
        return policy
    raise _unknown(tx, name)


def set_policy(tx: Transaction, policy: str, changes: Mapping[str, Any]) -> PolicySettings:
    """Create a policy, or change the given settings of one."""
    checked_name(policy, "a policy's name")
    settings = (old.written if (old := find(tx, policy)) else PolicySettings()).checked(changes)
    write_settings(tx, policy, settings)
    tracking.written(tx, (), Event("policy.set", {"policy": policy, **vars(settings)}))
    return settings


def write_settings(tx: Transaction, policy: str, settings: PolicySettings) -> None:
    kept = settings.beyond_defaults()
    properties = {key: kept.get(name) for name, key in _PROPERTIES.items()}
    tx.rows("set_policy", policy=policy, properties=properties)


def delete_policy(tx: Transaction, policy: str) -> None:
    _lock(tx, policy)
    requests.settle(tx, lookups.campaign_state(tx).due)
    requests.drop_orphans(tx, [policy])
    tx.rows("remove_all_offers", policy=policy)
    tx.rows("keep_phrases", policy=policy)
    remove(tx, policy)
    tx.rows("remove_orphans")
    tracking.written(tx, None, Event("policy.deleted", {"policy": policy}))


def remove(tx: Transaction, policy: object) -> None:
    """The node of that policy or else (None) of all, with its guarantees and runs."""
    tx.rows("delete_policies", policy=policy, settings=dict.fromkeys(_PROPERTIES.values()))


def states(tx: Transaction, policy: str | None = None) -> list[PolicyStatus]:
    """The policies of the transaction's market, or of all markets."""
    found = tx.rows("policy_states", settings=list(_PROPERTIES.values()))
    may_see = callers.current().may_see
    rows = [row for row in found if policy in (None, row["policy"]) and may_see(row["market"])]
    if not rows and policy is not None:
        raise _unknown(tx, policy)
    if not rows and tx.market is not None and not tx.rows("market_settings"):
        raise unknown_market(tx)
    trackers = tracking.trackers(tx) if tx.market is None else [tracking.tracker(tx)]
    by_market = {tracker.market: tracker for tracker in trackers}
    listed = (PolicyStatus(**row | {"settings": _settings(row["settings"])}) for row in rows)
    return [_with_load(status, by_market.get(status.market)) for status in listed]


def published_run(tx: Transaction, policy: str) -> tuple[PolicyStatus, Run]:
    """The policy, and the figures of the run whose advice is published."""
    [status] = states(tx, policy)
    for row in tx.rows("published_run", policy=policy):
        return status, Run.model_validate(row["run"])
    raise FacilitatorError(
        f"policy {policy!r} of market {tx.market!r} has no advice yet: "
        + (status.cause or "wait for it with --wait, or see `facilitator status`")
    )


def published_advice(tx: Transaction, policy: str) -> PublishedAdvice:
    """Takes the policy's lock, so run it with `Database.peek`."""
    if tx.can_lock:
        _lock(tx, policy)
    status, run = published_run(tx, policy)
    guarantees = tx.row("published_guarantees", policy=policy)["guarantees"]
    return PublishedAdvice(
        guarantee=run.guarantee.value,
        cost=run.cost.value,
        bound=run.bound,
        base_size=run.base_size,
        size=run.size,
        spent=run.spent,
        relaxations=[Relaxation(*pair[:4]) for pair in lookups.advised_pairs(tx, policy)],
        extra_places=[ExtraPlaces(*each[:4]) for each in lookups.advised_places(tx, policy)],
        guaranteed_before={agent: before for agent, before, _ in guarantees if before},
        guaranteed_after={agent: after for agent, _, after in guarantees},
        no_gain=run.no_gain,
        stepwise=bool(run.held or run.mending),
        market=status.market,
        policy=policy,
        run=run.number,
        published=str(run.finished),
        charged=run.charged,
        state=status.state,
        cause=status.cause,
    )


def runs(tx: Transaction, policy: object, limit: int, number: int | None = None) -> list[Run]:
    """The latest runs, newest first, or only those of that number."""
    return [
        as_run(row["run"]) for row in tx.rows("runs", policy=policy, limit=limit, number=number)
    ]


def _settings(values: list[Any]) -> PolicySettings:
    return PolicySettings(**{n: v for n, v in zip(SETTINGS, values, strict=True) if v is not None})


def _lock(tx: Transaction, policy: str) -> None:
    if not tx.rows("lock_policy", policy=policy):
        raise _unknown(tx, policy)


def _unknown(tx: Transaction, policy: str) -> InputError:
    if not tx.rows("market_settings"):
        return unknown_market(tx)
    known = [each.name for each in stored(tx)]
    hint = "" if known else ": make one with `facilitator policy set`"
    return unknown("policy", policy, known, f" in market {tx.market!r}{hint}")


def _with_load(status: PolicyStatus, tracker: tracking.Tracker | None) -> PolicyStatus:
    """An unfinished load shows even when no worker is there to record it."""
    if tracker and tracker.is_loading and status.state in ("current", "pending"):
        return replace(status, state="pending", cause="a load is under way or was just interrupted")
    if tracker and tracker.load_fault:
        return replace(status, state="stale" if status.run else "failed", cause=tracker.load_fault)
    return status
