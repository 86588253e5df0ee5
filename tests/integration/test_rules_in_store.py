import shutil

import pytest

from facilitator import Market, read_dataset
from facilitator.store.markets.content import pairs_of
from oracle import assert_fresh, stored_pairs
from shared_data import ROOT


@pytest.fixture
def campus(tmp_path):
    return shutil.copytree(ROOT / "examples/campus", tmp_path / "campus")


@pytest.fixture
def loaded(client, advise_now, name, campus):
    client.load(name, read_dataset(rules=campus / "rules.toml"))
    client.set_policy(name, "main")
    assert ("seats: needs 100, has 90",) in [pair.reasons for pair in advise_now(name).relaxations]
    return name


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def derived(campus):
    pairs = pairs_of(read_dataset(rules=campus / "rules.toml").market)
    return {pair: discomfort for pair, (discomfort, _) in pairs.items()}


def test_a_changed_attribute_derives_that_nodes_pairs_again(bare_stack, advise_now, loaded, campus):
    bare_stack.run("resource", "set", loaded, "Observatory", "--attribute", "seats=95")
    bare_stack.cypher("MATCH (a:Agent {market: $m, id: 'French'}) SET a.students = 200", m=loaded)
    edit(campus / "rooms.csv", "Observatory,90", "Observatory,95")
    edit(campus / "courses.csv", "French,22", "French,200")
    advice = advise_now(loaded, scan=True)
    assert stored_pairs(bare_stack, loaded) == derived(campus)
    assert ("seats: needs 100, has 95",) in [pair.reasons for pair in advice.relaxations]
    assert_fresh(bare_stack, advice)


def test_a_pair_set_by_hand_stays_until_its_attributes_change(
    bare_stack, client, advise_now, loaded
):
    client.set_pair(loaded, "Algebra", "Attic", 0.5)
    client.set_resource(loaded, "Studio", attributes={"seats": 31})
    advise_now(loaded, scan=True)
    assert stored_pairs(bare_stack, loaded)["Algebra", "Attic"] == 0.5
    client.set_resource(loaded, "Attic", attributes={"seats": 19})
    advise_now(loaded)
    assert ("Algebra", "Attic") not in stored_pairs(bare_stack, loaded)


def test_a_merge_of_some_rows_is_paired_with_the_rest(
    bare_stack, client, advise_now, loaded, campus
):
    rooms = (campus / "rooms.csv").read_text()
    new = "Pavilion,100,North,projector,yes\n"
    (campus / "rooms.csv").write_text(rooms.splitlines(keepends=True)[0] + new)
    edit(campus / "courses.csv", "French,22", "French,50")
    client.load(loaded, read_dataset(rules=campus / "rules.toml"))
    (campus / "rooms.csv").write_text(rooms + new)
    assert_fresh(bare_stack, advise_now(loaded))
    assert stored_pairs(bare_stack, loaded) == derived(campus)


def test_a_bad_attribute_names_its_node_and_changes_no_pair(
    bare_stack, client, advise_now, loaded, campus
):
    bare_stack.cypher("MATCH (r:Resource {market: $m, id: 'Attic'}) SET r.seats = 'few'", m=loaded)
    advice = advise_now(loaded, scan=True)
    assert advice.state == "stale"
    assert all(word in advice.cause for word in ("Attic", "seats", "few"))
    assert stored_pairs(bare_stack, loaded) == derived(campus)
    client.set_resource(loaded, "Attic", attributes={"seats": 18})
    assert advise_now(loaded).state == "current"


def test_a_copied_node_gets_pairs_of_its_own(bare_stack, advise_now, loaded):
    bare_stack.cypher(
        "MATCH (r:Resource {market: $m, id: 'Studio'}) "
        "CREATE (n:Resource) SET n = r {.*, id: 'Twin'}",
        m=loaded,
    )
    advise_now(loaded, scan=True)
    pairs = stored_pairs(bare_stack, loaded)
    assert pairs["Drama", "Twin"] == pairs["Drama", "Studio"]


def test_slips_in_ids_and_attributes_are_pointed_out(bare_stack, advise_now, loaded):
    said = bare_stack.run("resource", "set", loaded, "Attic", "--attribute", "saets=30").stderr
    assert "no rule reads the attribute 'saets' (did you mean 'seats'?)" in said
    assert "'Attic' is changed" in said and "no new advice" not in said
    said = bare_stack.run("agent", "set", loaded, "Algbera", "--demand", "2").stderr
    assert "no new advice until this is put right: agent 'Algbera': 'students' is missing" in said
    assert "'Algbera' is new" in said
    assert advise_now(loaded).state == "stale"


def test_a_whole_new_node_draws_no_warning(client, advise_now, loaded, caplog):
    room = {"seats": 50, "campus": "North", "equipment": ["stage"], "step_free": True}
    assert client.set_resource(loaded, "Pavilion", attributes=room) is True
    assert client.set_resource(loaded, "Pavilion", capacity=2) is False
    assert (caplog.messages, advise_now(loaded).state) == ([], "current")


def test_merging_pairs_into_a_market_with_rules_warns(client, loaded, caplog):
    pairs = Market.from_pairs([("Algebra", "Attic", 1)])
    client.load(loaded, pairs, replace=True, dry_run=True, max_removed="100%")
    assert caplog.messages == []
    client.load(loaded, pairs)
    assert "has rules, and they will overwrite these pairs" in caplog.text
