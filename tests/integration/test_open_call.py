"""Invitations, offers and mending, with this process doing the workers' job."""

import csv
import json
from datetime import timedelta

import pytest
from click.testing import CliRunner

from facilitator import InputError, Market
from facilitator.campaign.records import Offering
from facilitator.cli.main import main
from oracle import advised, runs, stored_answers

#: Three want the hall, and g is sure. Only the attic and the barn have room.
PAIRS = [
    *((agent, "hall", 0) for agent in "abc"),
    *((agent, "attic", cost) for agent, cost in zip("abc", (3, 2, 1), strict=True)),
    ("a", "barn", 4),
    ("b", "barn", 5),
    ("a", "own", 1),
    ("g", "own", 0),
]
PAIR = "MATCH (a:Agent {market: $m, id: $a}), (r:Resource {market: $m, id: $r}) "
RUN_OUT = "MATCH (i:Invitation {market: $m}) SET i.expires = datetime()"


@pytest.fixture
def market(client, advise_now, name):
    client.load(name, Market.from_pairs(PAIRS))
    client.set_policy(name, "main")
    advise_now(name)
    return name


@pytest.fixture
def offer(client, market):
    def offer(agent, *resources, **flags):
        rows = client.offer(market, "main", agent, resources, **{"wait": True} | flags)
        return [row["state"] for row in rows]

    return offer


@pytest.fixture
def in_cypher(bare_stack, market):
    return lambda agent, resource, rest: bare_stack.cypher(
        PAIR + rest, m=market, a=agent, r=resource
    )


def options(client, market, agent):
    return [row["resource"] for row in client.options(market, "main", agent)]


def standing(client, market):
    return [(row["agent"], row["resource"]) for row in client.offers(market)]


def with_room(stack, market):
    query = "MATCH (:Policy {market: $m, name: 'main'})-[:HAS_ROOM]->(r) RETURN r.id ORDER BY r.id"
    return [row["r.id"] for row in stack.cypher(query, m=market)]


def test_those_at_risk_are_invited_once_and_the_likeliest_first(bare_stack, client, market):
    advice = advised(bare_stack, market)
    [first] = client.invite(market, "main", limit=1, expires="never")
    assert (first["agent"], first["options"], first["expires"]) == ("c", 1, None)
    assert [row["agent"] for row in client.invite(market, "main")] == ["a", "b"]
    assert client.invite(market, "main") == client.requests(market) == []
    assert advised(bare_stack, market) == advice
    found = client.campaign(market, "main")
    assert (found.invited, found.open_invitations, found.asked, found.held) == (3, 3, 0, 0)
    assert [
        row["agent"] for row in client.query("open_invitations", market=market, policy="main")
    ] == list("abc")
    assert not bare_stack.cypher("MATCH (q:Request {market: $m}) RETURN q", m=market)


def test_options_are_what_has_room_once_held_requests_succeed(
    bare_stack, client, advise_now, market
):
    assert (with_room(bare_stack, market), options(client, market, "a")) == (["attic", "barn"],) * 2
    client.ask(market, "main", limit=1)
    advise_now(market)
    assert options(client, market, "a") == ["barn"]
    client.answer(market, "c", "attic", "no", wait=True)
    assert (options(client, market, "a"), options(client, market, "c")) == (["attic", "barn"], [])
    shipped = client.query("options", market=market, policy="main", agent="a")
    assert [row["resource"] for row in shipped] == ["attic", "barn"]
    assert [row["resource"] for row in client.options(market, "main", "a", search=" BA")] == [
        "barn"
    ]


def test_room_that_another_program_spoils_is_published_again(
    bare_stack, advise_now, market, in_cypher
):
    policy = "MATCH (p:Policy {market: $m}) "
    in_cypher("a", "attic", "MATCH (r)<-[room:HAS_ROOM]-() DELETE room")
    for resource in ("hall", "barn"):
        in_cypher("a", resource, policy + "CREATE (p)-[:HAS_ROOM]->(r)")
    advise_now(market, scan=True)
    assert with_room(bare_stack, market) == ["attic", "barn"]
    count = len(runs(bare_stack, market))
    advise_now(market, scan=True)
    assert len(runs(bare_stack, market)) == count


def test_an_offer_counts_at_once_and_the_next_for_that_place_stands(
    bare_stack, client, advise_now, market, offer
):
    client.invite(market, "main")
    assert offer("a", "barn", "attic") == ["ended", "accepted"]
    [request] = client.requests(market)
    assert (request["offered"], request["promise"], request["answer"]) == (True, "resource", "yes")
    assert stored_answers(bare_stack, market) == {("a", "attic"): "ACCEPTED"}
    assert client.offer(market, "main", "b", ["attic"], wait=True) == [
        {"agent": "b", "resource": "attic", "state": "offered", "has_room": False}
    ]
    assert offer("a", "attic") == ["accepted"]
    assert standing(client, market) == [("b", "attic")]
    assert (
        "The offer to take attic stands: there is no room."
        in client.explain(market, "main", "b").sentences
    )
    assert {"change": "offer taken", "agent": "b", "resource": "attic"} in client.what_if(
        market, "main", capacity={"attic": 2}
    ).differences()
    with pytest.raises(InputError, match="has taken effect"):
        offer("a", "attic", undo=True)

    count = len(runs(bare_stack, market))
    advise_now(market, scan=True)
    assert len(runs(bare_stack, market)) == count
    client.set_resource(market, "attic", capacity=2)
    assert advise_now(market).base_size == 4
    found = client.campaign(market, "main")
    assert (found.offers_taken, found.offers, found.charged, found.places_at_start) == (2, 0, 5, 2)
    types = [event["type"] for event in client.events(market)]
    assert (
        types.count("invitation.open"),
        types.count("offer.made"),
        types.count("request.open"),
    ) == (3, 3, 0)


def test_an_offer_never_takes_a_held_place_or_passes_the_bound(client, advise_now, market, offer):
    client.set_policy(market, "main", bound=3)
    client.ask(market, "main")
    assert offer("b", "attic") + offer("a", "barn") == ["offered"] * 2
    assert client.answer(market, "c", "attic", "no", wait=True)["state"] == "declined"
    assert standing(client, market) == [("a", "barn")]
    assert offer("a", "barn", undo=True) == ["ended"]
    client.set_policy(market, "main", bound=None)
    assert advise_now(market).charged == 2


@pytest.mark.parametrize("door", ["call", "cypher"])
@pytest.mark.parametrize("before", ["open", "declined", "expired", "declined unasked"])
def test_an_offer_answers_a_request_and_lifts_a_no_or_an_expiry(
    bare_stack, client, advise_now, market, offer, in_cypher, before, door
):
    if before != "declined unasked":
        client.ask(
            market,
            "main",
            limit=1,
            expires=timedelta(microseconds=1) if before == "expired" else None,
        )
    if before.startswith("declined"):
        client.decline(market, "c", "attic")
    advise_now(market, scan=True)
    if door == "call":
        offer("c", "attic")
    else:
        in_cypher("c", "attic", "CREATE (a)-[:OFFERS {policy: 'main'}]->(r)")
        advise_now(market, scan=True)
    assert (stored_answers(bare_stack, market), standing(client, market)) == (
        {("c", "attic"): "ACCEPTED"},
        [],
    )
    lifted = [("withdrawn", "offered")] * (before in ("declined", "expired"))
    assert [(q["state"], q["cause_code"]) for q in client.requests(market)] == [
        *lifted,
        ("accepted", None),
    ]


@pytest.mark.parametrize("door", ["call", "cypher"])
def test_a_later_no_ends_an_offer(client, advise_now, market, offer, in_cypher, door):
    client.set_policy(market, "main", bound=0)
    offer("c", "attic")
    if door == "call":
        client.decline(market, "c", "attic")
    else:
        in_cypher("c", "attic", "CREATE (a)-[:DECLINED]->(r)")
    client.set_policy(market, "main", bound=None)
    assert (advise_now(market, scan=True).base_size, standing(client, market)) == (2, [])


@pytest.mark.parametrize(
    "change",
    [
        "MATCH (a)-[o:OFFERS]->(r) DELETE o",
        "MATCH (a)-[p:RELAXABLE]->(r) DELETE p",
        "MATCH (g:Agent {market: $m, id: 'g'}), (own:Resource {market: $m, id: 'own'}) "
        "SET own.capacity = 0 CREATE (g)-[:COMPATIBLE]->(r)",
    ],
)
def test_an_offer_is_not_taken_on_data_that_changed_unnoticed(
    bare_stack, client, advise_now, market, offer, in_cypher, change
):
    client.set_policy(market, "main", bound=0)
    offer("c", "attic")
    in_cypher("c", "attic", change)
    client.set_policy(market, "main", bound=None)
    advise_now(market)
    assert advise_now(market).state == "current"
    assert (stored_answers(bare_stack, market), client.requests(market)) == ({}, [])


def test_bad_offers_are_refused_whole_and_others_in_cypher_are_ignored(
    client, advise_now, market, offer, in_cypher
):
    for resource, cause in [
        ("hall", "compatible already"),
        ("own", "impossible"),
        ("atic", "did you mean"),
    ]:
        with pytest.raises(InputError, match=cause):
            offer("b", "attic", resource)
    with pytest.raises(InputError, match="no policy 'mian'"):
        client.offer(market, "mian", "b", "attic")
    in_cypher("b", "own", "CREATE (a)-[:OFFERS {policy: 'main', at: 7}]->(r)")
    in_cypher(
        "b",
        "attic",
        "CREATE (a)-[:OFFERS {policy: 'other'}]->(r), (a)-[:OFFERS]->(r), "
        "(r)-[:OFFERS {policy: 'main'}]->(a)",
    )
    advice = advise_now(market, scan=True)
    assert (advice.state, advice.base_size, standing(client, market)) == ("current", 2, [])


def test_an_invitation_that_runs_out_ends_its_offers_and_is_no_refusal(
    bare_stack, client, advise_now, market, offer
):
    client.set_policy(market, "main", max_refusals=1)
    client.invite(market, "main")
    offer("a", "own")
    offer("b", "attic", wait=False)
    bare_stack.cypher(RUN_OUT, m=market)
    advise_now(market)
    assert stored_answers(bare_stack, market) == {("b", "attic"): "ACCEPTED"}, "it came in time"
    advise_now(market, scan=True)
    assert {(i["state"], i["cause_code"]) for i in client.invitations(market)} == {
        ("ended", "ran_out")
    }
    assert (standing(client, market), list(advised(bare_stack, market))) == ([], [("a", "barn")])
    assert [row["agent"] for row in client.invite(market, "main")] == ["a", "c"]


def test_who_wants_no_more_is_not_invited(bare_stack, client, market):
    client.invite(market, "main")
    keys = "MATCH (i:Invitation {market: $m}) RETURN i.agent, i.facilitator_key"
    links = dict(row.values() for row in bare_stack.cypher(keys, m=market))
    with pytest.raises(InputError, match="not with yes or no"):
        client.answer_link(links["a"], "yes")
    assert client.answer_link(links["a"], None, stop_asking=True)["stop_asking"]
    assert len(client.uninvite(market)) == 3
    assert {row["agent"] for row in client.invite(market, "main")} == {"b", "c"}
    assert "a" not in {row["agent"] for row in client.ask(market, "main")}
    client.ask_again(market, "a")
    assert [row["agent"] for row in client.invite(market, "main")] == ["a"]


@pytest.mark.parametrize("ending", ["uninvite", "delete", "delete in Cypher"])
def test_only_one_policy_invites_until_its_call_ends(
    bare_stack, client, advise_now, market, offer, ending
):
    client.set_policy(market, "other")
    client.invite(market, "main")
    offer("a", "own")
    for call in (client.ask, client.invite, lambda *at: client.offer(*at, "b", "attic")):
        with pytest.raises(InputError, match="'main' has invitations or offers"):
            call(market, "other")
    if ending == "uninvite":
        client.uninvite(market)
    elif ending == "delete":
        client.delete_policy(market, "main")
    else:
        bare_stack.cypher("MATCH (p:Policy {market: $m, name: 'main'}) DETACH DELETE p", m=market)
    assert len(client.invite(market, "other")) == 3
    assert not bare_stack.cypher("MATCH (:Agent {market: $m})-[o:OFFERS]->() RETURN 1", m=market)


def test_under_a_weak_guarantee_an_offer_waits_with_the_request_that_it_needs(
    client, advise_now, name
):
    pairs = [("g", "own", 0), ("g", "annex", 1), ("d", "own", 1), ("e", "own", 2), ("e", "hut", 9)]
    client.load(name, Market.from_pairs(pairs))
    client.set_policy(name, "main", guarantee="WNH-WB", bound=2)
    assert client.offer(name, "main", "d", "own", wait=True)[0]["state"] == "offered"
    assert {q["agent"]: q["state"] for q in client.ask(name, "main")} == {
        "g": "open",
        "d": "pledged",
    }
    assert client.offer(name, "main", "d", "own", undo=True, wait=True)[0]["state"] == "ended"
    assert [q["cause_code"] for q in client.requests(name, state="withdrawn")] == ["taken_back"]

    client.offer(name, "main", "d", "own")
    client.ask(name, "main")
    client.answer(name, "g", "annex", "no", wait=True)
    assert standing(client, name) == [("d", "own")]
    assert client.offer(name, "main", "g", "annex", wait=True)[0]["state"] == "accepted"
    assert (advise_now(name).base_size, standing(client, name)) == (2, [])


@pytest.mark.parametrize("ending", ["deleted in Cypher", "deleted after a restore", "ran out"])
def test_a_pledge_goes_with_its_offer_only_if_that_is_taken_back(
    bare_stack, client, advise_now, name, tmp_path, ending
):
    client.load(name, Market.from_pairs([("g", "own", 0), ("g", "annex", 1), ("d", "own", 1)]))
    client.set_policy(name, "main", guarantee="WNH-WB")
    client.invite(name, "main")
    client.offer(name, "main", "d", "own")
    client.ask(name, "main")
    if ending.endswith("restore"):
        client.export(name, tmp_path / "export")
        client.restore(tmp_path / "export", replace=True)
    advise_now(name)
    deletion = "MATCH (:Agent {market: $m})-[o:OFFERS]->() DELETE o"
    bare_stack.cypher(RUN_OUT if ending == "ran out" else deletion, m=name)
    client.answer(name, "g", "annex", "yes", wait=True)
    [pledge] = [q for q in client.requests(name) if q["offered"]]
    assert pledge["state"] == ("accepted" if ending == "ran out" else "withdrawn")


def test_an_offer_on_a_requests_page_keeps_that_pages_deadline_and_promise(
    bare_stack, client, advise_now, market
):
    client.invite(market, "main", expires="1h")
    [request] = client.ask(market, "main", limit=1)
    client.answer(market, "c", "attic", "no", wait=True)
    client.set_pair(market, "c", "own", 1)
    on_its_page = [Offering("main", "c", ["own"], number=request["number"])]
    for _ in range(2):
        client.offer_many(market, on_its_page)
    client.set_policy(market, "main", guarantee="WNH-WB")
    advise_now(market)
    bare_stack.cypher(RUN_OUT.replace(" SET", " WHERE i.number <= 3 SET"), m=market)
    assert (advise_now(market, scan=True).guarantee, standing(client, market)) == (
        "SNH-SB",
        [("c", "own")],
    )
    assert len(client.uninvite(market)) == 1
    with pytest.raises(InputError, match="changes nothing"):
        client.offer_many(market, on_its_page)


def test_a_weakened_policy_keeps_its_word_to_those_whom_it_invited(client, advise_now, market):
    client.invite(market, "main")
    warning, said = client.collecting_warnings()
    warning.set_policy(market, "main", guarantee="WNH-WB")
    assert (advise_now(market).guarantee, said[0][:13]) == ("SNH-SB", "3 people were")
    client.uninvite(market)
    assert advise_now(market).guarantee == "WNH-WB"


def test_whose_promise_the_data_broke_is_asked_first_in_the_same_run(
    client, advise_now, market, offer
):
    offer("b", "barn")
    client.set_policy(market, "main", auto_ask=True, bound=5)
    advise_now(market)
    client.remove_resource(market, "barn")
    assert [pair[:2] for pair in advise_now(market).relaxations] == [("b", "attic")]
    assert "could not keep our promise" in client.letters.preview(market, "main")["body"]
    client.answer(market, "b", "attic", "yes", wait=True)
    assert client.campaign(market, "main").broken == []


@pytest.mark.parametrize("has_begun", [True, False])
def test_who_lost_a_guarantee_comes_first_once_anyone_has_been_asked(
    client, advise_now, market, has_begun
):
    if has_begun:
        client.invite(market, "main", limit=1)
    client.set_pair(market, "g", "attic", 9)
    client.remove_pair(market, "g", "own")
    client.remove_resource(market, "own")
    advice = {pair[:2] for pair in advise_now(market).relaxations}
    assert advice == {("g" if has_begun else "c", "attic"), ("a", "barn")}
    assert client.ask(market, "main", limit=1)[0]["agent"] == ("g" if has_begun else "c")


def test_an_open_call_goes_on_after_an_export(client, advise_now, market, offer, tmp_path):
    client.set_policy(market, "main", bound=1)
    client.invite(market, "main")
    client.uninvite(market, ["b"])
    assert offer("c", "attic") + offer("a", "barn") == ["accepted", "offered"]
    before = client.invitations(market), client.requests(market), client.offers(market)
    client.export(market, tmp_path / "export")
    client.delete_market(market)
    client.restore(tmp_path / "export")
    assert (client.invitations(market), client.requests(market), client.offers(market)) == before
    client.set_policy(market, "main", bound=None)
    assert advise_now(market).base_size == 4
    assert client.query("open_invitations", market=market, policy="main")[0]["guaranteed"] == 1


def test_the_commands(client, market, monkeypatch, tmp_path):
    for module in ("campaigns", "open_call"):
        monkeypatch.setattr(f"facilitator.cli.{module}.client", lambda: client)

    def command(verb, *rest):
        done = CliRunner().invoke(main, [verb, market, *map(str, rest)])
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout) if "json" in rest else done.output

    assert "Invited 3 agents." in command("invite", "main", "--output", tmp_path / "links.csv")
    with (tmp_path / "links.csv").open(encoding="utf-8-sig") as sheet:
        rows = list(csv.DictReader(sheet))
    assert list(rows[0]) == ["agent", "expires", "link"]
    listed = command("invitations", "--format", "json")
    assert [row["agent"] for row in rows] == [row["agent"] for row in listed] == list("cab")
    assert command("options", "main", "c", "--format", "json") == [
        {"resource": "attic", "discomfort": 1, "reasons": [], "details": {}, "offered": False}
    ]
    assert "accepted" in command("offer", "main", "a", "attic", "barn", "--wait")
    command("offer", "main", "b", "attic", "--wait")
    assert "Open call: 3 invited, 3 still open. Offers: 1 taken, 1 standing." in command(
        "campaign", "main"
    )
    assert "attic" in command("offers")
    assert "Ended 1 invitation" in command("uninvite", "b")
    assert "No offers." in command("offers")
