"""The right to advise one market. It lapses when its holder dies, and fences off a slow one."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TypeVar
from uuid import uuid4

from facilitator.errors import FacilitatorError
from facilitator.store.connection import Database, Transaction
from facilitator.store.tracking import tracker

T = TypeVar("T")

_DURATION_MS = 12_000
_RENEW_SECONDS = 5
_MOST_DELAY_SECONDS = 4


class LeaseLostError(FacilitatorError):
    """Another worker has taken over, or the market has gone."""


@dataclass(frozen=True)
class Lease:
    database: Database
    market: str
    token: str
    #: The requests that this lease answers, and how many leases in a row have tried.
    ticket: int
    attempt: int
    #: Whether the whole market must be read, and else which nodes our own writes touched.
    scan: bool
    agents: list[str]
    resources: list[str]
    #: Hold this during a pull to delay renewal. That is a commit, and has the market read again.
    quiet: threading.Lock = field(default_factory=threading.Lock)

    def read(self, work: Callable[[Transaction], T]) -> T:
        return self.database.read(self.market, work)

    def write(self, work: Callable[[Transaction], T]) -> T:
        """Commit the work only if the lease is still ours once it is done."""

        def fenced(tx: Transaction) -> T:
            self._lock(tx)
            result = work(tx)
            self._hold(tx)
            return result

        return self.database.write(self.market, fenced)

    def finish(
        self,
        work: Callable[[Transaction], None],
        settle: Callable[[Transaction, bool], None],
        ledger: str | None,
        rest_seconds: int = 0,
    ) -> None:
        """Commit the work, answer the requests and give the lease up, all or nothing.

        `settle` is told whether changes have come in since the lease was taken. No worker can
        take the next lease for `rest_seconds`.
        """

        def finished(tx: Transaction) -> None:
            self._lock(tx)
            work(tx)
            settle(tx, self._hold(tx) > self.ticket)
            self._release(tx, self.ticket, ledger, rest_seconds)

        self.database.write(self.market, finished)

    def give_back(self) -> None:
        """Give the lease up with its requests unanswered."""

        def released(tx: Transaction) -> None:
            self._hold(tx)
            tx.rows("abandon_runs")
            self._release(tx, tracker(tx).served)

        self.database.write(self.market, released)

    def _release(
        self, tx: Transaction, served: int, ledger: str | None = None, rest_seconds: int = 0
    ) -> None:
        tx.rows(
            "release",
            lease=self.token,
            served=served,
            scan=served < self.ticket,
            ledger=ledger,
            rest=rest_seconds * 1000,
        )

    def _lock(self, tx: Transaction) -> None:
        if not tx.rows("lock_market"):
            raise LeaseLostError(f"market {self.market!r} has been deleted")

    def _hold(self, tx: Transaction) -> int:
        rows = tx.rows("hold", lease=self.token, duration=_DURATION_MS)
        if not rows:
            raise LeaseLostError(f"another worker has taken over market {self.market!r}")
        return int(rows[0]["changed_at"])

    @contextmanager
    def renewed(self) -> Iterator[None]:
        done = threading.Event()

        def renew() -> None:
            while not done.wait(_RENEW_SECONDS):
                if self.quiet.acquire(timeout=_MOST_DELAY_SECONDS):
                    self.quiet.release()
                # If renewal fails, the fence stops the work when it next writes.
                with suppress(FacilitatorError):
                    self.database.write(self.market, self._hold)

        threading.Thread(target=renew, daemon=True).start()
        try:
            yield
        finally:
            done.set()


def claim(database: Database, market: str) -> Lease | None:
    """Take the lease if the market has unanswered requests and nobody holds it."""
    state, token = database.read(market, tracker), uuid4().hex
    if not state.awaits_worker:
        return None
    if state.lease:
        # The lease has lapsed. If its holder is only frozen, it could keep its locks for ever.
        held = database.write(market, lambda tx: tx.row("transactions_of_lease", lease=state.lease))
        if held["ids"]:
            database.write(market, lambda tx: tx.rows("end_transactions", ids=held["ids"]))
    for row in database.write(
        market, lambda tx: tx.rows("claim", lease=token, duration=_DURATION_MS)
    ):
        return Lease(database.tagged(facilitator_lease=token), market, token, **row)
    return None
