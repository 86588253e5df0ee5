"""Webhooks, each with its place in its market's feed of events."""

import base64
import secrets
from dataclasses import dataclass, field

from facilitator import callers
from facilitator.errors import InputError
from facilitator.store.campaign import events
from facilitator.store.connection import Row, Transaction
from facilitator.store.names import require_market, unknown
from facilitator.store.runs import tracking


@dataclass(frozen=True)
class Hook:
    """A webhook that this worker has claimed."""

    id: str
    market: str
    url: str = field(repr=False)
    secret: str = field(repr=False)
    delivered: int
    failures: int
    lease: str

    def advance(self, tx: Transaction, delivered: int, seconds: float) -> bool:
        """Note a delivery, and keep it for `seconds` more. False if it is ours no longer."""
        return self._set(tx, seconds, delivered=delivered, failures=0, error=None)

    def release(self, tx: Transaction) -> None:
        self._set(tx, 0, lease=None)

    def postpone(self, tx: Transaction, failures: int, error: str, seconds: float) -> None:
        self._set(tx, seconds, lease=None, failures=failures, error=error)

    def disable(self, tx: Transaction, failures: int, error: str) -> None:
        """Post nothing until `resume`. It keeps its place in the feed."""
        self._set(tx, 0, lease=None, failures=failures, error=error, disabled=True)

    def _set(self, tx: Transaction, seconds: float, **properties: object) -> bool:
        fence = {"id": self.id, "lease": self.lease, "duration": int(seconds * 1000)}
        return bool(tx.rows("advance_webhook", properties=properties, **fence))


def add(tx: Transaction, url: str, after: int | None) -> Row:
    tracking.lock(tx)  # else it could outlive a market that is being deleted
    last = events.last_id(tx)
    if after is not None and (type(after) is not int or not 0 <= after <= last):
        raise InputError(
            f"the events of market {tx.market!r} end at {last}, so not after {after!r}"
        )
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    start, name = last if after is None else after, "wh_" + secrets.token_hex(6)
    return tx.row("add_webhook", id=name, url=url, secret=secret, after=start) | {"secret": secret}


def read(tx: Transaction) -> list[Row]:
    """Those of the transaction's market, or of all."""
    if tx.market is not None:
        require_market(tx)
    return [row for row in tx.rows("webhooks") if callers.current().may_see(row["market"])]


def remove(tx: Transaction, name: str) -> None:
    _change(tx, "remove_webhook", name)


def resume(tx: Transaction, name: str) -> None:
    _change(tx, "resume_webhook", name)


def _change(tx: Transaction, query: str, name: str) -> None:
    if not tx.rows(query, id=name):
        known = [row["id"] for row in read(tx)]
        raise unknown("webhook", name, known, f" in market {tx.market!r}")


def due(tx: Transaction) -> list[str]:
    return [row["id"] for row in tx.rows("due_webhooks")]


def claim(tx: Transaction, name: str, seconds: float) -> Hook | None:
    lease, duration = secrets.token_hex(16), int(seconds * 1000)
    rows = tx.rows("claim_webhook", id=name, lease=lease, duration=duration)
    return Hook(**rows[0]["hook"]) if rows else None
