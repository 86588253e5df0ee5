import json
import subprocess
import sys
from itertools import count
from operator import itemgetter
from select import select

import httpx
import pytest

from facilitator import Market, read_dataset
from oracle import CROWD, advised, assert_fresh, runs
from servers import wait_until
from shared_data import DATA, ROOT, expected_rows, needs_data


@needs_data
def test_from_files_to_cypher(stack, name):
    files = [DATA / "course/pairs.csv", "--agents", DATA / "course/agents.csv"]
    files = list(map(str, [*files, "--resources", DATA / "course/resources.csv"]))
    terms = ["--guarantee", "SNH-SB", "--cost", "size", "--bound", "28"]
    stack.run("load", name, *files)
    stack.run("policy", "set", name, "main", *terms)
    advice, solved = (
        stack.json("advice", name, "main", "--wait"),
        stack.json("solve", *files, *terms),
    )
    assert (advice["base_size"], advice["size"], len(advice["advice"])) == (50, 78, 28)
    assert advice["guaranteed_before"] == solved["guaranteed_before"]
    rows = stack.cypher(
        "MATCH (a:Agent {market: $m})-[r:ADVISED_TO_RELAX {policy: 'main'}]->(y:Resource) "
        "RETURN a.id AS agent, y.id AS resource, r.discomfort AS discomfort, r.reasons AS reasons "
        "ORDER BY agent",
        m=name,
    )
    assert rows == advice["advice"]


@needs_data
@pytest.mark.parametrize("first", range(0, 180, 30))
def test_known_answers_through_the_workers(client, name, first):
    rows = expected_rows()[first : first + 30]
    folder = DATA / rows[0]["market"]
    files = {side: folder / rows[0][side] for side in ("agents", "resources")}
    client.load(name, read_dataset(folder / "pairs.csv", **files))
    spread = dict(enumerate(rows[2::4]))
    for index, row in spread.items():
        terms = {key: row[key] or None for key in ("guarantee", "cost", "bound")}
        client.set_policy(name, str(index), **terms)
    for index, row in spread.items():
        advice = client.advice(name, str(index), wait=True)
        expected = tuple(float(row[key]) for key in ("base_size", "size", "spent"))
        assert (advice.base_size, advice.size, advice.spent) == expected, row


def test_a_market_made_in_plain_cypher_is_advised_with_no_help(stack, client, name):
    def becomes(pairs, change):
        stack.cypher(change, m=name)
        wait_until(lambda: advised(stack, name).keys() == pairs, 30, change)

    becomes(
        {("a", "attic")},
        "CREATE (:Market {name: $m}), (:Policy {market: $m, name: 'main'}), "
        "(:Agent {market: $m, id: 'a'})-[:RELAXABLE {discomfort: 2}]->"
        "(:Resource {market: $m, id: 'attic'})",
    )
    attic = "MATCH (r:Resource {market: $m, id: 'attic'}) "
    becomes(
        {("b", "attic")},
        attic + "CREATE (:Agent {market: $m, id: 'b'})-[:RELAXABLE {discomfort: 1}]->(r)",
    )
    becomes({("a", "attic")}, attic + "MATCH ({id: 'b'})-[p:RELAXABLE]->(r) SET p.discomfort = 2.5")
    becomes({("a", "attic"), ("b", "attic")}, attic + "SET r.capacity = 2")
    becomes({("a", "attic")}, "MATCH (p:Policy {market: $m}) SET p.bound = 3")
    becomes(
        {("b", "attic")},
        attic + "MATCH (a {id: 'a'})-[:RELAXABLE]->(r) CREATE (a)-[:DECLINED]->(r)",
    )
    becomes(set(), attic + "MATCH ({id: 'b'})-[p:RELAXABLE]->(r) DELETE p")
    assert_fresh(stack, client.advice(name, "main"))
    assert len(runs(stack, name)) == 7

    stack.cypher("MATCH (m:Market {name: $m}) DELETE m", m=name)
    wait_until(lambda: not runs(stack, name), 30, "the runs of a deleted market to go")


def test_an_attribute_changed_in_cypher_changes_the_advice(stack, client, name):
    client.load(name, read_dataset(rules=ROOT / "examples/campus/rules.toml"))
    client.set_policy(name, "main")
    wait_until(lambda: ("Algebra", "Observatory") in advised(stack, name), 30, "the first advice")
    stack.cypher("MATCH (r:Resource {market: $m, id: 'Observatory'}) SET r.seats = 110", m=name)
    wait_until(lambda: ("Algebra", "Observatory") not in advised(stack, name), 30, "new advice")
    assert_fresh(stack, client.advice(name, "main"))

    # The derivation that the first change sets off must not undo the second.
    client.set_resource(name, "Attic", attributes={"seats": 19})
    client.set_pair(name, "Algebra", "Attic", 0.5)
    client.advice(name, "main", wait=True)
    assert ("Algebra", "Attic") in advised(stack, name)


def test_bad_data_makes_status_unhealthy_and_other_markets_go_on(stack, client, name):
    for market in (name, name + "-good"):
        client.load(market, Market.from_pairs(CROWD))
        client.set_policy(market, "main")
        client.advice(market, "main", wait=True)
    assert stack.json("status")["healthy"]

    stack.cypher("MATCH (a:Agent {market: $m, id: 'a'}) SET a.demand = -1", m=name)
    wait_until(lambda: client.policy(name, "main")["state"] == "stale", 30, "the failure")
    status = stack.run("status", check=False)
    assert (status.returncode, "is stale: the demand of agent 'a'" in status.stdout) == (1, True)
    old, waited = (stack.run("advice", name, "main", *w, check=False) for w in ([], ["--wait"]))
    assert (old.returncode, "attic" in old.stdout, "stale" in old.stderr) == (0, True, True)
    assert (waited.returncode, waited.stdout, "agent 'a'" in waited.stderr) == (1, "", True)
    client.remove_agent(name + "-good", "a")
    assert_fresh(stack, client.advice(name + "-good", "main", wait=True))

    stack.run("agent", "set", name, "a", "--demand", "1")
    assert client.advice(name, "main", wait=True).state == "current"
    assert [run["status"] for run in stack.json("runs", name)] == [
        "succeeded",
        "failed",
        "succeeded",
    ]


def test_watch_and_the_log_show_each_run(stack, client, name):
    client.load(name, Market.from_pairs(CROWD))
    client.set_policy(name, "main")
    client.advice(name, "main", wait=True)
    following = client.watch(name)
    client.decline(name, "a", "attic")
    assert next(following)["withdrawn_pairs"] == [{"agent": "a", "resource": "attic"}]
    client.delete_policy(name, "main")
    client.set_policy(name, "main")
    assert itemgetter("number", "added")(next(following)) == (1, 1)

    def logged():
        lines = [
            x for log in (stack.home / "logs").glob("worker*") for x in log.read_text().splitlines()
        ]
        return sorted(
            (x["number"], x["size"]) for x in map(json.loads, (x for x in lines if name in x))
        )

    wait_until(lambda: logged() == [(1, 3), (1, 4), (2, 3)], 10, "one line a run")


def test_the_commands_that_follow_print_a_line_as_each_thing_happens(stack, client, name):
    client.load(name, Market.from_pairs(CROWD))
    client.set_policy(name, "main")
    client.advice(name, "main", wait=True)
    bounds = count(10)

    def first_line(*arguments):
        command = [sys.executable, "-m", "facilitator", *arguments, "--format", "json"]
        with subprocess.Popen(command, env=stack.environ, stdout=subprocess.PIPE) as process:
            try:
                wait_until(
                    lambda: (
                        client.set_policy(name, "main", bound=next(bounds))
                        and select([process.stdout], [], [], 1)[0]
                    )
                )
                return json.loads(process.stdout.readline())
            finally:
                process.terminate()

    assert first_line("watch", name)["number"] > 1
    assert first_line("events", name, "--follow", "--after", "1")["type"] == "policy.set"


def test_other_peoples_data_survives_everything(stack, client, name, tmp_path):
    client.load(name, Market.from_pairs(CROWD))
    client.set_policy(name, "main")
    stack.cypher(
        """MATCH (a:Agent {market: $m, id: 'a'})-[pair:RELAXABLE]->(),
                 (b:Agent {market: $m, id: 'b'}), (own:Resource {market: $m, id: 'own'}),
                 (m:Market {name: $m}), (p:Policy {market: $m})
           SET a:Person, a.theirs = 1, own.theirs = 2, m.theirs = 3, p.theirs = 4,
               pair.note = 'kept'
           CREATE (:Run {market: $m, status: 'running', theirs: 5}), (:Agent {id: 'a', theirs: 6}),
                  (b)-[:WORKS_AT {theirs: 7}]->(:Firm {market: $m, theirs: 8}),
                  (a)-[:COMPATIBLE {theirs: 9}]->(:Software {theirs: 10})""",
        m=name,
    )

    def theirs():
        return stack.cypher(
            "MATCH (n) WHERE n.theirs IS NOT NULL "
            "RETURN n.theirs AS n, n:Person AS kind, n.status AS s "
            "UNION MATCH ()-[n]->() WHERE n.theirs IS NOT NULL "
            "RETURN n.theirs AS n, type(n) AS kind, 0 AS s"
        )

    before = theirs()
    assert len(before) == 10
    assert_fresh(stack, client.advice(name, "main", wait=True))
    client.export(name, tmp_path / "export")
    client.set_pair(name, "a", "attic", 0)
    client.restore(tmp_path / "export", replace=True)
    assert stack.cypher("MATCH (:Person)-[p:RELAXABLE]->() RETURN p.note AS n") == [{"n": "kept"}]
    client.remove_agent(name, "b")
    client.load(name, Market.from_pairs([("c", "hall", 1)]), replace=True)
    assert client.advice(name, "main", wait=True).relaxations == [("c", "hall", 1, ())]
    client.delete_market(name)
    assert sorted(theirs(), key=str) == sorted(before, key=str)
    assert stack.cypher("MATCH (n:Agent|Resource|Policy {market: $m}) RETURN n", m=name) == []


def test_the_demo(stack, name):
    for _ in range(2):
        first, second = stack.run("demo").stdout.split("is rebuilt")
        assert "seats: needs 100, has 90" in first
        assert "seats: needs 100, has 90" not in second
        assert "facilitator down" in second
        assert "Answers: 1 accepted, 1 declined." in second
        assert f"{stack.settings.web_url}\n" in second
        assert "Would you accept" in httpx.get(second.split()[-1], trust_env=False).text
