"""The driver, its transactions, and the one place where its errors become ours."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import Any, Self, TypeVar

import neo4j
from neo4j import exceptions

from facilitator.errors import FacilitatorError, InputError, UnavailableError
from facilitator.settings import Settings
from facilitator.store.queries import Side, query

T = TypeVar("T")
Row = dict[str, Any]

BATCH = 20_000
_CONNECT_SECONDS = 4
_RETRY_SECONDS = 15

# Without a handler, each retry would be printed beside our own one-line message.
logging.getLogger("neo4j").addHandler(logging.NullHandler())


class Transaction:
    """Runs named queries. `$market` is filled in."""

    def __init__(self, managed: neo4j.ManagedTransaction, market: str | None) -> None:
        self._managed, self.market = managed, market
        #: Whether a worker held the market when this transaction asked for fresh advice.
        self.found_leased = False

    def rows(self, name: str, side: Side = Side.AGENT, /, **parameters: Any) -> list[Row]:
        return self.run(query(name, side), {"market": self.market, **parameters})

    def row(self, name: str, side: Side = Side.AGENT, /, **parameters: Any) -> Row:
        [only] = self.rows(name, side, **parameters)
        return only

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


class Database:
    """A connection pool. It does not survive a fork: make one in each process.

    Work given to `read`, `write` and `peek` is run again after a deadlock or a lost connection.
    """

    def __init__(self, settings: Settings) -> None:
        self._uri, self._name = settings.neo4j_uri, settings.neo4j_database
        self._settings = settings
        self._metadata: Row = {}
        with self._our_errors():
            self._driver = neo4j.GraphDatabase.driver(
                settings.neo4j_uri,
                auth=(settings.neo4j_user, settings.neo4j_password),
                connection_timeout=_CONNECT_SECONDS,
                connection_acquisition_timeout=2 * _CONNECT_SECONDS,
                max_transaction_retry_time=_RETRY_SECONDS,
                initial_retry_delay=0.1,
                retry_delay_multiplier=1.5,
                notifications_min_severity="OFF",
                telemetry_disabled=True,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._driver.close()

    def reopened(self) -> Self:
        """A new pool to the same database."""
        return type(self)(self._settings)

    def tagged(self, **metadata: str) -> Self:
        """The same pool, with transactions that `SHOW TRANSACTIONS` can tell apart."""
        tagged = copy(self)
        tagged._metadata = metadata
        return tagged

    def verify(self) -> None:
        """Raise `UnavailableError` within seconds if the server is down or refuses us."""
        self.bookmark()

    def bookmark(self) -> frozenset[str]:
        """A value that changes when anything is committed. Only a hint for when to look."""
        with self._session() as session:
            session.run(query("ping")).consume()
            return session.last_bookmarks().raw_values

    def read(self, market: str | None, work: Callable[[Transaction], T]) -> T:
        with self._session() as session:
            return session.execute_read(self._unit(market, work))

    def write(self, market: str | None, work: Callable[[Transaction], T]) -> T:
        with self._session() as session:
            return session.execute_write(self._unit(market, work))

    def peek(self, market: str | None, work: Callable[[Transaction], T]) -> T:
        """Read while holding write locks. Nothing is committed, so the watcher is not woken."""

        def rolled_back(tx: Transaction) -> T:
            raise _RollBack(work(tx))

        try:
            return self.write(market, rolled_back)
        except _RollBack as done:
            result: T = done.args[0]
            return result

    def _unit(
        self, market: str | None, work: Callable[[Transaction], T]
    ) -> Callable[[neo4j.ManagedTransaction], T]:
        @neo4j.unit_of_work(metadata=self._metadata)
        def unit(managed: neo4j.ManagedTransaction) -> T:
            try:
                return work(Transaction(managed, market))
            except exceptions.ClientError as error:
                if error.code != "Neo.ClientError.Statement.EntityNotFound":
                    raise
                # Another program deleted it under our hands. This error is one that is retried.
                raise exceptions.SessionExpired(str(error.message)) from error

        return unit

    @contextmanager
    def _session(self) -> Iterator[neo4j.Session]:
        with self._our_errors(), self._driver.session(database=self._name) as session:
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
            raise UnavailableError(
                f"Neo4j does not answer at {self._uri}: "
                "run `facilitator up`, or check FACILITATOR_NEO4J_URI"
            ) from error

    def _translated(self, error: exceptions.Neo4jError) -> FacilitatorError:
        code, message = error.code or "", error.message or ""
        if isinstance(error, exceptions.AuthError) or code.endswith("AuthenticationRateLimit"):
            return UnavailableError(
                f"Neo4j at {self._uri} refuses the password of user {self._settings.neo4j_user!r}: "
                "check FACILITATOR_NEO4J_USER and FACILITATOR_NEO4J_PASSWORD"
            )
        if ".Statement." in code and isinstance(error, exceptions.ClientError):
            return QueryError(message)
        passing = ".Transaction." in code or "Database" in code or error.is_retryable()
        kind = UnavailableError if passing else FacilitatorError
        return kind(f"Neo4j at {self._uri}: {' '.join(message.split())}")


class QueryError(FacilitatorError):
    """Neo4j refused a statement."""
