from uuid import uuid4

import pytest

from facilitator import connect


@pytest.fixture
def client(stack):
    with connect(stack.settings) as client:
        yield client


@pytest.fixture
def name(stack):
    """A new market's name. Markets are deleted afterwards, since the watcher reads them all."""
    yield f"market-{uuid4().hex[:8]}"
    with connect(stack.settings) as client:
        for row in client.markets():
            client.delete_market(row["market"])
