"""Extra places on real workers, through owners' links and the API."""

import pytest

from facilitator import Market
from pages import words
from servers import wait_until


@pytest.fixture
def owners(api, client, name):
    rows = [(agent, room, 0) for room in ("hall", "lab") for agent in (f"{room}{n}" for n in "123")]
    client.load(name, Market.from_pairs(rows).with_extra_places({"hall": 2, "lab": 2}))
    client.set_policy(name, "main")
    return {q["resource"]: q for q in api.post(f"/api/v1/markets/{name}/policies/main/ask").json()}


def test_an_owner_s_link_answers_its_own_request(stack, visit, client, name, owners):
    owner, hall, lab = visit(), owners["hall"]["link"], owners["lab"]["link"]
    for bad in ({}, {"places": -1}, {"places": "two"}, {"resource": "lab"}):
        assert owner.post(hall, data=bad).status_code in (400, 422)
    stack.cypher("MATCH (r:Resource {market: $m, id: 'hall'}) SET r.extra_places = 1", m=name)
    wait_until(lambda: "take 1 more?" in words(owner.get(hall)), what="the watcher")
    # As from a page that was opened before that.
    assert owner.post(hall, data={"answer": "yes", "places": 2}).status_code == 303
    assert (
        owner.post(lab, data={"answer": "no", "places": 2, "stop_asking": "on"}).status_code == 303
    )
    assert client.advice(name, "main", wait=True).base_size == 3
    assert owner.post(hall, data={"answer": "no"}).status_code == 409
    assert "We will not ask you again" in words(owner.get(lab))

    client.close_round(name)
    assert "hall takes 1 more, 2 in all" in words(owner.get(hall))
    for agent in "hall1", "hall2":
        client.remove_agent(name, agent)
    wait_until(lambda: "may not all be filled" in words(owner.get(hall)), what="a run")
    client.remove_resource(name, "hall")
    wait_until(lambda: "no longer part of this round" in words(owner.get(hall)), what="a run")


def test_the_api(api, name, owners):
    market = f"/api/v1/markets/{name}"
    advice = api.get(f"{market}/policies/main/advice").json()
    assert advice["extra_places"][0] == {"resource": "hall", "places": 2, "discomfort": 1}
    for bad in ({"places": 1}, {"resource": "hall", "places": 3}, {"group": "hall"}):
        assert api.post(f"{market}/grants", json=bad).status_code == 400
    given = api.post(f"{market}/grants?wait=true", json={"resource": "hall", "places": 1}).json()
    assert (given["agent"], given["state"], given["counted"]) == (None, "accepted", 1)
    assert (
        api.post(f"{market}/withdrawals", json={"resource": "lab"}).json()["state"] == "withdrawn"
    )
    [added] = api.get(f"{market}/additions").json()
    assert (added["resource"], added["places"], added["capacity"]) == ("hall", 1, 2)

    def hall():
        holders = api.get(f"{market}/occupancy").json()["holders"]
        return next((h["capacity"], h["extra_places"]) for h in holders if h["resource"] == "hall")

    assert hall() == (2, 0)
    assert api.post(f"{market}/owners/ask-again", json={"resource": "hall"}).status_code == 204
    assert hall() == (2, 1)
    undone = api.post(f"{market}/grants", json={"resource": "hall", "undo": True})
    assert ("lose a guarantee" in undone.headers["Facilitator-Warning"], hall()) == (True, (1, 2))
