"""Guessed pairs, and the resources' kept details, on stored markets."""

import pytest

from facilitator import read_dataset
from facilitator.store.markets.content import pairs_of

RULES = """
agents.file = "people.csv"
resources.file = "rooms.csv"
rule = [
    { kind = "rating", table = "choices.csv", layout = "ranked", unlisted = "alike" },
    { kind = "at_most", agent = "climbs", resource = "floor", hard = true },
]
"""
FILES = {
    "choices.csv": "agent,choice 1,choice 2\nann,hall,\nbo,hall,\ncy,barn,hall\ndi,hall,\n",
    "people.csv": "agent,climbs\nann,1\nbo,0\ncy,5\ndi,5\n",
    "rooms.csv": "resource,capacity,floor,Title\nhall,1,0,The Hall\nbarn,2,1,\nattic,1,3,Top\n",
    "rules.toml": RULES,
}
DETAILS = (
    "MATCH (m:Market {name: $m}), (r:Resource {market: $m}) "
    "RETURN r.id AS id, [key IN coalesce(m.resource_details, []) | [key, r[key]]] AS details"
)


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def choices(folder, **options):
    rooms = folder / "rooms.csv"
    return read_dataset(folder / "choices.csv", layout="ranked", resources=rooms, **options)


def test_guesses_and_their_reasons_outlive_an_export(client, name, folder):
    dataset = choices(folder, unlisted="alike")
    client.load(name, dataset)
    client.export(name, folder / "export")
    for market in name, client.restore(folder / "export", f"{name} copy"):
        assert pairs_of(client.pull_market(market)) == pairs_of(dataset.market)
        assert not any(client.load(market, dataset, dry_run=True)["pairs"].values())


def test_a_reload_drops_the_guesses_beyond_a_new_limit(client, name, folder):
    (folder / "pairs.csv").write_text("agent,resource,discomfort\na,x,0\nb,y,0\nc,z,0\n")
    client.load(name, read_dataset(folder / "pairs.csv", unlisted="alike"))
    fewer = read_dataset(folder / "pairs.csv", unlisted="alike", unlisted_limit=1)
    assert client.load(name, fewer)["pairs"] == {"added": 0, "changed": 0, "removed": 3}


def test_an_edit_under_rules_gives_the_guesses_of_a_fresh_load(client, advise_now, name, folder):
    client.load(name, read_dataset(folder / "rules.toml"))
    client.set_policy(name, "main")
    client.set_agent(name, "bo", attributes={"climbs": 2})
    client.set_agent(name, "ed", attributes={"climbs": 9})
    client.set_resource(name, "attic", attributes={"floor": 1})
    client.set_resource(name, "annex", attributes={"floor": 0})
    advise_now(name)
    edit(folder / "people.csv", "bo,0", "bo,2\ned,9")
    edit(folder / "rooms.csv", "attic,1,3", "annex,1,0,\nattic,1,1")
    fresh = pairs_of(read_dataset(folder / "rules.toml").market)
    assert pairs_of(client.pull_market(name)) == fresh
    assert "people who listed hall" in fresh["bo", "barn"][1][0]


def test_commands_point_to_guessing_and_warn_of_it(bare_stack, client, advise_now, name, folder):
    client.load(name, choices(folder))
    client.set_policy(name, "main")
    advise_now(name)
    assert "--unlisted alike" in bare_stack.run("advice", name, "main").stdout
    client.load(name, choices(folder, unlisted="alike"))
    advise_now(name)
    assert "rarely accepted" in bare_stack.run("frontier", "--market", name).stdout
    client.write_report(name, "main", folder / "report.html")
    assert "rarely accepted" in (folder / "report.html").read_text()


def test_the_details_of_resources_are_kept_as_those_of_agents(
    bare_stack, client, advise_now, name, folder
):
    def titles(market):
        rows = bare_stack.cypher(DETAILS, m=market)
        return {row["id"]: dict(row["details"]).get("Title") for row in rows}

    client.load(name, choices(folder, keep_details=True))
    client.set_policy(name, "main")
    run = advise_now(name).run
    assert titles(name) == {"hall": "The Hall", "barn": None, "attic": "Top"}

    edit(folder / "rooms.csv", "The Hall\nbarn,2,1,", "\nbarn,2,1,Old Barn")
    assert client.load(name, choices(folder, keep_details=True))["resources"]["changed"] == 2
    client.load(name, choices(folder), replace=True)
    assert advise_now(name, scan=True).run == run
    client.export(name, folder / "export")
    copy = client.restore(folder / "export", f"{name} copy")
    assert titles(name) == titles(copy) == {"hall": None, "barn": "Old Barn", "attic": "Top"}

    client.delete_market(name)
    client.delete_market(copy)
    left = "MATCH (n) WHERE n.Title = 'Old Barn' OR n.name IN $names RETURN n"
    assert bare_stack.cypher(left, names=[name, copy]) == []


@pytest.mark.parametrize("replace", [False, True])
def test_a_reload_keeps_an_accepted_guess_unless_the_file_rules_it_out(
    client, advise_now, name, folder, replace
):
    client.load(name, choices(folder, unlisted="alike", keep_details=True))
    client.set_policy(name, "main")
    assert (
        client.options(name, "main", "ann", search="top", wait=True)[0]["details"]["Title"] == "Top"
    )
    client.offer(name, "main", "ann", "attic", wait=True)
    warning, said = client.collecting_warnings()
    warning.load(name, choices(folder), replace=replace)
    assert "removes 6 guessed pairs and guesses none" in said[0]
    advise_now(name)
    assert ([q["promise"] for q in client.requests(name)], client.market(name)["relaxable"]) == (
        ["resource"],
        2,
    )

    (folder / "no.csv").write_text("agent,resource,discomfort\nann,hall,0\nann,attic,inf\n")
    client.load(name, read_dataset(folder / "no.csv", unlisted="alike"))
    advise_now(name)
    assert client.requests(name)[0]["cause_code"] == "pair_gone"
