"""Letters that are still to be sent. Each is queued with the move that it tells of, so what
happened before a policy sent letters, or in the market that an export came from, is never mailed.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from facilitator.campaign.news import letter_about
from facilitator.campaign.outlook import Outlook
from facilitator.campaign.policy import PolicySettings
from facilitator.campaign.records import AnyRequest, Event, ExtraRequest, Linked, Result
from facilitator.campaign.states import LetterKind
from facilitator.engine.results import Relaxation, as_reasons
from facilitator.errors import InputError
from facilitator.store.campaign import events, lookups, options, results
from facilitator.store.connection import Database, Row, Transaction
from facilitator.store.names import known_id, market_names, require_market
from facilitator.store.runs import policies, tracking
from facilitator.store.sides import Side
from facilitator.store.snapshot import read_snapshot

# For a request that never expires. Any other is reminded of when half its time has gone.
_REMINDER_MS = 7 * 86_400_000
_ABOUT_PROMISE = LetterKind.ACCEPTED, LetterKind.PROMISE


class Subject(NamedTuple):
    """What a letter is about."""

    asked: Linked
    settings: PolicySettings
    #: Whether its person wants no more requests.
    has_stopped: bool
    outlook: Outlook


@dataclass(frozen=True)
class Queued:
    """A letter as it was when a worker took it up. Two are equal if they are the same letter."""

    market: str
    number: int
    kind: str
    queued: int = field(compare=False)
    failures: int = field(compare=False)
    #: How often the mail server may have taken it unknown to us, and how often it has said 5xx.
    doubts: int = field(compare=False)
    rejections: int = field(compare=False)
    #: The policy's, in case that has been deleted by the time the letter goes.
    email_column: str | None = field(compare=False)

    def about(self, tx: Transaction) -> Subject | None:
        for asked in lookups.linked(tx, [self.number]):
            policy = policies.find(tx, asked.policy)
            last = PolicySettings(letters=True, email_column=self.email_column)
            if isinstance(asked, ExtraRequest):
                has_stopped = asked.holder in lookups.owners(tx).stopped
            else:
                has_stopped = bool(tx.rows("has_stopped", agent=asked.agent))
            outlook = options.outlook_of(tx, asked)
            return Subject(asked, policy.written if policy else last, has_stopped, outlook)
        return None

    def sent(self, tx: Transaction, about: Linked) -> None:
        """`about` is as the letter told it, which it may no longer be."""
        self._end(tx, None)
        if isinstance(about, Result):
            self._run(tx, "note_told", resources=about.resources)
        elif isinstance(about, AnyRequest) and self.kind in _ABOUT_PROMISE:
            self._run(tx, "note_told_promise", promise=about.promise_to_tell)
        if self.kind == LetterKind.REQUEST:
            self._run(tx, "note_asked", otherwise=_REMINDER_MS)

    def refused(self, tx: Transaction, cause: str) -> None:
        self._end(tx, f"no letter was sent: {cause}")

    def unconfirmed(self, tx: Transaction) -> None:
        self._end(tx, f"the letter may not have arrived: {self.doubts} tries went unconfirmed")

    def overtaken(self, tx: Transaction, keeps_cause: bool) -> None:
        """Drop it. With `keeps_cause`, the request goes on saying why it was delayed."""
        self._run(tx, "remove_letter")
        if self.failures and not keeps_cause:
            self._run(tx, "note_delivery", problem=None)

    def postponed(
        self,
        tx: Transaction,
        cause: str,
        seconds: float,
        is_in_doubt: bool = False,
        is_rejected: bool = False,
    ) -> None:
        counts = {"doubts": self.doubts + is_in_doubt, "rejections": self.rejections + is_rejected}
        if self._run(tx, "postpone_letter", error=cause, pause=int(seconds * 1000), **counts):
            self._run(tx, "note_delivery", problem=f"the letter is delayed: {cause}")

    def put_back(self, tx: Transaction) -> None:
        """Undo `refused`. The letter is not due until it has been `postponed`."""
        kept = {"queued": self.queued, "failures": self.failures, "column": self.email_column}
        self._run(tx, "put_letter_back", **kept)

    def _end(self, tx: Transaction, problem: str | None) -> None:
        self._run(tx, "remove_letter")
        self._run(tx, "note_delivery", problem=problem)

    def _run(self, tx: Transaction, query: str, **parameters: object) -> list[Row]:
        return tx.rows(query, market=self.market, number=self.number, kind=self.kind, **parameters)


def is_due(tx: Transaction) -> bool:
    return bool(tx.rows("due_letter"))


def take_next(tx: Transaction) -> Queued | None:
    """Only for the worker whose turn it is: see `sender.claim`."""
    return next((Queued(**row) for row in tx.rows("take_letter")), None)


def _lock_to_send(tx: Transaction) -> None:
    tracking.lock(tx)
    if not any(policy.written.letters is True for policy in policies.stored(tx)):
        raise InputError(
            f"no policy of market {tx.market!r} sends letters: see `policy set --letters`"
        )


def queue_promises(tx: Transaction) -> int:
    _lock_to_send(tx)
    lookups.campaign_state(tx).check_open()
    rows = [(each.policy, each.number, LetterKind.PROMISE) for each in lookups.untold(tx)]
    return int(tx.row("queue_letters", rows=rows)["letters"])


def queue_again(tx: Transaction, all_open: bool) -> int:
    _lock_to_send(tx)
    found = tx.rows("letters_to_retry", all_open=all_open)
    return int(tx.row("queue_letters", rows=_with_news(found))["letters"])


def queue_results(database: Database, tx: Transaction, policy: str) -> int:
    """In that policy's words, to all whose result is news."""
    tracking.lock(tx)
    results.require_closed(tx)
    if not policies.require(tx, policy).settings.letters:
        raise InputError(f"policy {policy!r} does not send letters: turn its letters on first")
    results.note_late(tx, read_snapshot(database, tx).answered)  # no run may have seen it yet
    numbers = tx.row("address_results", policy=policy)["numbers"]
    tx.batches("queue_letters", [(policy, number, LetterKind.RESULT) for number in numbers])
    if numbers:
        events.record(tx, [Event("round.announced", {"policy": policy, "letters": len(numbers)})])
    return len(numbers)


def result_to_preview(tx: Transaction, agent: str | None) -> Result:
    """That agent's, or else one that is still to be sent."""
    results.require_closed(tx)
    agent = agent and known_id(tx, Side.AGENT, agent)
    numbers = [row["number"] for row in tx.rows("result_to_preview", agent=agent)]
    for result in lookups.results(tx, numbers):
        return result
    raise InputError(f"{f'agent {agent!r} has no' if agent else 'nobody has a'} result to send")


def figures(tx: Transaction) -> list[Row]:
    """For the transaction's market, or for each."""
    if tx.market is not None:
        require_market(tx)
    names = [tx.market] if tx.market else market_names(tx)
    rows = [tx.row("outbox", market=name) for name in names]
    return [row | {"refused": len(_with_news(row["refused"]))} for row in rows]


def _with_news(groups: list[Row]) -> list[tuple[str, int, LetterKind]]:
    """Of requests in groups that stand alike, the policy, number and letter of those due one."""
    return [
        (group["policy"], number, kind)
        for group in groups
        if (kind := letter_about(group["state"], group["said"], group["letter"]))
        for number in group["numbers"]
    ]


def advised_pair(tx: Transaction, policy: str, agent: str | None) -> tuple[Relaxation, Row]:
    """One that the policy advises, and its agent's kept details."""
    columns = require_market(tx)["agent_details"]
    agent = agent and known_id(tx, Side.AGENT, agent)
    for row in tx.rows("pair_to_preview", policy=policy, agent=agent, details=columns):
        pair = Relaxation(
            row["agent"], row["resource"], row["discomfort"], as_reasons(row["reasons"])
        )
        return pair, dict(row["details"])
    whom = f"agent {agent!r}" if agent else "anyone"
    raise InputError(f"policy {policy!r} does not advise asking {whom}, so there is no letter")


def advised_places(tx: Transaction, policy: str) -> Row:
    """The fields of one request for extra places that the policy advises."""
    for row in lookups.to_ask_for(tx, lookups.advised_places(tx, policy)[:1], lookups.owners(tx)):
        return row
    raise InputError(f"policy {policy!r} advises no extra places, so there is no letter")
