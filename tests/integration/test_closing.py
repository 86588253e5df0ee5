"""Allocating, auditing and closing a stored market, with this process doing the workers' job."""

import csv
import json
import random

import pytest
from openpyxl import load_workbook

from facilitator import FacilitatorError, InputError, Market, allocate, read_dataset
from facilitator.client import closing
from shared_data import ROOT
from sweeps import each_seed

#: Three want the hall, and g is sure. Only the attic and the barn have room.
PAIRS = [
    *((agent, "hall", 0) for agent in "abc"),
    ("a", "attic", 1),
    ("b", "barn", 2),
    ("c", "attic", 3),
    ("g", "own", 0),
]
TUTORIAL = ROOT / "examples/tutorial"


@pytest.fixture
def market(client, advise_now, name):
    client.load(name, Market.from_pairs(PAIRS))
    client.set_policy(name, "main")
    advise_now(name)
    return name


def places(placement):
    return {place.agent: place.resource for place in placement.allocation}


def allocated(stack, market):
    query = "MATCH (a:Agent {market: $m})-[p:ALLOCATED]->(r) RETURN a.id, r.id, p.rank"
    return sorted(tuple(row.values()) for row in stack.cypher(query, m=market))


def happened(client, market):
    return [event["type"] for event in client.events(market) if event["type"].startswith("round")]


def sheet(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_yes_that_no_run_has_seen_is_kept_and_all_else_ends(bare_stack, client, market):
    client.ask(market, "main")
    client.invite(market, "main")
    client.offer(market, "main", "c", "attic", wait=True)  # held for a, so it stands
    client.answer(market, "a", "attic", "yes")
    fixed = client.close_round(market, seed="x")

    assert (fixed.size, places(fixed)["a"], fixed.allocation[0].accepted) == (3, "attic", True)
    assert allocated(bare_stack, market) == [place[:3] for place in fixed.allocation]
    assert [(q["agent"], q["state"], q["cause_code"]) for q in client.requests(market)] == [
        ("a", "accepted", None),
        ("b", "withdrawn", "closed"),
    ]
    assert {(i["state"], i["cause_code"]) for i in client.invitations(market)} == {
        ("ended", "closed")
    }
    assert (client.offers(market), happened(client, market)) == ([], ["round.closed"])
    result = client.result(market)
    assert (result.allocation, result.unplaced) == (fixed.allocation, fixed.unplaced)
    assert (result.seed, result.late, result.closed) == (
        "x",
        [],
        client.campaign(market, "main").closed,
    )


def test_a_yes_in_cypher_or_during_the_draw_is_kept_too(bare_stack, client, market, monkeypatch):
    client.ask(market, "main")
    drawn, draws = closing._drawn, []

    def interrupted(*arguments):
        if not draws:
            bare_stack.cypher(
                "MATCH (q:Request {market: $m, agent: 'a'}) SET q.answer = 'yes'", m=market
            )
        elif len(draws) == 1:
            client.answer(market, "b", "barn", "yes")
        draws.append(drawn(*arguments))
        return draws[-1]

    monkeypatch.setattr(closing, "_drawn", interrupted)
    assert places(client.close_round(market)) == {
        "a": "attic",
        "b": "barn",
        "c": "hall",
        "g": "own",
    }
    assert [each.size for each in draws] == [2, 3, 4]


def test_a_yes_that_cannot_take_effect_keeps_the_round_open(bare_stack, client, market):
    client.ask(market, "main")
    client.answer(market, "a", "attic", "yes")
    bare_stack.cypher("MATCH (p:Policy {market: $m}) SET p.cost = 'dear'", m=market)
    with pytest.raises(FacilitatorError, match=r"a yes cannot take effect: .*dear"):
        client.close_round(market)
    assert allocated(bare_stack, market) == []


def test_nobody_is_asked_or_promised_anything_until_it_is_reopened(
    bare_stack, client, advise_now, market
):
    client.close_round(market)
    client.set_policy(market, "main", auto_ask=True)
    bare_stack.cypher(
        "MATCH (a:Agent {market: $m, id: 'c'})-[:RELAXABLE]->(r) "
        "CREATE (a)-[:OFFERS {policy: 'main', at: datetime()}]->(r)",
        m=market,
    )
    for refused in (
        lambda: client.ask(market, "main"),
        lambda: client.invite(market, "main"),
        lambda: client.offer(market, "main", "a", "attic"),
        lambda: client.accept(market, "a", "attic"),
        lambda: client.close_round(market),
    ):
        with pytest.raises(InputError, match="is closed: reopen it first"):
            refused()
    advise_now(market, scan=True)
    assert client.requests(market) == []

    client.reopen_round(market)
    advise_now(market)
    assert [(q["agent"], q["state"]) for q in client.requests(market)] == [
        ("c", "accepted"),
        ("b", "open"),
    ]
    assert allocated(bare_stack, market) == []
    for refused in (client.reopen_round, client.result):
        with pytest.raises(InputError, match="is not closed"):
            refused(market)


def test_late_changes_move_nobody_and_are_shown(bare_stack, client, advise_now, market):
    before = client.close_round(market)
    was = allocated(bare_stack, market)
    client.remove_resource(market, "own")
    client.set_agent(market, "new")
    bare_stack.cypher(
        "MATCH (a:Agent {market: $m, id: 'new'}), (r:Resource {market: $m, id: 'barn'}) "
        "CREATE (a)-[:COMPATIBLE]->(r)",
        m=market,
    )
    advise_now(market, scan=True)
    result = client.result(market)
    assert result.allocation == before.allocation
    assert sorted(late.kind for late in result.late) == [
        "guarantee",
        "joined",
        "not_maximum",
        "removed",
    ]
    assert [row["agent"] for row in client.results(market) if row["in_doubt"]] == ["g"]
    assert client.listings.closing(market).late == [late.sentence for late in result.late]
    assert "has changed since its round was closed" in bare_stack.run("status", check=False).stdout

    loading, said = client.collecting_warnings()
    loading.load(market, Market.from_pairs(PAIRS), replace=True, max_removed=1)
    assert said == ["the round is closed, so this moves nobody until you reopen it"]
    advise_now(market)
    assert (allocated(bare_stack, market), client.result(market).late) == (was, [])
    assert happened(client, market) == ["round.closed", "round.changed", "round.changed"]


def test_closing_again_moves_the_fewest_and_keeps_the_seed_and_links(client, name):
    rooms = [f"room {n}" for n in range(8)]
    client.load(name, Market.from_pairs([(a, room, 0) for a in "abcdef" for room in rooms]))
    closer, said = client.collecting_warnings()
    first = closer.close_round(name)
    assert [warning[:21] for warning in said] == ["no choices are ranked"]
    numbers = {row["agent"]: row["number"] for row in client.results(name)}
    client.reopen_round(name)
    client.remove_resource(name, places(first)["c"])
    client.remove_agent(name, "f")
    assert client.close_round(name, dry_run=True).seed == first.seed
    afresh = client.close_round(name, seed="another", afresh=True, dry_run=True)
    assert afresh.allocation == client.allocate(name, seed="another").allocation
    second = client.close_round(name, seed="another")

    moved = [agent for agent, room in places(second).items() if places(first)[agent] != room]
    assert moved == second.changed == ["c"]
    assert (client.result(name), second.follows_earlier) == (second, True)
    rows = client.results(name)
    assert {row["agent"]: row["number"] for row in rows} == numbers
    assert [row["state"] for row in rows] == ["final"] * 5 + ["left"]


def test_only_an_allocation_without_faults_closes_the_round(bare_stack, client, market):
    client.ask(market, "main")
    client.answer(market, "a", "attic", "yes")
    wrong = [("a", "hall"), ("g", "own")]
    assert {fault.kind for fault in client.audit(market, wrong).faults} == {
        "not_maximum",
        "promise",
    }
    with pytest.raises(InputError, match="not closed: the allocation has 2 faults"):
        client.close_round(market, allocation=wrong)
    assert client.requests(market, state="open")
    right = [("a", "attic"), ("c", "hall"), ("g", "own")]
    assert client.close_round(market, allocation=right).seed is None
    assert [place[:2] for place in allocated(bare_stack, market)] == right
    assert [each.agent for each in client.result(market).unplaced] == ["b"]


@each_seed(3, 30)
def test_closing_in_mid_campaign_keeps_what_each_page_says(client, advise_now, name, seed):
    draw = random.Random(seed)
    pairs = [
        (f"a{a}", f"r{r}", 0 if r < 3 else draw.randint(1, 4))
        for a in range(9)
        for r in draw.sample(range(8), 4)
    ]
    client.load(name, Market.from_pairs(pairs, demand={"a0": 2}, capacity={"r0": 2}))
    client.set_policy(name, "main", guarantee=("SNH-SB", "SNH-WB", "WNH-WB")[seed % 3])
    sure = advise_now(name).guaranteed_before
    asked = client.ask(name, "main")
    said_yes = [(q["agent"], q["resource"]) for q in asked if draw.random() < 0.8]
    for pair in said_yes:
        client.answer(name, *pair, "yes")
    given = [place[:2] for place in client.close_round(name, seed=str(seed)).allocation]

    assert asked
    assert all(sum(a == agent for a, _ in given) >= units for agent, units in sure.items())
    accepted = [(q["agent"], q["resource"]) for q in client.requests(name, state="accepted")]
    assert {agent for agent, _ in accepted} <= {agent for agent, _ in given}
    if seed % 3 == 0:
        assert set(said_yes) == set(accepted) <= set(given)


@pytest.mark.parametrize("is_reopened", [False, True])
def test_a_result_is_exported_and_restored(bare_stack, client, market, tmp_path, is_reopened):
    fixed, copy = client.close_round(market), f"{market} copy"
    if is_reopened:
        client.reopen_round(market)
    client.export(market, tmp_path / "export")
    client.restore(tmp_path / "export", copy)
    assert allocated(bare_stack, copy) == allocated(bare_stack, market)
    assert client.results(copy) == [row | {"market": copy} for row in client.results(market)]
    assert client.listings.closing(copy) == client.listings.closing(market)
    if is_reopened:
        assert client.close_round(copy, seed="another").allocation == fixed.allocation

    client.delete_market(copy)
    left = "MATCH (n) WHERE n.market = $m RETURN n"
    assert bare_stack.cypher(left, m=copy) == []


def test_the_sheet_for_the_platform_has_only_what_it_must_add(
    client, advise_now, name, run, tmp_path
):
    crowd = [(agent, "hall", 0) for agent in "abcdefg"]
    client.load(name, Market.from_pairs([*crowd, *((a, f"room {a}", 1) for a in "abcdef")]))
    client.set_policy(name, "main")
    for request in client.ask(name, "main"):
        client.answer(name, request["agent"], request["resource"], "yes", wait=True)
    client.remove_resource(name, "room a")
    client.remove_agent(name, "b")
    client.set_resource(name, "room c", capacity=0)
    client.set_pair(name, "d", "room d", 0)
    client.set_resource(name, "shed")
    client.set_pair(name, "a", "shed", 2)
    client.accept(name, "a", "shed")
    client.advice(name, "main", wait=True)

    wanted = [("a", "shed", "resource"), ("e", "room e", "resource"), ("f", "room f", "resource")]
    run("additions", name, "--output", tmp_path / "add.csv")
    run("requests", name, "--state", "accepted", "--output", tmp_path / "accepted.csv")
    for path in ("add.csv", "accepted.csv"):
        assert [(r["agent"], r["resource"], r["promise"]) for r in sheet(tmp_path / path)] == wanted
    run("requests", name, "--output", tmp_path / "all.csv")
    assert [(row["state"], row["promise"]) for row in sheet(tmp_path / "all.csv")][1:3] == [
        ("accepted", "ended"),
        ("accepted", "broken"),
    ]


def test_the_commands_from_a_form_to_who_goes_where(client, advise_now, name, run, tmp_path):
    files = {"layout": "ranked", "resources": TUTORIAL / "projects.csv"}
    dataset = read_dataset(
        TUTORIAL / "choices.csv", **files, compatible_choices="all", keep_details=True
    )
    client.load(name, dataset)
    client.set_policy(name, "main")
    wanted = allocate(dataset.market, seed="s").as_json()
    trial = run("allocate", "--market", name, "--seed", "s", "--format", "json")
    assert json.loads(trial.stdout) == wanted
    assert {place["rank"] for place in wanted["allocation"]} != {1}

    book = tmp_path / "result.xlsx"
    run("close", name, "--output", tmp_path / "nowhere/result.xlsx", status=2)
    assert "7 of 10 have a place" in run("close", name, "--seed", "s", "--output", book).stdout
    assert "alder@example.org" in next(
        load_workbook(book).worksheets[0].iter_rows(2, 2, values_only=True)
    )
    assert "No fault" in run("audit", "--market", name, "--allocation", book).stdout
    run("result", name, "--links", tmp_path / "links.csv")
    assert len(sheet(tmp_path / "links.csv")) == 10
    assert "The round is closed" in client.explain(name, "main", "Fir").sentences[-1]
    run("report", "--market", name, "--policy", "main", "--output", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page[page.index("<h1>") :].startswith("<h1>7 of 10 have a place.")

    run("reopen", name)
    (tmp_path / "theirs.csv").write_text("Team,Project\nAlder,Robot\nBirch,Robot\n")
    found = run("audit", "--market", name, "--allocation", tmp_path / "theirs.csv", status=1)
    assert "over_capacity" in found.stdout
    run("close", name, "--allocation", tmp_path / "theirs.csv", status=2)
    run("close", name, "--allocation", book)
    assert json.loads(run("result", name, "--format", "json").stdout)["changed"] == []
