"""What a person's page says as the request moves."""

import re
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest

from facilitator import InputError, Market, status
from pages import words
from servers import wait_until


def test_a_yes_takes_effect_and_cannot_then_be_taken_back(visit, client, name, asked):
    person, link = visit(), asked["ann"]["link"]
    assert "you are sure to get attic, whatever anyone else answers" in words(person.get(link))
    for _ in range(2):
        assert person.post(link, data={"answer": "yes"}).status_code == 303
    wait_until(lambda: "You are sure to get attic." in words(person.get(link)))
    refused = person.post(link, data={"answer": "no"})
    assert (refused.status_code, "has changed nothing" in words(refused)) == (409, True)

    client.remove_resource(name, "attic")
    wait_until(lambda: "We can no longer keep our promise" in words(person.get(link)))


def test_a_weak_promise_waits_for_others_and_names_none(visit, client, name):
    pairs = [("gus", "own", 0), ("gus", "annex", 1), ("dee", "own", 1)]
    client.load(name, Market.from_pairs(pairs))
    client.set_policy(name, "main", guarantee="WNH-WB")
    links = {row["agent"]: row["link"] for row in client.ask(name, "main")}
    person = visit()
    assert "only once enough others have said yes" in words(person.get(links["dee"]))
    person.post(links["dee"], data={"answer": "yes"})
    client.advice(name, "main", wait=True)
    assert "Your yes is waiting for others" in words(person.get(links["dee"]))

    declined = person.post(links["gus"], data={"answer": "no", "stop_asking": "on"})
    assert "We will not ask you again" in words(person.get(declined.headers["location"]))
    client.advice(name, "main", wait=True)
    assert "has been withdrawn" in (page := words(person.get(links["dee"])))
    assert "gus" not in page
    assert person.post(links["dee"], data={"answer": "yes"}).status_code == 409


def test_an_expired_request_says_so_even_with_its_policy_gone(visit, stack, client, name, asked):
    stack.cypher("MATCH (q:Request {market: $name}) SET q.expires = datetime()", name=name)
    assert "The time to answer has passed" in words(visit().get(asked["ann"]["link"]))
    client.delete_policy(name, "main")
    assert visit().post(asked["ann"]["link"], data={"answer": "yes"}).status_code == 409


def test_a_page_keeps_its_words_when_its_policy_changes_or_goes(visit, client, name, asked):
    person, link = visit(), asked["ann"]["link"]
    client.set_policy(name, "main", guarantee="WNH-WB", phrases={"heading": "Zimmer für {agent}"})
    assert "whatever anyone else answers" in words(person.get(link))
    client.answer(name, "ann", "attic", "yes", wait=True)
    page = words(person.get(link))
    assert ("Zimmer für ann" in page, "You are sure to get attic." in page) == (True, True)
    client.delete_policy(name, "main")
    assert words(person.get(link)) == page
    client.set_policy(name, "main", guarantee="SNH-WB", phrases={"heading": "Another"})
    assert words(person.get(link)) == page


def test_a_request_whose_letter_never_went_is_withdrawn_and_staff_are_told(
    visit, api, stack, client, name
):
    client.load(name, Market.from_pairs([("ann", "attic", 1)]))  # who has no address
    client.set_policy(name, "main", letters=True)
    [asked] = client.ask(name, "main", expires="0.5s")
    wait_until(lambda: client.requests(name, state="withdrawn"), what="the expiry")
    assert "has been withdrawn" in words(visit().get(asked["link"]))
    assert api.get(f"/api/v1/markets/{quote(name, safe='')}/letters").json()["missed"] == 1
    [warning] = [line for line in status(stack.settings).warnings if repr(name) in line]
    assert "had not gone out when their requests ran out (1)" in warning


def test_an_old_link_that_lost_its_end_still_opens(visit, stack, client, name, asked):
    site, _, key = asked["ann"]["link"].rpartition("/")
    assert re.fullmatch("[A-Za-z0-9]{33}", key)
    old = {"ann": key[:31] + "-", "cy": key[1:30] + "_-_"}
    stack.cypher(
        "MATCH (q:Request {market: $m}) SET q.facilitator_key = $old[q.agent]", m=name, old=old
    )
    ann, cy = (key.rstrip("-_") for key in old.values())
    person = visit()
    assert "Would you accept attic?" in words(person.get(f"{site}/{ann}"))
    assert person.get(f"{site}/{ann[:-1]}").status_code == 404
    answered = person.post(f"{site}/{ann}", data={"answer": "no"}, follow_redirects=True)
    assert "You said no to attic" in words(answered)
    assert client.answer_link(cy, "no")["agent"] == "cy"


def test_staff_replace_the_wording(visit, client, name, asked):
    own = {"resource_word": "room", "question": "<b>{agent}</b>, will {resource} do?"}
    client.set_policy(name, "main", phrases=own)
    page = words(visit().get(asked["ann"]["link"]))
    assert "<b>ann</b>, will attic do? As things stand, you are not sure of a room" in page
    for wrong, cause in [
        ({"questoin": ""}, "did you mean"),
        ({"why": "{room}"}, "has {room}"),
        ({"language": "Dutch"}, "a code such as"),
    ]:
        with pytest.raises(InputError, match=cause):
            client.set_policy(name, "main", phrases=wrong)


def test_many_answers_at_once_all_count_and_a_late_one_spoils_none(visit, client, name):
    client.load(name, Market.from_pairs([(f"a{n}", f"r{n}", 1) for n in range(60)]))
    client.set_policy(name, "main")
    said = {row["link"]: ("yes", "no")[row["number"] % 2] for row in client.ask(name, "main")}
    late = client.withdraw(name, "a7", "r7")["link"]
    person = visit()
    with ThreadPoolExecutor(len(said)) as people:
        sent = people.map(lambda link: person.post(link, data={"answer": said[link]}), said)
        statuses = [response.status_code for response in sent]
    assert statuses == [409 if link == late else 303 for link in said]
    client.advice(name, "main", wait=True)
    expected = {link: {"yes": "accepted", "no": "declined"}[word] for link, word in said.items()}
    assert {row["link"]: row["state"] for row in client.requests(name)} == expected | {
        late: "withdrawn"
    }
