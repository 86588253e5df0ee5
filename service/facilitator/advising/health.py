"""Whether the servers, the workers and every policy's advice are in order."""

from collections.abc import Callable
from dataclasses import dataclass, field

from facilitator.advising.broker import Broker
from facilitator.errors import UnavailableError
from facilitator.settings import Settings, load_settings
from facilitator.store import policies, tracking, user_queries
from facilitator.store.connection import Database, Row
from facilitator.store.migrations import require_current

_LONGEST_PENDING_SECONDS = 300


@dataclass
class Status:
    #: What is wrong, a line each. Empty when all is well.
    problems: list[str] = field(default_factory=list)
    policies: list[Row] = field(default_factory=list)
    #: Agents who accepted a pair and are not guaranteed it yet.
    open_promises: list[Row] = field(default_factory=list)

    @property
    def healthy(self) -> bool:
        return not self.problems


def status(settings: Settings | None = None) -> Status:
    """Look at everything. A server that is down is reported, not raised."""
    found, settings = Status(), settings or load_settings()
    checks: list[Callable[[Settings, Status], None]] = [_check_store, _check_workers]
    for check in checks:
        try:
            check(settings, found)
        except UnavailableError as error:
            found.problems.append(str(error))
    return found


def _check_store(settings: Settings, found: Status) -> None:
    with Database(settings) as database:
        require_current(database)
        found.policies = database.read(None, policies.states)
        for market in dict.fromkeys(policy["market"] for policy in found.policies):
            _, promises = user_queries.run(database, "open_promises", {"market": market})
            found.open_promises += [{"market": market, **promise} for promise in promises]
        trackers = database.read(None, tracking.trackers)

    for policy in found.policies:
        name = f"policy {policy['policy']!r} of market {policy['market']!r}"
        is_late = policy["state"] == "pending" and policy["age_seconds"] > _LONGEST_PENDING_SECONDS
        if policy["state"] in ("stale", "failed"):
            found.problems.append(f"{name} is {policy['state']}: {policy['cause']}")
        elif is_late and not policy["cause"]:  # the only cause of being pending is a load
            found.problems.append(f"{name} has been pending for {policy['age_seconds']} s")
    reported = {policy["market"] for policy in found.policies}
    for tracker in trackers:
        if tracker.load_fault and tracker.market not in reported:
            found.problems.append(f"market {tracker.market!r}: {tracker.load_fault}")


def _check_workers(settings: Settings, found: Status) -> None:
    broker = Broker(settings)
    try:
        if not broker.workers_alive():
            found.problems.append("no worker answers: run `facilitator up`")
        if not broker.watcher_alive():
            found.problems.append("no watcher is running: run `facilitator up`")
    finally:
        broker.close()
