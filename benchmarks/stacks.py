"""A private stack that is started for a benchmark, and what is measured on it."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import neo4j
import psutil

from benchmarks.measuring import check
from facilitator import Client, Market, advise, connect
from facilitator.settings import load_settings
from facilitator.stack import control


@dataclass
class Live:
    """Its market is `m` unless another is named, and its policy `main`."""

    client: Client
    driver: neo4j.Driver

    def cypher(self, text: str, **parameters: Any) -> list[neo4j.Record]:
        return self.driver.execute_query(text, parameters).records

    def run_number(self) -> int:
        return self.cypher("MATCH (p:Policy {market: 'm'}) RETURN p.run")[0][0] or 0

    def until(self, is_done: Callable[[], Any]) -> None:
        deadline = time.monotonic() + 300
        while not is_done():
            check(time.monotonic() < deadline, "nothing happened for 300 s")
            time.sleep(0.02)

    def seconds_to_advice(self, change: Callable[[], Any]) -> float:
        """From the start of the change until the run that follows it can be read."""
        before, started = self.run_number(), time.perf_counter()
        change()
        self.until(lambda: self.run_number() > before)
        return time.perf_counter() - started

    def advised(self, market: Market, name: str = "m") -> None:
        self.client.load(name, market, replace=True, max_removed="100%")
        self.client.set_policy(name, "main", bound=half_budget(market))
        self.client.advice(name, "main", wait=True)

    def check_advice(self, market: Market | None = None, name: str = "m") -> None:
        """Against a fresh solve of that market, or of a fresh pull."""
        published = self.client.policy(name, "main")
        fresh = advise(market or self.client.pull_market(name), bound=published["bound"])
        check((published["size"], published["spent"]) == (fresh.size, fresh.spent), "the advice")


def half_budget(market: Market) -> float:
    return advise(market).spent / 2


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


def share_of_a_core(seconds: float) -> float:
    processes = stack_processes()
    before = sum(sum(process.cpu_times()[:2]) for process in processes)
    time.sleep(seconds)
    return (sum(sum(process.cpu_times()[:2]) for process in processes) - before) / seconds


def wait_for_quiet() -> None:
    any(share_of_a_core(1.5) < 0.2 for _ in range(40))


def workers_megabytes() -> float:
    return sum(process.memory_info().rss for process in stack_processes("worker")) / 1e6
