"""An id follows a person through all that is stored, or leaves all of it."""

import json

import pytest

from facilitator import InputError, read_dataset
from facilitator.advising.runs import Runs
from facilitator.errors import NotFoundError

NOOR, REASON, ADDRESS = 'Noör "N" O\'Hara', "needs wheelchair access", "noor@example.org"
TRACES = ("Hara", "wheelchair", ADDRESS)


def load(client, market, folder, noor=NOOR, **how):
    quoted = '"{}"'.format(noor.replace('"', '""'))
    (folder / "pairs.csv").write_text(
        f"agent,resource,discomfort,reasons\n{quoted},hall,0,\nbo,hall,0,\ncy,hall,0,\n"
        f"{quoted},attic,2,{REASON}\n{quoted},shed,9,{REASON}\nbo,barn,3,\ncy,cellar,5,\n"
    )
    (folder / "people.csv").write_text(
        f"agent,E-mail\n{quoted},{ADDRESS}\nbo,bo@example.org\ncy,cy@example.org\n"
    )
    dataset = read_dataset(folder / "pairs.csv", agents=folder / "people.csv", keep_details=True)
    client.load(market, dataset, **how)


@pytest.fixture
def links(client, advise_now, name, tmp_path):
    """Noor has been invited, and has accepted. Bo has been asked."""
    load(client, name, tmp_path)
    client.set_policy(name, "main", bound=20)
    sent = [*client.invite(name, "main"), *client.ask(name, "main")]
    client.answer(name, NOOR, "attic", "yes", wait=True)
    return [row["link"].rpartition("/")[2] for row in sent if row["agent"] == NOOR]


@pytest.fixture(autouse=True)
def _with_links(client, monkeypatch):
    settings = client._settings.model_copy(update={"public_url": "https://places.example.org"})
    monkeypatch.setattr(client, "_settings", settings)


def everything(stack, client, market, folder):
    """All of the market that is stored, exported and reported."""
    stored = stack.cypher(
        "MATCH (n) WHERE n.market = $m OR n.name = $m "
        "RETURN properties(n) AS node, [(n)-[p]->() | properties(p)] AS links",
        m=market,
    )
    client.export(market, folder / "export")
    client.write_report(market, "main", folder / "export/report.html")
    return str(stored) + "".join(path.read_text() for path in (folder / "export").iterdir())


def counts(client, market):
    found = client.campaign(market, "main")
    return found.asked, found.accepted, found.declined, found.invited, found.charged


@pytest.mark.parametrize("history", ["as it is", "removed", "renamed", "closed", "bad data"])
def test_forgetting_leaves_only_counts_and_charges(
    bare_stack, client, advise_now, name, links, tmp_path, history
):
    who = NOOR
    if history == "renamed":
        client.rename_agent(name, NOOR, who := "Nour Hara")
    if history == "closed":
        client.close_round(name)
    if history == "bad data":  # the error of a run names her
        change = "MATCH (a:Agent {market: $m, id: $id}) SET a.demand = $demand"
        for demand in "many", 1:
            bare_stack.cypher(change, m=name, id=NOOR, demand=demand)
            advise_now(name, scan=True)
        assert "Hara" in client.runs(name)[1]["error"]
    if history in ("removed", "closed"):
        client.remove_agent(name, NOOR)
    advise_now(name)
    before = counts(client, name)
    assert before[-1] == (0 if history in ("removed", "closed") else 2)

    client.forget_agent(name, who)
    advise_now(name)
    kept = everything(bare_stack, client, name, tmp_path)
    assert [trace for trace in TRACES if trace in kept] == []
    assert "bo@example.org" in kept
    assert counts(client, name) == before
    assert [client.linked_request(key) for key in links] == [None, None]
    campaign = client.campaign(name, "main")
    assert (campaign.broken, campaign.lost, campaign.agents) == ([], [], 2)
    with pytest.raises(NotFoundError):
        client.personal_data(name, who)

    copy = client.restore(tmp_path / "export", f"{name} again")
    advise_now(copy)
    assert counts(client, copy) == before


def test_a_run_that_is_under_way_does_not_bring_the_name_back(
    bare_stack, client, advise_now, name, tmp_path, monkeypatch
):
    load(client, name, tmp_path)
    client.set_policy(name, "main")
    advise = Runs.advise

    def overtaken(runs):
        monkeypatch.setattr(Runs, "advise", advise)
        client.forget_agent(name, NOOR)
        return advise(runs)

    monkeypatch.setattr(Runs, "advise", overtaken)
    advise_now(name, None)
    assert [pair.agent for pair in advise_now(name).relaxations] == ["bo"]
    assert "Hara" not in everything(bare_stack, client, name, tmp_path)


def test_forgetting_ends_what_waits_and_spares_an_earlier_holder_of_the_id(
    client, advise_now, name, links
):
    client.rename_agent(name, NOOR, "Nour")
    client.rename_agent(name, "bo", NOOR)
    client.forget_agent(name, NOOR)
    assert [(row["state"], row["cause_code"]) for row in client.requests(name)] == [
        ("accepted", None),
        ("withdrawn", "forgotten"),
    ]
    told = client.personal_data(name, "Nour")["events"]
    assert {event["agent"] for event in told} == {NOOR, "Nour"}
    assert '"bo"' not in json.dumps(client.events(name))


def test_all_that_is_held_on_one_person(run, client, advise_now, name, links):
    held = json.loads(run("agent", "show", name, NOOR, "--format", "json").stdout)
    assert held["properties"] == {"demand": 1, "E-mail": ADDRESS}
    assert [(p["resource"], p["answer"]) for p in held["pairs"]] == [
        ("hall", None),
        ("attic", "accepted"),
        ("shed", None),
    ]
    assert [len(held[key]) for key in ("requests", "invitations", "answers", "runs")] == [
        1,
        1,
        1,
        2,
    ]
    assert held["events"][-1]["type"] == "request.accepted"
    assert not any(other in json.dumps(held) for other in ['"bo"', '"cy"', *links])
    client.remove_agent(name, NOOR)
    assert REASON in run("agent", "show", name, NOOR).stdout
    run("agent", "forget", name, NOOR)
    assert "there is no agent" in run("agent", "show", name, NOOR, status=2).stderr


def test_who_has_left_is_no_broken_promise_until_they_return(
    client, advise_now, name, links, tmp_path
):
    def state():
        advise_now(name)
        found = client.campaign(name, "main")
        return client.requests(name)[0]["promise"], len(found.broken), len(found.lost)

    client.set_resource(name, "attic", capacity=0)
    assert state() == ("broken", 1, 1)
    client.remove_agent(name, NOOR)
    assert state() == ("ended", 0, 0)
    assert client.query("open_promises", market=name) == []
    assert client.query("lost_guarantees", market=name) == []
    load(client, name, tmp_path)
    assert state() == ("broken", 1, 1)


@pytest.mark.parametrize("is_loaded_first", [False, True])
def test_answers_links_and_promises_follow_a_new_name(
    run, client, advise_now, name, links, tmp_path, is_loaded_first
):
    client.answer(name, "bo", "barn", "no", stop_asking=True, wait=True)
    before = counts(client, name)
    if is_loaded_first:
        load(client, name, tmp_path, "Nour", replace=True, max_removed=1)
        advise_now(name)
    run("agent", "rename", name, NOOR, "Nour")
    run("agent", "rename", name, "bo", "Bob")
    run("resource", "rename", name, "attic", "loft")
    advice = advise_now(name)

    assert [pair.agent for pair in advice.relaxations] == ["cy"]
    assert counts(client, name) == before
    assert {client.linked_request(key)["agent"] for key in links} == {"Nour"}
    asked = client.linked_request(links[1])
    assert (asked["resource"], asked["promise"]) == ("loft", "resource")
    assert asked["details"] == {"E-mail": ADDRESS}
    assert client.campaign(name, "main").lost == []
    assert client.runs(name)[0]["added"] == 0


def test_a_result_follows_new_names_and_is_no_news(client, advise_now, name, links):
    client.close_round(name, seed="x")
    client.rename_resource(name, "attic", "loft")
    client.rename_agent(name, NOOR, "Nour")
    advise_now(name)
    result = client.result(name)
    assert ("Nour", "loft", 2, True) in result.allocation
    assert (result.late, client.listings.closing(name).late) == ([], [])
    client.reopen_round(name)
    assert client.close_round(name).changed == []


def test_two_people_are_never_mixed_up(client, name, links):
    with pytest.raises(InputError, match="there is another agent 'bo'"):
        client.rename_agent(name, NOOR, "bo")
    client.remove_agent(name, "bo")
    with pytest.raises(InputError, match="'bo' has requests or answers of its own"):
        client.rename_agent(name, NOOR, "bo")
    with pytest.raises(NotFoundError, match="did you mean 'cy'"):
        client.rename_agent(name, "cyy", "Cy")


def test_the_tables_of_rules_follow_and_no_pair_changes(
    bare_stack, client, advise_now, name, tmp_path
):
    (tmp_path / "people.csv").write_text("agent\nHara\nbo\n")
    (tmp_path / "rooms.csv").write_text("resource\nhall\nattic\n")
    (tmp_path / "rules.toml").write_text(
        '[agents]\nfile = "people.csv"\n[resources]\nfile = "rooms.csv"\n[[rule]]\n'
        'kind = "rating"\ntable = { Hara = ["hall", "attic"], bo = ["hall"] }\n'
    )
    client.load(name, read_dataset(rules=tmp_path / "rules.toml"))
    client.set_policy(name, "main")
    client.set_pair(name, "bo", "attic", 7)
    client.rename_agent(name, "Hara", "O'Hara")
    client.rename_resource(name, "attic", "loft")
    assert [pair[:3] for pair in advise_now(name).relaxations] == [("O'Hara", "loft", 1)]
    assert client.personal_data(name, "O'Hara")["rows_in_rules"] == [["hall", "loft"]]
    client.forget_agent(name, "O'Hara")
    advise_now(name)
    assert "Hara" not in everything(bare_stack, client, name, tmp_path)
    assert client.personal_data(name, "bo")["pairs"][1]["discomfort"] == 7
