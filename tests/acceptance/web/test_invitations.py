"""The open call on real workers, through people's links and the API."""

import csv
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import psutil
import pytest

from facilitator import Market, read_dataset
from facilitator.tables.writing import write_table
from pages import options_on, words
from servers import plain_driver, wait_until
from shared_data import DATA, needs_data

#: Three want the hall, and the attic is the last place.
LAST_PLACE = [(agent, *end) for agent in ("ann", "bo", "cy") for end in (("hall", 0), ("attic", 1))]


@pytest.fixture
def links(client, name):
    client.load(name, Market.from_pairs(LAST_PLACE))
    client.set_policy(name, "main")
    return {row["agent"]: row["link"] for row in client.invite(name, "main")}


def outcome(person, link):
    def page():
        return "We are confirming" not in (text := words(person.get(link))) and text

    return wait_until(page, 60, "the page to say what came of it")


@pytest.mark.parametrize("is_killed", [False, True])
def test_two_offer_for_the_last_place_at_once(visit, stack, client, name, links, is_killed):
    person, rivals, together = visit(), [links["ann"], links["bo"]], Barrier(2)
    assert [options_on(person.get(link)) for link in rivals] == [["attic"]] * 2

    def offer(link):
        together.wait()
        return person.post(link, data={"resource": "attic"}).status_code

    with plain_driver(stack) as driver, driver.session() as session, ThreadPoolExecutor(2) as pool:
        tx = session.begin_transaction()
        if is_killed:  # the run that takes one is held up in mid-write, and dies there
            tx.run("MATCH (:Policy {market: $m})-[room:HAS_ROOM]->() DELETE room", m=name).consume()
        sent = [pool.submit(offer, link) for link in rivals]
        if is_killed:
            blocked = "SHOW TRANSACTIONS YIELD status WHERE status STARTS WITH 'Blocked' RETURN 1"
            wait_until(lambda: stack.cypher(blocked), 30, "a write to reach the lock")
            for worker in stack.pids("worker"):
                for child in psutil.Process(worker).children():
                    os.kill(child.pid, signal.SIGKILL)
        tx.rollback()
        assert [each.result() for each in sent] == [303, 303]

    won, lost = sorted(
        (outcome(person, link) for link in rivals), key=lambda page: "no room" in page
    )
    assert "You are sure to get attic." in won
    assert "you are not sure of a place" in lost
    assert "attic This has no room left. Your offer stands" in lost
    [request], [standing] = client.requests(name), client.offers(name)
    assert (request["promise"], {request["agent"], standing["agent"]}) == (
        "resource",
        {"ann", "bo"},
    )

    client.set_resource(name, "attic", capacity=2)
    wait_until(lambda: "sure to get attic" in words(person.get(links[standing["agent"]])))
    assert "Nothing is needed from you" in words(person.get(links["cy"]))


def test_an_option_that_has_just_gone_and_what_is_refused(visit, client, name, links):
    person, link = visit(), links["ann"]
    client.offer(name, "main", "bo", "attic", wait=True)
    assert "Nothing has room for you just now" in words(person.get(link))
    confirming = person.get(link, params={"resource": ["attic", "moon"], "step": "confirm"})
    assert ("This has just gone" in words(confirming), options_on(confirming)) == (True, ["attic"])

    for wrong in (["attic", "hall"], ["atic"]):
        refused = person.post(link, data={"resource": wrong})
        assert (refused.status_code, "can no longer be chosen" in words(refused)) == (409, True)
    for wrong in ({}, {"answer": "yes"}, {"resource": "attic", "take_back": "attic"}):
        assert person.post(link, data=wrong).status_code == 400
    assert person.post(links["bo"], data={"take_back": "attic"}).status_code == 409
    assert person.post(link, data={"stop_asking": "on"}).status_code == 303
    person.post(link, data={"resource": "attic"})
    assert "Take this back" in outcome(person, link)
    assert person.post(link, data={"take_back": "attic"}).status_code == 303
    assert client.offers(name) == []
    client.uninvite(name)
    late = person.post(link, data={"resource": "attic"})
    assert (late.status_code, "This invitation has ended" in words(late)) == (409, True)
    assert client.offers(name) == []


def test_after_a_no_the_page_offers_the_options(visit, client, name, asked):
    client.set_resource(name, "shed")
    client.set_pair(name, "ann", "shed", 9)
    client.advice(name, "main", wait=True)
    person, link = visit(), asked["ann"]["link"]
    assert "in place of the chance of a place that you listed" in words(person.get(link))
    assert person.post(link, data={"resource": "shed"}).status_code == 409
    assert options_on(person.post(link, data={"answer": "no"}, follow_redirects=True)) == ["shed"]
    person.post(link, data={"resource": "shed"})
    assert "You are sure to get shed." in outcome(person, link)


def test_the_api(api, visit, reader, client, name):
    client.load(name, Market.from_pairs([*LAST_PLACE, ("di", "hall", 0)]))
    client.set_policy(name, "main")
    market = f"/api/v1/markets/{name}"
    invited = api.post(f"{market}/policies/main/invite", json={"expires": "2d"})
    assert [row["options"] for row in invited.json()] == [1, 1, 1, 0]
    assert (
        "1 invitation of 4 went to agents with no option" in invited.headers["Facilitator-Warning"]
    )
    seen = visit(reader["token"]).get(f"{market}/invitations", params={"limit": 3})
    assert ([row["link"] for row in seen.json()], "next" in seen.links) == ([None] * 3, True)
    assert api.get(f"{market}/policies/main/agents/bo/options").json() == client.options(
        name, "main", "bo"
    )
    for agent, state in (("bo", "accepted"), ("cy", "offered")):
        body = {"agent": agent, "resources": ["attic"]}
        assert (
            api.post(f"{market}/policies/main/offers?wait=true", json=body).json()[0]["state"]
            == state
        )
    assert [row["agent"] for row in api.get(f"{market}/offers").json()] == ["cy"]
    assert len(api.post(f"{market}/uninvite", json={"agents": ["cy"]}).json()) == 1
    assert api.get(f"{market}/offers").json() == []


def test_an_offer_in_cypher_and_an_expiry_need_no_command(stack, client, name, links):
    offer = (
        "MATCH (a:Agent {market: $m, id: $a})-[:RELAXABLE]->(r) "
        "CREATE (a)-[:OFFERS {policy: 'main', at: datetime()}]->(r)"
    )
    stack.cypher(offer, m=name, a="cy")
    wait_until(lambda: client.requests(name, state="accepted"), 30, "the offer to be taken")
    stack.cypher(offer, m=name, a="bo")
    stack.cypher(
        "MATCH (i:Invitation {market: $m}) SET i.expires = datetime() + duration('PT1S')", m=name
    )
    wait_until(lambda: not client.invitations(name, state="invited"), 30, "the expiry")
    assert client.offers(name) == []


@pytest.mark.long
@needs_data
def test_students_who_stated_only_their_best_are_all_placed(visit, client, name, tmp_path):
    with (DATA / "wpi/pairs.csv").open(newline="") as file:
        rows = [
            (row["agent"], row["resource"], float(row["discomfort"]))
            for row in csv.DictReader(file)
        ]
    write_table(
        tmp_path / "stated.csv", ["agent", "resource", "discomfort"], (r for r in rows if not r[2])
    )
    would_take = {row[:2] for row in rows if row[2]}
    sides = {side: DATA / f"wpi/{side}.csv" for side in ("agents", "resources")}
    client.load(name, read_dataset(tmp_path / "stated.csv", **sides, unlisted="alike"))
    client.set_policy(name, "main")
    before, person = client.advice(name, "main", wait=True), visit()

    def respond(invitation):
        shown = options_on(person.get(invitation["link"]))
        if ticked := [each for each in shown if (invitation["agent"], each) in would_take]:
            assert person.post(invitation["link"], data={"resource": ticked}).status_code == 303

    with ThreadPoolExecutor(4) as students:
        list(students.map(respond, client.invite(name, "main")))
    after, found = client.advice(name, "main", wait=True), client.campaign(name, "main")
    assert (before.base_size, after.base_size, len(after.guaranteed_before)) == (1049, 1126, 1126)
    assert (found.offers_taken, found.sure_of_resource, found.broken, found.lost) == (
        77,
        77,
        [],
        [],
    )
