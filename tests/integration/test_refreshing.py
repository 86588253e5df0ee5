import random
from itertools import product

import pytest

from exhaustive import GUARANTEES, TinyMarket
from facilitator import FacilitatorError, Market
from facilitator.engine import campaign
from facilitator.engine.flow import Steps
from facilitator.store.runs import tracking
from oracle import CROWD, advised, assert_fresh, districts, runs, stored_pairs


@pytest.fixture
def crowd(client, advise_now, name):
    client.load(name, Market.from_pairs(CROWD))
    client.set_policy(name, "main")
    assert advise_now(name).size == 4
    return name


def test_the_graph_follows_the_contract(bare_stack, crowd):
    rows = bare_stack.cypher(
        "MATCH (a:Agent {market: $m})-[r:ADVISED_TO_RELAX {policy: 'main'}]->(y:Resource) "
        "RETURN [a.id, y.id, r.guarantee, r.discomfort, r.reasons, r.since <= datetime()] AS row "
        "ORDER BY a.id",
        m=crowd,
    )
    assert [row["row"] for row in rows] == [
        ["a", "attic", "SNH-SB", 1, [], True],
        ["b", "cellar", "SNH-SB", 2, [], True],
    ]
    rows = bare_stack.cypher(
        "MATCH (:Policy {market: $m})-[g:GUARANTEES]->(a) RETURN [a.id, g.before, g.after] AS row",
        m=crowd,
    )
    assert sorted(row["row"] for row in rows) == [
        ["a", 0, 1],
        ["b", 0, 1],
        ["c", 0, 1],
        ["g", 1, 1],
    ]
    [run] = runs(bare_stack, crowd)
    expected = {"number": 1, "status": "succeeded", "base_size": 2, "size": 4, "spent": 3}
    assert (expected | {"added": 2, "withdrawn": 0}).items() <= run.items()


def test_unchanged_data_makes_no_run_and_an_unchanged_pair_stays(
    bare_stack, client, advise_now, crowd
):
    before = advised(bare_stack, crowd)
    client.load(crowd, Market.from_pairs(CROWD), replace=True)
    client.set_policy(crowd, "main")
    assert (advise_now(crowd).run, client.policy(crowd, "main")["state"]) == (1, "current")
    client.remove_agent(crowd, "b")
    client.set_pair(crowd, "a", "attic", 4, reasons=["stairs"])
    assert advise_now(crowd).relaxations == [("a", "attic", 4, ("stairs",))]
    assert advised(bare_stack, crowd) == {("a", "attic"): before["a", "attic"]}
    assert client.runs(crowd)[0]["withdrawn_pairs"] == [{"agent": "b", "resource": "cellar"}]


def test_a_run_counts_the_parts_as_they_join_and_split(bare_stack, client, advise_now, name):
    client.load(name, Market.from_pairs(districts(8)))
    client.set_policy(name, "main", bound=30)

    def after(scan=False):
        assert_fresh(bare_stack, advise_now(name, scan=scan))
        run = runs(bare_stack, name)[-1]
        assert advise_now(name, scan=True).run == run["number"], "a look finds more"
        return run["parts"], run["parts_solved"]

    assert after() == (8, 8)
    bare_stack.cypher("MATCH (r:Resource {market: $m, id: 'r5-39'}) SET r.capacity = 0", m=name)
    assert after(scan=True) == (8, 8)
    client.set_pair(name, "a1-1", "r2-39", 7)
    assert after() == (7, 7)
    client.remove_pair(name, "a1-1", "r2-39")
    assert after() == (8, 8)
    client.set_agent(name, "alone")
    assert after() == (9, 9)


@pytest.mark.parametrize(("guarantee", "cost"), list(product(GUARANTEES, ["size", "total"])))
def test_ties_keep_the_most_published_pairs_across_parts(
    bare_stack, client, advise_now, name, guarantee, cost
):
    rng = random.Random(f"{guarantee} {cost}")
    agents, resources = ([f"{side}{k}{i}" for k in range(3) for i in range(2)] for side in "ar")
    possible = [(a, r) for a in agents for r in resources if a[1] == r[1]]
    units = dict.fromkeys(agents, 1), dict.fromkeys(resources, 1)
    client.load(name, Market.from_pairs([(*p, 1) for p in rng.sample(possible, 7)], *units))
    published, bound = frozenset(), 3
    client.set_policy(name, "main", guarantee=guarantee, cost=cost, bound=bound)
    for _ in range(14):
        pairs = frozenset(pair[:2] for pair in advise_now(name).relaxations)
        tiny = TinyMarket(stored_pairs(bare_stack, name), *units)
        assert tiny.rank(pairs, cost, published) == tiny.best(guarantee, cost, bound, published)
        published = pairs
        if rng.random() < 0.3:
            client.set_policy(name, "main", bound=(bound := rng.randint(1, 5)))
        else:
            client.set_pair(name, *rng.choice(possible), rng.choice((0, 1, 1, float("inf"))))


def test_answers_are_charged_and_can_be_undone(bare_stack, client, advise_now, crowd):
    def state():
        assert_fresh(bare_stack, advice := advise_now(crowd))
        return advice.base_size, advice.size, advice.spent, advice.charged

    client.set_policy(crowd, "main", bound=2.5)
    assert state() == (2, 3, 1, 0)
    client.accept(crowd, "b", "cellar")
    assert state() == (3, 3, 0, 2)
    client.decline(crowd, "b", "cellar")
    client.decline(crowd, "a", "attic")
    assert state() == (2, 2, 0, 0)
    client.decline(crowd, "b", "cellar", undo=True)
    assert state() == (2, 3, 2, 0)


def test_a_share_of_the_agents_follows_their_number(client, advise_now, crowd):
    client.set_policy(crowd, "main", cost="size", bound="40%")
    assert advise_now(crowd).size == 3
    client.set_agent(crowd, "fifth")
    assert advise_now(crowd).size == 4


MATCH = """MATCH (a:Agent {market: $m, id: 'a'})-[pair:RELAXABLE]->(attic),
                 (own:Resource {market: $m, id: 'own'}) """


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        ("SET pair.discomfort = -1", "agent 'a' and resource 'attic': discomfort -1 is negative"),
        (
            "SET pair.discomfort = 'high'",
            "agent 'a' and resource 'attic': discomfort 'high' is not",
        ),
        ("SET pair.discomfort = 0.0 / 0", "'attic': discomfort nan is not a number"),
        ("SET pair.discomfort = [1]", "'attic': discomfort [1] is not a number"),
        ("SET pair.discomfort = 0", "'attic': it is RELAXABLE at discomfort 0"),
        ("REMOVE pair.discomfort", "'attic': it is RELAXABLE but has no discomfort"),
        ("SET a.demand = 'two'", "the demand of agent 'a' must be a whole number"),
        ("SET own.capacity = -1", "the capacity of resource 'own'"),
        ("CREATE (:Agent {market: $m})", "has no id"),
        ("SET own.id = 7", "has the id 7"),
        ("CREATE (a)-[:COMPATIBLE]->(attic)", "'attic' have two discomforts, 0 (compatible) and 1"),
        ("CREATE (own)-[:COMPATIBLE]->(a)", "from resource 'own' to agent 'a'"),
        (
            "CREATE (a)-[:COMPATIBLE]->(:Resource {market: $m + '2', id: 'far'})",
            "agent 'a' is COMPATIBLE with resource 'far' of market",
        ),
    ],
)
def test_bad_data_fails_one_run_and_leaves_the_last_advice(
    bare_stack, client, advise_now, crowd, spoil, message
):
    before = advised(bare_stack, crowd)
    bare_stack.cypher(MATCH + spoil, m=crowd)
    for _ in range(2):
        advice = advise_now(crowd, scan=True)
        assert (advice.state, advice.size) == ("stale", 4)
        assert message in advice.cause
    assert advised(bare_stack, crowd) == before
    assert [run["status"] for run in runs(bare_stack, crowd)] == ["succeeded", "failed"]
    client.load(crowd, Market.from_pairs(CROWD), replace=True)
    assert (advise_now(crowd).state, advised(bare_stack, crowd)) == ("current", before)


def test_a_bad_policy_fails_alone(bare_stack, client, advise_now, crowd):
    bare_stack.cypher(
        "CREATE (:Policy {market: $m, name: 'odd', guarantee: 'SOME'}), (:Policy {market: $m}), "
        "(:Policy {market: $m, name: 'plain', guarantee: 'wnh-wb', bound: 1.0})",
        m=crowd,
    )
    assert advise_now(crowd, "plain", scan=True).size == 3
    states = {row["policy"]: row["state"] for row in client.policies(crowd)}
    assert states == {"main": "current", "plain": "current", "odd": "failed", None: "failed"}
    with pytest.raises(FacilitatorError, match="policy 'odd': unknown guarantee 'SOME'"):
        client.advice(crowd, "odd")


@pytest.mark.parametrize(
    "meddle",
    [
        "MATCH (a)-[r:ADVISED_TO_RELAX]->() DELETE r",
        "MATCH (a)<-[g:GUARANTEES]-() SET g.after = 'x'",
        "MATCH (a)<-[g:GUARANTEES]-(p) CREATE (p)-[:GUARANTEES {before: 0, after: 1}]->(a)",
        "CREATE (a)-[:ADVISED_TO_RELAX {policy: 'main'}]->(own)",
        "CREATE (a)-[:ADVISED_TO_RELAX {policy: 'main'}]->(attic)",
        "CREATE (a)-[:ADVISED_TO_RELAX {policy: 'gone'}]->(own)",
        "SET pair.reasons = ['stairs']",
        "SET a.id = 'renamed'",
        "REMOVE a:Agent",
        "MATCH (p:Policy {market: $m}) SET p = {market: $m, name: 'main'}",
        "SET a.market = 'elsewhere' + $m",
        "DETACH DELETE attic",
        "MATCH (p:Policy {market: $m}) DETACH DELETE p CREATE (:Policy {market: $m, name: 'main'})",
        "MATCH (t:FacilitatorTracker {market: $m}) DETACH DELETE t",
    ],
)
def test_the_published_graph_is_put_right_in_one_run(bare_stack, advise_now, crowd, meddle):
    bare_stack.cypher(MATCH + meddle, m=crowd)
    advice = advise_now(crowd, scan=True)
    assert_fresh(bare_stack, advice)
    assert advise_now(crowd, scan=True).run == advice.run
    [counts] = bare_stack.cypher(
        "RETURN COUNT { ()-[:ADVISED_TO_RELAX]->(:Resource {market: $m}) } AS advised, "
        "COUNT { (:Policy {market: $m})-[:GUARANTEES]->() } AS guaranteed",
        m=crowd,
    )
    assert counts == {
        "advised": len(advice.relaxations),
        "guaranteed": len(advice.guaranteed_after),
    }
    assert ("stairs" in meddle) == (("stairs",) in [pair.reasons for pair in advice.relaxations])


def test_advice_that_fails_its_certificate_is_never_published(
    bare_stack, client, advise_now, crowd, monkeypatch
):
    before = advised(bare_stack, crowd)
    client.set_pair(crowd, "c", "own", 1)
    client.set_pair(crowd, "g", "hall", 0)
    every_pair = Market.from_pairs((*p, d) for p, d in stored_pairs(bare_stack, crowd).items())
    monkeypatch.setattr(Steps, "advice", lambda *_: every_pair.discomfort.nonzero()[0])
    advice = advise_now(crowd)
    assert (advice.state, advised(bare_stack, crowd)) == ("stale", before)
    assert "failed its SNH-SB certificate" in advice.cause


def test_a_market_that_keeps_crashing_its_run_is_given_a_rest(
    bare_stack, database, client, advise_now, crowd, monkeypatch
):
    def crash(*_):
        raise MemoryError

    monkeypatch.setattr(campaign, "certified", crash)
    client.set_pair(crowd, "a", "attic", 5)
    for _ in range(5):
        with pytest.raises(MemoryError):
            advise_now(crowd)
        bare_stack.cypher(
            "MATCH (t:FacilitatorTracker {market: $m}) SET t.lease_until = 0", m=crowd
        )
    assert "5 runs in a row did not finish" in advise_now(crowd).cause
    assert "running" not in [run["status"] for run in runs(bare_stack, crowd)]
    tracker = database.read(crowd, tracking.tracker)
    assert (tracker.requested > tracker.served, tracker.awaits_worker) == (True, False)


def test_only_so_many_runs_are_kept(bare_stack, client, advise_now, crowd):
    for discomfort in range(2, 7):
        client.set_pair(crowd, "a", "attic", discomfort)
        advise_now(crowd, runs_kept=3)
    assert [run["number"] for run in runs(bare_stack, crowd)] == [4, 5, 6]


def test_an_empty_market_gets_empty_advice(client, advise_now, name):
    client.load(name, Market.from_pairs([]))
    client.set_policy(name, "main")
    advice = advise_now(name)
    assert (advice.size, advice.relaxations, advice.state) == (0, [], "current")
