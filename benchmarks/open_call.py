"""What each way of asking gains on real lists, and the speed of people's pages of options."""

import csv
import random
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.measuring import DATA, check, has_data, report, timed
from benchmarks.stacks import new_stack, wait_for_quiet
from benchmarks.web import send
from facilitator import Market, advise, read_dataset, read_market
from facilitator.engine.allocation import Allocation
from facilitator.engine.campaign import play_round
from facilitator.engine.terms import Terms

_ROUNDS, _ORDERS, _FIRST = 3, 5, 10
_AGENTS, _RESOURCES, _PEOPLE, _PAGE_SECONDS = 2_000, 500, 200, 0.2


def cut_lists() -> None:
    """A list's head is what its person stated, and its tail what they would say yes to."""
    if not has_data("Cut lists"):
        return
    sides = {side: DATA / f"wpi/{side}.csv" for side in ("agents", "resources")}
    bids = DATA / "preflib/00039-00000003.cat"
    for name, whole in {
        "`wpi`": read_market(DATA / "wpi/pairs.csv", **sides),
        "`00039-00000003`": read_market(bids, scale="yes=0,maybe=1,no=inf"),
    }.items():
        known = advise(whole)
        gains = {"Knowing every answer": known.size - known.base_size}
        for words, unlisted in (("all equal", 1), ("by likeness", "alike")):
            guessed = _guessed(whole, unlisted)
            tail = whole.ends(np.flatnonzero(whole.discomfort))
            says_yes = guessed.mask(guessed.find_pairs(zip(*tail, strict=True)))
            gains[f"Three rounds of requests, {words}"] = _by_requests(guessed, says_yes)
        for words, read in ((f"the first {_FIRST}", _FIRST), ("the whole list", None)):
            found = sorted(_by_open_call(guessed, says_yes, read, seed) for seed in range(_ORDERS))
            check(found[-1] <= gains["Knowing every answer"], "the gain of an open call")
            gains[f"An open call, reading {words}"] = f"{median(found)} ({found[0]} to {found[-1]})"
        for way, gain in gains.items():
            report(f"{name}: {way}", str(gain))


def _guessed(whole: Market, unlisted: object) -> Market:
    """The compatible pairs as a file, read with every other pair guessed."""
    tables = {
        "pairs": [("agent", "resource", "discomfort")],
        "agents": [("agent", "demand"), *zip(whole.agents, whole.demand, strict=True)],
        "resources": [("resource", "capacity"), *zip(whole.resources, whole.capacity, strict=True)],
    }
    stated = zip(*whole.ends(np.flatnonzero(whole.compatible)), strict=True)
    tables["pairs"] += [(*pair, 0) for pair in stated]
    with tempfile.TemporaryDirectory() as folder:
        for name, rows in tables.items():
            with Path(folder, f"{name}.csv").open("w", newline="") as file:
                csv.writer(file).writerows(rows)
        files = {name: Path(folder, f"{name}.csv") for name in tables}
        return read_dataset(files.pop("pairs"), **files, unlisted=unlisted).market


def _by_requests(market: Market, says_yes: np.ndarray) -> int:
    start = Allocation(market).size
    for _ in range(_ROUNDS):
        asked = market.mask(market.find_pairs(pair[:2] for pair in advise(market).relaxations))
        left = ~asked | says_yes
        market = replace(market, discomfort=market.discomfort * ~asked).keeping(left)
        says_yes = says_yes[left]
    return Allocation(market).size - start


def _by_open_call(market: Market, says_yes: np.ndarray, read: int | None, seed: int) -> int:
    """Those at risk open their pages one by one, and each offer has its run at once."""
    none, offered = np.zeros((2, len(says_yes)), dtype=bool)
    play = partial(play_round, terms=Terms(), budget=None, open=none, pledged=none, published=none)
    now = play(start := Allocation(market), askable=none)
    invited = np.flatnonzero(start.short_agents).tolist()
    for agent in random.Random(seed).sample(invited, len(invited)):
        is_option = now.has_room[market.pair_resource] & ~now.base.pairs
        options = np.flatnonzero(is_option & (market.pair_agent == agent))
        shown = options[np.argsort(market.discomfort[options], kind="stable")][:read]
        if now.base.short_agents[agent] and says_yes[shown].any():
            offered[shown] = says_yes[shown]
            now = play(now.base, askable=none, offered=offered)
    return now.base.size - start.size


def options_page() -> None:
    """Every agent has a pair with every resource, and all want the same three."""
    agent, resource = np.divmod(np.arange(_AGENTS * _RESOURCES), _RESOURCES)
    discomfort = np.random.default_rng(0).integers(1, 500, len(agent)) * 10**6 * (resource >= 3)
    ids = [f"a{n}" for n in range(_AGENTS)], [f"r{n}" for n in range(_RESOURCES)]
    with new_stack() as live:
        live.client.load("m", Market.build(*ids, agent, resource, discomfort))
        live.client.set_policy("m", "main")
        live.client.advice("m", "main", wait=True)
        seconds, invited = timed(lambda: live.client.invite("m", "main"), repeats=1)
        where = f"{len(agent):,} pairs, {invited[0]['options']} options each"
        report(f"`invite` for {len(invited):,} agents, with {where}", f"{seconds:.1f} s")
        live.client.advice("m", "main", wait=True)
        wait_for_quiet()
        times = {}
        for name, query in (("the first page", ""), ("a search", "?search=r49")):
            links = iter(row["link"] + query for row in invited)
            times[name], (_, text) = timed(lambda links=links: send(next(links)), repeats=9)
            check(text.count('type="checkbox"') == (11 if query else 30), name)
        report(
            f"A page of options, median of 9 people, with {where}",
            "; ".join(f"{name} {seconds:.2f} s" for name, seconds in times.items()),
            f"{_PAGE_SECONDS} s",
            max(times.values()) <= _PAGE_SECONDS,
        )

        def offer(place: int) -> int:
            return send(invited[place]["link"], f"resource=r{3 + place // 2}")[0]

        started = time.perf_counter()
        with ThreadPoolExecutor(_PEOPLE) as people:
            check(set(people.map(offer, range(_PEOPLE))) == {303}, "the replies to offers")
        size = live.client.advice("m", "main", wait=True).base_size
        seconds = time.perf_counter() - started
        check(size == 3 + _PEOPLE // 2 == 3 + len(live.client.offers("m")), "the offers taken")
        report(
            f"{_PEOPLE} people offer at once, two for each place",
            f"all decided after {seconds:.1f} s",
        )
