import pytest

from facilitator import read_dataset
from facilitator.rules.ruleset import Rules
from ranks import ranks_of

ROOMS = {"x": {}, "y": {}, "z": {}}


def derived(*rules, agents=None, resources=ROOMS):
    """As a worker derives them, from the stored text."""
    stored = Rules({"rule": [{"kind": "rating", **rule} for rule in rules]}).to_json()
    return ranks_of(Rules.from_json(stored).derive(agents or {"a": {}}, resources))


@pytest.mark.parametrize(
    ("layout", "table", "scale"),
    [
        ("ranked", "agent,Choice 1,Choice 2,Choice 3\na,z,x,y\n", '"1..2=0,3=1"'),
        ("pairs", "agent,resource,choice\na,z,1\na,x,2\na,y,3\n", '"1..2=0,3=1"'),
        ("ratings", "agent,x,y,z\na,ok,no,yes\n", "{ yes = 0, ok = 0, no = 1 }"),
    ],
)
def test_the_stored_rules_give_the_ranks_of_the_files(save, layout, table, scale):
    sides = {"agents": save("id\na\n", "a.csv"), "resources": save("id\nx\ny\nz\n", "r.csv")}
    save(table, "t.csv")
    rule = f'[[rule]]\nkind = "rating"\ntable = "t.csv"\nlayout = "{layout}"\nscale = {scale}\n'
    dataset = read_dataset(save(rule, "rules.toml"), **sides)
    again = Rules.from_json(dataset.rules.to_json()).derive({"a": {}}, ROOMS)
    assert ranks_of(dataset.market) == ranks_of(again) == {"a": {"z": 1, "x": 2}}


def test_a_rank_depends_on_no_other_resource():
    rule = {"table": {"a": ["gone", "y", "lost"]}, "scale": "1..3=0", "unlisted": 0}
    assert derived(rule) == {"a": {"y": 2, "x": 4, "z": 4}}
    assert derived(rule, resources={"x": {}}) == {"a": {"x": 4}}
    assert derived(rule, agents={"new": {}}) == {"new": {"x": 1, "y": 1, "z": 1}}


def test_the_first_rating_rule_that_binds_an_agent_gives_its_ranks():
    years = {"a": {"year": 1}, "b": {"year": 2}, "c": {"year": 3}}
    first = {"table": {"a": ["x", "y"]}, "scale": "1..2=0", "when": {"year": 1}}
    second = {
        "table": {"a": ["y", "x"], "b": ["y", "x"]},
        "scale": "1..2=0",
        "when": {"year": [1, 2]},
    }
    assert derived(first, second, agents=years) == {
        "a": {"x": 1, "y": 2},
        "b": {"y": 1, "x": 2},
        "c": {"x": 1, "y": 1, "z": 1},
    }
