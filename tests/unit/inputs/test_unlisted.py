"""Guessing the pairs that a file says nothing of, and saying which choices count."""

import random

import pytest
from click.testing import CliRunner

from facilitator import InputError, inspect, read_dataset, read_market
from facilitator.cli.main import main
from facilitator.guessed_pairs import is_guess
from facilitator.rules import unlisted

GUESS = "not on your list, and only a guess"
HEADER = "agent,resource,discomfort\n"
LISTED = {("1", "1"): 0, ("2", "1"): 0, ("2", "3"): 1, ("3", "2"): 0, ("3", "3"): 1, ("4", "2"): 0}
# 3 is listed with 1 and with 2, which are two steps apart. Nobody lists 4, and 5 lists nothing.
ALIKE = {
    **{("1", "3"): 2, ("1", "2"): 3, ("1", "4"): 4, ("2", "2"): 2, ("2", "4"): 3},
    **{("3", "1"): 2, ("3", "4"): 3, ("4", "3"): 2, ("4", "1"): 3, ("4", "4"): 4},
    **{("5", "1"): 2, ("5", "2"): 3, ("5", "3"): 4, ("5", "4"): 5},
}
ROWS = [f"{agent},{resource},{cost}\n" for (agent, resource), cost in LISTED.items()]
RATINGS = {"layout": "ratings", "scale": "yes=0,ok=1,?=unlisted"}
FORMS = {
    "pairs.csv": (HEADER + "".join(ROWS), {}),
    "words.csv": (
        "agent,resource,bid\n1,1,yes\n1,2,?\n1,3,\n2,1,yes\n2,3,ok\n3,2,yes\n3,3,ok\n4,2,yes\n",
        {"scale": RATINGS["scale"]},
    ),
    "ratings.csv": ("agent,1,2,3\n1,yes,?,\n2,yes,,ok\n3,?,yes,ok\n4,,yes,\n", RATINGS),
    "turned.csv": (
        "resource,1,2,3,4\n1,yes,yes,?,\n2,,,yes,yes\n3,,ok,ok,\n",
        RATINGS | {"transpose": True},
    ),
    "ranked.csv": ("agent,choice 1,choice 2\n1,1,\n2,1,3\n3,2,3\n4,2,\n", {"layout": "ranked"}),
    "orders.soi": ("1: 1\n1: 1,3\n1: 2,3\n1: 2\n", {}),
    "bids.cat": (
        "1: 1,{},{2,3}\n1: 1,3,2\n1: 2,3,1\n1: 2,{},{1,3}\n",
        {"scale": "1=0,2=1,3=unlisted"},
    ),
}
CHOICES = "Name,Choice 1,Choice 2,Choice 3\nAnn,Kiln,Loom,Press\nBo,Loom,Kiln,\n"


@pytest.fixture
def sides(save):
    return {
        "agents": save("agent\n1\n2\n3\n4\n5\n", "agents.csv"),
        "resources": save("resource\n4\n3\n2\n1\n", "resources.csv"),
    }


@pytest.mark.parametrize("name", FORMS)
def test_every_layout_gives_the_same_guesses(save, sides, pairs_of, name):
    text, options = FORMS[name]

    def read(**more):
        return pairs_of(read_market(save(text, name), **sides, **options, **more))

    assert read() == LISTED
    assert read(unlisted="alike") == LISTED | ALIKE
    assert read(unlisted=0.5) == LISTED | dict.fromkeys(ALIKE, 0.5)
    likeliest = {pair: cost for pair, cost in ALIKE.items() if cost <= 3}
    assert read(unlisted="Alike", unlisted_limit=2) == LISTED | likeliest
    assert read(unlisted="7", unlisted_limit="2") == LISTED | dict.fromkeys(likeliest, 7)


def test_row_order_changes_nothing(save, pairs_of):
    draw = random.Random(0)
    rows = [f"a{a},r{r},{r % 3}\n" for a in range(30) for r in draw.sample(range(12), 2)]
    found = []
    for _ in range(3):
        draw.shuffle(rows)
        market = read_market(save(HEADER + "".join(rows)), unlisted="alike", unlisted_limit=6)
        found.append((pairs_of(market), market.reasons(*market.ends(slice(None)))))
    assert found[0] == found[1] == found[2]
    assert len(found[0][0]) == 30 * 8


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("inf.csv", HEADER + "1,1,0\n1,2,inf\n2,2,0\n", {}),
        ("no.csv", "agent,resource,bid\n1,1,yes\n1,2,no\n2,2,yes\n", {"scale": "yes=0,no=inf"}),
        ("left.csv", "agent,resource,bid\n1,1,yes\n1,2,conflict\n2,2,yes\n", {"scale": "yes=0"}),
        ("matrix.csv", "agent,1,2\n1,yes,conflict\n2,,yes\n", RATINGS),
        (
            "late.csv",
            "agent,choice 1,choice 2\n1,1,2\n2,2,\n",
            {"layout": "ranked", "scale": "1=0"},
        ),
        ("conflict.cat", "1: 1,{}\n1: 2,1\n", {"scale": "1=0,2=unlisted"}),
    ],
)
def test_a_no_is_never_guessed_over_and_is_no_evidence(save, pairs_of, name, text, options):
    market = read_market(save(text, name), unlisted="alike", **options)
    assert pairs_of(market) == {("1", "1"): 0, ("2", "2"): 0, ("2", "1"): 1}
    assert market.reasons(["2"], ["1"]) == [(GUESS,)]


def test_a_word_in_a_grid_of_ranks_is_not_guessed_over(save, pairs_of):
    grid = save("Name,Rank them [Kiln],Rank them [Loom]\nAnn,1,No\nBo,,1\nCy,1,2\n")
    stated = pairs_of(read_market(grid, layout="ranked"))
    guessed = pairs_of(read_market(grid, layout="ranked", unlisted="alike"))
    assert guessed == stated | {("Bo", "Kiln"): 2}
    rules = save(
        "agents.file = 'a.csv'\nresources.file = 'r.csv'\n[[rule]]\nkind = 'rating'\n"
        "table = 'pairs.csv'\nlayout = 'ranked'\nunlisted = 'alike'",
        "rules.toml",
    )
    save("agent\nAnn\nBo\nCy\n", "a.csv"), save("resource\nKiln\nLoom\n", "r.csv")
    assert pairs_of(read_market(rules)) == guessed


def test_a_guess_says_what_it_is_like_and_stated_reasons_stay(save, pairs_of):
    rows = "Ann,Kiln,0,\nBo,Kiln,0,\nBo,Loom,2.5,far\nCy,Press,0,\n"
    dataset = read_dataset(save("agent,resource,discomfort,reasons\n" + rows), unlisted="alike")
    assert pairs_of(dataset.market)["Ann", "Loom"] == 3
    reasons = dataset.market.reasons(
        ["Ann", "Ann", "Bo", "Bo", "Nobody"], ["Loom", "Press", "Loom", "Kiln", "Kiln"]
    )
    like_kiln = f"{GUESS}: people who listed Kiln also listed it"
    assert reasons == [(like_kiln,), (GUESS,), ("far",), (), ()]
    assert list(map(is_guess, reasons)) == [True, True, False, False, False]
    assert dataset.summary.endswith("3 agents, 3 resources, 4 pairs, 5 guessed pairs.")


@pytest.mark.parametrize(("most", "each"), [(20, None), (19, 3), (16, 2), (15, 1), (3, 1)])
def test_a_large_market_gets_the_limit_that_fits(save, sides, pairs_of, monkeypatch, most, each):
    monkeypatch.setattr(unlisted, "DEFAULT_PAIRS", most)
    path = save(FORMS["pairs.csv"][0])
    found = read_dataset(path, **sides, unlisted="alike")
    given = read_dataset(path, **sides, unlisted="alike", unlisted_limit=each or 4)
    assert (pairs_of(found.market), given.warnings) == (pairs_of(given.market), [])
    cut = f"only its {each} likeliest. Give another number with --unlisted-limit"
    assert [cut in warning for warning in found.warnings] == [True] * bool(each)


def test_a_limit_that_makes_too_many_pairs_is_refused(save, sides, monkeypatch):
    monkeypatch.setattr(unlisted, "MAX_PAIRS", 15)
    with pytest.raises(InputError, match="2 pairs for each agent makes 16, above the limit of 15"):
        read_market(save(FORMS["pairs.csv"][0]), **sides, unlisted=1, unlisted_limit=2)


@pytest.mark.parametrize("rows", ["", "a,x,0\n", "a,x,inf\n"])
def test_nothing_to_guess_draws_a_warning(save, rows):
    dataset = read_dataset(save(HEADER + rows), unlisted="alike")
    assert "--unlisted adds nothing" in dataset.warnings[-1]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        *(("p.csv", {"unlisted": bad}, "must be 'alike', or") for bad in (0, -1, "inf", "like")),
        *(("p.csv", {"unlisted": 1, "unlisted_limit": k}, "whole number") for k in (0, 1.5, "x")),
        ("p.csv", {"unlisted_limit": 3}, "--unlisted-limit has no use without --unlisted"),
        ("p.csv", {"unlisted": "alike"}, "lower the highest discomfort"),
        ("p.toml", {"unlisted": "alike"}, "--unlisted has no use with rules, where it is a key"),
        ("p.toml", {"unlisted_limit": 0}, "--unlisted-limit has no use with rules"),
        ("p.toml", {"compatible_choices": 2}, "has no use with rules"),
        ("p.csv", {"compatible_choices": 2}, "has no use with the pairs layout"),
        ("p.soi", {"compatible_choices": 2, "scale": "1=0"}, "has no use with --scale"),
        ("p.soi", {"compatible_choices": 0}, "a whole number from 1, or 'all'"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(save, name, options, cause):
    with pytest.raises(InputError, match=cause):
        read_market(save(HEADER + "a,x,1000000000\nb,y,0\n", name), **options)


@pytest.mark.parametrize(
    ("count", "costs"), [(None, [0, 1, 2]), (1, [0, 1, 2]), ("2", [0, 0, 1]), ("All", [0, 0, 0])]
)
def test_the_summary_says_when_only_first_choices_are_assumed(save, pairs_of, count, costs):
    dataset = read_dataset(save(CHOICES), layout="ranked", compatible_choices=count)
    assert [pairs_of(dataset.market)["Ann", r] for r in ("Kiln", "Loom", "Press")] == costs
    assert ("Only first choices count as accepted" in dataset.summary) == (count is None)
    assert "\n" not in dataset.summary


def test_inspect_counts_how_often_a_resource_is_really_named(save):
    found = inspect(save(CHOICES), layout="ranked", unlisted="alike", unlisted_limit=2)
    assert [row["pairs"] for row in found.as_json()["resources"]] == [2, 2, 1]
    assert "--unlisted alike --unlisted-limit 2" in found.arguments


@pytest.mark.parametrize("command", ["solve", "frontier", "report"])
def test_commands_point_to_guessing_and_warn_of_it(save, tmp_path, command):
    def said(rows, *options):
        page = tmp_path / "report.html"
        arguments = [command, save(HEADER + rows), *options, *["--output", page] * is_report]
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0
        text = page.read_text() if is_report else result.stdout
        return "--unlisted alike" in text, "rarely accepted" in text

    is_report, crowd = command == "report", "a,hall,0\nb,hall,0\n"
    attic = "--resources", save("resource\nhall\nattic\n", "resources.csv")
    assert said(crowd, *attic) == (True, False)
    assert said(crowd, *attic, "--unlisted", "alike") == (False, command != "solve")
    # No place is empty; a listed pair fills it; only the bound keeps it empty.
    assert said(crowd) == (False, False)
    assert said(crowd + "a,attic,1\n", "--unlisted", "alike") == (False, False)
    assert said(crowd + "a,attic,1\n", "--bound", "0") == (False, False)


def test_the_other_columns_of_resources_are_kept(save):
    table = "room,beds,capacity,Title,group,Key\nx,2,9,The Hall,Ng,k1\ny,1,9,,Ng,k2\n"
    options = {
        "resources": save(table, "resources.csv"),
        "groups": save("group,capacity\nNg,2\n", "groups.csv"),
        "capacity_column": "beds",
        "ignore_columns": "Key",
    }
    path = save(HEADER + "a,x,0\n")
    dataset = read_dataset(path, keep_details=True, **options)
    kept = {"x": {"Title": "The Hall", "group": "Ng"}, "y": {"group": "Ng"}}
    assert dataset.resource_details == kept
    assert ["did not keep 'capacity'" in warning for warning in dataset.warnings] == [True]
    assert read_dataset(path, **options).resource_details is None
