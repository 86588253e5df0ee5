"""Letters that are still to be sent. `events.record` queues each with the event that it tells."""

from dataclasses import dataclass

from facilitator.engine.results import as_reasons
from facilitator.errors import InputError
from facilitator.store.campaign import requests
from facilitator.store.connection import Row, Transaction
from facilitator.store.names import known_id, require_market
from facilitator.store.runs import policies, tracking
from facilitator.store.sides import Side

_REFUSED = "no letter was sent: "
# For a request that never expires. Any other is reminded of when half its time has gone.
_REMINDER_MS = 7 * 86_400_000


@dataclass(frozen=True)
class Queued:
    """A letter that this worker has claimed."""

    market: str
    number: int
    kind: str
    queued: int
    failures: int
    #: What counts if the policy has been deleted.
    settings: Row

    def about(self, tx: Transaction) -> tuple[Row, Row] | None:
        """The request, which says whether its agent `has_stopped`, and its policy's settings."""
        for request in requests.read_numbered(tx, [self.number]):
            request["has_stopped"] = bool(tx.rows("has_stopped", agent=request["agent"]))
            found = (row for row in policies.stored(tx) if row["name"] == request["policy"])
            return request, next(
                (row["settings"] for row in found), self.settings | {"letters": True}
            )
        return None

    def sent(self, tx: Transaction) -> None:
        self._end(tx, None)
        if self.kind == "request":
            tx.rows("queue_reminder", number=self.number, otherwise=_REMINDER_MS)

    def refused(self, tx: Transaction, cause: str) -> None:
        self._end(tx, _REFUSED + cause)

    def overtaken(self, tx: Transaction) -> None:
        tx.rows("remove_letter", number=self.number, kind=self.kind)
        if self.kind == "request":  # who was never told of a request need not hear of its end
            tx.rows("remove_letter", number=self.number, kind="withdrawn")
        if self.failures:
            tx.rows("note_delivery", number=self.number, problem=None)

    def postponed(self, tx: Transaction, cause: str, seconds: float) -> None:
        pause = int(seconds * 1000)
        tx.rows("postpone_letter", number=self.number, kind=self.kind, error=cause, pause=pause)
        tx.rows("note_delivery", number=self.number, problem=f"the letter is delayed: {cause}")

    def _end(self, tx: Transaction, problem: str | None) -> None:
        tx.rows("remove_letter", number=self.number, kind=self.kind)
        tx.rows("note_delivery", number=self.number, problem=problem)


def is_due(tx: Transaction) -> bool:
    return bool(tx.rows("due_letter"))


def claim(tx: Transaction, seconds: float) -> Queued | None:
    rows = tx.rows("claim_letter", duration=int(seconds * 1000))
    return Queued(**rows[0]) if rows else None


def queue_again(tx: Transaction, all_open: bool) -> int:
    tracking.lock(tx)
    if not any(row["settings"]["letters"] is True for row in policies.stored(tx)):
        raise InputError(
            f"no policy of market {tx.market!r} sends letters: see `policy set --letters`"
        )
    return int(tx.row("queue_letters_again", all_open=all_open)["letters"])


def figures(tx: Transaction) -> list[Row]:
    """For the transaction's market, or for each."""
    if tx.market is not None:
        require_market(tx)
    names = [tx.market] if tx.market else [row["name"] for row in tx.rows("market_names")]
    return [tx.row("outbox", market=name, refused=_REFUSED) for name in names]


def advised_pair(tx: Transaction, policy: str, agent: str | None) -> Row:
    """One that the policy advises, with what a letter takes from a request."""
    columns = require_market(tx)["agent_details"]
    agent = agent and known_id(tx, Side.AGENT, agent)
    for row in tx.rows("pair_to_preview", policy=policy, agent=agent, details=columns):
        return row | {"details": dict(row["details"]), "reasons": as_reasons(row["reasons"])}
    whom = f"agent {agent!r}" if agent else "anyone"
    raise InputError(f"policy {policy!r} does not advise asking {whom}, so there is no letter")
