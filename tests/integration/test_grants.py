"""Asking owners for extra places, with this process doing the workers' job."""

import csv
import json
import random
from dataclasses import replace

import pytest

from exhaustive import ALL_KINDS, GUARANTEES, places, with_extra
from facilitator import ExtraPlaces, InputError, Market
from facilitator.deliveries.courier import Courier
from facilitator.store.campaign import progress
from office import lowered
from oracle import runs
from receivers import Mailbox
from sweeps import each_seed

#: Four want the hall, which takes one. Three want the wing's two rooms, and it takes one of them.
PAIRS = [
    *((agent, "hall", 0) for agent in "abcd"),
    *((agent, room, 0) for agent in "xyz" for room in ("east", "west")),
]


class Campus:
    def __init__(self, stack, client, advise_now, name):
        self.stack, self.client, self.advise_now, self.name = stack, client, advise_now, name

    def load(self, market, **terms):
        self.client.load(self.name, market)
        self.client.set_policy(self.name, "main", **terms)
        return self.advise()

    def set(self, holder, **properties):
        self.stack.cypher(
            "MATCH (n:Resource|ResourceGroup {market: $m, id: $id}) SET n += $properties",
            m=self.name,
            id=holder,
            properties=properties,
        )

    def advise(self):
        return self.advise_now(self.name, scan=True)

    def ask(self):
        return {q["resource"] or q["group"]: q for q in self.client.ask(self.name, "main")}

    def grant(self, count=None, **options):
        owned = {} if "group" in options else {"resource": "hall"}
        return self.client.grant(self.name, count, wait=True, **owned | options)

    def requests(self, *keys):
        of_hall = (q for q in self.client.requests(self.name) if q["resource"] == "hall")
        return [tuple(q[key] for key in keys) for q in of_hall if q["agent"] is None]

    def advised(self):
        return {each.holder.id: each.places for each in self.advise().extra_places}


@pytest.fixture
def empty(bare_stack, client, advise_now, name):
    yield Campus(bare_stack, client, advise_now, name)
    client.delete_market(name)


@pytest.fixture
def campus(empty):
    market = Market.from_pairs(PAIRS).with_groups(
        {"wing": 1}, group={"east": "wing", "west": "wing"}
    )
    empty.load(market.with_extra_places({"hall": (2, 0.5)}, {"wing": 5}))
    return empty


def test_advice_to_enlarge_follows_the_data_and_is_written_once(bare_stack, client, campus, name):
    def published():
        query = (
            "MATCH (:Policy {market: $m})-[e:ADVISES_TO_ENLARGE]->(h) "
            "RETURN h.id AS id, e.places AS places, e.discomfort AS cost, e.since AS since"
        )
        return {row.pop("id"): tuple(row.values()) for row in bare_stack.cypher(query, m=name)}

    advice, first = campus.advise(), published()
    assert advice.extra_places == [
        ExtraPlaces("hall", None, 2, 0.5),
        ExtraPlaces(None, "wing", 1, 1),
    ]
    assert (advice.base_size, advice.size, advice.spent, len(runs(bare_stack, name))) == (
        2,
        5,
        2,
        1,
    )
    rows = client.query("extra_places", market=name, policy="main")
    assert [(row["resource"], row["group"]) for row in rows] == [("hall", None), (None, "wing")]

    campus.set("hall", extra_places="unlimited", extra_discomfort=2)
    campus.advise()
    assert published() == first | {"hall": (3, 2, first["hall"][2])}
    bare_stack.cypher(
        "MATCH (:Policy {market: $m})-[e:ADVISES_TO_ENLARGE]->() SET e.places = 'x'", m=name
    )
    campus.advise()
    assert {holder: row[0] for holder, row in published().items()} == {"hall": 3, "wing": 1}

    campus.set("wing", extra_places=-1)
    assert "extra places of group 'wing' must be a whole number" in campus.advise().cause
    campus.set("wing", extra_places=None)
    campus.set("hall", extra_places=0)
    assert (campus.advise().size, published()) == (2, {})


def test_an_owner_grants_some_and_is_not_asked_for_the_rest(client, campus, name):
    asked = campus.ask()
    assert [(q["agent"], q["capacity"], q["places"]) for q in asked.values()] == [
        (None, 1, 2),
        (None, 1, 1),
    ]
    assert campus.ask() == {}
    with pytest.raises(InputError, match="is for at most 2, not 3"):
        campus.grant(3)

    given = campus.grant(1)
    assert (given["state"], given["promise"], given["counted"]) == ("accepted", "resource", 1)
    assert campus.grant(0, group="wing")["state"] == "declined"
    advice, campaign = campus.advise(), client.campaign(name, "main")
    assert (advice.base_size, advice.extra_places, advice.charged) == (3, [], 0.5)
    assert (campaign.asked, campaign.accepted, campaign.declined, campaign.granted_places) == (
        2,
        1,
        1,
        1,
    )
    for count in (0, 2):
        with pytest.raises(InputError, match="grant --undo"):
            campus.grant(count)
    told = [(e["type"], e["places"]) for e in client.events(name) if e.get("resource") == "hall"]
    assert told == [("request.open", 2), ("request.pledged", 1), ("request.accepted", 1)]

    client.ask_again(name, resource="hall")
    campus.grant(undo=True, group="wing")
    assert {h: (q["capacity"], q["places"]) for h, q in campus.ask().items()} == {
        "hall": (2, 1),
        "wing": (1, 1),
    }
    campus.grant(undo=True)
    assert campus.requests("state", "cause_code") == [
        ("withdrawn", "undone"),
        ("withdrawn", "capacity_changed"),
    ]
    assert (campus.advise().base_size, campus.advise().charged) == (2, 0)


def test_a_grant_outlives_a_reload_and_counts_once(bare_stack, database, client, campus, name):
    campus.ask()
    campus.grant(2)

    def reloaded(capacity):
        market = Market.from_pairs(PAIRS[:4], capacity={"hall": capacity})
        client.load(name, market, replace=True, max_removed=3)
        advice = campus.advise()
        added = [(row["places"], row["capacity"]) for row in client.additions(name)]
        return advice.base_size, advice.charged, added, *campus.requests("promise", "cause_code")[0]

    assert reloaded(1) == (3, 1, [(2, 3)], "resource", None)
    assert reloaded(2) == (3, 1, [(1, 3)], "resource", None)
    assert reloaded(3) == (3, 1, [], "resource", None)
    assert reloaded(9) == (4, 1, [], "resource", None)
    assert reloaded(0) == (0, 0, [], "broken", "void")
    assert [each.places for each in client.campaign(name, "main").broken_grants] == [2]
    assert any(
        "from capacity 1 to 3 is void" in each for each in database.read(name, progress.warnings)
    )
    assert reloaded(1) == (3, 1, [(2, 3)], "resource", None)

    for agent in "ab":
        client.remove_agent(name, agent)
    campus.advise()
    client.remove_resource(name, "hall")
    campus.advise()
    told = [(e["type"], e["cause_code"]) for e in client.events(name) if "promise" in e["type"]]
    assert [cause for _, cause in told] == ["void", None, "unfilled", "holder_gone"]
    assert reloaded(1) == (3, 1, [(2, 3)], "resource", None)
    linked = "MATCH (:Request {market: $m})-[:TO_ENLARGE]->(h) RETURN h.id AS id"
    assert {"id": "hall"} in bare_stack.cypher(linked, m=name)


@pytest.mark.parametrize("answer", [0, 1])
def test_a_void_grant_stays_void_once_its_owner_has_answered_anew(client, campus, name, answer):
    campus.ask()
    campus.grant(2)
    campus.set("hall", capacity=0)
    campus.advise()
    campus.ask()
    campus.grant(answer)
    campus.set("hall", capacity=1)
    assert (campus.advise().base_size, client.additions(name)) == (2, [])
    assert campus.requests("promise", "cause_code")[0] == ("broken", "void")


def test_a_resource_with_no_address_has_that_of_its_group(client, campus, name):
    campus.set("wing", capacity=9)
    campus.set("east", capacity=0)
    campus.set("west", extra_places=1)
    client.set_group(name, "wing", attributes={"E-mail": "wing@example.org"})
    campus.advise()
    asked = campus.ask()
    assert (asked["west"]["details"], asked["hall"]["details"]) == (
        {"E-mail": "wing@example.org"},
        {},
    )


def test_a_request_shrinks_or_ends_with_the_data(client, campus, name):
    campus.ask()
    campus.set("hall", extra_places=1)
    campus.advise()
    assert campus.requests("state", "places") == [("open", 1)]
    # The owner has told the platform itself, so a yes on top of that would count twice.
    campus.set("hall", capacity=2)
    client.grant(name, resource="hall")
    assert campus.advise().base_size == 3
    assert campus.requests("state", "cause_code") == [("withdrawn", "capacity_changed")]
    campus.ask()
    for agent in "cd":
        client.remove_agent(name, agent)
    campus.advise()
    assert campus.requests("cause_code")[-1] == ("not_wanted",)


def test_a_groups_no_leaves_its_members_places_unwanted(empty):
    market = Market.from_pairs([("a", "hall", 0), ("b", "hall", 0), ("x", "lab", 0)])
    market = market.with_groups({"wing": 2}, group={"hall": "wing", "lab": "wing"})
    empty.load(market.with_extra_places({"hall": 1}, {"wing": 1}), guarantee="WNH-WB")
    assert set(empty.ask()) == {"hall", "wing"}
    empty.grant(0, group="wing")
    assert empty.requests("state", "cause_code") == [("withdrawn", "not_wanted")]


def test_a_pledge_that_auto_ask_makes_of_an_offer_gets_a_run(client, advise_now, empty, name):
    pairs = [("a", "hall", 0), ("a", "attic", 2), ("b", "hall", 1)]
    market = Market.from_pairs(pairs).with_extra_places({"hall": 1})
    empty.load(market, guarantee="WNH-WB", auto_ask=True)
    client.answer(name, "b", "hall", "yes")
    client.offer(name, "main", "a", "attic")
    empty.grant(0)
    assert client.policy(name, "main")["state"] == "pending"
    assert (advise_now(name).base_size, client.policy(name, "main")["state"]) == (2, "current")
    assert [q["state"] for q in client.requests(name)] == ["accepted", "declined", "accepted"]


def test_part_of_a_grant_takes_effect_and_the_rest_waits_for_an_agent(client, empty, name):
    market = Market.from_pairs([("a", "hall", 0), ("b", "hall", 0), ("c", "hall", 1)])
    empty.load(market.with_extra_places({"hall": 2}), guarantee="WNH-WB", bound=3)
    client.ask(name, "main")
    empty.grant(2)
    assert empty.requests("state", "capacity", "counted") == [("accepted", 1, 1), ("pledged", 2, 1)]
    campaign = client.campaign(name, "main")
    assert (campaign.charged, campaign.held, campaign.places_if_all_accept) == (1, 2, 3)
    assert client.answer(name, "c", "hall", "yes", wait=True)["state"] == "accepted"
    assert empty.requests("state", "promise") == [("accepted", "resource")] * 2
    assert (empty.advise().base_size, empty.advise().charged) == (3, 3)


@pytest.mark.parametrize(
    ("written", "state", "size"),
    [
        ("q.answer = 'yes'", "accepted", 4),
        ("q.answer = 'yes', q.granted = 1", "accepted", 3),
        ("q.answer = 'yes', q.granted = 7", "accepted", 4),
        ("q.answer = 'yes', q.granted = 'some'", "declined", 2),
        ("q.answer = 'no'", "declined", 2),
        ("q.expires = datetime()", "expired", 2),
    ],
)
def test_answers_and_expiry_in_cypher(bare_stack, campus, name, written, state, size):
    campus.ask()
    bare_stack.cypher(f"MATCH (q:Request {{market: $m, resource: 'hall'}}) SET {written}", m=name)
    assert (campus.advise().base_size, campus.requests("state")) == (size, [(state,)])
    assert campus.advised() == {"wing": 1}


def test_auto_ask_withdrawing_and_no_more_requests(client, campus, name):
    campus.set("hall", extra_places=1)
    client.set_policy(name, "main", auto_ask=True)
    campus.advise()
    client.withdraw(name, group="wing")
    campus.grant(stop_asking=True)
    campus.set("hall", extra_places=3)
    assert (campus.advised(), campus.advise().no_gain) == ({}, "asking")
    client.ask_again(name, resource="hall")
    client.ask_again(name, group="wing")
    assert campus.advised() == {"hall": 2, "wing": 1}
    assert [q["places"] for q in client.requests(name, state="open")] == [2, 1]


def test_only_one_policy_asks_and_all_count_the_grants(client, campus, name):
    client.set_policy(name, "other", bound=2)
    campus.ask()
    with pytest.raises(InputError, match="only one policy"):
        client.ask(name, "other")
    campus.grant(2)
    other = client.advice(name, "other")
    assert (other.base_size, other.size, other.charged, other.spent) == (4, 5, 1, 1)
    client.delete_policy(name, "main")
    assert [q["state"] for q in client.requests(name)] == ["accepted", "withdrawn"]
    assert campus.advise_now(name, "other").base_size == 4


def test_grants_count_in_what_if_allocate_audit_and_close(client, campus, name):
    campus.ask()
    campus.grant(2)
    tried = client.what_if(name, "main", capacity={"hall": 0}, group_capacity={"wing": 2})
    assert [
        (row["change"], row.get("cause_code")) for row in tried.differences() if not row["agent"]
    ] == [
        ("promise broken", "void"),
        ("request withdrawn", "capacity_changed"),
        ("newly advised", None),
        ("no longer advised", None),
    ]
    placed = [place[:2] for place in client.allocate(name).allocation]
    assert [resource for _, resource in placed].count("hall") == 3
    assert not client.audit(name, placed).faults
    assert "not_maximum" in [fault.kind for fault in client.audit(name, placed[1:]).faults]
    faults = client.audit(name, [pair for pair in placed if pair[1] != "hall"]).faults
    assert [(each.kind, each.agent, each.resource) for each in faults[1:]] == [
        ("promise", None, "hall")
    ]
    assert faults[1].sentence.endswith("was promised 3 in all, but gets none.")
    listening, said = client.collecting_warnings()
    listening.what_if(name, "main", capacity={"hall": 2}, group_capacity={"wing": 2})
    assert said == ["resource 'hall' would take 3 and not 2, until its grant is taken back"]
    assert client.close_round(name).size == 4
    assert [q["cause_code"] for q in client.requests(name)] == [None, "closed"]


def test_the_sheets_and_the_commands(run, client, campus, name, tmp_path):
    def rows(path):
        with path.open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def fill(*answers):
        with sheet.open("w", newline="") as file:
            writer = csv.DictWriter(file, list(asked[0]))
            writer.writeheader()
            writer.writerows(q | {"answer": a} for q, a in zip(asked, answers, strict=True))

    assert "has not been asked" in run("grant", name, "--resource", "hall", 1, status=2).output
    run("ask", name, "main", "--output", sheet := tmp_path / "ask.csv")
    asked = rows(sheet)
    assert [(q["agent"], q["resource"], q["group"], q["places"]) for q in asked] == [
        ("", "hall", "", "2"),
        ("", "", "wing", "1"),
    ]
    fill("a few", "")
    assert "row 2" in run("answer", name, "--file", sheet, status=2).output
    fill("1", "")
    assert "not recorded" in run("requests", name, "--output", sheet, status=2).output
    run("answer", name, "--file", sheet, "--wait")
    run("requests", name, "--output", sheet)
    run("answer", name, "--file", sheet)
    given = json.loads(
        run("grant", name, "--group", "wing", 1, "--wait", "--format", "json").stdout
    )
    assert (given["agent"], given["group"], given["state"]) == (None, "wing", "accepted")
    for command in (["additions", name], ["requests", name, "--state", "accepted"]):
        run(*command, "--output", added := tmp_path / f"{command[0]}.csv")
        assert [(q["resource"], q["group"], q["places"], q["capacity"]) for q in rows(added)] == [
            ("hall", "", "1", "2"),
            ("", "wing", "1", "2"),
        ]
    assert "sure to be filled: 2" in run("campaign", name, "main").output
    for wrong in (
        ["grant", name, 1],
        ["grant", name, "--group", "wing"],
        ["withdraw", name, "a"],
        ["ask-again", name],
    ):
        run(*wrong, status=2)


def test_an_export_has_the_requests_the_grants_and_the_advice(client, campus, name, tmp_path):
    campus.ask()
    campus.grant(1)
    client.export(name, tmp_path / "first")
    client.restore(tmp_path / "first", market=f"{name} copy")
    client.export(f"{name} copy", tmp_path / "second")
    first, second = (
        json.loads((tmp_path / each / "market.json").read_text()) for each in ("first", "second")
    )
    assert [q | {"key": ""} for q in first["extra_requests"]] == [
        q | {"key": ""} for q in second["extra_requests"]
    ]
    assert first["policies"] == second["policies"]
    advice = campus.advise_now(f"{name} copy")
    assert (advice.base_size, advice.extra_places) == (3, [ExtraPlaces(None, "wing", 1, 1)])
    assert client.grant(f"{name} copy", group="wing", wait=True)["state"] == "accepted"


def test_an_owner_gets_a_letter_a_reminder_and_word(bare_stack, database, client, campus, name):
    def mail(later=False):
        if later:
            bare_stack.cypher("MATCH (l:FacilitatorLetter {market: $m}) SET l.due = 0", m=name)
        Courier(database, bare_stack.settings.model_copy(update=settings)).mail()
        return mailbox.take()

    bare_stack.cypher("MATCH (m:Market {name: $m}) SET m.resource_details = ['E-mail']", m=name)
    campus.set("hall", **{"E-mail": "hall@example.org"})
    client.set_policy(name, "main", letters=True, email_column="Address")
    preview = client.letters.preview(name, "main", kind="extra")
    campus.ask()
    with Mailbox() as mailbox:
        mailbox.start()
        settings = {"smtp_url": mailbox.url, "mail_from": "office@example.org", "mail_rate": 1e6}
        settings["public_url"] = "https://places.example.org"
        [(to, letter)] = mail().items()
        assert (to, letter["Subject"]) == (preview["to"], preview["subject"])
        assert (to, letter["Subject"]) == ("hall@example.org", "Could hall take 2 more?")
        for said in ("With 3 in all", "Each extra place that you grant will be filled", ".org/r/"):
            assert said in letter.get_content()
        assert "group 'wing' has no kept column" in client.requests(name)[1]["delivery"]
        assert mail(later=True)[to]["Subject"] == "A reminder: could hall take 2 more?"
        campus.grant(1)
        assert "hall takes 1 more, 2 in all, and each will be filled." in mail()[to].get_content()
        client.set_group(name, "wing", attributes={"E-mail": "wing@example.org"})
        assert client.letters.retry(name) == 1
        assert mail()["wing@example.org"]["Subject"] == "Could wing take 1 more?"
    bare_stack.cypher("MATCH (s:FacilitatorSender) DELETE s")


@each_seed(6, 60)
def test_a_stored_campaign_keeps_every_promise_by_the_definitions(client, empty, name, seed):
    rng, guarantee = random.Random(seed), GUARANTEES[seed % 3]
    data = with_extra(seed, ALL_KINDS[-1 - seed // 3 % len(ALL_KINDS)])
    data = replace(data, extra=data.extra | {"hall0": (2, 0.1)})
    empty.load(data.market(), guarantee=guarantee, auto_ask=True, bound=2)
    before = data.units()
    while waiting := client.requests(name, state="open"):
        asked = rng.choice(waiting)
        if rng.random() < 0.2:
            client.offer(name, "main", *rng.choice([p for p, cost in data.pairs.items() if cost]))
        elif asked["agent"]:
            client.answer(name, asked["agent"], asked["resource"], rng.choice(("yes", "yes", "no")))
        else:
            count = min(rng.randint(0, 3), asked["places"])
            client.grant(name, count, resource=asked["resource"], group=asked["group"])
        advice, given, granted = empty.advise(), set(), {}
        if client.policy(name, "main")["state"] == "pending":
            advice = empty.advise()
        for each in client.requests(name, state="accepted"):
            assert each["promise"] != "broken"
            if each["agent"]:
                given.add((each["agent"], each["resource"]))
            else:
                holder = each["resource"] or each["group"]
                granted[holder] = granted.get(holder, 0) + each["counted"]
        accepted = places(granted) | given
        assert accepted <= data.relaxable and places(granted) <= data.outcome(accepted)[2]
        assert (advice.base_size, advice.guaranteed_before) == (
            data.size(accepted),
            data.units(accepted),
        )
        assert advice.charged == float(data.costs(accepted, "total")[0])
        assert round(advice.charged + advice.spent, 6) <= 2
        assert not lowered(before, before := advice.guaranteed_before)
    assert not client.requests(name, state="pledged")
