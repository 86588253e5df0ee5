"""Lists and blanks on the resource's side."""

import pytest

from facilitator import InputError, read_dataset
from facilitator.rules.ruleset import Rules


@pytest.mark.parametrize(
    ("rule", "need", "closed"),
    [
        ({"kind": "equal"}, "Red", "Green"),
        ({"kind": "has"}, "Red", "Green; Blue"),
        ({"kind": "at_least"}, 5, 4),
        ({"kind": "at_most"}, 5, 6),
        ({"kind": "distance", "table": {"North": {"South": 1}}}, "North", "South"),
    ],
)
def test_a_blank_is_open_to_all(pairs_of, rule, need, closed):
    rule |= {"agent": "a", "resource": "r", "cost": 1, "blank_is_open": True}
    rules, agents = Rules.from_json(Rules({"rule": [rule]}).to_json()), {"Ann": {"a": need}}
    market = rules.derive(agents, {"Any": {}, "Kiln": {"r": closed}, "Loom": {"r": need}})
    assert pairs_of(market) == {("Ann", "Any"): 0, ("Ann", "Kiln"): 1, ("Ann", "Loom"): 0}
    assert list(map(len, market.reasons(["Ann", "Ann"], ["Any", "Kiln"]))) == [0, 1]
    assert pairs_of(rules.derive(agents, {"Any": {"r": " "}})) == {("Ann", "Any"): 0}


def test_each_blank_end_of_a_range_is_open(pairs_of):
    rule = {"kind": "within", "agent": "age", "resource": ["low", "high"], "hard": True}
    resources = {"Any": {}, "Old": {"low": 12}, "Young": {"high": 11}}
    market = Rules({"rule": [rule | {"blank_is_open": True}]}).derive(
        {"Ann": {"age": 9}}, resources
    )
    assert list(pairs_of(market)) == [("Ann", "Any"), ("Ann", "Young")]


def test_it_is_refused_where_nothing_can_be_blank():
    with pytest.raises(InputError, match="'blank_is_open' has no use"):
        Rules({"rule": [{"kind": "rating", "table": {"Ann": ["Kiln"]}, "blank_is_open": True}]})


def test_equal_takes_any_of_a_list_and_doubts_commas(save, pairs_of):
    save("talk,track\nT1,Web\n", "a.csv")
    save('name,tracks\nAnn,Data; Web\nBo,"Data, Web"\n', "r.csv")
    rules = '[agents]\nfile = "a.csv"\n[resources]\nfile = "r.csv"\n[[rule]]\nkind = "equal"\n'
    dataset = read_dataset(save(rules + 'agent = "track"\nresource = "tracks"\ncost = 1', "r.toml"))
    assert pairs_of(dataset.market) == {("T1", "Ann"): 0, ("T1", "Bo"): 1}
    assert "'Data, Web' was read as one value" in dataset.warnings[0]
