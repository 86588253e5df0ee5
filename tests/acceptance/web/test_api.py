"""The API, as a platform in another language would use it."""

from urllib.parse import quote

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from prometheus_client.parser import text_string_to_metric_families
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance

from receivers import Receiver, answering
from servers import wait_until
from shared_data import ROOT

CAMPUS = ROOT / "examples" / "campus"
PAIRS = b"agent,resource,discomfort\nann,hall,0\na/b%2F,hall,0\na/b%2F,attic,1\n"


@pytest.fixture
def call(api, name):
    """Calls a path under the test's market, and returns the JSON."""

    def call(method, path="", status=200, **options):
        response = api.request(method, f"/api/v1/markets/{name}{path}", **options)
        assert response.status_code == status, response.text
        return None if status == 204 else response.json()

    return call


def figures(api, market):
    families = text_string_to_metric_families(api.get("/metrics").text)
    return {
        (sample.name.removeprefix("facilitator_"), sample.labels.get("state")): sample.value
        for family in families
        for sample in family.samples
        if sample.labels["market"] == market
    }


def test_a_whole_campaign(stack, api, call, name, writer):
    files, agent = {"pairs": ("pairs.csv", PAIRS)}, quote("a/b%2F", safe="")
    assert call("POST", "/loads", files=files, data={"dry_run": True})["pairs"]["added"] == 3
    assert "there is no market" in call("GET", status=404)["error"]
    assert call("POST", "/loads", files=files)["read"]["tables"][0]["file"] == "pairs.csv"
    assert call("PUT", "/agents/cy", json={}) == {"new": True, "warnings": []}
    call("PUT", "/resources/barn", json={"capacity": 2})
    call("PUT", "/pairs/cy/barn", 204, json={"discomfort": 2, "reasons": ["far"]})
    assert call("PUT", "/policies/main", json={"bound": 5})["guarantee"] == "SNH-SB"
    advice = call("GET", "/policies/main/advice?wait=true")
    assert advice["advice"] == stack.json("advice", name, "main")["advice"]
    assert (advice["base_size"], advice["size"]) == (1, 3)
    assert call("GET", f"/policies/main/explanations/{agent}")["who_gains"] == ["a/b%2F", "ann"]
    assert call("POST", "/policies/main/what-if", json={"bound": 1})["after"]["size"] == 2

    assert [row["resource"] for row in call("POST", "/policies/main/ask")] == ["attic", "barn"]
    first = api.get(f"/api/v1/markets/{name}/requests?limit=1")
    last = api.get(first.links["next"]["url"])
    assert (first.json() + last.json(), last.links) == (stack.json("requests", name), {})

    yes = {"agent": "cy", "resource": "barn", "answer": "yes"}
    assert call("POST", "/answers?wait=true", json=yes)["promise"] == "resource"
    assert "has taken effect" in call("POST", "/answers", 400, json=yes | {"answer": "no"})["error"]
    assert call("GET", "/policies/main/campaign")["places"] == 2
    assert call("GET", "/frontier")[0] == {"guarantee": "SNH-SB", "size": 2, "spent": 2}
    actors = {event["type"]: event.get("actor") for event in call("GET", "/events")}
    for kind in "market.loaded", "policy.set", "request.open", "request.pledged":
        assert actors[kind] == writer["name"]
    shown = figures(api, name)
    assert (shown["policy_size", None], shown["requests", "accepted"]) == (3, 1)
    assert {("policy_lag_seconds", None), ("letters_failing", None)} < shown.keys()
    [warning] = call("PUT", "/policies/main", json={"guarantee": "WNH-WB"})["warnings"]
    assert "2 requests were asked under SNH-SB" in warning
    call("DELETE", status=204)


def test_head_is_a_get_without_its_body(api, visit, name, asked):
    market = f"/api/v1/markets/{name}"
    for path in "/healthz", "/static/web.js", asked["ann"]["link"], market, f"/markets/{name}":
        head, get = api.head(path), api.get(path)
        assert (head.status_code, head.content) == (get.status_code, b""), path
        assert head.headers["content-length"] == get.headers["content-length"], path
        assert head.status_code < 400
    assert visit().head(market).status_code == 401
    assert api.head(f"{market}/policies/main/ask").status_code == 405


def test_a_failing_webhook_shows_and_then_catches_up(api, call, name, asked):
    with Receiver() as receiver:
        receiver.answer = answering(410)
        receiver.start()
        hook = call("POST", "/webhooks", json={"url": receiver.url, "after": 0})
        wait_until(lambda: figures(api, name)["webhook_failures", None], what="a failure")
        assert figures(api, name)["webhook_disabled", None] == 1
        receiver.answer = answering(204)
        call("POST", f"/webhooks/{hook['id']}/resume", 204)
        wait_until(lambda: not call("GET", "/webhooks")[0]["waiting"], 60, "the events")
        assert receiver.events(hook["secret"])[0] == call("GET", "/events")[0]
        call("DELETE", f"/webhooks/{hook['id']}", 204)


def test_bad_input_is_named(call, asked):
    def error(method, path, status=400, **options):
        return call(method, path, status, **options)["error"]

    assert "bonud: Extra inputs" in error("PUT", "/policies/main", json={"bonud": 1})
    assert "attributes.x" in error("PUT", "/agents/ann", json={"attributes": {"x": {}}})
    assert "phrases are texts" in error("PUT", "/policies/main", json={"phrases": "[" * 50_000})
    assert "did you mean 'main'" in error("GET", "/policies/mian/advice", 404)
    bad = {"pairs": ("my pairs.csv", PAIRS + b"bo,attic,much\n")}
    assert error("POST", "/loads", files=bad).startswith("my pairs.csv, row 5")
    twins = {"pairs": ("a.csv", PAIRS), "agents": ("a.csv", b"agent\nann\n")}
    assert "two different files" in error("POST", "/loads", files=twins)
    assert "at most 1 MB" in error("PUT", "/agents/ann", 413, content=b" " * 1_000_001)
    assert "at most 1 MB" in error("PUT", "/agents/ann", 413, content=iter([b" " * 600_000] * 2))


def test_a_load_can_guess_unlisted_pairs(call):
    files = {"pairs": ("pairs.csv", "agent,resource,discomfort\na,x,0\nb,y,0\nc,z,0\n")}
    options = {"unlisted": "alike", "unlisted_limit": 1}
    assert call("POST", "/loads", 200, files=files, data=options)["pairs"]["added"] == 6


def test_an_upload_reaches_no_file_of_the_server(call, tmp_path):
    rules, private = (CAMPUS / "rules.toml").read_text(), tmp_path / "courses.csv"
    private.write_bytes((CAMPUS / "courses.csv").read_bytes())
    others = [("others", (n, (CAMPUS / n).read_bytes())) for n in ("courses.csv", "rooms.csv")]

    def load(text, status, called="rules.toml", **data):
        return call("POST", "/loads", status, files=[("rules", (called, text)), *others], data=data)

    for outside in private, "../" * 20 + str(private):
        error = load(rules.replace("courses.csv", str(outside)), 400)["error"]
        assert "rules.toml" in error
        assert "Algebra" not in error
    assert "agents: " in load(rules, 400, agents=str(private))["error"]
    assert load(rules, 200, called=f"../..{tmp_path}/rules.toml")["agents"]["added"] == 14
    assert list(tmp_path.iterdir()) == [private]


@pytest.mark.parametrize("mode", schemathesis.GenerationMode, ids=lambda mode: mode.value)
def test_generated_calls_meet_no_server_error(stack, api, name, writer, asked, mode):
    schema = schemathesis.openapi.from_dict(api.get("/api/v1/openapi.json").json())
    known = {"market": name, "policy": "main", "agent": "ann", "resource": "attic"}
    # The workers would post to whatever address is made up for a webhook.
    found = schema.exclude(operation_id="add_webhook").get_all_operations()
    operations = [each.ok() for each in found]
    assert len(operations) > 30
    # What deletes comes last, and the market's own deletion last of all.
    operations.sort(key=lambda each: (each.method.upper() == "DELETE", -len(each.path)))
    for operation in operations:
        names = {key: value for key, value in known.items() if f"{{{key}}}" in operation.path}

        @seed(1)
        @settings(
            max_examples=4,
            deadline=None,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(case=operation.as_strategy(mode))
        def calls(names, case):
            case.path_parameters = (case.path_parameters or {}) | names
            case.call_and_validate(
                base_url=stack.settings.web_url,
                headers={"Authorization": f"Bearer {writer['token']}"},
                checks=[not_a_server_error, response_schema_conformance],
            )

        calls(names)
