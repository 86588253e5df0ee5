import pytest

from facilitator import InputError, Market, read_dataset
from facilitator.engine.graphs import from_graph
from facilitator.store.markets.content import content_of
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


@pytest.fixture
def save(tmp_path):
    def write(file, text):
        (tmp_path / file).write_text(text)
        return tmp_path / file

    return write


def held(market):
    return ranks_of(market), None if market.priority is None else market.priority.tolist()


def ranked(**priority):
    return Market.from_pairs(PAIRS, rank={("a", "y"): 1}, priority=priority)


def test_a_load_of_only_them_changes_them_and_causes_no_run(
    bare_stack, client, advise_now, advised
):
    plain, market = Market.from_pairs(PAIRS), ranked(b=2.5)
    assert content_of(market).digest() == content_of(plain).digest()
    dry = client.load(advised, market, dry_run=True)
    assert (dry["pairs"]["changed"], dry["agents"]["changed"]) == (4, 3)
    assert held(client.pull_market(advised)) == (None, None)
    assert client.load(advised, market) == dry
    for same, replace in (market, True), (market, False), (plain, False):
        changes = client.load(advised, same, replace=replace)
        assert not any(count for kind in changes.values() for count in kind.values())
        assert held(client.pull_market(advised)) == held(market)
    advise_now(advised)
    assert client.load(advised, plain, replace=True) == dry
    assert held(client.pull_market(advised)) == (None, None)
    advise_now(advised)
    assert len(runs(bare_stack, advised)) == 1


def test_edits(bare_stack, client, name):
    client.load(name, ranked())
    bare_stack.run("agent", "set", name, "c", "--priority", "-2")
    bare_stack.run("pair", "set", name, "a", "z", "0", "--rank", "7")
    client.set_agent(name, "b", attributes={"priority": 3})
    client.set_pair(name, "a", "x", 0)
    client.set_pair(name, "a", "y", 1)
    client.set_pair(name, "a", "y", 0)
    ranks, priorities = held(client.pull_market(name))
    assert (ranks["a"], priorities) == ({"x": 2, "z": 7, "y": 8}, [0, 3, -2])
    for message, edit in (
        ("only a compatible pair", lambda: client.set_pair(name, "a", "x", 1, rank=1)),
        ("rank 0 is not", lambda: client.set_pair(name, "a", "x", 0, rank=0)),
        ("not a number", lambda: client.set_agent(name, "a", priority=float("nan"))),
        ("not a number", lambda: client.set_agent(name, "a", attributes={"priority": "high"})),
    ):
        with pytest.raises(InputError, match=message):
            edit()
    client.set_agent(name, name, priority=1)
    client.remove_agent(name, name)
    assert not bare_stack.cypher("MATCH (n {id: $id}) RETURN n.id", id=name)


def test_an_export_keeps_them(bare_stack, client, name, tmp_path, caplog):
    client.load(name, market := ranked(b=-0.1, c=3))
    client.export(name, folder := tmp_path / "export")
    files = read_dataset(
        folder / "pairs.csv", agents=folder / "agents.csv", priority_column="priority"
    )
    copy = client.restore(folder, name + " copy")
    assert held(client.pull_market(copy)) == held(files.market) == held(market)

    bare_stack.cypher(PRIORITY, m=name, value="high")
    client.export(name, tmp_path / "later")
    assert "left out the bad priority of these agents: 'b'" in caplog.text
    client.restore(tmp_path / "later", copy, replace=True)
    assert held(client.pull_market(copy)) == (ranks_of(market), [0, 0, 3])


@pytest.mark.parametrize("column", ["priority", "Points"])
def test_a_detail_is_no_priority_and_a_priority_no_detail(
    database, client, name, save, tmp_path, column
):
    def load(rows, **options):
        form = save("form.csv", f"agent,First choice,{column}\n{rows}")
        client.load(name, read_dataset(form, layout="ranked", keep_details=True, **options))

    def stored(market):
        return client.query(
            "MATCH (m:Market {name: $market}), (a:Agent {market: $market}) RETURN "
            "m.agent_details AS details, a[$column] AS value ORDER BY a.id",
            market=market,
            column=column,
        )

    load("a,x,2\nb,x,high\n")
    snapshot = take_snapshot(database, name, ranked=True)
    assert snapshot.market.priority is None
    assert ("is a kept detail" in str(snapshot.warnings)) == (column == "priority")
    client.export(name, tmp_path / "export")
    assert stored(client.restore(tmp_path / "export", name + " copy")) == stored(name)

    load("a,x,2\n", priority_column=column)
    assert client.pull_market(name).priority.tolist() == [2, 0]
    assert stored(name)[1] == {"details": None, "value": None}
    load("a,x,5\n")
    assert client.pull_market(name).priority.tolist() == [2, 0]


RULES = """
[[rule]]
kind = "rating"
table = { a = ["z", "y", "x"], b = ["x", "z"] }
scale = "1..3=0"
[[rule]]
kind = "at_least"
agent = "priority"
resource = "level"
hard = true
"""


def test_rules_keep_ranks_right_and_their_attribute_is_no_priority(
    bare_stack, client, advise_now, name, save, caplog
):
    files = {
        "rules": save("rules.toml", RULES),
        "agents": save("agents.csv", "id,priority\na,1\nb,2\n"),
        "resources": save("rooms.csv", "id,level\nx,2\ny,2\nz,0\n"),
    }
    with pytest.raises(InputError, match="rename"):
        client.load(name, read_dataset(**files, priority_column="priority"))
    client.load(name, read_dataset(**files))
    client.set_policy(name, "main")
    client.set_resource(name, "z", attributes={"level": 2})
    advise_now(name)
    expected = {"a": {"z": 1, "y": 2, "x": 3}, "b": {"x": 1, "z": 2}}
    assert held(client.pull_market(name)) == (expected, None)
    assert "is an attribute for rules" in caplog.text
    with pytest.raises(InputError, match="is an attribute for rules"):
        client.set_agent(name, "a", priority=1)

    bare_stack.cypher("MATCH (:Agent {market: $m})-[p:COMPATIBLE]->() REMOVE p.rank", m=name)
    client.set_resource(name, "x", attributes={"level": 3})
    advise_now(name)
    assert client.pull_market(name).rank is None
