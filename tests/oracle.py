"""What a stored market's advice should be, worked out with plain Cypher and a fresh solve."""

import json
import random
from decimal import Decimal

from facilitator import Market, advise


def stored_pairs(stack, market):
    rows = stack.cypher(
        "MATCH (a:Agent {market: $m})-[p:COMPATIBLE|RELAXABLE]->(r:Resource) "
        "RETURN a.id AS a, r.id AS r, CASE WHEN p:RELAXABLE THEN p.discomfort ELSE 0 END AS d",
        m=market,
    )
    pairs = {(row["a"], row["r"]): row["d"] for row in rows}
    assert len(pairs) == len(rows), "a pair is stored twice"
    return pairs


def stored_answers(stack, market):
    rows = stack.cypher(
        "MATCH (a:Agent {market: $m})-[p:ACCEPTED|DECLINED]->(r) "
        "RETURN a.id AS a, r.id AS r, type(p) AS answer",
        m=market,
    )
    return {(row["a"], row["r"]): row["answer"] for row in rows}


def stored_units(stack, market, label):
    rows = stack.cypher(
        f"MATCH (n:{label} {{market: $m}}) "
        "RETURN n.id AS id, coalesce(n.demand, n.capacity, 1) AS n",
        m=market,
    )
    return {row["id"]: row["n"] for row in rows}


def advised(stack, market, policy="main"):
    """The published pairs, with the identity and the age of each relationship."""
    rows = stack.cypher(
        "MATCH (a:Agent {market: $m})-[p:ADVISED_TO_RELAX {policy: $p}]->(r) "
        "RETURN a.id AS a, r.id AS r, elementId(p) AS element, toString(p.since) AS since",
        m=market,
        p=policy,
    )
    return {(row["a"], row["r"]): (row["element"], row["since"]) for row in rows}


def runs(stack, market, policy="main"):
    rows = stack.cypher(
        "MATCH (:Policy {market: $m, name: $p})-[:HAS_RUN]->(run:Run) "
        "RETURN properties(run) AS run ORDER BY run.number",
        m=market,
        p=policy,
    )
    return [row["run"] for row in rows]


def fresh_solve(stack, market, policy="main"):
    """The market with its answers applied, and fresh advice under what is left of the bound."""
    [terms] = stack.cypher(
        "MATCH (p:Policy {market: $m, name: $p}) "
        "RETURN coalesce(p.guarantee, 'SNH-SB') AS guarantee, "
        "coalesce(p.cost, 'total') AS cost, p.bound AS bound",
        m=market,
        p=policy,
    )
    pairs, charged = stored_pairs(stack, market), 0
    records = stack.cypher("MATCH (k:FacilitatorAnswer {market: $m}) RETURN k", m=market)
    fixed = {
        (k["agent"], k["resource"]): Decimal(k.get("charge", 0)) / 10**6
        for k in (row["k"] for row in records)
    }
    for pair, answer in stored_answers(stack, market).items():
        if pair in pairs and answer == "ACCEPTED":
            charge = fixed.get(pair) or Decimal(str(pairs[pair]))
            charged += bool(charge) if terms["cost"] == "size" else charge
            pairs[pair] = 0
        elif pairs.get(pair):
            del pairs[pair]
    if terms["bound"] is not None:
        terms["bound"] = max(Decimal(str(terms["bound"])) - charged, 0)
    units = [stored_units(stack, market, label) for label in ("Agent", "Resource")]
    rows = [(*pair, discomfort) for pair, discomfort in pairs.items()]
    return pairs, units, advise(Market.from_pairs(rows, *units), **terms)


def assert_fresh(stack, advice):
    """The published advice is as good as a fresh solve, and what it promises is true."""
    pairs, units, fresh = fresh_solve(stack, advice.market, advice.policy)
    assert (advice.base_size, advice.size) == (fresh.base_size, fresh.size)
    assert (advice.spent, len(advice.relaxations)) == (fresh.spent, len(fresh.relaxations))
    assert (advice.guaranteed_before, advice.no_gain) == (fresh.guaranteed_before, fresh.no_gain)
    asked = {pair[:2]: pair.discomfort for pair in advice.relaxations}
    assert asked.items() <= pairs.items()
    assert asked.keys() == advised(stack, advice.market, advice.policy).keys()
    followed = [(*pair, 0) for pair, cost in pairs.items() if not cost or pair in asked]
    after = advise(Market.from_pairs(followed, *units))
    assert (after.base_size, after.guaranteed_before) == (advice.size, advice.guaranteed_after)


def districts(count, agents=40, seed=0):
    """The rows of a market of so many components."""
    rng, pairs = random.Random(seed), {}
    for district in range(count):
        for agent in range(agents):
            for power, discomfort in [(5, 0)] * 2 + [(1, rng.choice((1, 1, 2, 0.5)))] * 6:
                resource = int(agents * rng.random() ** power)
                pairs.setdefault((f"a{district}-{agent}", f"r{district}-{resource}"), discomfort)
    return [(*pair, discomfort) for pair, discomfort in pairs.items()]


CROWD = [
    ("a", "hall", 0),
    ("b", "hall", 0),
    ("c", "hall", 0),
    ("a", "attic", 1),
    ("b", "cellar", 2),
    ("g", "own", 0),
]


def twelve_times(g_fits):
    """In each copy a is asked about r1, and g, p and q are sure of a place.

    If g fits r1, r2 and r6 in place of r0, r4 and r5, a's yes would leave none of them sure.
    """
    rows = [("a", 1, 1), ("p", 2, 0), ("q", 6, 0), *(("g", r, 0) for r in g_fits)]
    pairs = [(f"{a}{n}", f"{n:02}r{r}", cost) for n in range(12) for a, r, cost in rows]
    return Market.from_pairs(
        pairs, capacity={f"{n:02}r{r}": 1 for n in range(12) for r in range(7)}
    )


def assert_holds_all_of(export, frozen):
    """An export has all that a frozen one has. It may have further keys, and later events.

    Those whose promise is broken may be advised otherwise, and a waiting letter may be tried.
    """

    def like(now, was):
        if isinstance(was, dict):
            return {key: like(now[key], was[key]) for key in was}
        is_list = isinstance(was, list)
        return [like(*each) for each in zip(now, was, strict=True)] if is_list else now

    for file in ("agents.csv", "resources.csv", "pairs.csv"):
        assert (export / file).read_text() == (frozen / file).read_text()
    was, now = (json.loads((folder / "market.json").read_text()) for folder in (frozen, export))
    now |= {key: was[key] for key in ("market", "format")}
    del now["events"][len(was.get("events", ())) :]
    let_down = {answer["agent"] for answer in was["answers"] if answer.get("promise") == "broken"}
    for policy in (*was["policies"], *now["policies"]):
        policy["advice"] = [pair for pair in policy["advice"] if pair["agent"] not in let_down]
    for invitation in was.get("invitations", ()):
        if invitation["letter"] == "unsent" and invitation["delivery"] is None:
            del invitation["delivery"]
    assert like(now, was) == was


def assert_has_frozen_campaign(client, market, export_format):
    """Callers see the campaign that is frozen in that format, 2 or later."""
    requests = client.requests(market)
    offered = {"j": ("accepted", "resource")} if export_format >= 4 else {}
    assert [q["agent"] for q in requests if q["offered"]] == list(offered)
    assert {q["agent"]: (q["state"], q["promise"]) for q in requests if q["policy"] == "main"} == {
        **offered,
        "a": ("accepted", "resource"),
        "b": ("declined", None),
        "c": ("accepted", "broken"),
        "d": ("pledged", None),
        "e": ("expired", None),
        "f": ("withdrawn", None),
        "g": ("open", None),
        "h": ("declined", None),
    }
    assert [q["agent"] for q in requests if q["stop_asking"]] == ["b"]
    assert all(q["details"]["E-mail"] == f"{q['agent']}@example.org" for q in requests)
    # Format 2 had neither codes nor guarantees.
    causes = {
        (None, None, "WNH-WB"),
        ("Staff withdrew the request.", "by_staff", "WNH-WB"),
        ("The accepted pair is no longer possible.", "pair_gone", "WNH-WB"),
    }
    if export_format >= 3:
        causes.add(("The policy that asked has been deleted.", "policy_deleted", "SNH-SB"))
    assert {(q["cause"], q["cause_code"], q["guarantee"]) for q in requests} == causes
    campaign = client.campaign(market, "main")
    assert [(promise.agent, promise.resource) for promise in campaign.broken] == [("c", "loft")]
    assert [(loss.agent, loss.before, loss.after) for loss in campaign.lost] == [("c", 1, 0)]
    if export_format >= 4:
        _assert_has_frozen_open_call(client, market)


def _assert_has_frozen_open_call(client, market):
    ended = client.invitations(market, state="ended")
    assert {i["agent"]: i["cause_code"] for i in ended} == {"c": "ran_out", "m": "uninvited"}
    invited = client.invitations(market, state="invited")
    assert sorted(i["agent"] for i in invited) == list("cdefhijklnpq")
    assert [(o["agent"], o["resource"]) for o in client.offers(market)] == [("k", "press")]
    [guess] = client.options(market, "main", "n")
    assert (guess["resource"], guess["details"]) == ("mill", {"Title": "The mill café"})
    assert "only a guess" in guess["reasons"][0]


def assert_has_frozen_round(client, market):
    """Callers see the closed round that is frozen in format 5."""
    requests = client.requests(market)
    assert [(q["agent"], q["resource"], q["promise"], q["cause_code"]) for q in requests] == [
        ("á", "attic", "resource", None),
        ("(forgotten 0e2063f7)", "cellar", "ended", "forgotten"),
        ("c", "loft", "ended", "agent_gone"),
        ("d", "shed", "ended", "settled"),
        ("e", "tent", "broken", "crowded"),
        (None, "lab", "resource", None),
        (None, "studio", None, "closed"),
    ]
    placed = {row["agent"]: row["resources"] for row in client.results(market) if row["ranks"]}
    assert placed == {"á": ["attic"], "d": ["hall"], "i": ["lab"], "j": ["lab"], "l": ["studio"]}
    campaign = client.campaign(market, "main")
    assert (campaign.charged, campaign.granted_places, bool(campaign.closed)) == (5, 1, True)
    assert [each["cause_code"] for each in client.invitations(market)] == ["skipped"]
    assert client.policy(market, "main")["time_zone"] == "Europe/Paris"
    assert client.reading(market)["pairs"]["priority_column"] == "Points"
    # The same seed and data give the same draw in every version.
    drawn = client.allocate(market, seed="frozen").allocation
    assert {place.agent: [place.resource] for place in drawn} == placed
