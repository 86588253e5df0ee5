"""Noticing other programs' writes and expiries, and seeing that all work reaches a worker."""

import math
import time
from dataclasses import dataclass
from functools import partial

from facilitator.advising.broker import Broker
from facilitator.errors import InputError
from facilitator.store.campaign import requests
from facilitator.store.connection import Database, Transaction
from facilitator.store.graph.digests import Digests, digest
from facilitator.store.markets.deriving import find_outdated
from facilitator.store.migrations import require_current
from facilitator.store.runs import policies, tracking
from facilitator.store.runs.tracking import Tracker

_RESEND_SECONDS = 2
# The bookmark is only a hint, so every market is looked at this often anyway.
_LOOK_SECONDS = 600
# While looks find nothing, the rest between them grows to this many times their length.
_MOST_REST = 12


class _Trackers:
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
    """Sends a message for outstanding work, again and again until a worker takes it.

    A request that has been answered in Cypher or has run out is such work.
    """

    def __init__(self, database: Database, broker: Broker) -> None:
        self._database, self._trackers, self._broker = database, _Trackers(database), broker
        self._sent: dict[tuple[str, int, str | None], float] = {}
        self._bookmark: frozenset[str] | None = None
        self._next_expiry = self._rested = 0.0

    def tick(self) -> None:
        now, (bookmark, trackers) = time.monotonic(), self._trackers.read()
        self._sent = {key: at for key, at in self._sent.items() if now - at < _RESEND_SECONDS}
        for tracker in trackers:
            key = tracker.market, tracker.served, tracker.addressee
            if tracker.awaits_worker and key not in self._sent:
                self._broker.refresh(tracker.market, tracker.addressee)
                self._sent[key] = now
        if now >= self._rested and (bookmark != self._bookmark or now >= self._next_expiry):
            self._attend_to_requests({t.market for t in trackers if t.requested == t.served})
            self._bookmark = bookmark

    def _attend_to_requests(self, idle: set[str]) -> None:
        started, rows = time.monotonic(), self._database.read(None, requests.due)
        self._rested = started + min(_MOST_REST * (time.monotonic() - started), _RESEND_SECONDS)
        waits = (row["seconds"] for row in rows if row["seconds"] is not None)
        self._next_expiry = started + min(_LOOK_SECONDS, *waits, math.inf)
        for row in rows:
            if row["is_due"] and row["market"] in idle:
                look = partial(tracking.request_look, buckets=(), changed=True)
                self._database.write(row["market"], look)


@dataclass
class _Look:
    """The last look at a market."""

    bookmark: frozenset[str] | None = None
    ended: float = 0
    seconds: float = 0
    #: How many in a row have found nothing.
    in_vain: int = 0


class Scanner:
    """After any commit, compares each market's digests with those that its last run left.

    It writes only when it finds a difference, so its own looking never wakes it.
    """

    def __init__(self, database: Database) -> None:
        self._database, self._trackers = database, _Trackers(database)
        self._looks: dict[str, _Look] = {}

    def tick(self) -> None:
        bookmark, trackers = self._trackers.read()
        self._looks = {t.market: self._looks.get(t.market, _Look()) for t in trackers}
        failure = None
        for tracker in sorted(trackers, key=lambda t: self._looks[t.market].seconds):
            try:
                if not tracker.exists:
                    self._database.write(tracker.market, tracking.forget)
                elif not tracker.is_loading and self._is_due(self._looks[tracker.market], bookmark):
                    self._look(tracker, bookmark)
            except InputError:
                continue  # the market has just been deleted
            except Exception as error:  # reported once the other markets have had their turn
                failure = error
                self._looks[tracker.market] = _Look(None, time.monotonic(), 1, in_vain=3)
        if failure:
            raise failure

    def _is_due(self, look: _Look, bookmark: frozenset[str]) -> bool:
        # Rests in proportion to the root of a look's length share the time best among markets.
        # The look that follows a run's own commit finds nothing, and earns no rest.
        share = math.sqrt(look.seconds) * sum(math.sqrt(o.seconds) for o in self._looks.values())
        rest = min(2 ** min(look.in_vain, 9) // 4, _MOST_REST) * share
        return time.monotonic() - look.ended > (
            _LOOK_SECONDS if look.bookmark == bookmark else rest
        )

    def _look(self, tracker: Tracker, bookmark: frozenset[str]) -> None:
        look, started = self._looks[tracker.market], time.monotonic()
        if tracker.requested > tracker.served and started - look.ended < _MOST_REST * look.seconds:
            return  # a run is coming. A market that is never idle is still looked at now and then
        buckets, is_due = self._database.read(tracker.market, _differences)
        look.ended = time.monotonic()
        look.seconds, look.in_vain = look.ended - started, look.in_vain + 1

        def request(tx: Transaction) -> bool:
            # Beside a write of ours, the difference may be no more than that write.
            is_theirs = tracking.tracker(tx).requested == tracker.requested == tracker.served
            tracking.request_look(tx, buckets, changed=is_theirs and buckets is not None)
            return is_theirs

        if (is_due or buckets != []) and self._database.write(tracker.market, request):
            look.in_vain = 0
        look.bookmark = bookmark


def _differences(tx: Transaction) -> tuple[list[int] | None, bool]:
    """The buckets of nodes that differ (None: read all again), and whether anything else does."""
    seen, rows, fault = tracking.last_seen(tx), policies.stored(tx), tracking.tracker(tx).load_fault
    try:
        if find_outdated(tx):
            return [], True
    except InputError as error:
        fault = fault or str(error)
    if not seen or not seen["digests"] or (rows and seen["reread"]):
        return None, True
    digests = Digests.read(tx, rows).by_bucket() if rows else seen["digests"]
    buckets = [bucket for bucket, found in enumerate(digests) if found != seen["digests"][bucket]]
    return buckets, digest(rows, fault) != seen["terms"]
