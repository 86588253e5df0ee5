"""A real Neo4j and broker with no workers. Where a test needs a refresh, it calls one."""

from uuid import uuid4

import pytest
from click.testing import CliRunner

from facilitator import connect
from facilitator.advising.copies import Copies
from facilitator.advising.refreshing import Worker, refresh
from facilitator.cli.main import main
from facilitator.store.connection import Database
from facilitator.store.migrations import migrate
from facilitator.store.runs import tracking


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
def copies():
    return Copies(10**9)


@pytest.fixture
def advise_now(database, client, copies, monkeypatch):
    """Do a worker's job, also for a client that waits. With `scan`, look for others' writes too."""
    monkeypatch.setattr(client, "_wait", lambda m, _=None, look=True: advise_now(m, None, look))

    def advise_now(market, policy="main", scan=False, runs_kept=100, copies=copies):
        if scan:
            database.write(market, lambda tx: tracking.queue_look(tx, None))
        refresh(database, Worker(None, copies, runs_kept, 600), market)
        return client.advice(market, policy) if policy else None

    return advise_now


@pytest.fixture
def run(bare_stack, client, monkeypatch):
    monkeypatch.setattr("facilitator.client.connect", lambda: Borrowed(client))

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)))
        assert result.exit_code == status, result.output
        return result

    return run


class Borrowed:
    def __init__(self, client):
        self.client = client

    def __enter__(self):
        return self.client

    def __exit__(self, *_):
        pass
