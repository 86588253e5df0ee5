"""Asking and answering, with this process doing the workers' job."""

import csv
import json
from functools import partial
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from facilitator import InputError, Market, read_dataset, status
from facilitator.advising.runs import Runs
from facilitator.cli.main import main
from facilitator.store import connection
from oracle import CROWD, advised, stored_answers

#: Under WNH-WB both are asked, and d's yes alone would take g's guarantee.
SWAP = [("g", "own", 0), ("g", "annex", 1), ("d", "own", 1)]
REQUEST = "MATCH (q:Request {market: $m, agent: $a}) "


@pytest.fixture
def start(client, advise_now, name):
    def start(rows, **policy):
        client.load(name, Market.from_pairs(rows))
        client.set_policy(name, "main", **policy)
        return client.ask(name, "main")

    return start


@pytest.fixture
def states(client, advise_now, name):
    def states(scan=False):
        advise_now(name, scan=scan)
        return {(row["agent"], row["resource"]): row["state"] for row in client.requests(name)}

    return states


@pytest.fixture
def command(client, advise_now, monkeypatch, name):
    for module in ("campaigns", "edits", "markets", "what_if", "report", "monitoring"):
        monkeypatch.setattr(f"facilitator.cli.{module}.client", lambda: client)
    return lambda verb, *rest: CliRunner().invoke(main, [verb, name, *map(str, rest)])


def test_requests_are_made_cheapest_first_and_follow_the_contract(
    bare_stack, client, advise_now, name
):
    client.load(name, Market.from_pairs(CROWD))
    client.set_policy(name, "main")
    [first] = client.ask(name, "main", limit=1, expires="never")
    assert (first["number"], first["agent"], first["expires"]) == (1, "a", None)
    assert [row["agent"] for row in client.ask(name, "main")] == ["b"]
    assert client.ask(name, "main") == []
    rows = bare_stack.cypher(
        "MATCH (a:Agent {market: $m})-[:WAS_ASKED]->(q:Request)-[:TO_ACCEPT]->(r:Resource) "
        "RETURN [a.id, r.id, q.policy, q.discomfort, q.state, "
        "duration.inDays(q.asked, q.expires).days] AS row ORDER BY q.number",
        m=name,
    )
    assert [row["row"] for row in rows] == [
        ["a", "attic", "main", 1, "open", None],
        ["b", "cellar", "main", 2, "open", 7],
    ]
    client.set_policy(name, "other", bound=0)
    with pytest.raises(InputError, match="policy 'main' holds requests"):
        client.ask(name, "other")
    assert client.advice(name, "other").relaxations == []


def test_a_yes_waits_until_it_is_safe_and_can_be_taken_back_until_then(
    bare_stack, client, name, start, states
):
    start(SWAP, guarantee="WNH-WB")
    client.set_policy(name, "other")
    assert client.answer(name, "d", "own", "yes", wait=True)["state"] == "pledged"
    assert client.advice(name, "main").guaranteed_before == {"g": 1}
    client.accept(name, "d", "own", undo=True)
    assert states()["d", "own"] == "open"
    client.accept(name, "d", "own")
    assert client.answer(name, "g", "annex", "yes", wait=True)["promise"] == "resource"
    assert set(stored_answers(bare_stack, name).values()) == {"ACCEPTED"}
    for policy in ("main", "other"):
        advice = client.advice(name, policy)
        assert (advice.base_size, advice.charged, advice.state) == (2, 2, "current")
        assert client.advice(name, policy, wait=True).run == advice.run
    with pytest.raises(InputError, match="has taken effect"):
        client.answer(name, "d", "own", "no")


def test_a_no_withdraws_the_request_that_needed_it(client, name, start, states):
    start(SWAP, guarantee="WNH-WB")
    client.answer(name, "d", "own", "yes")
    client.answer(name, "g", "annex", "no")
    assert states() == {("d", "own"): "withdrawn", ("g", "annex"): "declined"}
    before = client.events(name)
    with pytest.raises(InputError, match=r"is withdrawn \(The resource no longer"):
        client.answer(name, "d", "own", "yes")
    assert client.answer(name, "g", "annex", "no")["state"] == "declined"
    assert client.events(name) == before


def test_a_yes_taken_back_during_the_run_does_not_take_effect(
    bare_stack, client, name, start, states, monkeypatch
):
    start(CROWD)
    client.answer(name, "a", "attic", "yes")
    advise = Runs.advise

    def overtaken(runs):
        bare_stack.cypher(REQUEST + "SET q.answer = 'no'", m=name, a="a")
        return advise(runs)

    with monkeypatch.context() as patch:
        patch.setattr(Runs, "advise", overtaken)
        assert states()["a", "attic"] == "pledged"
    assert states()["a", "attic"] == "declined"


def test_a_yes_is_judged_on_what_other_programs_have_written_unnoticed(
    bare_stack, client, name, start, states
):
    start([("a", "x", 1), ("g", "own", 0)])
    states()
    bare_stack.cypher(
        "MATCH (g:Agent {market: $m, id: 'g'})-[p:COMPATIBLE]->(), "
        "(x:Resource {market: $m, id: 'x'}) "
        "DELETE p CREATE (g)-[:COMPATIBLE]->(x)",
        m=name,
    )
    assert client.answer(name, "a", "x", "yes", wait=True)["state"] == "withdrawn"
    assert client.advice(name, "main").guaranteed_before == {"g": 1}


def test_an_expiry_frees_the_budget_and_bars_the_pair_until_staff_undo_it(
    bare_stack, client, name, start, states
):
    start([("a", "x", 1), ("b", "y", 2)], cost="size", bound=1)
    bare_stack.cypher(REQUEST + "SET q.expires = datetime()", m=name, a="a")
    with pytest.raises(InputError, match="is expired"):
        client.answer(name, "a", "x", "yes")
    assert states() == {("a", "x"): "expired"}
    assert advised(bare_stack, name).keys() == {("b", "y")}
    client.withdraw(name, "a", "x")
    assert [row["agent"] for row in client.ask(name, "main")] == ["a"]


def test_nobody_is_pestered(client, name, start, states):
    rows = [("a", f"r{cost}", cost) for cost in (1, 2, 3)] + [("b", "x", 1), ("b", "y", 2)]
    start(rows, auto_ask=True)
    client.answer(name, "b", "x", "no", stop_asking=True)
    for resource in ("r1", "r2"):
        client.answer(name, "a", resource, "no", wait=True)
    assert list(states().values()) == ["declined"] * 3
    assert client.advice(name, "main").no_gain == "asking"
    causes = [client.explain(name, "main", agent) for agent in "ab"]
    assert [found.not_asked for found in causes] == ["refusals", "stopped"]
    assert causes[0].no_gain == "asking"
    assert "a has declined r2." in causes[0].sentences
    client.ask_again(name, "a")
    assert states()["a", "r3"] == "open"
    client.withdraw(name, "a", "r3")
    assert states()["a", "r3"] == "withdrawn", "a policy asked again what staff had withdrawn"


def test_lowering_the_bound_withdraws_nothing_and_deleting_the_policy_all(
    client, name, start, states
):
    start(CROWD)
    client.set_policy(name, "main", bound=0)
    assert set(states().values()) == {"open"}
    assert client.campaign(name, "main").over_bound == 3
    client.delete_policy(name, "main")
    assert {row["state"] for row in client.requests(name)} == {"withdrawn"}


def test_weakening_the_guarantee_that_people_were_promised_warns(client, name, start, caplog):
    start(CROWD)
    client.set_policy(name, "main", bound=9)
    assert "promised" not in caplog.text
    client.set_policy(name, "main", guarantee="WNH-WB")
    assert "2 requests were asked under SNH-SB" in caplog.text


def test_a_request_keeps_the_guarantee_that_it_was_made_under(client, name, start, caplog):
    assert {q["guarantee"] for q in start([*CROWD, *SWAP[1:]])} == {"SNH-SB"}
    client.set_policy(name, "main", guarantee="WNH-WB")
    for agent, resource, guarantee in [("a", "attic", "SNH-SB"), ("b", "cellar", "WNH-WB")]:
        assert client.ask(name, "main") == []
        answered = client.answer(name, agent, resource, "yes", wait=True)
        assert (answered["promise"], answered["guarantee"]) == ("resource", "SNH-SB")
        advice = client.advice(name, "main")
        assert (advice.guarantee, advice.state) == (guarantee, "current")
    assert (advice.base_size, advice.size, advice.charged) == (4, 5, 3)
    assert client.advice(name, "main", wait=True).run == advice.run
    caplog.clear()
    assert {q["guarantee"] for q in client.ask(name, "main")} == {"WNH-WB"}
    assert "2 requests were asked under SNH-SB" in caplog.text


def test_a_second_and_weaker_policy_warns_of_the_promises_of_the_first(
    bare_stack, client, name, start, caplog
):
    start([("a", "x", 1), *SWAP])
    client.answer(name, "a", "x", "yes", wait=True)
    collecting, warnings = client.collecting_warnings()
    collecting.set_policy(name, "bold", guarantee="WNH-WB")
    assert len(collecting.ask(name, "bold")) == 2
    assert [warning.partition(",")[0] for warning in warnings] == [
        "1 request was asked under SNH-SB"
    ] * 2
    assert "SNH-SB" not in caplog.text
    assert f"in market {name!r}, 1 request was" in "".join(status(bare_stack.settings).warnings)


def test_what_staff_withdraw_from_auto_ask_frees_its_budget(client, name, start, states):
    start([("a", "x", 1), ("b", "y", 2)], auto_ask=True, cost="size", bound=1)
    assert client.withdraw(name, "a", "x")["cause_code"] == "by_staff"
    assert states() == {("a", "x"): "withdrawn", ("b", "y"): "open"}
    assert "Staff withdrew the request about x" in client.explain(name, "main", "a").sentences[-1]
    client.answer(name, "b", "y", "no")
    assert states()["a", "x"] == "withdrawn"
    client.ask_again(name, "a")
    assert states()["a", "x"] == "open"


def test_no_yes_waits_for_a_pair_that_staff_withdrew_from_auto_ask(client, name, start, states):
    start(SWAP, guarantee="WNH-WB", auto_ask=True)
    client.answer(name, "d", "own", "yes")
    client.withdraw(name, "g", "annex")
    assert set(states().values()) == {"withdrawn"}


def test_a_yes_in_cypher_that_staff_repeat_takes_effect(bare_stack, client, name, start, states):
    start(CROWD)
    states()
    bare_stack.cypher(REQUEST + "SET q.answer = 'yes'", m=name, a="a")
    client.answer(name, "a", "attic", "yes")
    assert states()["a", "attic"] == "accepted"


def test_campaign_status_and_runs_agree(client, advise_now, name, start, command):
    start([*CROWD, SWAP[2]])
    client.set_policy(name, "other", bound=0)
    client.accept(name, "d", "own")
    client.answer(name, "a", "attic", "yes", wait=True)
    main, other = (client.campaign(name, policy) for policy in ("main", "other"))
    assert [row["promise"] for row in client.query("open_promises", market=name)] == ["open"]
    assert (main.broken, [each.agent for each in main.not_yet_sure]) == ([], ["d"])
    assert (main.waiting, main.places_if_all_accept - main.places, main.other_asker) == (1, 1, None)
    assert (other.asked, other.places_if_all_accept, other.other_asker) == (0, other.places, "main")
    assert "Policy 'main' is asking" in command("campaign", "other").stdout

    [run] = client.runs(name, "main", limit=1)
    assert run["accepted_pairs"] == run["withdrawn_pairs"] == [{"agent": "a", "resource": "attic"}]
    listed = command("runs", "main", "--limit", 1, "--format", "csv").stdout
    assert listed.splitlines()[1].endswith(",accepted a -> attic")


@pytest.mark.parametrize(
    ("node", "key", "call", "cause"),
    [
        ("Request", "reasons", "requests", r"request 1 of market .* has a bad reasons: None"),
        ("Run", "base_size", "campaign", "a stored Run has a bad base_size: None"),
    ],
)
def test_half_of_a_record_is_read_again_and_named_if_it_stays_so(
    bare_stack, client, name, start, monkeypatch, node, key, call, cause
):
    def move(source, target):
        text = f"MATCH (n:{node} {{market: $m}}) SET n.{target} = n.{source} REMOVE n.{source}"
        bare_stack.cypher(text, m=name)

    start(CROWD[:4])
    read = partial(getattr(client, call), name, *["main"] * (call == "campaign"))
    whole = read()
    move(key, "aside")
    monkeypatch.setattr(connection, "time", SimpleNamespace(sleep=lambda _: None))
    with pytest.raises(InputError, match=cause):
        read()
    connection.time.sleep = lambda _: move("aside", key)
    assert read() == whole


def test_public_calls_return_plain_data(client, name, start):
    def kinds(value):
        inner = value.values() if type(value) is dict else value if type(value) is list else ()
        return {type(value)}.union(*map(kinds, inner))

    start(CROWD, bound=9)
    client.answer(name, "a", "attic", "yes", wait=True)
    client.withdraw(name, "b", "cellar")
    calls = client.requests, client.runs, client.events, client.policies
    results = [call(name) for call in calls] + [client.set_policy(name, "main")]
    results += [client.what_if(name, "main", remove_resources=["attic"]).differences()[0]]
    assert kinds(results) <= {dict, list, str, int, float, bool, type(None)}


def test_a_search_finds_ids_and_kept_details(client, advise_now, name, tmp_path):
    pairs, agents = tmp_path / "pairs.csv", tmp_path / "agents.csv"
    pairs.write_text("agent,resource,discomfort\ns1,attic,1\ns2,barn,2\n")
    agents.write_text("agent,Full name\ns1,Ann Lee\ns2,\n")
    client.load(name, read_dataset(pairs, agents=agents, keep_details=True))
    client.set_policy(name, "main")
    client.ask(name, "main")
    for search, found in {"N LEE": ["s1"], "S2": ["s2"], "": ["s1", "s2"], "name": []}.items():
        for rows in (
            client.requests(name, search=search),
            map(vars, client.listings.requests(name, None, search, 1).rows),
            client.listings.advice(name, "main", search, 1).rows,
            client.listings.agents(name, "main", search, 1).rows,
        ):
            assert [row["agent"] for row in rows] == found


def test_a_capacity_may_be_typed_as_unlimited(client, name, start, command):
    start([(agent, "hall", 0) for agent in "abc"])
    tried = command("what-if", "main", "--capacity", "hall=unlimited", "--format", "json")
    assert json.loads(tried.stdout)["after"]["size"] == 3
    assert "or 'unlimited'" in command("what-if", "main", "--capacity", "hall=-1").stderr
    CliRunner().invoke(main, ["resource", "set", name, "hall", "--capacity", "Unlimited"])
    assert client.advice(name, "main", wait=True).size == 3


def test_a_sheet_goes_out_with_details_and_comes_back_whole_or_not_at_all(
    client, advise_now, name, command, states, tmp_path
):
    files = {
        "pairs": "agent,resource,discomfort\na,x,1\nb,y,2\nc,z,3\n",
        "agents": "agent,Full name,E-mail\na,=A,a@example.org\nb,B,\nc,C,c@example.org\n",
    }
    for file, text in files.items():
        (tmp_path / f"{file}.csv").write_text(text)
    pairs, agents, sheet = (tmp_path / f"{file}.csv" for file in (*files, "sheet"))
    client.load(name, read_dataset(pairs, agents=agents))
    client.set_policy(name, "main")
    advise_now(name)
    client.load(name, read_dataset(pairs, agents=agents, keep_details=True))
    client.load(name, read_dataset(pairs), replace=True)
    assert advise_now(name).run == 1

    assert command("ask", "main", "--output", tmp_path / "sheet.pdf").exit_code == 2
    assert client.requests(name) == []
    assert command("ask", "main", "--output", sheet).exit_code == 0
    rows = list(csv.DictReader(sheet.read_text(encoding="utf-8-sig").splitlines()))
    assert (rows[0]["Full name"], rows[0]["E-mail"], rows[1]["E-mail"]) == (
        "'=A",
        "a@example.org",
        "",
    )

    sheet.write_text("agent;resource;answer\na;x;Yes\nb;z;no\nc;z;\na;x;no\n")
    refused = command("answer", "--file", sheet)
    assert refused.exit_code == 2
    assert "row 3: agent 'b' has not been asked about resource 'z'" in refused.stderr
    assert "row 5: the request to agent 'a' about resource 'x' is answered both" in refused.stderr
    assert "'z' (it has been asked about 'y')" in refused.stderr
    assert set(states().values()) == {"open"}
    sheet.write_text("agent;resource;answer\na;x;Yes\nb;y;no\nc;z;\n")
    assert "would be overwritten" in command("ask", "main", "--output", sheet).stderr
    assert "would be overwritten" in command("requests", "--output", sheet).stderr
    done = command("answer", "--file", sheet, "--wait", "--format", "json")
    assert [row["state"] for row in json.loads(done.stdout)] == ["accepted", "declined"]
    assert "nobody to ask" in command("ask", "main", "--output", sheet).stdout


def test_the_report_and_the_feed_tell_the_campaign(client, name, start, command, tmp_path):
    start(CROWD)
    client.acting_as("clerk").answer(name, "a", "attic", "yes")
    client.answer(name, "b", "cellar", "no", wait=True)
    found = client.campaign(name, "main")
    assert (found.places_at_start, found.places, found.charged, found.asked) == (2, 3, 1, 2)
    assert "2 at the start, 3 now" in command("campaign", "main").stdout
    report = CliRunner().invoke(
        main, ["report", "--market", name, "--output", tmp_path / "report.html"]
    )
    assert "on policy 'main' and its campaign" in report.stderr
    assert "No place can be added" not in (tmp_path / "report.html").read_text()

    events = client.events(name)
    assert [event["id"] for event in events] == list(range(1, len(events) + 1))
    told = [(e["type"], e.get("actor")) for e in events if e.get("agent") == "a"]
    assert told == [
        ("request.open", None),
        ("request.pledged", "clerk"),
        ("request.accepted", None),
    ]
    assert json.loads(command("events", "--after", 3, "--format", "json").stdout) == events[3:]


def test_an_export_holds_the_campaign(client, advise_now, name, start, tmp_path, caplog):
    start([*CROWD, *SWAP[1:]], guarantee="WNH-WB", max_refusals=5, letters=True)
    client.answer(name, "a", "attic", "yes", stop_asking=True)
    client.answer(name, "b", "cellar", "no")
    client.answer(name, "d", "own", "yes", wait=True)
    client.remove_resource(name, "attic")
    advise_now(name)
    client.export(name, tmp_path / "export")

    def contents(market):
        rows = client.requests(market) + client.query("open_promises", market=market)
        rows += client.query("lost_guarantees", market=market)
        return [row | {"market": None, "link": None} for row in rows]

    before, events = contents(name), client.events(name)
    copy = client.restore(tmp_path / "export", name + " copy")
    assert "mailed to real people" in caplog.text
    advise_now(copy)
    assert contents(copy) == before
    assert [e | {"market": name} for e in client.events(copy, limit=len(events))] == events
    assert client.policy(copy, "main")["max_refusals"] == 5
    assert client.answer(copy, "g", "annex", "yes", wait=True)["state"] == "accepted"

    client.answer(name, "g", "annex", "no")
    events = client.events(name)
    client.restore(tmp_path / "export", replace=True)
    assert contents(name) == before
    assert client.events(name)[:-1] == events
