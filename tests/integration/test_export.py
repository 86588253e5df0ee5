import json

import pytest

from facilitator import InputError, Market, read_dataset
from oracle import (
    CROWD,
    advised,
    assert_has_frozen_campaign,
    assert_has_frozen_round,
    assert_holds_all_of,
    stored_pairs,
)
from shared_data import ROOT

ODD_IDS = ["=1+1", "'=x", "007", "7", "7.0", 'Zoë, "Z"', "two\nlines", "-", "<script>", "NULL"]


def contents(stack, market):
    """All that a user stored, without the market's name."""
    queries = (
        "MATCH (n:Agent|Resource {market: $m}) RETURN labels(n), n {.*, market: 0}",
        "MATCH (n:Market {name: $m}) RETURN n {.*, name: 0}",
        "MATCH (p:Policy {market: $m}) RETURN p {.name, .guarantee, .cost, .bound}",
        "MATCH (a:Agent {market: $m})-[p]->(r) RETURN a.id, r.id, type(p), properties(p)",
    )
    rows = [row for text in queries for row in stack.cypher(text, m=market)]
    return sorted(json.dumps(row, sort_keys=True, default=str) for row in rows)


@pytest.fixture
def exported(client, advise_now, name, tmp_path):
    rows = [(odd, odd, 0.1 * (1 + index)) for index, odd in enumerate([*ODD_IDS, " padded "])]
    client.load(name, Market.from_pairs(CROWD + rows, {"idle": 0, "a": 10**9}, {"empty": 3}))
    client.set_pair(name, "b", "cellar", 2, reasons=["damp; dark", "[far]"])
    client.set_pair(name, "7", "7", 1, reasons=["=far", "cold"])
    client.set_pair(name, "NULL", "NULL", 1, reasons=["Ann;=1+1;", "-5 in winter", "a;'=b"])
    client.accept(name, "a", "attic")
    client.decline(name, "007", "007")
    client.set_policy(name, "main", bound=4.5)
    client.set_policy(name, "share", guarantee="WNH-WB", cost="size", bound="20%")
    advise_now(name)
    client.export(name, tmp_path / "export")
    return tmp_path / "export"


def test_a_restored_market_is_the_same(bare_stack, client, advise_now, name, exported):
    copy = client.restore(exported, name + " copy")
    original, restored = client.advice(name, "main"), advise_now(copy)
    assert contents(bare_stack, copy) == contents(bare_stack, name)
    assert (restored.relaxations, restored.charged) == (original.relaxations, 1)


def test_restoring_over_a_market_needs_replace(bare_stack, client, advise_now, name, exported):
    before = contents(bare_stack, name)
    client.remove_agent(name, "b")
    client.accept(name, "7", "7")
    client.set_policy(name, "extra")
    advise_now(name)
    with pytest.raises(InputError, match="exists"):
        client.restore(exported)
    with pytest.raises(InputError, match="in the way"):
        client.export(name, exported)
    client.restore(exported, replace=True)
    advise_now(name)
    assert contents(bare_stack, name) == before


def test_rules_attributes_and_hand_made_pairs_are_restored(
    bare_stack, client, advise_now, name, tmp_path
):
    client.load(name, read_dataset(rules=ROOT / "examples/campus/rules.toml"))
    client.set_pair(name, "Algebra", "Attic", 0.5)
    client.set_policy(name, "main")
    advise_now(name)
    client.export(name, tmp_path / "export")
    advise_now(copy := client.restore(tmp_path / "export", name + " copy"))
    assert contents(bare_stack, copy) == contents(bare_stack, name)
    assert ("Algebra", "Attic") in advised(bare_stack, copy)


def test_load_reads_the_exported_files_and_no_cell_is_a_formula(bare_stack, client, name, exported):
    files = {side: exported / f"{side}.csv" for side in ("agents", "resources")}
    client.load(name + " loaded", read_dataset(exported / "pairs.csv", **files))
    expected = {(a.strip(), r.strip()): d for (a, r), d in stored_pairs(bare_stack, name).items()}
    assert stored_pairs(bare_stack, name + " loaded") == expected
    assert "\n=" not in (text := (exported / "pairs.csv").read_text()) and ",=" not in text


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("pairs.csv", "g,own,0,\n", "", "pairs.csv has 16 rows, and was exported with 17"),
        ("pairs.csv", "g,own,0", "g,own,-3", r"pairs.csv, row \d+: discomfort -3.0 is negative"),
        ("pairs.csv", "g,own", "z,own", r"row \d+: agent 'z' is not in agents.csv"),
        ("agents.csv", "idle,0", "idle,x", r"agents.csv, row \d+"),
        ("market.json", '"format": 5', '"format": 6', "upgrade Facilitator"),
        ("market.json", '"answer": "accepted"', '"answer": "maybe"', "answers.1.answer"),
        ("market.json", '"WNH-WB"', '"SOME"', "policy 'share': unknown guarantee"),
    ],
)
def test_a_damaged_export_is_refused_whole(client, name, exported, file, old, new, message):
    text = (exported / file).read_text()
    assert old in text
    (exported / file).write_text(text.replace(old, new))
    with pytest.raises(InputError, match=message):
        client.restore(exported, name + " copy")
    assert name + " copy" not in [row["market"] for row in client.markets()]


def test_restoring_unchanged_data_over_itself_leaves_advice(client, advise_now, name, exported):
    before = client.advice(name, "main")
    client.restore(exported, replace=True)
    assert advise_now(name).relaxations == before.relaxations


def test_what_other_programs_wrote_loosely_is_restored(bare_stack, client, name, tmp_path):
    client.load(name, Market.from_pairs(CROWD))
    bare_stack.cypher(
        "MATCH (a:Agent {market: $m, id: 'a'})-[:RELAXABLE]->(r) "
        "CREATE (a)-[:RELAXABLE {discomfort: 1}]->(r), (a)-[:ACCEPTED {at: 86400000}]->(r)",
        m=name,
    )
    client.export(name, tmp_path / "export")
    copy = client.restore(tmp_path / "export", name + " copy")
    assert stored_pairs(bare_stack, copy) == {(a, r): cost for a, r, cost in CROWD}
    at = "MATCH (:Agent {market: $market})-[p:ACCEPTED]->() RETURN toString(p.at) AS at"
    assert client.query(at, market=copy) == [{"at": "1970-01-02T00:00:00Z"}]


def test_an_export_of_format_1_opens_whole(client, advise_now, name, tmp_path):
    """The folder stands for what users have stored, so it is never written again."""
    frozen, again = ROOT / "tests/frozen/export_format_1", tmp_path / "again"
    client.restore(frozen, name)
    advice = advise_now(name)
    assert (advice.base_size, advice.size, advice.spent, advice.charged) == (8, 10, 2.5, 1)
    assert ("Economics", "Attic", 0.5, ("=far; cold", "no lift")) in advice.relaxations
    client.export(name, again)
    assert_holds_all_of(again, frozen)


@pytest.mark.parametrize("export_format", [2, 3, 4])
def test_an_export_with_a_campaign_opens_whole(client, advise_now, name, tmp_path, export_format):
    """It has groups, details, a request in each state, and a broken promise."""
    frozen = ROOT / f"tests/frozen/export_format_{export_format}"
    advise_now(client.restore(frozen, name))
    client.export(name, tmp_path / "again")
    assert_holds_all_of(tmp_path / "again", frozen)
    assert_has_frozen_campaign(client, name, export_format)
    document = json.loads((frozen / "market.json").read_text())
    for was in *document["requests"], *document.get("invitations", ()):
        linked = client.linked_request(was["key"])
        assert (linked["market"], linked["number"]) == (name, was["number"])
    assert client.answer(name, "g", "annex", "yes", wait=True)["promise"] == "resource"
    client.delete_market(name)  # its policy has queued letters, which a later test would send


def test_an_export_of_a_closed_round_opens_whole(client, advise_now, name, tmp_path):
    frozen = ROOT / "tests/frozen/export_format_5"
    advise_now(client.restore(frozen, name))
    client.export(name, tmp_path / "again")
    assert_holds_all_of(tmp_path / "again", frozen)
    assert_has_frozen_round(client, name)
