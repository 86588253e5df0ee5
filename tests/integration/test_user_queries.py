import pytest

from facilitator import InputError, Market
from facilitator.store.user_queries import shipped
from oracle import CROWD


@pytest.fixture
def market(client, advise_now, name):
    client.load(name, Market.from_pairs([*CROWD, ("g", "annex", 1), ("d", "own", 1)]))
    client.set_policy(name, "main", bound=1)
    client.set_policy(name, "bold", guarantee="WNH-WB")
    advise_now(name)
    client.accept(name, "d", "own")
    advise_now(name)
    return name


EXPECTED = {
    "current_advice": ("agent resource", [("a", "attic"), ("b", "cellar"), ("g", "annex")]),
    "agent_advice": ("policy after resource", [("bold", 1, "attic"), ("main", 0, None)]),
    "guaranteed": ("agent before after", [(agent, 0, 1) for agent in "abcdg"]),
    "at_risk": ("agent", []),
    "most_wanted": ("resource wanted_by excess", [("hall", 3, 2), ("own", 2, 1)]),
    "compare_policies": ("policy size relaxations", [("bold", 5, 3), ("main", 2, 0)]),
    "latest_changes": (
        "run change agent",
        [(2, "withdrawn", "d"), *((1, "added", agent) for agent in "abdg")],
    ),
    "open_promises": ("agent resource guaranteed", [("d", "own", 0)]),
    "lost_guarantees": ("agent before now run", [("g", 1, 0, 2)]),
    "not_yet_asked": ("agent resource", [("g", "annex"), ("b", "cellar")]),
    "waiting_requests": ("agent resource state", [("a", "attic", "open")]),
    "options": ("resource discomfort", [("attic", 1)]),
    "standing_offers": ("agent resource has_room", [("b", "cellar", True)]),
    "open_invitations": ("agent guaranteed offers", [("b", 0, 1), ("g", 0, 0)]),
    "campaign": ("state requests discomfort", [("open", 1, 1)]),
    "allocation": ("agent resource", []),
    "extra_places": ("resource places", []),
}


def test_every_shipped_query_gives_the_right_rows_to_any_client(
    bare_stack, client, market, monkeypatch
):
    assert shipped().keys() == EXPECTED.keys()
    client.ask(market, "bold", limit=1)
    monkeypatch.setattr(client, "_wait", lambda *_: None)  # so that no further run changes the rows
    client.invite(market, "bold", limit=2)
    client.offer(market, "bold", "b", "cellar")
    parameters = {"market": market, "policy": "bold", "agent": "a"}
    for name, (columns, expected) in EXPECTED.items():
        for rows in (
            client.query(name, **parameters),
            bare_stack.cypher(shipped()[name].text, **parameters),
        ):
            assert [tuple(map(row.get, columns.split())) for row in rows] == expected, name
    at_risk = client.query("at_risk", market=market, policy="main")
    assert [row["agent"] for row in at_risk] == list("abcdg")


def test_the_allocation_of_a_closed_round(client, market):
    client.close_round(market, allocation=[("b", "hall"), ("d", "own")])
    assert [tuple(row.values()) for row in client.query("allocation", market=market)] == [
        ("a", None, None, 1),
        ("b", "hall", 1, 0),
        ("c", None, None, 1),
        ("d", "own", 1, 0),
        ("g", None, None, 1),
    ]


def test_a_promise_is_open_until_the_other_agent_accepts(bare_stack, client, advise_now, market):
    def promised():
        status = bare_stack.run("status", "--format", "csv", check=False)
        assert market.replace('"', '""') in status.stdout
        return [row["agent"] for row in client.query("open_promises", market=market)]

    assert promised() == ["d"]
    assert (
        "'d' accepted 'own' and is not guaranteed" in bare_stack.run("status", check=False).stdout
    )
    client.accept(market, "g", "annex")
    advise_now(market)
    assert promised() == []


def test_own_cypher_takes_parameters_and_gives_plain_json(bare_stack, market):
    text = (
        "MATCH p = (a:Agent {market: $market, id: $agent})-[r:ACCEPTED]->() RETURN a, r, p, $n AS n"
    )
    [row] = bare_stack.json("query", text, "--market", market, "--agent", "d", "--param", "n=3")
    assert (row["a"]["id"], row["r"]["at"][:2], row["p"][1]["id"], row["n"]) == (
        "d",
        "20",
        "own",
        3,
    )


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("MATCH (n) DETACH DELETE n", "refused: `query` only reads"),
        ("CREATE INDEX mine FOR (n:Mine) ON (n.x)", "refused"),
        ("CREATE USER eve SET PASSWORD 'long enough'", "refused"),
        ("MATCH (n RETURN n", "refused"),
        ("curent_advice", "did you mean 'current_advice'"),
        ("current_advice", "needs --market, --policy"),
    ],
)
def test_writes_and_mistakes_are_refused(client, query, message):
    with pytest.raises(InputError, match=message):
        client.query(query)


def test_a_mistyped_policy_is_not_an_empty_result(client, market):
    with pytest.raises(InputError, match="did you mean 'main'"):
        client.query("current_advice", market=market, policy="mian")
