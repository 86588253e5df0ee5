import json

import pytest
from click.testing import CliRunner

from facilitator import InputError, Market, read_dataset
from facilitator.cli.main import main
from facilitator.engine.terms import MAX_UNITS

FILES = {
    "pairs": "agent,resource,discomfort\na,Kiln,0\nb,Kiln,0\nc,Loom,0\n",
    "resources": "resource,capacity,group,extra_places,extra_discomfort\n"
    "Kiln,1,Ash,2,0.5\nLoom,1,Ash,,\n",
    "groups": "group,capacity,extra_places,E-mail\nAsh,2,unlimited,ash@x.org\n",
}
PLAIN = {
    "resources": "resource,capacity,group\nKiln,1,Ash\nLoom,1,Ash\n",
    "groups": "group,capacity\nAsh,2\n",
}
STORED = {
    "Kiln": {"extra_places": 2, "extra_discomfort": 0.5},
    "Loom": {},
    "Ash": {"extra_places": MAX_UNITS, "E-mail": "ash@x.org"},
}
KILN = "MATCH (r:Resource {market: $m, id: 'Kiln'}), (m:Market {name: $m}) "


@pytest.fixture
def read(tmp_path):
    def reader(files=(), **options):
        paths = {role: tmp_path / f"{role}.csv" for role in FILES}
        for role, text in (FILES | dict(files)).items():
            paths[role].write_text(text)
        return read_dataset(**paths, **options)

    return reader


@pytest.fixture
def stored(client, name):
    """By id, the properties of resources and groups, beyond those that any has."""

    def properties(market=name):
        query = "MATCH (n:Resource|ResourceGroup {market: $m}) RETURN properties(n) AS n"
        usual = "id", "market", "capacity", "group"
        nodes = [row["n"] for row in client.query(query, m=market)]
        return {n["id"]: {key: n[key] for key in n if key not in usual} for n in nodes}

    return properties


@pytest.fixture
def listed(client, name):
    query = "MATCH (m:Market {name: $m}) RETURN m.group_details AS names"
    return lambda market=name: client.query(query, m=market)[0]["names"]


@pytest.fixture
def loaded(client, name, read):
    client.load(name, read(keep_details=True))
    return name


def changed(changes):
    return changes["resources"]["changed"], changes["groups"]["changed"]


def test_a_merge_sets_only_what_its_files_give(client, loaded, read, stored, listed):
    assert (stored(), listed()) == (STORED, ["E-mail"])
    assert client.pull_market(loaded).extra_tables() == read().market.extra_tables()
    for same in read(keep_details=True), read(PLAIN), client.pull_market(loaded):
        assert changed(client.load(loaded, same)) == (0, 0)
    more = read(PLAIN, default_extra=3)
    assert (changed(client.load(loaded, more, dry_run=True)), stored()) == ((2, 0), STORED)
    client.load(loaded, more)
    assert stored()["Kiln"] == {"extra_places": 3, "extra_discomfort": 0.5}
    assert changed(client.load(loaded, read(PLAIN, default_group_extra=0))) == (0, 1)
    assert stored()["Ash"] == {"E-mail": "ash@x.org"}


def test_replace_removes_them_and_nothing_of_others(
    bare_stack, client, loaded, read, stored, listed
):
    bare_stack.cypher("MATCH (g:ResourceGroup {market: $m}) SET g.floor = 2", m=loaded)
    assert changed(client.load(loaded, read(PLAIN), replace=True)) == (1, 1)
    assert stored() == {"Kiln": {}, "Loom": {}, "Ash": {"floor": 2, "E-mail": "ash@x.org"}}
    client.load(loaded, read(PLAIN, keep_details=True), replace=True)
    assert (stored()["Ash"], listed()) == ({"floor": 2}, None)


def test_edits(client, loaded, stored, listed, monkeypatch):
    client.set_resource(loaded, "Kiln", extra_places="unlimited")
    client.set_group(loaded, "Ash", extra_places=0, attributes={"E-mail": None, "Title": "Dr"})
    assert stored()["Kiln"] == {"extra_places": MAX_UNITS, "extra_discomfort": 0.5}
    assert (stored()["Ash"], listed()) == ({"Title": "Dr"}, ["E-mail", "Title"])

    monkeypatch.setattr("facilitator.cli.edits.client", lambda: client)
    extra = ["--extra-places", "1", "--extra-discomfort", "2"]
    for words in (
        ["resource", "set", loaded, "Loom", *extra],
        ["group", "set", loaded, "Ash", *extra, "--attribute", "Title=Prof"],
        ["group", "list", loaded],
    ):
        result = CliRunner().invoke(main, words)
        assert result.exit_code == 0, result.output
    assert "extra_places" in result.stdout
    assert stored()["Loom"] == {"extra_places": 1, "extra_discomfort": 2}
    assert stored()["Ash"] == stored()["Loom"] | {"Title": "Prof"}

    for edit, node in (client.set_resource, "Kiln"), (client.set_group, "Ash"):
        for bad in {"extra_places": -1}, {"extra_discomfort": 0}, {"attributes": stored()["Loom"]}:
            with pytest.raises(InputError, match=r"extra.places"):
                edit(loaded, node, **bad)


def test_removals_leave_nothing(bare_stack, client, loaded, read, stored):
    client.set_policy(loaded, "main")
    bare_stack.cypher(
        "MATCH (p:Policy {market: $m}), (n:Resource|ResourceGroup {market: $m}) "
        "CREATE (p)-[:ADVISES_TO_ENLARGE]->(n)",
        m=loaded,
    )
    nodes = client.query(
        "MATCH (n:Resource|ResourceGroup {market: $m}) RETURN elementId(n) AS e", m=loaded
    )
    left = "MATCH (n) WHERE elementId(n) IN $nodes RETURN n.id AS id"
    client.remove_resource(loaded, "Kiln")
    client.remove_group(loaded, "Ash")
    assert client.query(left, nodes=[row["e"] for row in nodes]) == [{"id": "Loom"}]
    client.load(loaded, read(keep_details=True))
    nodes = client.query(
        "MATCH (n) WHERE $m IN [n.market, n.name] RETURN elementId(n) AS e", m=loaded
    )
    client.delete_market(loaded)
    assert client.query(left, nodes=[row["e"] for row in nodes]) == []


def test_export_and_restore(client, loaded, read, stored, listed, tmp_path):
    client.export(loaded, full := tmp_path / "full")
    copy = client.restore(full, loaded + " copy")
    assert (stored(copy), listed(copy)) == (STORED, ["E-mail"])
    files = read_dataset(full / "pairs.csv", resources=full / "resources.csv")
    assert files.market.extra_tables().resources == {"Kiln": (2, 0.5)}

    client.load(loaded, read(PLAIN, keep_details=True), replace=True)
    client.export(loaded, plain := tmp_path / "plain")
    manifest = json.loads((plain / "market.json").read_text())
    assert "group_details" not in manifest
    assert list(manifest["groups"][0]) == ["id", "capacity", "parent", "resources"]
    assert "extra" not in (plain / "resources.csv").read_text()
    client.restore(plain, copy, replace=True)
    assert (stored(copy), listed(copy)) == ({"Kiln": {}, "Loom": {}, "Ash": {}}, None)


@pytest.mark.parametrize("kind", ["details", "attributes"])
def test_a_market_that_has_the_name_for_its_own_ends(
    bare_stack, client, name, read, stored, tmp_path, caplog, kind
):
    client.load(name, Market.from_pairs([("a", "Kiln", 0), ("a", "Old", 0)]))
    own = f"SET r.extra_places = 'ask Bo', m.resource_{kind} = ['extra_places']"
    bare_stack.cypher(KILN + own, m=name)
    client.load(name, read(PLAIN))
    client.set_resource(name, "Old", attributes={"extra_places": 7})
    client.export(name, tmp_path / "export")
    copy = client.restore(tmp_path / "export", name + " copy")
    assert stored(copy)["Kiln"] == {"extra_places": "ask Bo"}
    assert client.pull_market(copy).extra is None
    with pytest.raises(InputError, match="cannot have extra places"):
        client.set_resource(name, "Kiln", extra_places=1)

    if kind == "attributes":
        with pytest.raises(InputError, match="would overwrite"):
            client.load(name, read())
    client.load(name, read(), replace=kind == "attributes")
    assert ("detail 'extra_places' is dropped" in caplog.text) == (kind == "details")
    assert client.pull_market(name).extra_tables() == read().market.extra_tables()
