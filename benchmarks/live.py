"""The store and the workers, on a private stack that is started for the purpose."""

import os
import random
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from statistics import median
from typing import Any

import neo4j
import networkx as nx
import numpy as np
import psutil

from benchmarks.measuring import (
    DATA,
    check,
    has_data,
    large_market,
    percentile_95,
    report,
    timed,
)
from facilitator import Client, Market, advise, connect, read_market
from facilitator.settings import load_settings
from facilitator.stack import control

BATCH = 20_000
# A new Neo4j plans each query and compiles itself as it goes, which short runs feel.
ROUNDS = "new server", "the same again"


@dataclass
class Live:
    client: Client
    driver: neo4j.Driver

    def cypher(self, text: str, **parameters: Any) -> list[neo4j.Record]:
        return self.driver.execute_query(text, parameters).records

    def run_number(self) -> int:
        return self.cypher("MATCH (p:Policy {market: 'm'}) RETURN p.run")[0][0] or 0

    def advised(self, market: Market, bound: int) -> None:
        self.client.load("m", market, replace=True)
        self.client.set_policy("m", "main", bound=bound)
        self.client.advice("m", "main", wait=True)

    def check_advice(self) -> None:
        published = self.client.advice("m", "main", wait=True)
        fresh = advise(self.client.pull_market("m"), bound=published.bound)
        check((published.size, published.spent) == (fresh.size, fresh.spent), "published advice")

    def until(self, is_done: Callable[[], Any]) -> None:
        deadline = time.monotonic() + 300
        while not is_done():
            check(time.monotonic() < deadline, "nothing happened for 300 s")
            time.sleep(0.02)


@contextmanager
def new_stack(workers: int = 2) -> Iterator[Live]:
    for name in [name for name in os.environ if name.startswith("FACILITATOR_")]:
        del os.environ[name]
    with tempfile.TemporaryDirectory() as home:
        os.environ["FACILITATOR_HOME"] = home
        try:
            control.up(workers)
            settings = load_settings()
            auth = settings.neo4j_user, settings.neo4j_password
            driver = neo4j.GraphDatabase.driver(
                settings.neo4j_uri, auth=auth, notifications_min_severity="OFF"
            )
            with connect() as client, driver:
                yield Live(client, driver)
        finally:
            control.down()


def stack_processes(*roles: str) -> list[psutil.Process]:
    parents = [psutil.Process(p.pid) for p in control.processes() if not roles or p.role in roles]
    return parents + [child for parent in parents for child in parent.children(recursive=True)]


def bare_load(live: Live, market: Market) -> None:
    def batches(text: str, rows: list[Any]) -> None:
        for start in range(0, len(rows), BATCH):
            live.cypher(f"UNWIND $rows AS row {text}", rows=rows[start : start + BATCH])

    live.cypher("CREATE (:Market {name: 'm'})")
    batches("CREATE (:Agent {market: 'm', id: row, demand: 1})", market.agents)
    batches("CREATE (:Resource {market: 'm', id: row, capacity: 1})", market.resources)
    for pairs, kind in (
        (np.flatnonzero(market.compatible), "COMPATIBLE"),
        (np.flatnonzero(~market.compatible), "RELAXABLE {discomfort: row[2]}"),
    ):
        batches(
            "MATCH (a:Agent {market: 'm', id: row[0]}) USING INDEX SEEK a:Agent(market, id) "
            "MATCH (r:Resource {market: 'm', id: row[1]}) USING INDEX SEEK r:Resource(market, id) "
            f"CREATE (a)-[:{kind}]->(r)",
            list(
                zip(*market.ends(pairs), (market.discomfort[pairs] / 10**6).tolist(), strict=True)
            ),
        )


def plain_pull(live: Live) -> nx.Graph:
    graph = nx.Graph()
    with live.driver.session() as session:
        rows = session.run(
            "MATCH (a:Agent {market: 'm'})-[p:COMPATIBLE|RELAXABLE]->(r) "
            "RETURN a.id, r.id, coalesce(p.discomfort, 0)"
        )
        graph.add_edges_from((("agent", a), ("resource", r), {"discomfort": d}) for a, r, d in rows)
    return graph


def load_and_pull() -> None:
    market, seconds = large_market(100_000), {"ours": [], "bare": []}
    for turn, who in enumerate(["bare", "ours"] * 3):
        with new_stack(1) as live:
            started = time.perf_counter()
            live.client.load("m", market) if who == "ours" else bare_load(live, market)
            seconds[who].append(time.perf_counter() - started)
            stored = live.client.pull_market("m")
            check(np.array_equal(stored.discomfort, market.discomfort), f"the {who} load")
            if turn == 5:
                ours, graph = timed(lambda: live.client.pull_graph("m"))
                theirs, plain = timed(lambda: plain_pull(live))
                check(nx.utils.edges_equal(graph.edges(data=True), plain.edges(data=True)), "pull")
    loaded, bare = (median(times) for times in seconds.values())
    report(
        "Load a million pairs into a new database, beside bare `UNWIND ... CREATE`",
        f"{loaded:.0f} s against {bare:.0f} s: {loaded / bare:.2f} times",
        "1.5 times",
        loaded <= 1.5 * bare,
    )
    report(
        "Pull a million pairs into networkx, beside one row a pair",
        f"{ours:.1f} s against {theirs:.1f} s: {theirs / ours:.1f} times faster",
        "4 times",
        theirs >= 4 * ours,
    )


def one_change(live: Live, work: str, changes: int, target: float) -> None:
    """From the call that makes an advised pair dearer until the run with new advice is readable."""
    pairs = random.Random(0).sample(live.client.advice("m", "main").relaxations, changes)
    times = []
    for agent, resource, discomfort, _ in pairs:
        before, started = live.run_number(), time.perf_counter()
        live.client.set_pair("m", agent, resource, discomfort + 5)
        live.until(lambda: live.run_number() > before)  # noqa: B023
        times.append(time.perf_counter() - started)
        time.sleep(0.5)
    live.check_advice()
    slow = percentile_95(times)
    result = f"{slow:.2f} s (median {median(times):.2f} s, slowest {max(times):.2f} s)"
    report(f"One change to published advice, {work}", result, f"{target} s", slow <= target)


def changes() -> None:
    if has_data("One change to published advice, `course`"):
        with new_stack() as live:
            for turn in ROUNDS:
                live.advised(read_market(DATA / "course/pairs.csv"), 100)
                one_change(live, f"`course`, {turn}", 40, 0.5)
    with new_stack() as live:
        for turn in ROUNDS:
            live.advised(large_market(10_000), 2_000)
            one_change(live, f"one part of 100,000 pairs, {turn}", 20, 2)
    with new_stack() as live:
        live.advised(large_market(107, parts=1000), 20_000)
        one_change(live, "a million pairs in 1,000 parts", 40, 2)


def million() -> None:
    for decimals in (False, True):
        with new_stack() as live:
            live.advised(large_market(100_000, decimals), 20_000)
            one_change(live, "one part of a million pairs" + ", six decimals" * decimals, 20, 15)
            if decimals:
                _noticing(live)
                _idling()


def _wait_for_quiet() -> None:
    processes = stack_processes()
    for _ in range(60):
        if _share_of_a_core(processes, 3) < 0.15:
            return


def _share_of_a_core(processes: list[psutil.Process], seconds: float) -> float:
    before = sum(sum(process.cpu_times()[:2]) for process in processes)
    time.sleep(seconds)
    return (sum(sum(process.cpu_times()[:2]) for process in processes) - before) / seconds


def _noticing(live: Live) -> None:
    times = []
    for agent, resource, *_ in live.client.advice("m", "main").relaxations[:5]:
        _wait_for_quiet()
        before, started = live.run_number(), time.perf_counter()
        live.cypher(
            "MATCH (:Agent {market: 'm', id: $a})-[p:RELAXABLE]->({id: $r}) SET p.discomfort = 9",
            a=agent,
            r=resource,
        )
        live.until(lambda: live.cypher("MATCH (p:Policy {state: 'pending'}) RETURN 1"))
        times.append(time.perf_counter() - started)
        live.until(lambda: live.run_number() > before)  # noqa: B023
    live.check_advice()
    result = f"{median(times):.1f} s (slowest of 5: {max(times):.1f} s)"
    report(
        "A change in plain Cypher, noticed in a million pairs", result, "5 s", median(times) <= 5
    )


def _idling() -> None:
    _wait_for_quiet()
    share = _share_of_a_core(stack_processes(), 60)
    report("An idle stack holding a million pairs", f"{share:.1%} of a core", "5%", share < 0.05)


def workers() -> None:
    with new_stack() as live:
        live.advised(large_market(5_000, parts=20), 20_000)
        seconds = {1: [], 2: []}
        for count in (1, 2) * 3:
            control.up(count)
            live.client.set_policy("m", "main", guarantee="SNH-SB")
            live.client.advice("m", "main", wait=True)
            _wait_for_quiet()
            live.client.set_policy("m", "main", guarantee="WNH-WB")
            live.client.advice("m", "main", wait=True)
            [run] = live.client.runs("m", limit=1)
            check(run["parts_solved"] == run["parts"], "not every part was solved")
            seconds[count].append(run["seconds"])
        fresh = advise(live.client.pull_market("m"), "WNH-WB", bound=20_000)
        check((run["size"], run["spent"]) == (fresh.size, fresh.spent), "advice from two workers")
    one, two = (median(times) for times in seconds.values())
    report(
        "A run that solves all of a million pairs in 20 parts, one worker and two",
        f"{one:.1f} s and {two:.1f} s",
    )


def stream() -> None:
    with new_stack() as live:
        for turn in ROUNDS:
            _stream(live, turn)


def _stream(live: Live, turn: str) -> None:
    """Four writers. Every tenth change adds a place, so the published size shows the lag."""
    market, rng = large_market(107, parts=100), random.Random(0)
    pairs = list(zip(*market.ends(np.arange(len(market.discomfort))), strict=True))
    relaxable = [pair for pair, cost in zip(pairs, market.discomfort, strict=True) if cost]
    marks = [f"mark{index}" for index in range(300)]
    rows = [(*pair, cost / 10**6) for pair, cost in zip(pairs, market.discomfort, strict=True)]
    written, lags, memory = [], [], []
    with ThreadPoolExecutor(1) as pool:
        live.advised(Market.from_pairs(rows, *[dict.fromkeys(marks, 1)] * 2), 2_000)
        base_size, processes = (
            live.client.policy("m", "main")["base_size"],
            stack_processes("worker", "watcher"),
        )

        def change(index: int, due: float) -> None:
            time.sleep(max(due - time.perf_counter(), 0))
            if index % 10:
                live.client.set_pair("m", *rng.choice(relaxable), rng.randint(1, 5))
            else:
                written.append(time.perf_counter())
                live.client.set_pair("m", marks[index // 10], marks[index // 10], 0)

        def write() -> float:
            started, indexes = time.perf_counter(), range(10 * len(marks))
            with ThreadPoolExecutor(4) as writers:
                list(writers.map(change, indexes, (started + index / 50 for index in indexes)))
            return len(indexes) / (time.perf_counter() - started)

        writing = pool.submit(write)
        while len(lags) < len(marks) and not (writing.done() and writing.exception()):
            seen = live.client.policy("m", "main")["base_size"] - base_size
            lags += [time.perf_counter() - at for at in written[len(lags) : seen]]
            memory.append(sum(process.memory_info().rss for process in processes) / 1e6)
            time.sleep(0.1)
        rate = writing.result()
        live.check_advice()
    half, third = len(lags) // 2, len(memory) // 3
    report(
        f"3,000 changes offered at 50 a second, 100,000 pairs in 100 parts, {turn}",
        f"{rate:.1f} a second; advice lags {median(lags):.1f} s (at most {max(lags[:half]):.1f} s "
        f"in the first half and {max(lags[half:]):.1f} s in the second) and ends current; "
        f"workers and watcher hold {max(memory[third : 2 * third]):.0f} MB "
        f"in the second third and {max(memory[2 * third :]):.0f} MB in the last",
        "50 a second",
        round(rate) >= 50,
    )
