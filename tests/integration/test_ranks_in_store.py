import pytest

from facilitator import InputError, Market
from facilitator.engine.graphs import from_graph
from facilitator.store.snapshot import take_snapshot
from oracle import runs
from ranks import ranks_of

PAIRS = [("a", "x", 0), ("a", "y", 0), ("a", "z", 2), ("b", "x", 0), ("b", "y", 1), ("c", "x", 0)]
RANK = "MATCH (:Agent {market: $m, id: 'a'})-[p]->(:Resource {id: 'y'}) SET p.rank = $value"
PRIORITY = "MATCH (a:Agent {market: $m, id: 'b'}) SET a.priority = $value"


@pytest.fixture
def advised(client, advise_now, name):
    client.load(name, Market.from_pairs(PAIRS))
    client.set_policy(name, "main")
    advise_now(name)
    return name


def test_cypher_writes_them_and_causes_no_run(bare_stack, client, advise_now, advised):
    market = client.pull_market(advised)
    assert (market.rank, market.priority) == (None, None)
    bare_stack.cypher(RANK, m=advised, value=2.0)
    bare_stack.cypher(PRIORITY, m=advised, value=-1.5)
    advise_now(advised, scan=True)
    assert len(runs(bare_stack, advised)) == 1

    client.accept(advised, "a", "z")
    client.accept(advised, "b", "y")
    market = client.pull_market(advised)
    assert ranks_of(market) == {"a": {"y": 2, "x": 3, "z": 4}, "b": {"x": 1, "y": 2}, "c": {"x": 1}}
    assert market.priority.tolist() == [0, -1.5, 0]
    again = from_graph(client.pull_graph(advised))
    assert (again.rank.tolist(), again.priority.tolist()) == (market.rank.tolist(), [0, -1.5, 0])


def test_a_bad_value_stops_only_what_needs_it(
    bare_stack, database, client, advise_now, advised, caplog
):
    for write, cause, values in (
        (RANK, "agent 'a' and resource 'y': rank", ["1", 0, -1, 1.5, float("nan"), True, [1]]),
        (PRIORITY, "agent 'b': priority", ["2", "high", float("nan"), float("inf"), True]),
    ):
        for value in values:
            bare_stack.cypher(write, m=advised, value=value)
            with pytest.raises(InputError, match=cause):
                take_snapshot(database, advised, ranked=True)
        market = client.pull_market(advised)
        assert (market.rank, market.priority) == (None, None) and cause in caplog.text
        advise_now(advised, scan=True)
        assert [run["status"] for run in runs(bare_stack, advised)] == ["succeeded"]
        bare_stack.cypher(write, m=advised, value=None)
