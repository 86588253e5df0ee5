"""Whatever happens to a market, a worker's copy ends equal to a fresh pull."""

import random
import zlib
from contextlib import suppress
from functools import partial

import numpy as np
import pytest

from facilitator import InputError, Market
from facilitator.advising.commits import Commits
from facilitator.advising.copies import Copies, Copy
from facilitator.advising.runs import Runs
from facilitator.advising.watching import Scanner
from facilitator.store.campaign.requests import Reply
from facilitator.store.graph import pulling
from facilitator.store.graph.digests import Digests
from facilitator.store.markets import difference, loading
from facilitator.store.runs import policies, tracking
from oracle import CROWD, assert_fresh, districts, twelve_times
from sweeps import each_seed

ENDS = "MATCH (a:Agent {market: $m, id: $a}), (r:Resource {market: $m, id: $r}) "
CYPHER = [
    ENDS + "FOREACH (p IN [(a)-[p:COMPATIBLE|RELAXABLE]->(r) | p] | DELETE p) "
    "CREATE (a)-[:RELAXABLE {discomfort: $n + 0.5}]->(r)",
    ENDS + "FOREACH (p IN [(a)-[p:COMPATIBLE|RELAXABLE]->(r) | p] | DELETE p) "
    "CREATE (a)-[:COMPATIBLE]->(r)",
    ENDS + "SET r.capacity = $n, a.demand = $n",
    ENDS + "SET a.id = 'swap' SET r.id = 'r' + $new, a.id = 'a' + $new",
    ENDS + "DETACH DELETE r CREATE (a)-[:COMPATIBLE]->(:Resource {market: $m, id: $r})",
    ENDS + "DETACH DELETE a CREATE (:Agent {market: $m, id: $a})-[:RELAXABLE {discomfort: 1}]->(r)",
    ENDS + "MATCH (a)-[p:ADVISED_TO_RELAX|GUARANTEES]-() DELETE p",
    ENDS + "MATCH (a)-[:RELAXABLE]->(y) WHERE NOT (a)-[:ACCEPTED|DECLINED]->(y) "
    "WITH a, y LIMIT 1 CREATE (a)-[:DECLINED]->(y)",
]


def contents(copy):
    graph = copy.graph
    nodes = {node: found for node, found in graph.nodes(data="node") if found}
    return nodes, {(u, v): sorted(links) for u, v, links in graph.edges(data="links")}


def assert_like_a_fresh_pull(database, market, copy):
    def compare(tx):
        fresh, rows = Copy(), policies.stored(tx)
        fresh.absorb(tx, rows, fresh.changes(tx, rows))
        assert contents(copy) == contents(fresh)
        assert not copy.digests.differing(Digests.read(tx, rows, copy.digests.keys))
        ours, theirs = copy.index(tx), fresh.index(tx)
        assert sorted(ours.links.tolist()) == sorted(theirs.links.tolist())
        for name in ("agents", "resources", "demand", "capacity", "pair_agent", "pair_resource"):
            assert np.array_equal(getattr(ours.stored, name), getattr(theirs.stored, name))
        assert np.array_equal(ours.stored.discomfort, theirs.stored.discomfort)
        assert ours.stored.group_tables() == theirs.stored.group_tables()

    database.read(market, compare)


@each_seed(1, 2)
def test_random_changes(bare_stack, database, client, advise_now, name, monkeypatch, seed):
    rng, workers = random.Random(seed), [Copies(10**9), Copies(10**9)]
    monkeypatch.setattr(tracking, "trackers", lambda tx: [database.read(name, tracking.tracker)])

    def make():
        client.load(name, Market.from_pairs(districts(2, agents=6, seed=rng.random())))
        client.set_policy(name, "main", bound=6)
        client.set_policy(name, "bold", guarantee="WNH-WB")

    def crash(*_):
        raise MemoryError

    def die_in_mid_run():
        client.set_policy(name, "main", bound=rng.randint(3, 900) / 100)
        with monkeypatch.context() as patch, pytest.raises(MemoryError):
            patch.setattr(Runs, "advise", crash)
            advise_now(name, copies=rng.choice(workers))
        bare_stack.cypher("MATCH (t:FacilitatorTracker {market: $m}) SET t.lease_until = 0", m=name)

    make()
    for step in range(30):
        market, is_foreign = client.pull_market(name), False
        for turn in range(rng.randint(1, 3)):
            a, r, n = rng.choice(market.agents), rng.choice(market.resources), rng.randint(0, 2)
            new = f"new{step}-{turn}"
            if rng.random() < 0.3:
                is_foreign = True
                bare_stack.cypher(rng.choice(CYPHER), m=name, a=a, r=r, n=n, new=new)
                continue
            edits = [
                (client.set_pair, a, r, n),
                (client.set_pair, a, r, n + 0.25),
                (client.remove_pair, a, r),
                (client.accept, a, r),
                (client.decline, a, r),
                (client.set_agent, new),
                (client.set_resource, new),
                (client.remove_agent, a),
                (client.remove_resource, r),
            ]
            edit, *arguments = rng.choice(edits)
            with suppress(InputError):
                edit(name, *arguments)
        if step % 10 == 3:
            die_in_mid_run()
        elif step % 10 == 6:
            workers[0].held.clear()
        elif step % 15 == 9:
            client.delete_market(name)
            make()
        elif rng.random() < 0.25:
            workers.reverse()
        if is_foreign:
            Scanner(Commits(database)).tick()
        client.set_policy(name, "bold")  # every edit may have been refused
        assert_fresh(bare_stack, advise_now(name, copies=workers[0]))
        assert_fresh(bare_stack, client.advice(name, "bold"))
        assert_like_a_fresh_pull(database, name, workers[0].held[name])


def test_our_own_edit_pulls_only_what_it_touched(client, advise_now, name, monkeypatch):
    client.load(name, Market.from_pairs(districts(2)))
    client.set_policy(name, "main")
    advise_now(name)
    pull, pulled = pulling.pull, []
    monkeypatch.setattr(pulling, "pull", lambda *given: pulled.append(part := pull(*given)) or part)
    monkeypatch.setattr(Digests, "read", None)
    client.set_pair(name, "a0-1", "r1-39", 0.25)
    assert advise_now(name).run == 2
    assert [sorted(node.id for node in part.nodes.values()) for part in pulled] == [
        ["a0-1", "r1-39"]
    ]


def test_no_yes_rests_on_the_data_before_an_unnoticed_write(bare_stack, client, advise_now, name):
    client.load(name, twelve_times(g_fits=(0, 4, 5)))
    client.set_policy(name, "main")
    asked = client.ask(name, "main")
    advise_now(name)
    bare_stack.cypher(
        "MATCH (g:Agent {market: $m})-[p:COMPATIBLE]->(old) WHERE g.id STARTS WITH 'g' "
        "MATCH (new:Resource {market: $m, id: left(old.id, 3) + $moves[right(old.id, 1)]}) "
        "DELETE p CREATE (g)-[:COMPATIBLE]->(new)",
        m=name,
        moves={"0": "1", "4": "2", "5": "6"},
    )
    replies = [Reply(request["agent"], request["resource"], "yes") for request in asked]
    client.answer_many(name, replies)
    assert len(advise_now(name).guaranteed_before) == 36
    assert [request["state"] for request in client.requests(name)] == ["withdrawn"] * 12


@pytest.mark.parametrize("change", ["DELETE p", "SET p.discomfort = Infinity"])
def test_no_yes_rests_on_an_accepted_pair_that_has_gone_unnoticed(
    bare_stack, client, advise_now, name, change
):
    """The hall has room for a only while g can move to the attic."""
    client.load(name, Market.from_pairs([("g", "hall", 0), ("g", "attic", 1), ("a", "hall", 1)]))
    client.set_policy(name, "main")
    client.accept(name, "g", "attic")
    client.ask(name, "main")
    advise_now(name)
    bare_stack.cypher(ENDS + "MATCH (a)-[p:RELAXABLE]->(r) " + change, m=name, a="g", r="attic")
    assert client.answer(name, "a", "hall", "yes", wait=True)["state"] == "withdrawn"
    assert client.advice(name, "main").guaranteed_before == {"g": 1}


def regrouped(rows, groups, parents, members):
    return Market.from_pairs(rows).with_groups(groups, parents, members)


@pytest.mark.parametrize("batch", [loading.BATCH, 3])
def test_a_load_names_every_node_that_it_touches(
    bare_stack, database, client, advise_now, copies, name, monkeypatch, batch
):
    for module in (loading, difference):
        monkeypatch.setattr(module, "BATCH", batch)
    first = [*CROWD, ("h", "shed", 0), ("i", "loft", 0), ("j", "own", 1), ("k", "barn", 2)]
    groups = {"wing": 1, "house": 2, "yard": 1}
    members = {"attic": "wing", "barn": "yard", "loft": "wing"}
    client.load(name, regrouped(first, groups, {"wing": "house"}, members))
    client.set_policy(name, "main")
    client.decline(name, "k", "barn")
    bare_stack.cypher(ENDS + "CREATE (r)-[:COMPATIBLE]->(a)", m=name, a="g", r="hall")
    advise_now(name, None)

    second = [*CROWD[1:], ("i", "loft", 3), ("j", "own", 1), ("j", "new", 0), ("new", "hall", 1)]
    for market in (
        regrouped([*second, ("k", "hall", 0)], {"wing": 2}, {}, {"cellar": "wing"}),
        regrouped(first, groups, {"yard": "house"}, members),
    ):
        client.load(name, market, replace=True, max_removed="100%")
        with monkeypatch.context() as patch:
            patch.setattr(Digests, "differing", lambda *_: set())
            assert advise_now(name).state == "current"
        assert_like_a_fresh_pull(database, name, copies.held[name])


def test_policies_whose_names_share_a_checksum_keep_their_own_advice(
    bare_stack, client, advise_now, name
):
    assert zlib.crc32(b"plumless") == zlib.crc32(b"buckeroo")
    client.load(name, Market.from_pairs(CROWD))
    for bounds in ((1, 3), (3, 1)):
        for policy, bound in zip(("plumless", "buckeroo"), bounds, strict=True):
            client.set_policy(name, policy, bound=bound)
        assert_fresh(bare_stack, advise_now(name, "plumless"))
        assert_fresh(bare_stack, client.advice(name, "buckeroo"))


def test_the_copy_used_longest_ago_is_dropped(client, advise_now, copies, name):
    first, second, third = (f"{name} {number}" for number in range(3))
    for market in (first, second, third):
        client.load(market, Market.from_pairs(CROWD))
        client.set_policy(market, "main")
    advise_now(first)
    room_for_two = Copies(2 * copies.held[first].bytes)
    for market in (first, second, first, third):
        assert advise_now(market, scan=True, copies=room_for_two).size == 4
    assert list(room_for_two.held) == [first, third]


def test_a_market_that_had_no_policy_is_pulled_for_its_first(client, advise_now, name):
    client.load(name, Market.from_pairs(CROWD))
    advise_now(name, None)
    client.set_policy(name, "main")
    assert advise_now(name).size == 4


@each_seed(1, 6)
def test_a_random_open_call(bare_stack, database, client, advise_now, name, copies, seed):
    """Through every door and in any order, nobody is harmed and the copy stays whole."""
    rng, guarantee = random.Random(seed), ("SNH-SB", "WNH-WB", "SNH-WB")[seed % 3]
    market = Market.from_pairs(districts(1, agents=16, seed=seed))
    relaxable = list(zip(*market.ends(np.flatnonzero(market.discomfort)), strict=True))
    client.load(name, market)
    client.set_policy(name, "main", guarantee=guarantee, bound=6)
    advice = advise_now(name)
    sure = advice.guaranteed_before

    def in_cypher(text):
        bare_stack.cypher(ENDS + text, m=name, a=a, r=r)

    for _ in range(30):
        for _ in range(rng.randint(1, 3)):
            waiting = [
                (q["agent"], q["resource"]) for q in client.requests(name) + client.offers(name)
            ]
            useful = [pair[:2] for pair in advice.relaxations]  # few of the others add a place
            a, r = rng.choice(rng.choice([relaxable, waiting, useful, useful]) or relaxable)
            step, *arguments = rng.choice(
                [
                    *[(client.offer, name, "main", a, r)] * 3,
                    (partial(client.offer, undo=True), name, "main", a, r),
                    (partial(client.ask, limit=2), name, "main"),
                    (partial(client.invite, limit=3), name, "main"),
                    (client.answer, name, a, r, rng.choice(("yes", "no"))),
                    (client.withdraw, name, a, r),
                    (client.uninvite, name, [a]),
                    (in_cypher, "CREATE (a)-[:OFFERS {policy: 'main', at: datetime()}]->(r)"),
                    (in_cypher, "MATCH (a)-[o:OFFERS]->(r) DELETE o"),
                    (
                        in_cypher,
                        "MATCH (a)-[:WAS_ASKED|WAS_INVITED]->(q) SET q.expires = datetime()",
                    ),
                ]
            )
            with suppress(InputError):
                step(*arguments)
        advice = advise_now(name, scan=True)
        assert sure.items() <= (sure := advice.guaranteed_before).items()
        assert (advice.state, advice.charged + advice.spent <= 6) == ("current", True)
        assert_like_a_fresh_pull(database, name, copies.held[name])
        assert advise_now(name, scan=True).run == advice.run
    found = client.campaign(name, "main")
    assert (found.broken, found.lost, found.offers_taken > 0) == ([], [], True)
