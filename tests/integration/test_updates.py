"""Changing a stored market in part, and seeing beforehand whom that harms."""

import json
import random
from datetime import timedelta

import pytest

from facilitator import InputError, Market, read_dataset
from facilitator.campaign.records import moment
from sweeps import each_seed

FORM = """Name,E-mail,Notes,First choice,Second choice,Third choice
Noor,noor@example.org,private,Kiln,Loom,Yard
Bo,bo@example.org,,Kiln,Loom,
Cy,cy@example.org,,Kiln,Loom,
Di,di@example.org,,Press,,
"""
PROJECTS = """Project,Places,Supervisor,Title
Kiln,1,Ash,Clay
Loom,1,Ash,Wool
Yard,1,Oak,Air
Press,1,Oak,Ink
"""
SUPERVISORS = "Supervisor,Capacity,E-mail\nAsh,2,ash@example.org\nOak,2,oak@example.org\n"
JSON = ("--format", "json")


@pytest.fixture
def send(run, name, tmp_path):
    def send(*options, status=0, **texts):
        files = []
        for role, text in texts.items():
            (path := tmp_path / f"{role}.csv").write_text(text)
            files += [path] if role == "pairs" else [f"--{role}", path]
        return run("load", name, *files, *options, status=status)

    return send


@pytest.fixture
def market(send, client, advise_now, name):
    """Noor has accepted the yard, so all four are sure."""
    options = "--layout ranked --compatible-choices 2 --agent-column Name --keep-details"
    tables = {"pairs": FORM, "resources": PROJECTS, "groups": SUPERVISORS}
    send(*options.split(), "--ignore-column", "Notes", **tables)
    client.set_policy(name, "main")
    client.ask(name, "main")
    client.answer(name, "Noor", "Yard", "yes", wait=True)
    return name


def changed(result):
    document = json.loads(result.stdout)
    kinds = ("agents", "resources", "pairs", "groups")
    return {(kind, how): n for kind in kinds for how, n in document[kind].items() if n}


@pytest.mark.parametrize("replace", [(), ("--replace",)])
@pytest.mark.parametrize(
    "table", [{"pairs": FORM}, {"resources": PROJECTS}, {"groups": SUPERVISORS}], ids=list
)
def test_one_table_alone_is_read_as_before_and_changes_nothing_else(
    send, client, market, tmp_path, table, replace
):
    def exported(folder):
        client.export(market, tmp_path / folder)
        files = {path.name: path.read_text() for path in (tmp_path / folder).iterdir()}
        return files | {"market.json": json.loads(files["market.json"]) | {"events": None}}

    before, result = exported("before"), send("--as-before", *replace, *JSON, **table)
    assert (changed(result), exported("after")) == ({}, before)
    assert "Warning" not in result.stderr


def test_each_table_alone_makes_its_own_change(send, client, market):
    wider = PROJECTS.replace("Kiln,1,Ash", "Kiln,3,Oak")
    assert changed(send(*JSON, resources=wider)) == {
        ("resources", "changed"): 1,
        ("groups", "changed"): 2,
    }
    assert changed(send(*JSON, groups=SUPERVISORS.replace("2", "5"))) == {("groups", "changed"): 2}
    assert [row["resources"] for row in client.groups(market)][1] == ["Kiln", "Press", "Yard"]
    send("--keep-details", agents="agent,E-mail\nBo,robert@example.org\n")
    assert client.personal_data(market, "Bo")["properties"]["E-mail"] == "robert@example.org"
    assert client.market(market)["agents"] == 4


def test_a_form_alone_brings_back_no_project_that_was_withdrawn(send, client, market):
    send("--replace", "--max-removed", "1", resources=PROJECTS.replace("Press,1,Oak,Ink\n", ""))
    client.set_resource(market, "Loom", capacity=0)
    late = send("--as-before", pairs=FORM + "Ed,ed@example.org,secret,Press,Loom,\n")
    assert "it names 'Press', which the market lacks" in late.stderr
    stored = client.pull_market(market)
    assert dict(zip(stored.resources, stored.capacity, strict=True)) == {
        "Kiln": 1,
        "Loom": 0,
        "Press": 0,
        "Yard": 1,
    }
    assert client.personal_data(market, "Ed")["properties"].keys() == {"demand", "E-mail"}


def test_a_forgotten_scale_draws_a_warning_and_an_export_remembers(send, client, market, tmp_path):
    options = ("--layout", "ranked", "--agent-column", "Name", "--dry-run")
    assert "last read with --compatible-choices 2" in send(*options, pairs=FORM).stderr
    client.export(market, tmp_path / "export")
    copy = client.restore(tmp_path / "export", f"{market} again")
    assert client.reading(copy) == client.reading(market) != {}


def test_a_dry_run_names_who_comes_goes_and_is_harmed_and_writes_nothing(send, client, market):
    events = client.events(market)
    form = FORM.replace("Di,di@example.org,,Press", "Ed,ed@example.org,,Yard").replace(
        "Bo,bo", "Bob,bo"
    )
    options = ("--as-before", "--dry-run", "--replace", "--max-removed", "2")
    found = json.loads(send(*options, *JSON, pairs=form).stdout)
    assert found["names"]["agents"] == {
        "added": ["Bob", "Ed"],
        "changed": [],
        "removed": ["Bo", "Di"],
        "unmentioned": [],
        "renames": [["Bo", "Bob"]],
        "resized": [],
    }
    assert [(row["agent"], row["cause_code"]) for row in found["broken"]] == [("Noor", "crowded")]
    assert [row["agent"] for row in found["lost"]] == ["Cy", "Noor"]
    said = send(*options, pairs=form).stdout
    assert "Promises that would break: Noor." in said
    assert "If 'Bo' is now called 'Bob', run `facilitator agent rename` first." in said
    assert client.events(market) == events


def test_a_dry_run_names_the_edits_that_a_load_would_undo(send, client, market):
    guessing = ("--as-before", "--unlisted", "5")
    send(*guessing, pairs=FORM)
    client.set_pair(market, "Di", "Yard", 0)
    client.set_resource(market, "Kiln", capacity=0)
    said = send(*guessing, "--dry-run", pairs=FORM, resources=PROJECTS).stdout
    assert "Agents changed: Di." in said
    assert "Places of resources: 'Kiln' from 0 to 1." in said


def test_a_corrected_project_is_offered_as_a_rename(send, market):
    tables = {"pairs": FORM, "resources": PROJECTS, "groups": SUPERVISORS}
    tables = {role: text.replace("Loom", "Looms") for role, text in tables.items()}
    found = json.loads(send("--as-before", "--dry-run", *JSON, **tables).stdout)
    assert found["names"]["resources"]["renames"] == [["Loom", "Looms"]]


@each_seed(4, 40)
def test_a_preview_names_exactly_whom_the_load_then_harms(client, advise_now, name, seed):
    rng = random.Random(seed)

    def drawn():
        pairs = [(a, r, rng.choice((0, 0, 1, 2))) for a in "abcdefg" for r in "uvwxyz"]
        return [pair for pair in pairs if rng.random() < 0.3]

    client.load(name, Market.from_pairs(first := drawn()))
    client.set_policy(name, "main")
    for row in client.ask(name, "main"):
        client.answer(name, row["agent"], row["resource"], "yes", wait=True)
    pairs = {pair[:2]: pair for pair in [*rng.sample(first, len(first) * 3 // 4), *drawn()[::3]]}
    later = Market.from_pairs(pairs.values())
    how = {"replace": rng.random() < 0.5, "max_removed": "100%"}
    harm = client.preview_load(name, later, **how).harm
    client.load(name, later, **how)
    advise_now(name)
    found = client.campaign(name, "main")
    assert [row["agent"] for row in harm.broken] == [each.agent for each in found.broken]
    assert [row["agent"] for row in harm.lost] == [each.agent for each in found.lost]


def test_a_trial_is_taken_back_unless_it_is_kept(client, advise_now, market):
    def change(inside):
        inside.set_resource(market, "Yard", capacity=0)
        inside.set_agent(market, "Ed")

    events = client.events(market)
    harm = client.try_change(market, change)
    assert [row["agent"] for row in harm.lost] == ["Bo", "Cy", "Noor"]
    with pytest.raises(InputError):
        client.try_change(market, lambda inside: (change(inside), inside.remove_agent(market, "x")))
    assert client.events(market) == events
    assert client.try_change(market, change, keep_if=lambda seen: seen == harm) == harm
    advise_now(market)
    found = client.campaign(market, "main")
    assert (found.sure, found.at_risk, found.no_chance, found.places_wanted) == (1, 3, 1, 5)


def test_an_applied_what_if_does_what_it_showed(run, client, advise_now, market):
    changes = "--add-resource Oven=Kiln --remove-resource Yard --capacity Loom=2 --bound 4"
    options = [*changes.split(), "--group-capacity", "Ash=3", "--demand", "Di=2", *JSON]
    shown = json.loads(run("what-if", market, "main", *options, "--apply").stdout)["after"]
    advice = advise_now(market)
    assert (advice.base_size, advice.size, advice.bound) == (shown["base_size"], shown["size"], 4)
    assert advice.base_size == 4
    assert client.groups(market)[0]["resources"] == ["Kiln", "Loom", "Oven"]
    assert [(p["resource"], p["rank"]) for p in client.personal_data(market, "Bo")["pairs"]] == [
        ("Kiln", 1),
        ("Oven", 1),
        ("Loom", 2),
    ]


def test_a_settled_promise_stays_so_until_it_holds_again(run, client, advise_now, market):
    def state(capacity):
        client.set_resource(market, "Yard", capacity=capacity)
        advise_now(market)
        found = client.campaign(market, "main")
        lost = [each.agent for each in found.lost]
        return client.requests(market)[0]["promise"], len(found.broken), "Noor" in lost

    assert "no broken promise" in run("settle", market, "Noor", status=2).stderr
    assert state(0) == ("broken", 1, True)
    run("settle", market, "Noor")
    client.set_resource(market, "Press", capacity=2)
    assert (state(0), client.listings.untold(market)) == (("ended", 0, False), [])
    assert state(1) == ("resource", 0, False)
    assert [each.agent for each in client.listings.untold(market)] == ["Noor"]
    assert state(0) == ("broken", 1, True)


def test_staff_choose_whom_to_ask_and_whom_to_skip(run, client, advise_now, name):
    names = [f"Student {n}" for n in (1, 2, 10, 11)]
    rows = [(each, room, int(room == "annex")) for each in names for room in ("hall", "annex")]
    client.load(name, Market.from_pairs(rows, capacity={"hall": 2, "annex": 2}))
    client.set_policy(name, "main")
    first, second = (pair.agent for pair in advise_now(name).relaxations)
    run("skip", name, "main", first)
    advised = {pair.agent for pair in advise_now(name).relaxations}
    assert (len(advised), first in advised, second in advised) == (2, False, True)
    asked = run("ask", name, "main", "--agent", first, "--agent", second)
    assert f"and so not asked: {first!r}" in asked.stderr
    assert [row["agent"] for row in client.requests(name)] == [second]
    assert first not in {row["agent"] for row in client.invite(name, "main")}
    assert client.campaign(name, "main").invited == 3
    assert "skipped by staff" in " ".join(client.explain(name, "main", first).sentences)
    client.ask_again(name, first)
    assert [row["agent"] for row in client.invite(name, "main")] == [first]
    assert [row["agent"] for row in client.listings.agents(name, "main", "", 1).rows] == names


def test_with_a_time_zone_a_deadline_in_days_ends_with_a_day(client, advise_now, name, tmp_path):
    (tmp_path / "pairs.csv").write_text("agent,resource,discomfort\na,x,1\nb,y,1\nc,z,1\n")
    client.load(name, read_dataset(tmp_path / "pairs.csv"))
    with pytest.raises(InputError, match="did you mean 'Asia/Kolkata'"):
        client.set_policy(name, "main", time_zone="asia/kolkata")
    client.set_policy(name, "main", time_zone="Asia/Kolkata")
    [days], [hours] = (client.ask(name, "main", limit=1, expires=e) for e in ("3d", "72h"))
    assert days["expires"].endswith("T18:29:59Z")
    assert 3 <= (moment(days["expires"]) - moment(days["asked"])) / timedelta(days=1) <= 4
    assert moment(hours["expires"]) - moment(hours["asked"]) == timedelta(hours=72)
    client.set_policy(name, "main", auto_ask=True)
    advise_now(name)
    assert client.requests(name)[2]["expires"].endswith("T18:29:59Z")
    assert " 23:59 IST" in client.letters.preview(name, "main")["body"]
