import shutil

import networkx as nx
import pytest
from playwright.sync_api import sync_playwright

from facilitator import Market, write_report

SCRIPT = "<script>document.title = 'run'</script>"
IMAGE = '"><img src="missing.png">$x^$ {{ 1 + 1 }}'
LONG = "W" * 200
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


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
        " ".join(page.inner_text("h1").split())
        == "Asking 1 agent to relax adds 1 place, from 1 to 2."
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


def test_a_large_report_says_what_it_leaves_out(tmp_path):
    rows = [(f"a{i}", f"hall{i % 100}", 0) for i in range(5_000)]
    rows += [(f"a{i}", f"room{i}", 1 + i % 7) for i in range(5_000)]
    page = written(tmp_path, rows)
    assert len(page) < 400_000
    for words in ("500 mildest of 4,900", "Left out: 88 smaller bottlenecks", "too many to draw"):
        assert words in page


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([], "Every agent already gets"),
        ([("a", "attic", 2)], "The bound is too low"),
        ([("a", "hall", 0), ("b", "hall", 0)], "No relaxable pair can add"),
        ([("g", "own", 0), ("g", "annex", 1), ("d", "own", 1)], "The guarantee rules out"),
    ],
)
def test_no_gain_comes_with_its_cause(tmp_path, rows, cause):
    assert cause in written(tmp_path, rows, bound=1)


def test_the_same_market_gives_the_same_page(tmp_path):
    rows = [("a", "hall", 0), ("b", "hall", 0), ("b", "attic", 1)]
    assert written(tmp_path, rows) == written(tmp_path, rows[::-1])
