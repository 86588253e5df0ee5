"""In every layout, an option changes what is read or is refused."""

from dataclasses import fields

import pytest

from facilitator import InputError, read_dataset
from facilitator.inputs.source import Source

#: Every table has spare columns for options to name.
SPARE = "Sent,Nick,Veto,Points"
ANN, BO = "2026-03-02 09:00,A,Loom,7", "2026-03-02 09:10,B,,9"
RULES = """[agents]\nfile = "a.csv"\n[resources]\nfile = "r.csv"
[[rule]]\nkind = "at_least"\nagent = "need"\nresource = "seats"\ncost = 1\n"""
LAYOUTS = {
    "pairs": (
        "f.csv",
        "agent,resource,discomfort,Nick,Code,Veto,Points\n"
        "Ann,Kiln,0,A,K,,1\nAnn,Loom,1,A,L,x,0\nBo,Kiln,0,B,K,,0\n",
        {},
    ),
    "ranked": (
        "f.csv",
        f"Name,{SPARE},First choice,Second choice\nAnn,{ANN},Kiln,Loom\nBo,{BO},Kiln,\n",
        {"layout": "ranked"},
    ),
    "grid": (
        "f.csv",
        f"Name,{SPARE},Rank [Kiln],Rank [Loom]\nAnn,{ANN},1,2\nBo,{BO},1,\n",
        {"layout": "ranked"},
    ),
    "ratings": (
        "f.csv",
        f"Name,{SPARE},Kiln,Loom\nAnn,{ANN},1,2\nBo,{BO},1,\n",
        {"layout": "ratings", "scale": "1=0,2=1"},
    ),
    "transposed": (
        "f.csv",
        "Room,Code,Veto,Ann,Bo\nKiln,K,Bo,1,1\nLoom,L,,2,\n",
        {"layout": "ratings", "scale": "1=0,2=1", "transpose": True},
    ),
    "preflib": ("f.soi", "1: 1,2\n1: 1\n", {}),
    "rules": ("f.toml", RULES, {}),
}
TABLES = {
    "a.csv": "agent,demand,need,Alias,Wants,Points\nAnn,5,1,Annie,2,7\nBo,,2,Bob,3,9\n",
    "r.csv": "resource,capacity,seats,Alias,Takes,Owner\n"
    "Kiln,5,1,Oven,2,Ash\nLoom,,2,Frame,3,Ash\n",
    "g.csv": "group,capacity,Most,resources\nAsh,1,2,Kiln\n",
}
#: For each option, a value that no reading of these files would come to by itself.
VALUES = {
    "agents": "a.csv",
    "resources": "r.csv",
    "groups": "g.csv",
    "rules": "f.toml",
    "layout": "pairs",
    "scale": "0=0,1=0,2=5",
    "compatible_choices": "all",
    "unlisted": 9,
    "unlisted_limit": 1,
    "transpose": True,
    "default_demand": 4,
    "default_capacity": 4,
    "default_group_capacity": 4,
    "default_extra": 4,
    "default_group_extra": 4,
    "extra_discomfort": 4,
    "keep_details": True,
    **dict.fromkeys(["sheet", "agents_sheet", "resources_sheet", "groups_sheet"], "Other"),
    "encoding": "no such",
    "delimiter": ";",
    "header_rows": [2],
    "no_header": True,
    "agent_column": "Nick",
    "resource_column": "Code",
    "agents_id_column": "Alias",
    "resources_id_column": "Alias",
    "discomfort_column": "Points",
    "demand_column": "Wants",
    "priority_column": "Points",
    "capacity_column": "Takes",
    "group_column": "Owner",
    "group_capacity_column": "Most",
    "conflict_column": "Veto",
    "conflict_value": "y",
    "choice_columns": "#1",
    "ignore_columns": "Points",
    "list_separator": "o",
    "no_choice": "Loom",
}
#: These settle a doubt that these files do not raise. Other tests raise it.
WITHOUT_OCCASION = {"keep", "decimal", "list_order"}
#: By layout, or for any with "", and by whether tables are given: what these files already are.
ALREADY_SO = {
    ("", True): {"default_group_capacity"},  # each group has a capacity
    ("pairs", False): {"layout", "ignore_columns"},  # other columns of pairs are never read
    ("pairs", True): {"layout"},
    ("ranked", True): {"list_separator"},  # a declared name stays whole
    ("preflib", True): {"no_header"},
    ("rules", False): {"agents", "resources"},
}


def outcome(file, options):
    """All that a reading gives, or None if it is refused."""
    try:
        dataset = read_dataset(file, **options)
    except InputError:
        return None
    market = dataset.market
    arrays = market.pair_agent, market.pair_resource, market.discomfort, market.priority
    units = market.demand, market.capacity, market.group_tables(), market.extra_tables()
    return repr((market.agents, market.resources, arrays, units, dataset.details))


def test_no_option_is_left_out():
    assert VALUES.keys() | WITHOUT_OCCASION == {field.name for field in fields(Source)}


@pytest.mark.parametrize("has_tables", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_option_changes_the_reading_or_is_refused(save, monkeypatch, layout, has_tables):
    file, content, options = LAYOUTS[layout]
    monkeypatch.chdir(save(content, file).parent)
    for name, text in TABLES.items():
        for number, ids in enumerate([("Ann", "Kiln"), ("Bo", "Loom")] * (layout == "preflib"), 1):
            text = text.replace(f"{ids[0]},", f"{number},").replace(ids[1], str(number))
        save(text, name)
    if has_tables:
        options = options | {"agents": "a.csv", "resources": "r.csv", "groups": "g.csv"}
    idle = []
    for name, value in VALUES.items():
        # A column that is left out is missed only among the details.
        base = options | {"keep_details": name == "ignore_columns"}
        before = outcome(file, base)
        assert before
        if base.get(name) != value and outcome(file, base | {name: value}) == before:
            idle.append(name)
    assert set(idle) == {
        name for key in (layout, "") for name in ALREADY_SO.get((key, has_tables), ())
    }
