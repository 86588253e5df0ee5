import random

import pytest

from facilitator import InputError, read_dataset, read_market
from facilitator.guessed_pairs import is_guess
from facilitator.rules import unlisted
from facilitator.rules.ruleset import Rules
from facilitator.store.markets.content import pairs_of
from sweeps import sweep

SCALE = "yes=0,ok=1.5,no=inf,?=unlisted"
TABLE = {"ann": {"kiln": "yes", "yard": "no"}, "bo": {"kiln": "yes", "loom": "ok", "yard": "?"}}
GUESS = "rating: not on your list, and only a guess"


def rating(table=TABLE, **keys):
    return {"kind": "rating", "table": table, "scale": SCALE, **keys}


def derived(rules, agents, resources):
    stored = Rules.from_json(Rules({"rule": rules}).to_json())
    return pairs_of(stored.derive(agents, resources))


def drawn_table(draw):
    words = ["yes", "yes", "ok", "no", "?", "odd"]
    return {
        f"a{agent}": {f"r{r}": draw.choice(words) for r in draw.sample(range(7), 3)}
        for agent in range(8)
    }


def test_guesses_stand_beside_hard_rules():
    access = {"kind": "at_most", "agent": "climbs", "resource": "floor", "hard": True}
    agents = {"ann": {"climbs": 9}, "bo": {"climbs": 0}, "cy": {"climbs": 9}}
    resources = {"kiln": {"floor": 0}, "loom": {"floor": 0}, "yard": {"floor": 0}}
    resources["attic"] = {"floor": 3}
    assert derived([rating(unlisted="alike"), access], agents, resources) == {
        ("ann", "kiln"): (0, None),
        ("ann", "loom"): (2, [f"{GUESS}: people who listed kiln also listed it"]),
        ("ann", "attic"): (3, [GUESS]),
        ("bo", "kiln"): (0, None),
        ("bo", "loom"): (1.5, ["rating: gave it ok"]),
        ("bo", "yard"): (2, [GUESS]),
        ("cy", "kiln"): (2, [GUESS]),
        ("cy", "loom"): (3, [GUESS]),
        ("cy", "attic"): (4, [GUESS]),
        ("cy", "yard"): (4, [GUESS]),
    }


def test_a_number_prices_what_is_unlisted_and_without_one_it_is_impossible():
    nodes = {"bo": {}}, {"yard": {}}
    [(discomfort, reasons)] = derived([rating(unlisted=4)], *nodes).values()
    assert (discomfort, is_guess(reasons)) == (4, True)
    assert derived([rating()], *nodes) == {}
    assert derived([rating({"bo": {"yard": "no"}}, unlisted="alike")], *nodes) == {}


@sweep(8, 200)
@pytest.mark.parametrize("keys", [{"unlisted": "alike"}, {"unlisted": 3, "unlisted_limit": 2}])
def test_one_nodes_pairs_are_those_of_the_whole_market(seeds, keys):
    for seed in seeds:
        rules = [rating(drawn_table(random.Random(seed)), **keys)]
        agents, resources = ({f"{side}{n}": {} for n in range(9)} for side in "ar")
        whole, by_agent, by_resource = derived(rules, agents, resources), {}, {}
        for agent, resource in zip(agents, resources, strict=True):
            by_agent |= derived(rules, {agent: {}}, resources)
            by_resource |= derived(rules, agents, {resource: {}})
        assert whole == by_agent == by_resource


@sweep(8, 200)
@pytest.mark.parametrize("keys", [{"unlisted": "alike"}, {"unlisted": 3, "unlisted_limit": 2}])
def test_a_rule_guesses_as_the_option_does(seeds, keys, save):
    for seed in seeds:
        table = drawn_table(random.Random(seed))
        table["everyone"] = {f"r{r}": "ok" for r in range(7)}
        rows = [f"{a},{r},{word}\n" for a, row in table.items() for r, word in row.items()]
        market = read_market(save("agent,resource,bid\n" + "".join(rows)), scale=SCALE, **keys)
        nodes = ({name: {} for name in ids} for ids in (market.agents, market.resources))
        found, expected = derived([rating(table, **keys)], *nodes), pairs_of(market)
        assert found.keys() == expected.keys()
        for pair, (discomfort, reasons) in expected.items():
            assert found[pair][0] == discomfort
            assert not reasons or found[pair][1] == [f"rating: {reasons[0]}"]


def test_a_large_table_gets_a_limit_and_resources_keep_their_details(save, monkeypatch):
    monkeypatch.setattr(unlisted, "DEFAULT_PAIRS", 8)
    save("agent\na\nb\nc\n", "a.csv"), save("resource,Title\nx,Hall\ny,\nz,\n", "r.csv")
    text = "agents.file = 'a.csv'\nresources.file = 'r.csv'\n[[rule]]\nkind = 'rating'\n"
    text += "unlisted = 'alike'\ntable = { a = ['x'], b = ['y'], c = ['z'] }"
    dataset = read_dataset(save(text, "rules.toml"), keep_details=True)
    assert len(dataset.market.discomfort) == 6
    assert any("its 1 likeliest. Give another number as 'unl" in w for w in dataset.warnings)
    assert dataset.resource_details == {"x": {"Title": "Hall"}, "y": {}, "z": {}}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"unlisted": "similar"}, "must be a number or 'alike', not 'similar'"),
        ({"unlisted": "alike", "hard": True}, "a hard rule allows no miss"),
        ({"unlisted": "alike", "unlisted_limit": 0}, "a whole number from 1"),
        ({"unlisted_limit": 2}, "has no use without 'unlisted'"),
    ],
)
def test_keys_that_cannot_be_honoured_are_refused(keys, cause):
    with pytest.raises(InputError, match=f"rule 1: .*{cause}"):
        Rules({"rule": [rating(**keys)]})
