"""A column that rules pairs out, in whichever table it is."""

import pytest

from facilitator import InputError, read_dataset

BIDS = "agent,resource,discomfort,conflict\nAnn,Kiln,,yes\nAnn,Loom,0,no\nBo,Kiln,0,\n"
FORM = "Name,First choice,Second choice\nAnn,Kiln,Loom\nBo,Kiln,\n"


def test_a_marked_pair_needs_no_value_and_is_never_guessed(save, pairs_of):
    dataset = read_dataset(save(BIDS), conflict_column="conflict", unlisted=5)
    assert pairs_of(dataset.market) == {("Ann", "Loom"): 0, ("Bo", "Kiln"): 0, ("Bo", "Loom"): 5}
    assert dataset.impossible == [("Ann", "Kiln")]


@pytest.mark.parametrize(
    ("side", "table"),
    [
        ("agents", "agent,demand,Conflicts\nAnn,1,Kiln\nBo,1,Loom\n"),
        ("resources", "resource,capacity,Conflicts\nKiln,1,Ann\nLoom,1,Bo\n"),
    ],
)
def test_either_side_may_list_them(save, pairs_of, side, table):
    options = {"layout": "ranked", side: save(table, "side.csv"), "unlisted": 5}
    assert "'Conflicts' was not read" in str(read_dataset(save(FORM), **options).warnings)
    dataset = read_dataset(save(FORM), conflict_column="conflicts", **options)
    assert pairs_of(dataset.market) == {("Ann", "Loom"): 1, ("Bo", "Kiln"): 0}


def test_the_pairs_may_also_serve_as_the_agents(save):
    path = save(BIDS.replace(",,yes", ",0,yes"))
    assert "'conflict' was not read" in str(read_dataset(path, agents=path).warnings)
    assert read_dataset(path, agents=path, conflict_column="conflict").impossible == [
        ("Ann", "Kiln")
    ]


def test_a_misspelt_one_is_an_error(save):
    people = save("agent,demand,Veto\nAnn,1,Loom; Klin\nBo,1,\n", "people.csv")
    with pytest.raises(InputError, match=r"people\.csv, row 2: resource 'Klin' is not in"):
        read_dataset(save(FORM), layout="ranked", agents=people, conflict_column="Veto")


def test_rules_are_told_of_one_until_a_rule_reads_it(save, pairs_of):
    save(BIDS.replace(",,yes", ",0,yes").replace("0,\n", "0,no\n"), "bids.csv")
    save("agent\nAnn\nBo\n", "a.csv")
    save("resource\nKiln\nLoom\n", "r.csv")
    rule = '[[rule]]\nkind = "rating"\ntable = "bids.csv"\ncolumns = ["agent", "resource", "{}"]\n'
    rules = '[agents]\nfile = "a.csv"\n[resources]\nfile = "r.csv"\n'
    rules += rule.format("discomfort") + 'scale = "0=0"\n'
    assert "give it a hard rule" in str(read_dataset(save(rules, "r.toml")).warnings)
    rules += rule.format("conflict") + 'scale = "no=0,yes=inf"\nhard = true\n'
    dataset = read_dataset(save(rules, "r.toml"))
    assert (list(pairs_of(dataset.market)), dataset.warnings) == (
        [("Ann", "Loom"), ("Bo", "Kiln")],
        [],
    )
