"""Noticing other programs' writes, and seeing that every request reaches a worker."""

import time
from dataclasses import dataclass
from functools import partial

from facilitator.advising.broker import Broker
from facilitator.advising.deriving import find_outdated
from facilitator.advising.ledger import Ledger
from facilitator.advising.survey import NeedsPartsError, Survey
from facilitator.errors import InputError
from facilitator.store import pulling, tracking
from facilitator.store.connection import Database, Transaction
from facilitator.store.migrations import require_current
from facilitator.store.tracking import Tracker

_RESEND_SECONDS = 2
# The bookmark is only a hint, so every market is read this often anyway.
_FULL_LOOK_SECONDS = 600
# How often a market that our own writes keep busy is read whole by its worker.
_BUSY_LOOK_SECONDS = 3


class Trackers:
    """All trackers, read again only after a commit or while there is unfinished work."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._bookmark: frozenset[str] | None = None
        self._trackers: list[Tracker] = []

    def read(self) -> tuple[frozenset[str], list[Tracker]]:
        bookmark = self._database.bookmark()
        if bookmark != self._bookmark or any(t.requested > t.served for t in self._trackers):
            require_current(self._database)
            self._trackers = self._database.read(None, tracking.trackers)
            self._bookmark = bookmark
        return bookmark, self._trackers


class Dispatcher:
    """Sends a message for each unanswered request, again and again until a worker takes it."""

    def __init__(self, database: Database, broker: Broker) -> None:
        self._trackers, self._broker = Trackers(database), broker
        self._sent: dict[tuple[str, int], float] = {}

    def tick(self) -> None:
        now = time.monotonic()
        self._sent = {key: at for key, at in self._sent.items() if now - at < _RESEND_SECONDS}
        for tracker in self._trackers.read()[1]:
            if tracker.awaits_worker and (tracker.market, tracker.served) not in self._sent:
                self._broker.refresh(tracker.market)
                self._sent[tracker.market, tracker.served] = now


@dataclass
class _Look:
    """The last time that a market was read whole."""

    bookmark: frozenset[str] | None = None
    ended: float = 0
    seconds: float = 0
    #: Since when our own writes have kept everyone from reading it whole.
    put_off_since: float | None = None


class Scanner:
    """After any commit, reads each market and asks for a run if it differs from its ledger.

    It writes only when it finds a difference, so its own looking never wakes it.
    """

    def __init__(self, database: Database) -> None:
        self._database, self._trackers = database, Trackers(database)
        self._looks: dict[str, _Look] = {}

    def tick(self) -> None:
        bookmark, trackers = self._trackers.read()
        self._looks = {t.market: self._looks.get(t.market, _Look()) for t in trackers}
        failure = None
        for tracker in sorted(trackers, key=lambda t: self._looks[t.market].seconds):
            try:
                self._attend(tracker, bookmark)
            except InputError:
                continue  # the market has just been deleted
            except Exception as error:  # reported once the other markets have had their turn
                failure = error
                self._looks[tracker.market] = _Look(ended=time.monotonic(), seconds=_RESEND_SECONDS)
        if failure:
            raise failure

    def _attend(self, tracker: Tracker, bookmark: frozenset[str]) -> None:
        market, look, now = tracker.market, self._looks[tracker.market], time.monotonic()
        if not tracker.exists:
            self._database.write(market, tracking.forget)
            return
        is_unchanged = look.bookmark == bookmark and now - look.ended < _FULL_LOOK_SECONDS
        # Resting after a look keeps it from taking the whole of a core.
        if tracker.is_loading or is_unchanged or now - look.ended < look.seconds / 2:
            return
        if tracker.requested == tracker.served:
            try:
                is_current = self._database.read(market, partial(_is_current, before=tracker))
                share = 1.0
            except _OvertakenError as overtaken:
                is_current, share = False, overtaken.args[0]
            look.ended = time.monotonic()
            look.seconds = (look.ended - now) / share
            if is_current or self._database.write(market, partial(_request, before=tracker)):
                look.bookmark, look.put_off_since = bookmark, None
                return

        if look.put_off_since is None or not tracker.partial_runs:
            look.put_off_since = now
        elif now - look.put_off_since > max(_BUSY_LOOK_SECONDS, 10 * look.seconds):
            self._database.write(market, tracking.request_scan)
            look.put_off_since = None


class _OvertakenError(Exception):
    """A request has come in, so the rest of the read could tell nothing. Holds the share read."""


def _is_current(tx: Transaction, before: Tracker) -> bool:
    def give_way(share: float) -> None:
        if tracking.tracker(tx).requested != before.requested:
            raise _OvertakenError(share)

    ledger, fault = Ledger.parse(tx.row("ledger")["ledger"]), None
    try:
        if find_outdated(tx):
            return False
    except InputError as error:
        fault = str(error)
    if not ledger.policies and not tx.rows("stored_policies"):
        return True
    try:
        return Survey(pulling.read(tx, midway=give_way), ledger, {}, fault).is_current
    except NeedsPartsError:  # a resource was added during the read
        return False


def _request(tx: Transaction, before: Tracker) -> bool:
    """Ask for a run, unless the difference was seen during one of our own writes."""
    if tracking.tracker(tx).requested != before.requested:
        return False
    tracking.request_scan(tx, changed=True)
    return True
