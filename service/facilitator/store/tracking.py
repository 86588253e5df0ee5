"""Each market's requests for fresh advice, and the protocol that our own writes follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from facilitator.store.connection import Row, Transaction
from facilitator.store.names import unknown_market

# A load reports after each batch. One that is silent for this long has died.
_LOAD_SILENCE_MS = 15_000


@dataclass(frozen=True)
class Tracker:
    market: str
    exists: bool = False
    requested: int = 0
    served: int = 0
    writes: int = 0
    partial_runs: int = 0
    lease: str | None = None
    lease_left: int = 0
    #: A digest of the data of an unfinished load, and a token that each new load changes.
    load: str | None = None
    loader: str | None = None
    load_silence: int | None = None

    @property
    def is_loading(self) -> bool:
        return self.load_silence is not None and self.load_silence < _LOAD_SILENCE_MS

    @property
    def load_fault(self) -> str | None:
        if self.load is None or self.is_loading:
            return None
        return "a load, restore or delete of this market was interrupted: run it again to finish it"

    @property
    def awaits_worker(self) -> bool:
        return self.requested > self.served and self.lease_left <= 0 and not self.is_loading


def trackers(tx: Transaction) -> list[Tracker]:
    """The tracker of the transaction's market, or of all that need watching."""
    return [Tracker(**row) for row in tx.rows("trackers")]


def tracker(tx: Transaction) -> Tracker:
    found = trackers(tx)
    return found[0] if found else Tracker(str(tx.market))


def lock(tx: Transaction) -> None:
    """Take the market's lock. Every write of ours starts with this and ends with `written`."""
    if not tx.rows("lock_market"):
        raise unknown_market(tx)


def written(tx: Transaction, agents: Sequence[str] = (), resources: Sequence[str] = ()) -> int:
    """Ask for fresh advice, for the parts of these nodes or else for all. Count the write."""
    [row] = write_and_request(tx, "request", agents, resources)
    return int(row["writes"])


def write_and_request(
    tx: Transaction, query: str, agents: Sequence[str], resources: Sequence[str], **more: Any
) -> list[Row]:
    """Run a query that ends in `request`."""
    rows = tx.rows(
        query,
        scan=not (agents or resources),
        agents=list(agents),
        resources=list(resources),
        written=True,
        changed=True,
        **more,
    )
    tx.found_leased = any(row["is_leased"] for row in rows)
    return rows


def request_scan(tx: Transaction, changed: bool = False) -> int:
    """Ask a worker to look at the whole market. It has done so once `served` reaches the result."""
    rows = tx.rows("request", scan=True, agents=[], resources=[], written=False, changed=changed)
    if not rows:
        raise unknown_market(tx)
    return int(rows[0]["ticket"])


def forget(tx: Transaction) -> None:
    """Remove what workers wrote for a market, unless it exists."""
    if not tx.rows("lock_market"):
        tx.rows("forget_market")
        tx.rows("prune_parts", keys=[], policies=[])
