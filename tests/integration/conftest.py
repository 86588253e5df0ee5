"""A real Neo4j and broker with no workers. Where a test needs a refresh, it calls one."""

from uuid import uuid4

import pytest

from facilitator import connect
from facilitator.advising.broker import Broker
from facilitator.advising.refreshing import refresh
from facilitator.store import tracking
from facilitator.store.connection import Database
from facilitator.store.migrations import migrate


@pytest.fixture(scope="session")
def database(bare_stack):
    with Database(bare_stack.settings) as database:
        migrate(database)
        yield database


@pytest.fixture(scope="session")
def client(bare_stack, database):
    with connect(bare_stack.settings) as client:
        yield client


@pytest.fixture
def name():
    """A market's name that would break any query that it was pasted into."""
    return f"m'\"}}) {uuid4().hex[:8]}"


@pytest.fixture
def advise_now(bare_stack, database, client):
    """Do a worker's job. With `scan`, look for other programs' writes too."""
    broker = Broker(bare_stack.settings)

    def advise_now(market, policy="main", scan=False, runs_kept=100):
        if scan:
            database.write(market, tracking.request_scan)
        refresh(database, broker, market, runs_kept)
        return client.advice(market, policy) if policy else None

    yield advise_now
    broker.close()
