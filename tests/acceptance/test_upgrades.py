"""Homes that released versions wrote. They stand for users' data, and are never written again."""

import json
import tarfile

import httpx
import pytest

from facilitator import connect
from oracle import (
    advised,
    assert_fresh,
    assert_has_frozen_campaign,
    assert_has_frozen_round,
    assert_holds_all_of,
    stored_answers,
)
from servers import Stack, wait_until
from shared_data import ROOT

POLICIES = [("campus", "main"), ("campus", "bold"), ("ties", "main")]
# By export format and agent, the policies' own words on that person's page.
OWN_WORDS = {
    2: {"g": "a room"},
    3: {
        "g": "A no costs you nothing, g.",
        "h": "We have noted that hut is not the room for you.",
        "i": "The pilot that asked about tent is over.",
    },
}
OWN_WORDS[4] = OWN_WORDS[3]
# These tokens open nothing but the home of migration 8.
FOR_PHYSICS = "fct_lf1neVEmOfVPldNL6KsGkWk56WrArN49_kKWCRjdYqQ"
FOR_METRICS = "fct_OWhcSNMToliTfDT0RRhgIhmwzWhPI2s4DNoVAnjWGGo"


def opened(name, home):
    with tarfile.open(ROOT / "tests/frozen" / name) as archive:
        archive.extractall(home, filter="data")
    return Stack(home)


def assert_invitations_open(stack, web, invitations):
    pages = [(invited["agent"], web.get(f"/r/{invited['key']}")) for invited in invitations]
    assert {page.status_code for _, page in pages} == {200}
    assert "The mill café" in dict(pages)["n"].text
    # No mail server is set, so the letters still wait.
    assert stack.json("letters", "outbox", "frozen")[0]["waiting"] >= 12


def test_a_home_of_migration_1_opens_whole(tmp_path):
    with opened("home_migration_1.tar.xz", tmp_path) as stack:
        stack.start_servers()
        caches = "MATCH (n:FacilitatorPart|FacilitatorSolution) RETURN 1"
        before = [advised(stack, *policy) for policy in POLICIES]
        answers = stored_answers(stack, "campus")
        assert all(before) and len(answers) == 2 and stack.cypher(caches)

        stack.up()
        with connect(stack.settings) as client:
            for market in ("campus", "ties"):
                assert_fresh(stack, client.advice(market, "main", wait=True))
            assert [advised(stack, *policy) for policy in POLICIES] == before
            assert (stored_answers(stack, "campus"), stack.cypher(caches)) == (answers, [])
            assert {(run["added"], run["withdrawn"]) for run in client.runs("campus", limit=2)} == {
                (0, 0)
            }
            client.set_pair("campus", "Algebra", "Observatory", 0)
            assert client.advice("campus", "main", wait=True).charged == 1
            assert client.ask("ties", "main")[0]["link"].startswith(stack.settings.web_url + "/r/")
        assert stack.json("status")["healthy"]


def test_a_home_with_a_closed_round_opens_whole(tmp_path):
    """The export of format 5 was taken from this home."""
    frozen = ROOT / "tests/frozen/export_format_5"
    links = {
        q["agent"]: q["key"] for q in json.loads((frozen / "market.json").read_text())["results"]
    }
    with opened("home_migration_8.tar.xz", tmp_path) as stack:
        stack.up()
        with connect(stack.settings) as client:
            client.advice("frozen", "main", wait=True)
            client.export("frozen", tmp_path / "again")
            assert_holds_all_of(tmp_path / "again", frozen)
            assert_has_frozen_round(client, "frozen")
        with httpx.Client(base_url=stack.settings.web_url, timeout=60, trust_env=False) as web:
            assert "attic" in web.get(f"/r/{links['á']}").text
            statuses = [
                web.get(path, headers={"Authorization": f"Bearer {token}"}).status_code
                for token in (stack.settings.api_token, FOR_PHYSICS, FOR_METRICS)
                for path in ("/api/v1/markets", "/api/v1/markets/frozen", "/metrics")
            ]
            assert statuses == [200, 200, 200, 200, 403, 200, 403, 403, 200]


@pytest.mark.parametrize(
    ("migration", "export_format"),
    [(3, 2), *(pytest.param(*each, marks=pytest.mark.long) for each in [(5, 3), (6, 4)])],
)
def test_a_home_with_a_campaign_opens_whole(tmp_path, migration, export_format):
    """The export of that format was taken from this home."""
    frozen = ROOT / f"tests/frozen/export_format_{export_format}"
    with opened(f"home_migration_{migration}.tar.xz", tmp_path) as stack:
        stack.start_servers()
        [old] = stack.cypher("MATCH (t:FacilitatorTracker), (p:Policy) RETURN t.digests, p.run")
        assert old["t.digests"]
        # Before migration 6 it lacks what has room, so it is advised anew though nobody asks.
        is_advised_anew = migration < 6
        stack.run("migrate")
        if is_advised_anew:
            with connect(stack.settings) as client:
                assert client.policy("frozen", "main")["state"] == "pending"

        stack.up(workers=1)
        with connect(stack.settings) as client:
            wait_until(lambda: client.policy("frozen", "main")["state"] == "current", 120)
            if is_advised_anew:
                assert client.policy("frozen", "main")["run"] > old["p.run"]
            assert stack.cypher("MATCH (:Policy)-[:HAS_ROOM]->(:Resource) RETURN 1")
            client.export("frozen", tmp_path / "again")
            assert_holds_all_of(tmp_path / "again", frozen)
            assert_has_frozen_campaign(client, "frozen", export_format)
            was = json.loads((frozen / "market.json").read_text())
            links = {q["agent"]: f"/r/{q['key']}" for q in was["requests"]}
            with httpx.Client(base_url=stack.settings.web_url, timeout=60, trust_env=False) as web:
                pages = {agent: web.get(link) for agent, link in links.items()}
                assert {page.status_code for page in pages.values()} == {200}
                for agent, words in OWN_WORDS[export_format].items():
                    assert words in pages[agent].text
                if export_format >= 4:
                    assert_invitations_open(stack, web, was["invitations"])
                assert web.post(links["g"], data={"answer": "yes"}).status_code == 303
            client.advice("frozen", "main", wait=True)
            assert client.linked_request(links["g"].removeprefix("/r/"))["promise"] == "resource"
            stack.cypher("MATCH (r:Resource {id: 'annex'}) SET r.capacity = 0")
            wait_until(
                lambda: (
                    "g" in {broken.agent for broken in client.campaign("frozen", "main").broken}
                ),
                what="the watcher",
            )
