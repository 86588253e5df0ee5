import pytest

from facilitator import InputError, Market, read_dataset
from oracle import CROWD, advised, stored_answers
from shared_data import ROOT

TWO = [("a", "x", 1), ("b", "y", 2)]


@pytest.fixture(params=["a request", "accept", "Cypher"])
def accepted(request, bare_stack, client, advise_now, name):
    client.load(name, Market.from_pairs(TWO))
    client.set_policy(name, "main", cost="size", bound=1)
    client.set_policy(name, "total")
    if request.param == "a request":
        client.ask(name, "main")
        client.answer(name, "a", "x", "yes", wait=True)
    elif request.param == "accept":
        client.accept(name, "a", "x")
    else:
        bare_stack.cypher(
            "MATCH (a:Agent {market: $m, id: 'a'})-[:RELAXABLE]->(x) CREATE (a)-[:ACCEPTED]->(x)",
            m=name,
        )
    return name


def test_a_charge_is_fixed_and_given_back_only_if_the_pair_becomes_impossible(
    client, advise_now, accepted
):
    def after(*rows):
        market = Market.from_pairs([*rows, TWO[1]], {"a": 1}, {"x": 1})
        client.load(accepted, market, replace=True)
        return len(advise_now(accepted).relaxations), client.advice(accepted, "total").charged

    assert after(("a", "x", 0)) == after(("a", "x", 7)) == (0, 1)
    assert after() == (1, 0)


def test_a_promise_that_the_data_breaks_is_shown_until_it_is_mended(client, advise_now, accepted):
    def promises():
        run = advise_now(accepted, scan=True).run
        rows = client.query("open_promises", market=accepted)
        return [(row["promise"], row["run"] == run) for row in rows]

    assert promises() == []
    client.load(accepted, Market.from_pairs([("a", "z", 0)]))
    assert promises() == [("place", True)]
    client.load(accepted, Market.from_pairs([TWO[1]], {"a": 1}), replace=True, max_removed=2)
    assert promises() == [("broken", True)]
    [loss] = client.query("lost_guarantees", market=accepted)
    assert (loss["agent"], loss["before"], loss["now"]) == ("a", 1, 0)
    client.load(accepted, Market.from_pairs(TWO))
    assert promises() == client.query("lost_guarantees", market=accepted) == []
    told = [e["type"] for e in client.events(accepted) if e["type"].startswith(("prom", "guar"))]
    assert told[-5:] == [
        "promise.place",
        "promise.broken",
        "guarantee.lost",
        "promise.resource",
        "guarantee.regained",
    ]


def test_answers_come_back_with_nodes_that_another_program_makes_anew(
    bare_stack, client, advise_now, accepted
):
    client.decline(accepted, "b", "y")
    advise_now(accepted, scan=True)
    answers, asked = stored_answers(bare_stack, accepted), len(client.requests(accepted))
    bare_stack.cypher(
        "MATCH (a:Agent {market: $m})-[:RELAXABLE]->(r) WITH a, r, r.id AS id DETACH DELETE r "
        "CREATE (a)-[:RELAXABLE {discomfort: 5}]->(:Resource {market: $m, id: id})",
        m=accepted,
    )
    assert advise_now(accepted, "total", scan=True).charged == 1
    assert stored_answers(bare_stack, accepted) == answers
    linked = "MATCH (q:Request {market: $m})-[:TO_ACCEPT]->() RETURN q.number"
    assert len(bare_stack.cypher(linked, m=accepted)) == asked

    bare_stack.cypher("MATCH (:Agent {market: $m})-[p:ACCEPTED|DECLINED]->() DELETE p", m=accepted)
    assert advise_now(accepted, "total", scan=True).charged == 0
    assert len(advised(bare_stack, accepted, "total")) == 2


def test_a_file_that_was_cut_short_is_not_loaded_in_silence(client, advise_now, name, caplog):
    whole, short = Market.from_pairs(CROWD), Market.from_pairs(CROWD[:1], capacity={"own": 1})
    client.load(name, whole)
    with pytest.raises(InputError, match=r"removes 3 of the 4 agents .* --max-removed allows"):
        client.load(name, short, replace=True, max_removed="50%")
    client.load(name, short, replace=True)
    assert "are the files whole?" in caplog.text
    client.load(name, whole)
    client.set_policy(name, "main")
    client.ask(name, "main")
    with pytest.raises(InputError, match="people have been asked"):
        client.load(name, short, replace=True)
    assert client.market(name)["agents"] == 4
    assert client.load(name, short, replace=True, max_removed=3)["agents"]["removed"] == 3


def test_accepting_an_unasked_pair_names_who_loses(bare_stack, client, name, caplog):
    client.load(name, Market.from_pairs([("g", "own", 0), ("g", "annex", 1), ("d", "own", 1)]))
    loss = {"agent": "g", "before": 1, "now": 0}
    assert client.accept(name, "d", "own", dry_run=True)["losses"] == [loss]
    assert stored_answers(bare_stack, name) == {}
    client.accept(name, "d", "own")
    assert "this takes a guarantee from 'g'" in caplog.text
    assert client.accept(name, "g", "annex")["losses"] == []
    assert len(client.decline(name, "g", "annex")["losses"]) == 2
    assert "'g' had accepted 'annex'" in caplog.text


def test_an_id_that_is_stored_in_another_form_is_found(client, name):
    decomposed, composed = "Zoe\u0308\u00a0K", "Zo\u00eb K"
    client.load(name, Market.from_pairs([(decomposed, "x", 1)]))
    changes = client.load(name, Market.from_pairs([(composed, "x", 2)]), replace=True)
    assert (changes["agents"], changes["pairs"]["changed"]) == (changes["answers"], 1)
    assert client.set_agent(name, composed, demand=2) is False
    client.decline(name, composed, "x")
    assert client.pull_market(name).agents == [decomposed]


def test_what_if_counts_answers_and_requests_and_writes_nothing(database, client, advise_now, name):
    client.load(name, read_dataset(rules=ROOT / "examples/campus/rules.toml"))
    client.set_policy(name, "main")
    client.ask(name, "main")
    client.answer(name, "Algebra", "Observatory", "yes", wait=True)
    bookmark = database.bookmark()

    found = client.what_if(
        name, "main", remove_resources=["Observatory"], capacity={"Greenhouse": 0}
    )
    assert (found.before["base_size"], found.before["held"], found.before["broken"]) == (8, 2, [])
    assert [row["agent"] for row in found.after["broken"]] == ["Algebra"]
    assert "Botany" in [row["agent"] for row in found.after["withdrawn"]]
    assert "Algebra" in [row["agent"] for row in found.lost]
    assert client.what_if(name, "main", bound=0).after["size"] == 10
    with pytest.raises(InputError, match="no rule reads the attribute 'saets'"):
        client.what_if(name, "main", resource_attributes={"Attic": {"saets": 1}})
    change = {"add_resources": {"Twin": "Attic"}, "resource_attributes": {"Twin": {"seats": 200}}}
    supposed = client.what_if(name, "main", **change, agent_attributes={"Botany": {"students": 5}})
    assert database.bookmark() == bookmark

    [attic] = client.query("MATCH (r:Resource {market: $m, id: 'Attic'}) RETURN r", m=name)
    read = {k: v for k, v in attic["r"].items() if k in ("campus", "equipment", "step_free")}
    client.set_resource(name, "Twin", attributes=read | {"seats": 200})
    client.set_agent(name, "Botany", attributes={"students": 5})
    real = advise_now(name)
    assert (real.base_size, real.size) == (supposed.after["base_size"], supposed.after["size"])
    assert [pair._asdict() for pair in real.relaxations] == supposed.after["advice"]


def test_a_node_with_other_labels_keeps_its_properties(bare_stack, client, name):
    client.load(name, read_dataset(rules=ROOT / "examples/campus/rules.toml"))
    room = "MATCH (r:Resource {market: $m, id: 'Attic'}) SET r:Room, r.of = $m RETURN r"
    [before] = bare_stack.cypher(room, m=name)
    client.remove_resource(name, "Attic")
    [after] = bare_stack.cypher("MATCH (r:Room {of: $m}) RETURN r", m=name)
    assert before["r"].keys() - after["r"].keys() == {"market", "facilitator_derived"}
