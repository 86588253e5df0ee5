import json
from dataclasses import replace

import networkx as nx
import pytest

from facilitator import Market, advise, frontier, write_report
from facilitator.analysis.progress import BrokenPromise, Campaign, LostGuarantee, Moment
from facilitator.engine.results import Limit
from facilitator.engine.terms import Cost
from facilitator.report.plots import frontier_figure

SCRIPT = "<script>document.title = 'run'</script>"
IMAGE = '"><img src="missing.png">$x^$ {{ 1 + 1 }}'
LONG = "W" * 200


@pytest.fixture(scope="module")
def odd_names(tmp_path_factory):
    graph = nx.Graph([(SCRIPT, IMAGE), (LONG, IMAGE)])
    graph.add_edge(SCRIPT, "<b>attic</b>", discomfort=2, reasons=["<i>stairs</i>"])
    for node, data in graph.nodes(data=True):
        data["bipartite"] = int(node not in (SCRIPT, LONG))
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(graph, path, title="</title><script>1</script>")
    return path


@pytest.mark.parametrize("width", [360, 1280])
def test_in_a_browser(browser, odd_names, width):
    page = browser.new_page(viewport={"width": width, "height": 800})
    requests, messages = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: messages.append(message.text))
    page.on("pageerror", lambda error: messages.append(error))
    page.goto(odd_names.as_uri())

    assert (requests, messages) == ([odd_names.as_uri()], [])
    assert page.locator("script, img, b").count() == 0
    assert page.title() == "</title><script>1</script>"
    assert (
        " ".join(page.inner_text("h1").split()) == "Asking 1 applicant adds 1 place, from 1 to 2."
    )
    for section, names in {
        "#requests": [SCRIPT, "<b>attic</b>", "<i>stairs</i>", f"a place for {LONG}"],
        "#bottlenecks": [SCRIPT, IMAGE],
        "#drawing": [SCRIPT, IMAGE],
    }.items():
        assert all(name in page.inner_text(section) for name in names)
    assert page.locator(".plots svg").count() == 2
    assert page.evaluate("document.documentElement.scrollWidth") == width


def written(tmp_path, rows, **terms):
    write_report(Market.from_pairs(rows), tmp_path / "report.html", **terms)
    return (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("rates", ["few", pytest.param("all", marks=pytest.mark.long)])
def test_a_large_report_says_what_it_leaves_out(tmp_path, monkeypatch, rates):
    if rates == "few":  # sampling them takes most of the time
        monkeypatch.setattr("facilitator.report.page.RATES", (0, 0.5, 1))
    rows = [(f"a{i}", f"hall{i % 100}", 0) for i in range(5_000)]
    rows += [(f"a{i}", f"room{i}", 1 + i % 7) for i in range(5_000)]
    page = written(tmp_path, rows)
    assert len(page) < 400_000
    for words in ("500 mildest of 4,900", "Left out: 88 smaller bottlenecks", "too many to draw"):
        assert words in page


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([], "Everyone is already sure"),
        ([("a", "attic", 2)], "The budget is too low"),
        ([("a", "hall", 0), ("b", "hall", 0)], "No choice to ask about can add"),
        ([("g", "own", 0), ("g", "annex", 1), ("d", "own", 1)], "The guarantee rules out"),
    ],
)
def test_no_gain_comes_with_its_cause(tmp_path, rows, cause):
    assert cause in written(tmp_path, rows, bound=1)


def test_the_same_market_gives_the_same_page(tmp_path):
    rows = [("a", "hall", 0), ("b", "hall", 0), ("b", "attic", 1)]
    assert written(tmp_path, rows) == written(tmp_path, rows[::-1])


def test_no_guarantee_is_called_best_where_they_coincide(tmp_path):
    page = written(tmp_path, [("a", "attic", 1), ("b", "cellar", 1)])
    assert "SNH-SB does as well as SNH-WB and WNH-WB." in page
    assert "does best" not in page


def test_the_legend_covers_no_line():
    figure = frontier_figure(frontier(Market.from_pairs([("a", "x", 0)])), Cost.SIZE, (4.5, 3.3))
    figure.draw_without_rendering()
    [legend], [axes] = figure.legends, figure.axes
    assert not legend.get_window_extent().overlaps(axes.get_window_extent())


FINISHED = Campaign(
    places_at_start=1,
    places=2,
    places_if_all_accept=2,
    asked=7,
    accepted=1,
    declined=3,
    open=0,
    pledged=0,
    expired=2,
    withdrawn=1,
    cost="total",
    bound=10,
    charged=2.5,
    held=0,
    sure_of_resource=1,
    sure_of_place=0,
    broken=[],
    sure=2,
    no_chance=1,
    places_wanted=3,
    lost=[],
    timeline=[Moment("2026-10-01T09:00:00Z", 1, 2, 0), Moment("2026-10-09T17:30+02:00", 2, 2, 2.5)],
)
TROUBLED = replace(
    FINISHED,
    places_if_all_accept=3,
    open=1,
    held=9,
    broken=[BrokenPromise(SCRIPT, LONG, "pair_gone", 12)],
    lost=[LostGuarantee(IMAGE, 2, 1, None)],
)
PLACED = [("a", "hall", 0), ("b", "attic", 0)]


@pytest.mark.parametrize("width", [360, 1280])
def test_a_campaign_in_a_browser(browser, tmp_path, width):
    written(tmp_path, [*PLACED, ("c", "cellar", 9)], campaign=TROUBLED)
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.goto((tmp_path / "report.html").as_uri())
    for section, phrases in {
        "h1": ["2 of 3 applicants are sure of a place."],
        "header": [
            "2 of the 3 places wanted can be filled, 1 more than at the start, and 3 if each",
            "2 sure 0 at risk 1 without a chance",
            "1 promise is broken. 1 applicant lost a guarantee.",
            "1.5 over the budget",
            "Budget spent 2.5 of 10 and 9 set aside",
            "Promises kept 1 of 2",
        ],
        "#answers": ["so far 7", "A no 3", "others 1", "in time 2"],
        "#broken": [SCRIPT, LONG, "The accepted choice is no longer possible.", "12"],
        "#lost": [IMAGE, "2 places"],
    }.items():
        text = " ".join(page.inner_text(section).split())
        assert [phrase for phrase in phrases if phrase not in text] == []
    assert page.locator("#timeline svg").count() == 1
    assert page.locator("script, img, #compliance, #guarantees").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == width


@pytest.mark.parametrize(
    ("changes", "headline"),
    [
        ({}, "1 more than at the start"),
        ({"places_at_start": 2, "timeline": FINISHED.timeline[:1]}, "wanted can be filled."),
        (
            {"places_at_start": 5, "timeline": [], "bound": None, "asked": 0},
            "3 fewer than at the start",
        ),
    ],
)
def test_a_finished_campaign_leads_with_its_result(tmp_path, changes, headline):
    page = written(tmp_path, PLACED, campaign=replace(FINISHED, **changes))
    assert headline in page
    assert "No place can be added" not in page
    assert 'class="note warning"' not in page


def test_a_campaign_says_when_nobody_is_left_to_ask(tmp_path):
    rows = [*PLACED, ("c", "cellar", 9)]
    advice = replace(advise(Market.from_pairs(rows), bound=0), no_gain=Limit.ASKING)
    assert Limit.ASKING.sentence in written(tmp_path, rows, advice=advice, campaign=FINISHED)


def test_a_campaign_as_json():
    document = json.loads(json.dumps(TROUBLED.as_json()))
    assert (document["waiting"], document["over_bound"]) == (1, 1.5)
    assert document["lost"] == [{"agent": IMAGE, "before": 2, "after": 1, "run": None}]


def test_a_full_group_is_named(browser, tmp_path):
    market = Market.from_pairs([("a", "lab", 0), ("b", "hall", 0), ("b", "attic", 1)])
    market = market.with_groups({SCRIPT: 1}, group={"lab": SCRIPT, "hall": SCRIPT})
    write_report(market, path := tmp_path / "report.html")
    page = browser.new_page()
    page.goto(path.as_uri())
    said = page.inner_text("#bottlenecks")
    assert f"The group {SCRIPT} is full." in said
    assert f"One more place in the group {SCRIPT} would help" in said
