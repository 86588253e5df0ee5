"""The service is closed unless a token or a person's link opens it."""

import re
import subprocess

import httpx
import pytest
from click.testing import CliRunner
from fastapi.routing import iter_route_contexts

from facilitator.cli.main import main
from facilitator.home import LOOPBACK, free_port
from facilitator.web.app import create_app
from facilitator.web.guesses import MOST_WRONG
from servers import COMMAND

OPEN = {"/healthz", "/api/v1/openapi.json", "/sign-in", "/sign-out", "/r/{key}"}
OPEN |= {"/static", "/static/report.css"}


@pytest.fixture
def closed_routes(stack, client, name, asked):
    """Every method and path that the app has, but for those that are meant to be open."""
    routes = list(iter_route_contexts(create_app(client, stack.settings).routes))
    assert {route.path for route in routes} >= OPEN
    names = {"market": name, "policy": "main", "agent": "ann", "resource": "attic"}
    found = [
        (method, re.sub(r"\{(\w+).*?\}", lambda blank: names.get(blank[1], "x"), route.path))
        for route in routes
        if route.path not in OPEN
        for method in route.methods
    ]
    assert len(found) > 50
    return found


def signed_in(browser, token):
    assert browser.post("/sign-in", data={"token": token}).status_code == 303
    return browser


def is_sent_to_sign_in(response):
    return response.status_code == 303 and response.headers["location"].startswith("/sign-in")


def test_every_route_refuses_a_missing_or_revoked_token(visit, client, writer, closed_routes):
    nobody, program = visit(), visit(writer["token"])
    clerk = signed_in(visit(), writer["token"])
    assert (program.get("/metrics").status_code, clerk.get("/").status_code) == (200, 200)
    client.tokens.revoke(writer["name"])
    for method, path in closed_routes:
        assert program.request(method, path).status_code == 401, path
        for response in nobody.request(method, path), clerk.request(method, path):
            if path.startswith(("/api/", "/metrics")):
                assert (response.status_code, list(response.json())) == (401, ["error"]), path
            else:
                assert is_sent_to_sign_in(response), path


def test_a_read_only_token_reads_everything_but_links_and_changes_nothing(
    visit, client, name, reader, asked, closed_routes
):
    def changes():
        return [event for event in client.events(name) if not event["type"].startswith("run.")]

    before, keys = changes(), [row["link"].rpartition("/")[2] for row in asked.values()]
    program, clerk = visit(reader["token"]), signed_in(visit(), reader["token"])

    def call(method, path):
        caller = program if path.startswith(("/api/", "/metrics")) else clerk
        query = {"id": "ann"} if path.endswith(("/agent", "/agent.json")) else {}
        response = caller.request(method, path, params=query, follow_redirects=True)
        if method != "GET":
            assert response.status_code == 403, path
        else:
            assert response.status_code == (404 if "/x" in path else 200), (path, response.text)
            assert not any(key in response.text for key in keys), path

    for method, path in closed_routes:
        if not re.search(r"/api/.*/result$|/result\.xlsx$", path):  # an open round has none
            call(method, path)
    assert changes() == before

    client.close_round(name)
    before = changes()
    keys += [row["link"].rpartition("/")[2] for row in client.results(name)]
    for method, path in closed_routes:
        if "result" in path:
            call(method, path)
    assert changes() == before


def test_a_token_for_named_markets_opens_no_route_of_another_and_learns_of_none(
    visit, client, name, closed_routes
):
    own = f"{name}-own"
    token = client.tokens.create(own, write=True, markets=[own])["token"]
    program, clerk = visit(token), signed_in(visit(), token)
    client.webhooks.add(name, f"http://{LOOPBACK}:{free_port()}/unheard")
    assert f"'{name}'" not in program.get(f"/api/v1/markets/{own}").text  # as a name that is near
    sent = {"pairs": ("pairs.csv", "agent,resource,discomfort\na,x,0\n")}
    program.post(f"/api/v1/markets/{own}/loads", files=sent).raise_for_status()
    program.put(f"/api/v1/markets/{own}/policies/main", json={}).raise_for_status()
    upload = clerk.post("/uploads", data={"market": name}, files=sent).headers["location"]

    of_no_market = set()
    for method, path in closed_routes:
        caller = program if path.startswith(("/api/", "/metrics")) else clerk
        if path.startswith("/uploads"):
            path = path.replace("/uploads/x", upload.partition("?")[0])
            path += f"?market={own}&market={name}"
        response = caller.request(method, path)
        if name in path:
            assert response.status_code == 403, path
        else:
            assert (own in response.text, name in response.text.replace(own, "")) == (True, False)
            of_no_market.add(path)
    assert of_no_market == {"/", "/api/v1/markets", "/metrics"}
    assert program.get(f"/api/v1/markets/%{ord(name[0]):x}{name[1:]}").status_code == 403


def test_a_token_for_metrics_opens_nothing_else(visit, client, name, closed_routes):
    token = client.tokens.create(f"{name}-metrics", metrics=True)["token"]
    program = visit(token)
    for method, path in closed_routes:
        assert program.request(method, path).status_code == (200 if path == "/metrics" else 403)
    assert visit().post("/sign-in", data={"token": token}).status_code == 403


def test_no_route_takes_a_write_from_another_site(visit, writer, closed_routes, asked):
    clerk = signed_in(visit(), writer["token"])
    writes = [route for route in closed_routes if route[0] != "GET"]
    for method, path in [*writes, ("POST", "/sign-in"), ("POST", asked["ann"]["link"])]:
        for headers in {"Sec-Fetch-Site": "same-site"}, {"Origin": "https://elsewhere.example"}:
            assert clerk.request(method, path, headers=headers).status_code == 403, path
    assert clerk.post("/sign-out", headers={"Origin": "null"}).status_code == 403
    assert clerk.post("/sign-out", headers={"Origin": str(clerk.base_url)}).status_code == 303


def test_a_session_is_no_token_and_ends_at_signing_out(visit, writer):
    clerk = visit()
    response = clerk.post(
        "/sign-in", data={"token": writer["token"], "then": "//elsewhere.example"}
    )
    assert response.headers["location"] == "/"
    assert re.search("HttpOnly.*SameSite=lax", response.headers["set-cookie"])
    [(cookie, session)] = clerk.cookies.items()
    assert visit(session).get("/metrics").status_code == 401
    clerk.post("/sign-out")
    assert is_sent_to_sign_in(clerk.get("/", headers={"Cookie": f"{cookie}={session}"}))


def test_a_link_opens_its_own_request_and_no_other(visit, client, name, asked):
    person, link = visit(), asked["ann"]["link"]
    page = person.get(link)
    assert "attic" in page.text
    assert not re.search(r"\b(bo|cy|cellar)\b", page.text)
    assert page.headers["referrer-policy"] == "no-referrer"
    assert "default-src 'none'" in page.headers["content-security-policy"]
    assert person.get(link, params={"answer": "yes"}).status_code == 200
    assert {row["state"] for row in client.requests(name)} == {"open"}

    for near in link[:-1], link.swapcase().replace("HTTP", "http").replace("/R/", "/r/"), "/r/2":
        assert person.post(near, data={"answer": "no"}).status_code == 404
    assert visit(link.rpartition("/")[2]).get("/api/v1/markets").status_code == 401
    others = {"agent": "cy", "resource": "cellar", "number": asked["cy"]["number"]}
    assert person.post(link, data={"answer": "no", **others}).status_code == 303
    states = {row["agent"]: row["state"] for row in client.requests(name)}
    assert states == {"ann": "declined", "cy": "open"}


def test_no_secret_is_stored_or_logged(stack, visit, writer, asked):
    clerk = signed_in(visit(), writer["token"])
    clerk.post(asked["ann"]["link"], data={"answer": "perhaps"})
    clerk.post(asked["ann"]["link"], data={"answer": "yes"})
    secrets = [writer["token"], *clerk.cookies.values()]
    stored = stack.cypher("MATCH (n:FacilitatorToken|FacilitatorSession) RETURN properties(n)")
    assert writer["name"] in str(stored)
    assert not any(secret in str(stored) for secret in secrets)
    logs = "".join(log.read_text() for log in (stack.home / "logs").iterdir())
    assert "answer_request" in logs
    assert not any(secret in logs for secret in [*secrets, asked["ann"]["link"][-20:]])


def test_guessing_is_stopped_and_those_at_work_go_on(stack, writer, reader, asked):
    """On a server of its own, since the address stays barred for a minute."""
    url = f"http://{LOOPBACK}:{(port := free_port())}"
    command = [*COMMAND, "serve", "--port", str(port)]
    with subprocess.Popen(command, env=stack.environ, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr.readline() == f"Serving at {url}\n"
            with httpx.Client(base_url=url, timeout=60, trust_env=False) as web:

                def with_token(token):
                    return web.get("/metrics", headers={"Authorization": f"Bearer {token}"})

                def with_key(link):
                    return web.get("/r/" + link.rpartition("/")[2])

                for send, known, unseen, refusal in [
                    (with_token, writer["token"], reader["token"], 401),
                    (with_key, asked["ann"]["link"], asked["cy"]["link"], 404),
                ]:
                    assert send(known).status_code == 200
                    assert {send(f"g{n}").status_code for n in range(MOST_WRONG)} == {refusal}
                    assert [send(each).status_code for each in (unseen, known)] == [429, 200]
        finally:
            server.terminate()


def test_the_token_commands(stack, monkeypatch, visit):
    stack.activate(monkeypatch)

    def run(*arguments):
        return CliRunner().invoke(main, ["token", *arguments])

    [token] = re.findall(r"fct_\S+", run("create", "desk").stdout)
    assert visit(token).get("/metrics").status_code == 200
    assert "there is a token 'desk' already" in run("create", "desk", "--write").stderr
    assert re.search(r"desk +False", listed := run("list").stdout)
    assert "fct_" not in listed
    assert "did you mean 'desk'" in run("revoke", "desks").stderr
    assert "cannot write" in run("create", "graphs", "--metrics", "--write").stderr
    assert "a; b" in run("create", "two", "--market", "b", "--market", "a").stdout
    assert run("revoke", "desk").exit_code == 0
    assert visit(token).get("/metrics").status_code == 401
