"""The driver, its transactions, and the one place where its errors become ours."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from typing import Any, Self, TypeVar

import neo4j
from neo4j import exceptions
from pydantic import ValidationError

from facilitator import callers
from facilitator.errors import FacilitatorError, InputError, UnavailableError
from facilitator.settings import Settings
from facilitator.store.lock_monitor import LockMonitor
from facilitator.store.queries import query
from facilitator.store.sides import Side
from facilitator.tls import certificate_fault, trusting

T = TypeVar("T")
Row = dict[str, Any]

BATCH = 20_000
_CONNECT_SECONDS = 4
_RETRY_SECONDS = 15
_MOST_READINGS, _COMMIT_SECONDS = 10, 0.2
_READ_ONLY_CODES = ("WriteOnReadOnlyAccessDatabase", "ForbiddenOnReadOnlyDatabase", "Forbidden")
_ENDED_CODES = ("Terminated", "LockClientStopped")

# Without a handler, each retry would be printed beside our own one-line message.
logging.getLogger("neo4j").addHandler(logging.NullHandler())


class Transaction:
    """Runs the queries of `cypher/store` by name, and passes each its market as `$market`."""

    def __init__(
        self, managed: neo4j.ManagedTransaction, market: str | None, actor: str | None = None
    ) -> None:
        self._managed, self.market = managed, market
        #: Who is acting, for the events that this transaction records.
        self.actor = actor
        #: False where `Database.peek` has found that it may not write.
        self.can_lock = True

    def rows(self, name: str, side: Side = Side.AGENT, /, **parameters: Any) -> list[Row]:
        return self.run(query(name, side), {"market": self.market, **parameters})

    def row(self, name: str, side: Side = Side.AGENT, /, **parameters: Any) -> Row:
        [only] = self.rows(name, side, **parameters)
        return only

    def touched(self, name: str, side: Side = Side.AGENT, /, **parameters: Any) -> list[int]:
        """Run a write, and return the internal ids of the `nodes` that it says it has changed."""
        return [node for row in self.rows(name, side, **parameters) for node in row["nodes"]]

    def batches(self, name: str, rows: Sequence[Any], /, **parameters: Any) -> None:
        for start in range(0, len(rows), BATCH):
            self.rows(name, rows=rows[start : start + BATCH], **parameters)

    def run(self, text: str, parameters: Row) -> list[Row]:
        return self.table(text, parameters)[1]

    def table(self, text: str, parameters: Row) -> tuple[list[str], list[Row]]:
        result = self._managed.run(text, parameters)
        # `Result.data()` would copy every list.
        columns = list(result.keys())
        return columns, [dict(zip(columns, record, strict=True)) for record in result]


class _RollBack(Exception):
    """Carries a result out of a transaction that must not commit."""


class QueryError(FacilitatorError):
    """Neo4j refused a statement."""


class BadRecordError(InputError):
    """What is stored does not fit its model: half of a commit, or another program's write."""


class ReadOnlyError(FacilitatorError):
    """The database takes no writes, or none from this user."""


class Database:
    """A connection pool. It does not survive a fork: make one in each process.

    Work given to `read`, `write` and `peek` is run again after a deadlock or a lost connection.
    """

    def __init__(self, settings: Settings) -> None:
        self._uri, self._name = settings.neo4j_uri, settings.neo4j_database
        self.settings = settings
        self._metadata: Row = {}
        self._actor: str | None = None
        #: See `inside`.
        self.transaction: Transaction | None = None
        #: Whether reads may go to another server than writes, and whether none takes writes.
        self._is_routed, self._has_no_writer = self._uri.startswith("neo4j"), False
        self.lock_monitor = LockMonitor(self._ask, settings.stall_seconds)
        uri, encryption = self._uri, dict[str, Any]()
        if settings.ca_file and "+s://" in uri:
            uri, encryption = uri.replace("+s://", "://", 1), {"ssl_context": trusting(settings)}
        with self._our_errors():
            # The time limit on an answer is the server's: it sends signs of life while it works.
            self._driver = neo4j.GraphDatabase.driver(
                uri,
                auth=(settings.neo4j_user, settings.neo4j_password),
                connection_timeout=_CONNECT_SECONDS,
                connection_acquisition_timeout=2 * _CONNECT_SECONDS,
                connection_write_timeout=settings.stall_seconds,
                # Checking old connections instead would cost a timeout for each that is silent.
                max_connection_lifetime=settings.stall_seconds,
                max_transaction_retry_time=_RETRY_SECONDS,
                initial_retry_delay=0.1,
                retry_delay_multiplier=1.5,
                notifications_min_severity="OFF",
                telemetry_disabled=True,
                **encryption,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._driver.close()

    def reopened(self) -> Self:
        """A new pool to the same database."""
        return type(self)(self.settings)

    def tagged(self, **metadata: str) -> Self:
        """The same pool, whose transactions carry this metadata in `SHOW TRANSACTIONS`."""
        tagged = copy(self)
        tagged._metadata = metadata
        return tagged

    def acting_as(self, name: str | None) -> Self:
        """The same pool, with transactions whose `actor` is this name."""
        acting = copy(self)
        acting._actor = name
        return acting

    def inside(self, tx: Transaction) -> Self:
        """The same pool, all of whose work goes into this open transaction."""
        inside = copy(self)
        inside.transaction = tx
        return inside

    def verify(self) -> None:
        """Raise `UnavailableError` within seconds if the server is down or refuses us."""
        self.bookmark()

    def bookmark(self) -> frozenset[str]:
        """A value that changes when anything is committed. Only a hint for when to look."""
        return self._latest().raw_values

    def read(self, market: str | None, work: Callable[[Transaction], T]) -> T:
        """Run `work` without locks. It sees all that any program committed before this call.

        It may also see half of a commit, so a record that makes no sense is read again.
        """
        if self.transaction:
            return work(self.transaction)
        after = self._latest(patiently=True) if self._is_routed else None
        for _ in range(_MOST_READINGS):
            with suppress(BadRecordError):
                return self._read(market, work, after)
            time.sleep(_COMMIT_SECONDS)
        return self._read(market, work, after)

    def write(self, market: str | None, work: Callable[[Transaction], T]) -> T:
        if self.transaction:
            return work(self.transaction)
        callers.current().check_present()
        if self._has_no_writer:
            self._latest()  # it may have one again
        if self._has_no_writer:
            raise self._read_only()
        with self.lock_monitor.attending(market) as tags, self._session() as session:
            return session.execute_write(self._unit(market, work, tags))

    def peek(self, market: str | None, work: Callable[[Transaction], T]) -> T:
        """Read while holding write locks. Nothing is committed, so the watcher is not woken.

        Where we may not write, the work must take no lock (`Transaction.can_lock`), and is
        repeated until its result is known to hold no half of a commit.
        """

        def rolled_back(tx: Transaction) -> T:
            raise _RollBack(work(tx))

        try:
            return self.write(market, rolled_back)
        except _RollBack as done:
            callers.current().check_present()  # before anything is computed from it
            result: T = done.args[0]
            return result
        except ReadOnlyError:
            return self._steady(market, work)

    def _steady(self, market: str | None, work: Callable[[Transaction], T]) -> T:
        """Read without locks until no commit has come between, or two readings agree."""

        def unlocked(tx: Transaction) -> T:
            tx.can_lock = False
            return work(tx)

        earlier: list[T] = []
        for _ in range(_MOST_READINGS):
            start = self._latest()
            result = self._read(market, unlocked, start)
            if self.bookmark() == start.raw_values or earlier == [result]:
                return result
            earlier = [result]
        raise UnavailableError(f"market {market!r} changed too fast to be read: try again")

    def _read(
        self, market: str | None, work: Callable[[Transaction], T], after: neo4j.Bookmarks | None
    ) -> T:
        with self._session(bookmarks=after) as session:
            return session.execute_read(self._unit(market, work, {}))

    def _latest(self, patiently: bool = False) -> neo4j.Bookmarks:
        """The last commit on the server that takes writes. `patiently`: retry if it is away."""
        with self._session() as session:
            try:
                session.run(query("ping")).consume()
                self._has_no_writer = False
            except (exceptions.SessionExpired, exceptions.ServiceUnavailable) as error:
                is_refused = isinstance(error, exceptions.SessionExpired) and self._is_routed
                self._has_no_writer = is_refused and self._is_read_only()
                if not (self._has_no_writer or patiently):
                    raise
                retrying = session.execute_read if self._has_no_writer else session.execute_write
                retrying(lambda managed: managed.run(query("ping")).consume())
            return session.last_bookmarks()

    def _is_read_only(self) -> bool:
        with self._driver.session(database="system", default_access_mode="READ") as session:
            return bool(session.run(query("read_only"), database=self._name).value())

    def _ask(self, name: str, /, **parameters: Any) -> list[Row]:
        """Run a named query on the server that takes writes, as no other lists their locks."""
        mode = neo4j.READ_ACCESS if self._has_no_writer else neo4j.WRITE_ACCESS
        with self._session(default_access_mode=mode) as session:
            return session.run(query(name), parameters).data()

    def _unit(
        self, market: str | None, work: Callable[[Transaction], T], tags: Row
    ) -> Callable[[neo4j.ManagedTransaction], T]:
        @neo4j.unit_of_work(metadata=self._metadata | tags)
        def unit(managed: neo4j.ManagedTransaction) -> T:
            try:
                return work(Transaction(managed, market, self._actor))
            except exceptions.Neo4jError as error:
                title = _title(error)
                if title == "EntityNotFound":
                    # Another program deleted it under our hands. This error is one that is retried.
                    raise exceptions.SessionExpired(str(error.message)) from error
                is_follower = title == "NotALeader" and not self._is_routed
                if tags and (title in _READ_ONLY_CODES or is_follower):
                    raise self._read_only() from error
                raise
            except ValidationError as error:
                first = error.errors()[0]
                raise BadRecordError(
                    f"a stored {error.title} has a bad {first['loc'][0]}: {first['input']!r}"
                ) from error

        return unit

    @contextmanager
    def _session(self, **options: Any) -> Iterator[neo4j.Session]:
        with self._our_errors(), self._driver.session(database=self._name, **options) as session:
            yield session

    @contextmanager
    def _our_errors(self) -> Iterator[None]:
        try:
            yield
        except exceptions.Neo4jError as error:
            raise self._translated(error) from error
        except exceptions.ConfigurationError as error:
            raise InputError(f"FACILITATOR_NEO4J_URI cannot be used: {error}") from error
        except exceptions.DriverError as error:
            if fault := certificate_fault(error):
                raise UnavailableError(f"Neo4j at {self._uri} {fault}") from error
            raise UnavailableError(
                f"Neo4j does not answer at {self._uri}: "
                "run `facilitator up`, or check FACILITATOR_NEO4J_URI"
            ) from error

    def _translated(self, error: exceptions.Neo4jError) -> FacilitatorError:
        code, message = error.code or "", error.message or ""
        if isinstance(error, exceptions.AuthError) or code.endswith("AuthenticationRateLimit"):
            return UnavailableError(
                f"Neo4j at {self._uri} refuses the password of user {self.settings.neo4j_user!r}: "
                "check FACILITATOR_NEO4J_USER and FACILITATOR_NEO4J_PASSWORD"
            )
        if _title(error) in _ENDED_CODES:
            return UnavailableError(
                f"Neo4j at {self._uri} ended a transaction of ours and kept nothing of it, as "
                "happens when one holds a market without progress: try again"
            )
        if ".Statement." in code and isinstance(error, exceptions.ClientError):
            return QueryError(message)
        passing = ".Transaction." in code or "Database" in code or error.is_retryable()
        kind = UnavailableError if passing else FacilitatorError
        return kind(f"Neo4j at {self._uri}: {' '.join(message.split())}")

    def _read_only(self) -> ReadOnlyError:
        user = self.settings.neo4j_user
        return ReadOnlyError(f"database {self._name!r} at {self._uri} is read-only for {user!r}")


def _title(error: exceptions.Neo4jError) -> str:
    return (error.code or "").rpartition(".")[2]
