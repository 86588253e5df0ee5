"""Noticing other programs' writes and expiries, and seeing that all work reaches a worker."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain

from facilitator.advising.broker import Broker
from facilitator.advising.commits import Commits, Latest
from facilitator.campaign.policy import Policy
from facilitator.errors import InputError
from facilitator.store.campaign import lookups
from facilitator.store.connection import Database, Row, Transaction
from facilitator.store.fingerprints import fingerprint
from facilitator.store.graph.digests import Digests
from facilitator.store.graph.pulling import BUCKETS
from facilitator.store.markets.deriving import find_outdated
from facilitator.store.runs import policies, tracking
from facilitator.store.runs.tracking import Tracker

_RESEND_SECONDS = 2
# The bookmark is only a hint, so every market is looked at this often anyway.
_LOOK_SECONDS = 600
# The rest after a look, in lengths of it: at most, and while commits of our own keep coming.
_MOST_REST, _REST_BESIDE_OURS = 12, 3
# A look may be slow because a connection stalled. So its length counts as at most so many times
# that of the look before, or as a second.
_MOST_GROWTH = 2
# A market whose look takes longer than this is read by so many at once.
_LONG_SECONDS, _READERS = 0.3, 2


class Dispatcher:
    """Sends a message for outstanding work, again and again until a worker takes it.

    A request or invitation that has been answered in Cypher or has run out is such work.
    """

    def __init__(self, commits: Commits, broker: Broker) -> None:
        self._database, self._commits, self._broker = commits.database, commits, broker
        self._sent: dict[tuple[str, int, str | None], float] = {}
        self._bookmark: frozenset[str] | None = None
        self._next_expiry = self._rested = 0.0

    def tick(self) -> None:
        now, (bookmark, *_, trackers) = time.monotonic(), self._commits.latest()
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
        started, rows = time.monotonic(), self._database.read(None, lookups.due)
        self._rested = started + min(_MOST_REST * (time.monotonic() - started), _RESEND_SECONDS)
        waits = (row.seconds for row in rows if row.seconds is not None)
        self._next_expiry = started + min(_LOOK_SECONDS, *waits, math.inf)
        for row in rows:
            if row.is_due and row.market in idle:
                look = partial(tracking.queue_look, buckets=(), changed=True)
                self._database.write(row.market, look)


@dataclass
class _Look:
    """When a market was last compared with its digests, and what came of it."""

    #: How far the commits had come when it began.
    bookmark: frozenset[str] | None = None
    foreign: int = -1
    ended: float = 0
    seconds: float = 0
    has_found: bool = False
    #: How many in a row have found nothing after other programs' commits.
    in_vain: int = 0


class Scanner:
    """After any commit, compares each market's digests with those that its last run left.

    It writes only when it finds a difference, so its own looking never wakes it.
    """

    def __init__(self, commits: Commits) -> None:
        self._database, self._commits = commits.database, commits
        self._looks: dict[str, _Look] = {}

    def tick(self) -> None:
        latest = self._commits.latest()
        trackers = latest.trackers
        self._looks = {t.market: self._looks.get(t.market, _Look()) for t in trackers}
        failure = None
        for tracker in sorted(trackers, key=lambda t: self._looks[t.market].seconds):
            try:
                if not tracker.exists:
                    self._database.write(tracker.market, tracking.forget)
                elif not tracker.is_loading and self._is_due(self._looks[tracker.market], latest):
                    self._look(tracker, latest)
            except InputError:
                continue  # the market has just been deleted
            except Exception as error:  # reported once the other markets have had their turn
                failure = error
                self._looks[tracker.market] = _Look(ended=time.monotonic(), seconds=1, in_vain=3)
        if failure:
            raise failure

    def _is_due(self, look: _Look, latest: Latest) -> bool:
        now = time.monotonic()
        if look.bookmark == latest.bookmark:
            return now - look.ended > _LOOK_SECONDS
        # Rests in proportion to the root of a look's length share the time best among markets.
        share = math.sqrt(look.seconds) * sum(math.sqrt(o.seconds) for o in self._looks.values())
        if look.foreign != latest.foreign:
            rest: int = min(2 ** min(look.in_vain, 9) // 4, _MOST_REST)
        elif look.has_found or now - latest.moved > share:
            rest = 0  # ours may hide one of theirs: a program has just written, or ours have ended
        else:
            rest = _REST_BESIDE_OURS
        return now - look.ended > rest * share

    def _look(self, tracker: Tracker, latest: Latest) -> None:
        last, started = self._looks[tracker.market], time.monotonic()
        if tracker.requested > tracker.served and started - last.ended < _MOST_REST * last.seconds:
            return  # a run is coming. A market that is never idle is still looked at now and then
        buckets, is_due = _differences(self._database, tracker.market, last.seconds > _LONG_SECONDS)
        ended = time.monotonic()

        def queue(tx: Transaction) -> bool:
            # Beside a write of ours, the difference may be no more than that write.
            is_theirs = tracking.tracker(tx).requested == tracker.requested == tracker.served
            tracking.queue_look(tx, buckets, changed=is_theirs and buckets is not None)
            return is_theirs

        has_found = (is_due or buckets != []) and self._database.write(tracker.market, queue)
        in_vain = 0 if has_found or last.foreign == latest.foreign else last.in_vain + 1
        seconds = min(ended - started, max(_MOST_GROWTH * last.seconds, 1))
        self._looks[tracker.market] = _Look(
            latest.bookmark, latest.foreign, ended, seconds, has_found, in_vain
        )


def _differences(database: Database, market: str, is_large: bool) -> tuple[list[int] | None, bool]:
    """The buckets of nodes that differ (None: read all again), and whether anything else does."""

    def terms(tx: Transaction) -> tuple[Row | None, list[Policy], bool, str | None]:
        seen, rows = tracking.last_seen(tx), policies.stored(tx)
        fault = tracking.tracker(tx).load_fault
        try:
            return seen, rows, bool(find_outdated(tx)), fault
        except InputError as error:
            return seen, rows, False, fault or str(error)

    seen, rows, is_outdated, fault = database.read(market, terms)
    if is_outdated:
        return [], True
    if not seen or not seen["digest_keys"] or (rows and seen["reread"]):
        return None, True

    def differing(buckets: range) -> list[int]:
        read = partial(Digests.read, policies=rows, keys=seen["digest_keys"], buckets=buckets)
        digests = database.read(market, read).by_bucket()
        return [bucket for bucket in buckets if digests[bucket] != seen["digests"][bucket]]

    # Neo4j gives a query one core.
    count = _READERS if is_large else 1
    with ThreadPoolExecutor(count) as readers:
        shares = [range(first, BUCKETS, count) for first in range(count) if rows]
        buckets = list(chain(*readers.map(differing, shares)))
    return buckets, fingerprint(rows, fault) != seen["terms"]
