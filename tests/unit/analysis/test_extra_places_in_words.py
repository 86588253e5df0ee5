import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

from facilitator import ExtraPlaces, InputError, Market, advise, explain, verify, write_report
from facilitator.cli.main import main
from facilitator.cli.subjects import Subject
from facilitator.inputs.advice_files import read_advice

ROWS = [("a", "=hall", 0), ("b", "=hall", 0), ("c", "=hall", 0), ("x", "lab", 0), ("y", "den", 0)]
PLAIN = Market.from_pairs(ROWS).with_groups({"<wing>": 1}, group={"lab": "<wing>", "den": "<wing>"})
UNLIMITED = PLAIN.with_extra_places({"=hall": "unlimited"}, {"<wing>": (1, 0.5)})
#: x is sure of a place until h takes one more.
WING = Market.from_pairs([("a", "h", 0), ("b", "h", 0), ("x", "y", 0)]).with_groups(
    {"wing": 2}, group={"h": "wing", "y": "wing"}
)


@pytest.fixture
def run(monkeypatch):
    def invoke(market, *arguments):
        monkeypatch.setattr(Subject, "market", lambda self: market)
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return invoke


def test_solve_says_the_fewest_extra_places_that_place_everyone(run):
    assert run(UNLIMITED, "solve").splitlines() == [
        "Places: 2 -> 5, with 3 extra places (SNH-SB, cost total, spent 2.5, no bound).",
        "Agents sure of a place: 0 -> 5.",
        "Extra places to ask for: 2 at =hall and 1 in the group <wing>.",
        "That places everyone, and no fewer extra places would by themselves.",
        "",
        "agent  resource  discomfort  group   places",
        "       =hall     1                   2",
        "                 0.5         <wing>  1",
    ]
    assert json.loads(run(UNLIMITED, "solve", "--format", "json"))["advice"] == []
    assert run(PLAIN, "solve", "--format", "csv") == "agent,resource,discomfort\n"


def test_solve_says_why_some_are_still_left_out(run):
    assert "wanted: 2 places. A higher bound would fill 2" in run(UNLIMITED, "solve", "--bound", 1)
    assert "No relaxable pair or extra" in run(PLAIN.with_extra_places({"=hall": 1}), "solve")
    outsider = Market.from_pairs([*ROWS, ("d", "lab", 1)]).with_extra_places({"=hall": 2, "lab": 1})
    assert "WNH-WB with no bound would fill 1 more." in run(outsider, "solve")
    said = run(outsider, "solve", "--guarantee", "WNH-WB")
    assert "with 1 relaxation and 3 extra places" in said
    assert "That places everyone.\nA higher --extra-discomfort" in said


@pytest.mark.parametrize("name", ["advice.csv", "advice.tsv", "advice.xlsx"])
def test_verify_reads_what_solve_writes(run, tmp_path, name):
    market = Market.from_pairs([*ROWS, ("d", "attic", 1)]).with_groups(*PLAIN.group_tables())
    market = market.with_extra_places(*UNLIMITED.extra_tables())
    run(market, "solve", "--output", path := tmp_path / name)
    assert read_advice(path) == [("d", "attic"), ("=hall", None, 2, 0), (None, "<wing>", 1, 0)]
    assert run(market, "verify", "--advice", path).count("holds") == 3


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",h,wing,1", "row 3: extra places need either a resource or a group"),
        (",,,1", "row 3: extra places need either"),
        (",h,,1.5", "row 3: places '1.5' is not a whole number"),
        (",h,,-1", "row 3: places '-1' is not a whole number"),
        (",h,,many", "row 3: number of places 'many' is not a number"),
        (",h,,", "row 3: the agent is blank"),
        (",h,,1\n,h,,1", r"does not allow: 2 at resource 'h' \(it allows 1\)"),
        (",y,,1", r"1 at resource 'y' \(it allows 0\)"),
        (",,h,1", "1 at the unknown group 'h'"),
    ],
)
def test_bad_extra_places_in_advice_are_refused(save, row, cause):
    with pytest.raises(InputError, match=cause):
        rows = read_advice(save(f"agent,resource,group,places\na,h,,\n{row}\n"))
        verify(WING.with_extra_places({"h": 1}), rows)


def test_verify_words_harm_and_an_unfilled_place_of_any_number(run, save):
    harmful = verify(WING.with_extra_places({"h": 1}), [ExtraPlaces("h", None, 1, 1)])[0]
    assert harmful.sentence == (
        "SNH-SB fails: if h grants 1 extra place, and no more, x loses a place that it was sure of."
    )
    command = "verify", "--advice", save(f"agent,resource,places\n,=hall,{10**12}\n")
    strong, _, weak = run(UNLIMITED, *command).splitlines()
    assert strong.endswith("and no more, =hall may not fill the places that it granted.")
    assert "grants 3 extra places" in strong and "grants 1,000,000,000,000 extra places" in weak
    assert json.loads(run(UNLIMITED, *command, "--format", "json"))[0] == {
        "guarantee": "SNH-SB",
        "verdict": "fails",
        "fault": "unfilled",
        "agent": None,
        "resource": "=hall",
        "subset": [{"resource": "=hall", "places": 3, "discomfort": 1}],
    }
    assert "unfilled,'=hall,3 at =hall" in run(UNLIMITED, *command, "--format", "csv")


def test_explain_tells_of_the_places_that_help_and_of_those_not_asked_for(run):
    assert run(UNLIMITED, "explain", "pairs.csv", "a").splitlines()[-2] == (
        "Extra places are asked for where a competes: 2 at =hall. "
        "With the rest of the advice followed, they secure 1 place."
    )
    found = json.loads(
        run(UNLIMITED, "explain", "pairs.csv", "a", "--bound", 2, "--format", "json")
    )
    assert found["extra_places"] == [{"resource": "=hall", "places": 1, "discomfort": 1}]
    assert found["not_enlarged"] == "budget"
    assert found["bottleneck"]["extra_places"][0]["resource"] == "=hall"
    for groups, cause in ({}, "group_limit"), ({"wing": 1}, "guarantee"):
        assert explain(WING.with_extra_places({"h": 1}, groups), "a").not_enlarged == cause
    assert explain(WING.with_extra_places({"y": 1}), "a").not_enlarged == "not_allowed"


def test_bottlenecks_and_the_frontier_print_them(run, tmp_path):
    table = run(UNLIMITED, "bottlenecks")
    assert "any number at =hall" in table and "1 in the group <wing>" in table
    assert json.loads(run(UNLIMITED, "bottlenecks", "--format", "json"))[1]["extra_places"] == [
        {"group": "<wing>", "places": 1, "discomfort": 0.5}
    ]
    said = run(UNLIMITED, "frontier", "--cost", "size", "--plot", tmp_path / "plot.svg")
    assert "SNH-SB: at most 3 more places, at a size cost of 3." in said


@pytest.mark.parametrize("stepwise", [False, True])
def test_the_report_shows_given_advice_with_its_extra_places(tmp_path, stepwise):
    advice = replace(advise(UNLIMITED), stepwise=stepwise)
    write_report(UNLIMITED, path := tmp_path / "report.html", advice=advice)
    page = path.read_text(encoding="utf-8")
    assert "<wing>" not in page
    for words in (
        "Asking 2 owners for 3 extra places adds",
        "2 more<small>from 1 to 3",
        "Secures a place for a, b and c.",
        "Extra places allowed: any number at =hall.",
        '<span class="extra">+2</span>',
        "Extra places advised: 1 in the group &lt;wing&gt;.",
    ):
        assert words in page
    with pytest.raises(InputError, match="does not fit"):
        write_report(UNLIMITED, path, advice=replace(advice, extra_places=advice.extra_places[:1]))
