import json
from dataclasses import replace

import networkx as nx
import pytest
from click.testing import CliRunner

import facilitator
from facilitator import InputError, Market, Relaxation, advise, read_market
from facilitator.cli.main import main
from shared_data import DATA, ROOT, needs_data

SMALL = ROOT / "examples" / "small"
HIERARCHY, DISPLACED = SMALL / "hierarchy.csv", SMALL / "displaced.csv"
ALL_THREE = "--advice", SMALL / "displaced_advice.csv"


def run(*arguments, exit_code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result


def document(*arguments):
    return json.loads(run(*arguments, "--format", "json").stdout)


def test_frontier_from_a_gain_of_nothing_up():
    points = document("frontier", HIERARCHY, "--cost", "size")
    assert points[0] == {"guarantee": "SNH-SB", "size": 2, "spent": 0}
    assert [tuple(point.values())[1:] for point in points[-4:]] == [(2, 0), (3, 1), (4, 3), (5, 5)]
    bounded = document("frontier", HIERARCHY, "--cost", "size", "--bound", "60%")
    assert bounded == points[:-1]


def test_frontier_prices_a_gain_or_says_that_it_is_out_of_reach():
    said = run("frontier", HIERARCHY, "--gain", 2).stdout
    assert "SNH-SB: at most 1 more place" in said
    assert "WNH-WB: 2 more places, at a total cost of 3." in said
    said = run("frontier", HIERARCHY, "--bound", 1).stdout
    assert "WNH-WB: within the bound, at most 1 more place" in said


def test_simulate_is_seeded_and_names_the_best():
    command = "simulate", HIERARCHY, "--rate", "0", "--rate", "90%"
    rows = document(*command)
    assert rows == document(*command) != document(*command, "--seed", 1)
    assert [(row["rate"], row["guarantee"]) for row in rows if row["best"]] == [
        (0, "SNH-SB"),
        (0.9, "WNH-WB"),
    ]
    assert "At 90% compliance, WNH-WB does best, but" in run(*command).stdout


def test_verify_finds_the_displaced_agent():
    harm = {"fault": "harmed", "agent": "g", "subset": [{"agent": "c", "resource": "own"}]}
    assert document("verify", DISPLACED, *ALL_THREE) == [
        {"guarantee": "SNH-SB", "verdict": "fails", **harm},
        {"guarantee": "SNH-WB", "verdict": "fails", **harm},
        {"guarantee": "WNH-WB", "verdict": "holds", **dict.fromkeys(harm)},
    ]
    run("verify", DISPLACED, *ALL_THREE, "--require", "snh-wb", exit_code=1)
    run("verify", DISPLACED, *ALL_THREE, "--require", "wnh-wb")


def test_verify_finds_one_harmful_pair_among_thousands():
    copies = range(1000)
    rows = [(f"a{i}", f"room{i}", 1) for i in copies] + [(f"a{i}", "hall", 0) for i in copies]
    rows += [("b", "hall", 0), ("g", "own", 0), ("g", "annex", 1), ("d", "own", 1)]
    verdicts = facilitator.verify(Market.from_pairs(rows), [row for row in rows if row[2]])
    assert verdicts[1][1:] == ("fails", "harmed", "g", [("d", "own")])
    assert verdicts[2].verdict == "holds"


def test_verify_leaves_out_compatible_pairs_and_refuses_unknown_ones(tmp_path):
    advice = tmp_path / "advice.csv"
    advice.write_text("agent,resource\ng,own\na,attic\n")
    result = run("verify", DISPLACED, "--advice", advice)
    assert "compatible already: 1 pair" in result.stderr
    assert result.stdout.count("holds") == 3
    advice.write_text("agent,resource\ng,attic\n")
    assert "'g' with 'attic'" in run("verify", DISPLACED, "--advice", advice, exit_code=2).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["g"], "g is sure of 1 place: there is room in own"),
        (["a"], "a and b want 2 places in hall, with room for 1"),
        (["d"], "the guarantee rules that out"),
        (["a", "--bound", "0"], "The bound is too low"),
        (["d", "--guarantee", "WNH-WB"], "asks d to accept own"),
    ],
)
def test_explain_in_words(arguments, words):
    assert words in run("explain", HIERARCHY, *arguments).stdout
    assert words in " ".join(document("explain", HIERARCHY, *arguments)["sentences"])


def test_explain_takes_a_lone_agent_with_rules():
    found = document("explain", "--rules", ROOT / "examples/campus/rules.toml", "Botany")
    assert found["asked"][0]["reasons"]


def test_bottlenecks_in_each_format():
    assert document("bottlenecks", HIERARCHY) == [
        {"resources": ["hall"], "agents": ["a", "b"], "capacity": 1, "demand": 2, "shortfall": 1}
    ]
    assert "hall,a; b,1,2,1" in run("bottlenecks", HIERARCHY, "--format", "csv").stdout
    assert "a and b" in run("bottlenecks", HIERARCHY).stdout


@pytest.mark.parametrize("command", ["frontier", "simulate"])
@pytest.mark.parametrize(("name", "mark"), [("plot.png", b"\x89PNG"), ("plot.SVG", b">SNH-WB<")])
def test_plots(tmp_path, command, name, mark):
    run(command, HIERARCHY, "--plot", tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert mark in (tmp_path / name).read_bytes()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["explain", HIERARCHY], "give PAIRS and AGENT"),
        (["explain", HIERARCHY, "G"], "did you mean 'g'"),
        (["simulate", HIERARCHY, "--rate", "70"], "from 0 to 1"),
        (["simulate", HIERARCHY, "--rate", "most"], "such as 0.7"),
        (["simulate", HIERARCHY, "--samples", "1"], "at least 2"),
        (["frontier", HIERARCHY, "--plot", "plot.gif"], ".png or .svg"),
        (["frontier", HIERARCHY, "--plot", "absent/plot.png"], "cannot write absent/plot.png"),
        (["verify", HIERARCHY], "give --advice"),
        (["report", HIERARCHY, "--output", "pairs.csv"], "must end in .html"),
    ],
)
def test_bad_input(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert words in run(*arguments, exit_code=2).stderr
    assert not list(tmp_path.iterdir())


def test_given_advice_is_spoken_of_and_not_an_equal_one():
    market = read_market(HIERARCHY)
    fresh = advise(market)
    other = {"a": Relaxation("b", "cellar", 1), "b": Relaxation("a", "attic", 1)}
    given = replace(fresh, relaxations=[other[fresh.relaxations[0].agent]])
    agent = given.relaxations[0].agent
    assert not facilitator.explain(market, agent).asked
    assert facilitator.explain(market, agent, advice=given).asked == given.relaxations
    with pytest.raises(InputError, match="does not fit"):
        facilitator.simulate(market, advice=replace(fresh, relaxations=list(other.values())))


def test_graphs_with_any_nodes():
    graph = nx.complete_bipartite_graph(2, 2)
    graph.remove_edge(0, 3)
    graph.edges[1, 3]["discomfort"] = 2
    assert facilitator.frontier(graph, gain=1)[0] == ("SNH-SB", 2, 2)
    assert facilitator.explain(graph, 1).who_gains == [0, 1]
    assert facilitator.bottlenecks(graph)[0].resources == [2]
    assert facilitator.verify(graph, [(1, 3)])[0].verdict == "holds"


def test_an_empty_market():
    market = Market.from_pairs([])
    assert {point[1:] for point in facilitator.frontier(market)} == {(0, 0)}
    assert {outcome.size for outcome in facilitator.simulate(market)} == {0}
    assert facilitator.bottlenecks(market) == []
    assert {verdict.verdict for verdict in facilitator.verify(market, [])} == {"holds"}


@needs_data
def test_a_real_market():
    market = read_market(DATA / "course/pairs.csv", agents=DATA / "course/agents_many.csv")
    for point in facilitator.frontier(market)[::7]:
        advice = advise(market, point.guarantee, bound=point.spent)
        assert (advice.size, advice.spent) == point[1:]
    strong, middle, _ = facilitator.simulate(market, rates=[0.5], samples=40)
    assert strong.harmed == strong.let_down == middle.harmed == 0
    assert strong.size == pytest.approx(advice.base_size + strong.accepted)


@pytest.mark.parametrize(
    ("lab", "wing", "ending"),
    [
        (1, 2, "with room for 1."),
        (
            2,
            1,
            "in the group wing would help, and nowhere else.",
        ),
        (1, 1, "is full. One more place helps only if the full groups get one too."),
    ],
)
def test_an_explanation_names_the_full_group_and_where_a_place_helps(lab, wing, ending):
    pairs = [("a", "lab", 0), ("b", "lab", 0), ("c", "annex", 1)]
    market = Market.from_pairs(pairs, capacity={"lab": lab}).with_groups(
        {"wing": wing}, group={"lab": "wing", "annex": "wing"}
    )
    found = facilitator.explain(market, "a")
    assert found.sentences[1].endswith(ending)
    assert found.as_json()["bottleneck"]["full_groups"] == ["wing"] * (wing == 1)
    said = " ".join(facilitator.explain(market, "c").sentences)
    assert ("The group wing is full." in said) == (wing == 1)


def test_bottlenecks_with_groups_from_files():
    files = ROOT / "examples/slots.csv", "--groups", ROOT / "examples/technicians.csv"
    _, shared = document("bottlenecks", *files)
    assert shared["full_groups"] == shared["groups_to_enlarge"] == ["Technician Mon 9"]
    assert (shared["capacity"], shared["resources_to_enlarge"]) == (1, [])
    assert "Lab Mon 9 and Studio Mon 9" in run("bottlenecks", *files).stdout
