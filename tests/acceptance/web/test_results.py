"""The end of a round on real workers, through people's links and the API."""

from io import BytesIO

from openpyxl import load_workbook

from pages import words
from servers import wait_until


def test_each_link_shows_its_own_result_and_no_other(visit, client, name, asked):
    person = visit()
    person.post(asked["ann"]["link"], data={"answer": "yes"})
    fixed = client.close_round(name)
    links = {row["agent"]: row["link"] for row in client.results(name)}
    [short] = (each.agent for each in fixed.unplaced)

    for link in (links["ann"], asked["ann"]["link"]):
        page = words(person.get(link))
        assert "We have a place for you. You have been given attic" in page
        assert "hall" not in page
    assert "we could not give you a place" in words(person.get(links[short]))
    for link, said in (
        (asked["cy"]["link"], {"answer": "yes"}),
        (links[short], {"resource": "barn"}),
    ):
        assert person.post(link, data=said).status_code == 409

    client.remove_resource(name, "attic")
    wait_until(lambda: client.listings.closing(name).late, 30, "a run to see the change")
    assert "You have been given attic Things have changed" in words(person.get(links["ann"]))
    client.reopen_round(name)
    page = words(person.get(links["ann"]))
    assert ("being looked at again" in page, "attic" in page) == (True, False)
    assert "being looked at again" in words(person.get(asked["ann"]["link"]))
    assert person.post(links[short], data={"resource": "barn"}).status_code == 409
    client.remove_agent(name, short)
    client.close_round(name)
    page = words(person.get(asked["ann"]["link"]))
    assert "Your result has changed" in page
    assert "could not give you what you accepted" in page
    assert "not part of this round" in words(person.get(links[short]))


def test_the_api(api, visit, reader, client, name, asked):
    market, reading = f"/api/v1/markets/{name}", visit(reader["token"])
    api.post(f"{market}/answers", json={"agent": "ann", "resource": "attic", "answer": "yes"})
    trial = reading.get(f"{market}/allocation", params={"seed": "s"}).json()
    assert (trial["size"], "people can still answer" in trial["warnings"][0]) == (2, True)
    assert [row["resource"] for row in reading.get(f"{market}/additions").json()] == ["attic"]

    too_few = {"allocation": [{"agent": "ann", "resource": "attic"}]}
    audited = api.post(f"{market}/audit", json=too_few).json()
    assert ([f["kind"] for f in audited["faults"]], len(audited["chain"])) == (["not_maximum"], 1)
    assert api.post(f"{market}/close", json=too_few).status_code == 400
    assert reading.post(f"{market}/close").status_code == 403
    assert api.get(f"{market}/result").status_code == 400

    closed = api.post(f"{market}/close", json={"allocation": trial["allocation"]}).json()
    assert closed["allocation"] == trial["allocation"]
    assert reading.get(f"{market}/result").json()["allocation"] == trial["allocation"]
    assert [row["link"] for row in reading.get(f"{market}/results").json()] == [None] * 3
    assert "By person" in load_workbook(BytesIO(reading.get(f"{market}/result.xlsx").content))
    letter = api.get(f"{market}/policies/main/letter", params={"kind": "result", "agent": "ann"})
    assert "attic" in letter.json()["body"]
    assert api.post(f"{market}/policies/main/send-results").status_code == 400
    assert api.post(f"{market}/reopen").status_code == 204
    assert api.post(f"{market}/close").json()["allocation"] == trial["allocation"]
