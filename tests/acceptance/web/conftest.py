from contextlib import ExitStack
from uuid import uuid4

import httpx
import pytest

from facilitator import Market

# The first advice is ann -> attic and cy -> cellar. If ann declines, bo -> barn takes its place.
PAIRS = [
    *((agent, "hall", 0) for agent in ("ann", "bo", "cy")),
    ("ann", "attic", 1),
    ("bo", "barn", 3),
    ("cy", "cellar", 2),
]


@pytest.fixture
def visit(stack):
    """Makes HTTP clients of the shared stack's web service, with a token or none."""
    with ExitStack() as clients:

        def visit(token=None):
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            url = stack.settings.web_url
            made = httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=False)
            clients.callback(made.close)
            return made

        yield visit


@pytest.fixture
def writer(client):
    return client.tokens.create(f"writer-{uuid4().hex[:8]}", write=True)


@pytest.fixture
def reader(client):
    return client.tokens.create(f"reader-{uuid4().hex[:8]}")


@pytest.fixture
def api(visit, writer):
    return visit(writer["token"])


@pytest.fixture
def asked(client, name):
    """The open requests of a small market, by agent."""
    client.load(name, Market.from_pairs(PAIRS))
    client.set_policy(name, "main")
    return {row["agent"]: row for row in client.ask(name, "main")}


@pytest.fixture
def open_page(browser, stack):
    """Opens pages that may log no error, run no stray script and load nothing from elsewhere."""
    faults, pages, site = [], [], stack.settings.web_url

    def on_dialog(dialog):
        if dialog.type != "confirm":
            faults.append(dialog.message)
        dialog.accept()

    def on_request(request):
        if not request.url.startswith((site, "blob:")) or "/r/" in request.headers.get(
            "referer", ""
        ):
            faults.append(request.url)

    def open_page(url, **options):
        pages.append(page := browser.new_page(base_url=site, **options))
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", on_dialog)
        page.on("request", on_request)
        page.goto(url)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []
