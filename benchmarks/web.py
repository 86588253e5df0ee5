"""The web service of a running stack, over HTTP."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from http.client import HTTPConnection
from statistics import median
from threading import Barrier
from urllib.parse import urlsplit

from benchmarks.measuring import check, large_market, report, timed
from benchmarks.stacks import Live, new_stack, wait_for_quiet
from facilitator import load_settings

_POLICY = "/markets/m/policies/main"
_HELD, _PEOPLE, _PAGE_SECONDS = 10_000, 200, 0.3
_EXPLANATIONS, _BUSY_PAGE_SECONDS = 110, 1


def measure(live: Live) -> None:
    """On the market that is loaded and advised. It asks up to 10,000 agents, and 200 answer."""
    live.client.ask("m", "main", limit=max(_HELD - len(live.client.requests("m")), 0))
    live.client.advice("m", "main", wait=True)
    waiting = live.client.requests("m", state="open")
    pairs = sum(live.client.market("m")[kind] for kind in ("compatible", "relaxable"))
    where = f"{len(waiting):,} requests held in {pairs:,} pairs"
    wait_for_quiet()
    _answers_at_once(live, waiting[:_PEOPLE], where)
    wait_for_quiet()
    _pages(waiting[-1], where)


def explanations_at_once() -> None:
    """A person's page and `/healthz` are fetched in turn until the last explanation is in."""
    with new_stack() as live:
        live.advised(large_market(10_000))
        [request] = live.client.ask("m", "main", limit=1)
        settings, together = load_settings(), Barrier(_EXPLANATIONS + 1)
        pages = {"a person's page": request["link"], "`/healthz`": f"{settings.web_url}/healthz"}
        times: dict[str, list[float]] = {name: [] for name in pages}

        def explain(number: int) -> int:
            url = f"{settings.web_url}/api/v1{_POLICY}/explanations/a{number}"
            return send(url, token=settings.api_token)[0]

        def explain_with_the_others(number: int) -> int:
            together.wait()
            return explain(number)

        check(explain(0) == send(request["link"])[0] == 200, "the calls that warm the service")
        wait_for_quiet()
        with ThreadPoolExecutor(_EXPLANATIONS) as callers:
            calls = [callers.submit(explain_with_the_others, n) for n in range(_EXPLANATIONS)]
            together.wait()
            while not all(call.done() for call in calls):
                for name, url in pages.items():
                    seconds, (status, _) = timed(partial(send, url), repeats=1)
                    check(status == 200, name)
                    times[name].append(seconds)
                time.sleep(0.05)
    statuses = [call.result() for call in calls]
    check(set(statuses) <= {200, 429}, f"the replies to explanations ({set(statuses)})")
    report(
        f"{_EXPLANATIONS} explanations at once, on 100,000 pairs",
        f"{statuses.count(200)} answered, {statuses.count(429)} got 429; meanwhile "
        + "; ".join(
            f"{name} takes a median {median(each):.2f} s, at most {max(each):.2f} s"
            for name, each in times.items()
        ),
        f"{_BUSY_PAGE_SECONDS} s each",
        max(map(max, times.values())) <= _BUSY_PAGE_SECONDS,
    )


def send(url: str, form: str | None = None, token: str = "") -> tuple[int, str]:
    parts = urlsplit(url)
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    headers |= {"Authorization": f"Bearer {token}"} if token else {}
    with closing(HTTPConnection(parts.netloc, timeout=600)) as connection:
        connection.request("POST" if form else "GET", f"{parts.path}?{parts.query}", form, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def _pages(request: dict, where: str) -> None:
    """A search is for the last agent that was asked, so that it reads the whole list."""
    settings, agent, times = load_settings(), request["agent"], {}
    pages = {
        "a person's page": (urlsplit(request["link"]).path, request["resource"]),
        "markets": ("/", ">m</a>"),
        "the campaign": (_POLICY, "sure of"),
        "1,000 requests as JSON": ("/api/v1/markets/m/requests", '"number": 1000'),
    }
    for name in ("advice", "requests", "agents"):
        pages[f"{name}, page 20"] = f"{_POLICY}/{name}?page=20", "Page 20"
        pages[f"{name}, a search"] = f"{_POLICY}/{name}?search={agent}", f">{agent}</a>"
    for name, (path, expected) in pages.items():
        get = partial(send, settings.web_url + path, token=settings.api_token)
        times[name], (status, text) = timed(get, repeats=9)
        check(status == 200 and expected in text, name)
    report(
        f"Pages, median of 9, with {where}",
        "; ".join(f"{name} {seconds:.2f} s" for name, seconds in times.items()),
        f"{_PAGE_SECONDS} s each",
        max(times.values()) <= _PAGE_SECONDS,
    )


def _answers_at_once(live: Live, requests: list[dict], where: str) -> None:
    """Every third says no."""
    together = Barrier(len(requests))

    def answer(request: dict) -> float:
        together.wait()
        started = time.perf_counter()
        status, _ = send(request["link"], f"answer={'yes' if request['number'] % 3 else 'no'}")
        check(status == 303, f"the reply to an answer ({status})")
        return time.perf_counter() - started

    started = time.perf_counter()
    with ThreadPoolExecutor(len(requests)) as people:
        waits = list(people.map(answer, requests))
    live.client.advice("m", "main", wait=True)
    seconds = time.perf_counter() - started
    states = {row["number"]: row["state"] for row in live.client.requests("m")}
    numbers = [request["number"] for request in requests]
    lost = sum(states[n] != ("accepted" if n % 3 else "declined") for n in numbers)
    report(
        f"{len(requests)} people answer at once, with {where}",
        f"{lost} lost; each waits a median {median(waits):.1f} s, at most {max(waits):.1f} s; "
        f"all are in effect after {seconds:.1f} s",
        "none lost",
        not lost,
    )
