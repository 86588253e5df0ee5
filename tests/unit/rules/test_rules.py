import json
import re
import tomllib

import pytest

from facilitator import InputError, read_market
from facilitator.inputs.reading import read_dataset
from facilitator.rules import deriving
from facilitator.rules.ruleset import Rules

SEATS = 'kind="at_least", agent="n", resource="seats"'
AGES = 'kind="within", agent="age", resource=["lo", "hi"], cost=1'
WALK = 'kind="distance", agent="at", resource="at", cost=1'
WIFI = 'kind="wish", resource="wifi", importance="cares"'


def rules_of(*rules, top=""):
    return Rules(tomllib.loads(f"{top}\nrule = [{', '.join('{' + r + '}' for r in rules)}]"))


def outcome(rules, agent, resource):
    market = Rules.from_json(rules.to_json()).derive({"a": agent}, {"r": resource})
    if not len(market.discomfort):
        return None
    return market.discomfort[0] / 1e6, *market.reasons(["a"], ["r"])[0]


CASES = [
    (f"{SEATS}, hard=true", {"n": 90}, {"seats": "90"}, (0,)),
    (f"{SEATS}, hard=true", {"n": 91}, {"seats": 90}, None),
    (f"{SEATS}, step=10, cost=2", {"n": 100}, {"seats": 90.0}, (2, "seats: needs 100, has 90")),
    (f"{SEATS}, step=10, cost=2", {"n": 101}, {"seats": 90}, (4, "seats: needs 101, has 90")),
    (f"{SEATS}, cost=1, limit=5", {"n": 95}, {"seats": 90}, (5, "seats: needs 95, has 90")),
    (f"{SEATS}, cost=1, limit=5", {"n": 96}, {"seats": 90}, None),
    (f"{SEATS}, cost=1, step=0.1", {"n": 0.8}, {"seats": 0.7}, (1, "seats: needs 0.8, has 0.7")),
    (f"{SEATS}, cost=1, optional=true", {"n": None}, {"seats": 1}, (0,)),
    (f"{SEATS}, hard=true, when={{year=[1, 2]}}", {"n": 9, "year": 3}, {"seats": 1}, (0,)),
    (f"{SEATS}, hard=true, when={{year=[1, 2]}}", {"n": 9, "year": "2"}, {"seats": 1}, None),
    (f"{SEATS}, hard=true, when={{big=true}}", {"n": 9, "big": "X"}, {"seats": 1}, None),
    (
        'kind="at_most", value=2, resource="floor", cost=1, name="stairs"',
        {},
        {"floor": 5},
        (3, "stairs: needs at most 2, has 5"),
    ),
    (AGES, {"age": 7}, {"lo": 9, "hi": 13}, (2, "age: is 7, takes 9 to 13")),
    (AGES, {"age": 13}, {"lo": 9, "hi": 13}, (0,)),
    (f"{AGES}, optional=true", {"age": 14}, {"hi": 13}, (1, "age: is 14, takes at most 13")),
    (
        'kind="within", agent=["a", "b"], resource="hour", cost=1',
        {"a": 9, "b": 12},
        {"hour": 14},
        (2, "hour: needs 9 to 12, has 14"),
    ),
    ('kind="within", value=[9, 12], resource="hour", hard=true', {}, {"hour": 8}, None),
    (
        'kind="equal", agent="day", resource="day", cost=1',
        {"day": "mon; TUE"},
        {"day": "Tue"},
        (0,),
    ),
    (
        'kind="equal", agent="day", resource="day", cost=1',
        {"day": ["Mon", "Tue"]},
        {"day": 3},
        (1, "day: needs Mon or Tue, has 3"),
    ),
    ('kind="equal", agent="zone", resource="zone", hard=true', {"zone": 7.0}, {"zone": "7"}, (0,)),
    ('kind="equal", agent="zone", resource="zone", hard=true', {"zone": "007"}, {"zone": 7}, None),
    ('kind="equal", agent="room", resource="id", hard=true', {"room": "r"}, {}, (0,)),
    ('kind="equal", value=true, resource="ramp", hard=true', {}, {"ramp": 1}, (0,)),
    ('kind="equal", value=true, resource="ramp", hard=true', {}, {}, None),
    (
        'kind="has", agent="kit", resource="kit", cost=2',
        {"kit": "Stage, mic, ramp"},
        {"kit": ["stage"]},
        (4, "kit: lacks mic, ramp"),
    ),
    ('kind="has", agent="kit", resource="kit", cost=2, limit=1', {"kit": "a, b"}, {}, None),
    ('kind="has", agent="kit", resource="kit", hard=true', {}, {}, (0,)),
    (
        f"{WALK}, table={{N={{S=7}}}}, step=5",
        {"at": "s"},
        {"at": "N"},
        (2, "at: wants s, is in N (7 away)"),
    ),
    (f"{WALK}, table={{N={{S=7}}}}, free=7", {"at": "N"}, {"at": "S"}, (0,)),
    (f"{WALK}, table={{N={{S=7}}}}", {"at": "S"}, {"at": "S"}, (0,)),
    (f"{WALK}, table={{N={{S=7, E=1}}}}", {"at": "S"}, {"at": "E"}, None),
    (
        f"{WALK}, table={{N={{S=7}}}}, unlisted=9",
        {"at": "S"},
        {"at": "W"},
        (9, "at: wants S, is in W (9 away)"),
    ),
    (
        f'{WALK}, table={{N=["N", "C", "S"]}}',
        {"at": "N"},
        {"at": "S"},
        (2, "at: wants N, is in S (2 away)"),
    ),
    (
        f'{WALK}, table={{N=["C", "S"]}}',
        {"at": "N"},
        {"at": "C"},
        (1, "at: wants N, is in C (1 away)"),
    ),
    ('kind="distance", cost=1, table={a={r=3}}', {}, {}, (3, "distance: 3 away")),
    ('kind="rating", table={a={r=0.5}}, scale="1=0,0.5=1.5"', {}, {}, (1.5, "rating: gave it 0.5")),
    ('kind="rating", table={a={r=0}}, scale={1=0, 0=inf}', {}, {}, None),
    ('kind="rating", table={a=["q", "r"]}, cost=3', {}, {}, (3, "rating: gave it 2")),
    ('kind="rating", table={a=["q"]}, unlisted=4', {}, {}, (4, "rating: did not list it")),
    (WIFI, {"cares": 4}, {"wifi": False}, (3, "wifi: has none (importance 4)")),
    (WIFI, {"cares": 1}, {"wifi": "no"}, (0,)),
    (WIFI, {"cares": 5}, {"wifi": "Yes"}, (0,)),
    (
        f'{SEATS}, importance="cares"',
        {"n": 3, "cares": 3},
        {"seats": 1},
        (4, "seats: needs 3, has 1 (importance 3)"),
    ),
]


@pytest.mark.parametrize(("rule", "agent", "resource", "expected"), CASES)
def test_each_kind(rule, agent, resource, expected):
    assert outcome(rules_of(rule), agent, resource) == expected


def test_discomforts_add_up_exactly_to_the_maximum():
    rules = rules_of(f"{SEATS}, cost=0.1", f"{WIFI}, cost=0.2", top="max_discomfort = 0.3")
    assert outcome(rules, {"n": 2, "cares": 2}, {"seats": 1})[0] == 0.3
    assert outcome(rules, {"n": 3, "cares": 2}, {"seats": 1}) is None


@pytest.mark.parametrize("rule", sorted({case[0] for case in CASES}))
def test_a_side_may_be_empty(rule):
    _, agent, resource, _ = next(case for case in CASES if case[0] == rule)
    for agents, resources in ({}, {}), ({"a": agent}, {}), ({}, {"r": resource}):
        market = rules_of(rule).derive(agents, resources)
        assert (market.agents, market.resources) == (list(agents), list(resources))
        assert market.reasons(["a"], ["r"]) == [()]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ('kind="at_lest"', "did you mean 'at_least'"),
        ('knd="at_least"', "did you mean 'kind'"),
        (f"{SEATS}, cots=1", "rule 1: unknown key 'cots' (did you mean 'cost'?)"),
        (SEATS, "give 'cost'"),
        (f"{SEATS}, hard=true, step=2", "a hard rule allows no miss"),
        (f"{SEATS}, cost=-1", "'cost' must be a number above 0"),
        (f"{SEATS}, cost=1, step=0", "'step' must be a number above 0"),
        (f"{SEATS}, cost=nan", "'cost' must be"),
        (f"{SEATS}, cost=1, value=3", "either 'agent'"),
        ('kind="at_least", agent="n", resource="Capacity", cost=1', "rename = "),
        ('kind="at_least", agent="facilitator_n", resource="s", cost=1', "reserved"),
        ('kind="at_least", value="many", resource="s", cost=1', "'many' is not a number"),
        ('kind="within", agent="a", resource="b", cost=1', "one side needs a range"),
        (f"{WALK}, table={{N={{S=-1}}}}", "is negative"),
        (WALK, "'table' is missing"),
        ('kind="rating", table={a={r=1}}', "'scale' is missing"),
        ('kind="wish", resource="wifi", cost=1', "'importance' is missing"),
    ],
)
def test_a_bad_rule(rule, message):
    with pytest.raises(InputError, match=re.escape(message)):
        rules_of(rule)


@pytest.mark.parametrize(
    ("rule", "agent", "resource", "message"),
    [
        (f"{SEATS}, cost=1", {"n": 1}, {"seat": 1}, "resource 'r': 'seats' is missing (did you"),
        (f"{SEATS}, cost=1", {"n": "ten"}, {"seats": 1}, "agent 'a': 'n' is 'ten', which is not"),
        (f"{SEATS}, cost=1", {"n": True}, {"seats": 1}, "not a number"),
        (f"{SEATS}, cost=1", {"n": [1]}, {"seats": 1}, "not a number"),
        (f"{SEATS}, cost=1", {"n": float("nan")}, {"seats": 1}, "not a number"),
        (AGES, {"age": 1}, {"lo": 5, "hi": 2}, "'lo' (5) is above 'hi' (2)"),
        (WIFI, {"cares": 6}, {}, "not an importance from 1 to 5"),
        (WIFI, {"cares": 2}, {"wifi": "weak"}, "not yes or no"),
        (f"{WALK}, table={{North={{S=1}}}}", {"at": "Nort"}, {"at": "S"}, "did you mean 'north'"),
    ],
)
def test_a_bad_attribute(rule, agent, resource, message):
    with pytest.raises(InputError, match=re.escape(message)):
        outcome(rules_of(rule), agent, resource)


@pytest.mark.parametrize(
    "text", ["", "[]", "{}", '{"format":2}', '{"format":1}', '{"format":1,"rule":[3]}', None]
)
def test_bad_stored_rules(text):
    with pytest.raises(InputError, match="the stored rules"):
        Rules.from_json(text)


def test_too_many_pairs(monkeypatch):
    monkeypatch.setattr(deriving, "MAX_PAIRS", 3)
    nodes = {name: {"n": 1, "seats": 1} for name in "ab"}
    with pytest.raises(InputError, match="limit of 3 pairs"):
        rules_of(f"{SEATS}, cost=1").derive(nodes, nodes)


FILE = """
[agents]
file = "a.csv"
demand = "Hours"
blank = { zone = ["-1", "n/a"] }
[resources]
file = "r.csv"
rename = { Capacity = "seats" }
[[rule]]
kind = "at_least"
agent = "Group Size"
resource = "seats"
cost = 1
[[rule]]
kind = "has"
agent = "kit"
resource = "kit"
cost = 1
[[rule]]
kind = "equal"
agent = "zone"
resource = "zone"
optional = true
cost = 1
"""


@pytest.fixture
def rules_file(save):
    save("name,GroupSize,Hours,kit,zone,phone\nb,12,2,,N/A,555\na,9.5,3,mic; ramp,007,\n", "a.csv")
    save("room,Capacity,zone,kit\nr,10,007,mic,stage\n", "r.csv")
    return save(FILE, "rules.toml")


def test_a_rules_file_with_its_tables(rules_file, pairs_of):
    dataset = read_dataset(rules_file)
    assert pairs_of(dataset.market) == {("a", "r"): 1, ("b", "r"): 2}
    assert dataset.agent_attributes == {
        "a": {"group_size": 9.5, "kit": ["mic", "ramp"], "zone": "007"},
        "b": {"group_size": 12},
    }
    assert dataset.resource_attributes == {
        "r": {"seats": 10, "kit": ["mic", "stage"], "zone": "007"}
    }
    assert dataset.rules.resource_attributes == ("kit", "seats", "zone")
    assert (dataset.market.demand.tolist(), dataset.market.capacity.tolist()) == ([3, 2], [1])
    assert (dataset.demand_given, dataset.capacity_given, dataset.exhaustive) == (True, False, True)


def test_an_option_overrides_the_named_table(rules_file, save):
    other = save("room,Capacity,zone,kit,places\nq,99,1,,4\n", "other.csv")
    market = read_market(rules=rules_file, resources=other, capacity_column="places")
    assert (market.resources, market.capacity.tolist()) == (["q"], [4])


def test_a_tables_errors_come_together(rules_file, save):
    save("room,Capacity,zone,kit\nr,ten,1,\nq,,1,\nr,5,1,\n", "r.csv")
    with pytest.raises(InputError, match=r"(?s)3 errors.*row 2: 'seats' is 'ten'.*row 3.*row 4"):
        read_market(rules_file)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"Group Size"', '"grup size"', "no column 'grup_size' (did you mean 'GroupSize'?)"),
        ("[agents]", "[agent]", "did you mean 'agents'"),
        ('demand = "Hours"', 'demnd = "Hours"', "did you mean 'demand'"),
        ("{ Capacity", "{ Capacty", "did you mean 'Capacity'"),
        ('file = "a.csv"', "", "name the table with --agents"),
        ("cost = 1", "cost = ", "not valid TOML"),
    ],
)
def test_a_mistyped_rules_file(rules_file, save, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_market(save(FILE.replace(old, new), "rules.toml"))


@pytest.mark.parametrize(
    ("rule", "table"),
    [
        ('kind="distance", cost=1', "from,to,minutes\na,r,0\na,q,1\n"),
        ('kind="distance", cost=1, layout="matrix"', "from,q,r\na,1,0\n"),
        ('kind="distance", cost=1, layout="lists"', "a: r, q\n"),
        (
            'kind="rating", scale="5=0,3=1", columns=["who", "what", "stars"]',
            "n,stars,what,who\n1,5,r,a\n2,3.0,q,a\n",
        ),
        ('kind="rating", scale="5=0,3=1", layout="ratings"', "who,r,q\na,5,3\n"),
        ('kind="rating", layout="ranked"', "who,1st choice,2nd choice\na,r,q\n"),
    ],
)
def test_a_rules_own_table_is_stored_inside_it(save, pairs_of, rule, table):
    save(table, "table.csv")
    dataset = read_dataset(
        save(f'rule = [{{{rule}, table="table.csv"}}]', "rules.toml"),
        agents=save("agent\na\n", "a.csv"),
        resources=save("resource\nr\nq\n", "r.csv"),
    )
    stored = dataset.rules.to_json()
    assert "table.csv" not in stored
    assert json.loads(stored)["format"] == 1
    again = Rules.from_json(stored).derive({"a": {}}, {"r": {}, "q": {}})
    assert pairs_of(dataset.market) == pairs_of(again) == {("a", "r"): 0, ("a", "q"): 1}


def test_stored_text_ignores_paths_and_order(save):
    def stored(rule, name, rows):
        save("from,to,km\n" + rows, name)
        return read_dataset(
            save(f'rule = [{{{rule}, table="{name}"}}]', "rules.toml"),
            agents=save("agent\na\n", "a.csv"),
            resources=save("resource\nr\n", "r.csv"),
        ).rules.to_json()

    assert stored('kind="distance", cost=1', "x.csv", "a,r,1\na,q,2\n") == stored(
        'cost=1.0, kind="distance"', "y.csv", "a,q,2.0\na,r,1\n"
    )
