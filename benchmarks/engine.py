"""The engine beside the paper's algorithm and OR-Tools, and the command as a whole process."""

import json
import tempfile
from decimal import Decimal
from functools import partial
from pathlib import Path

import networkx as nx

from benchmarks.measuring import (
    DATA,
    as_process,
    check,
    has_data,
    large_market,
    report,
    timed,
    with_peak_memory,
    write_pairs,
)
from benchmarks.peer import Peer
from facilitator import Market, advise, read_market
from facilitator.engine.advice import warm_up
from facilitator.engine.allocation import Allocation
from facilitator.engine.flow import cheapest_steps
from facilitator.engine.graphs import from_graph, to_graph
from facilitator.engine.terms import Cost, Guarantee

KINDS = {False: "discomforts 1 to 5", True: "six decimals"}


def paper() -> None:
    for name in ("course", "child") if has_data("`advise` beside the `paper` method") else ():
        files = {side: DATA / name / f"{side}.csv" for side in ("agents", "resources")}
        graph = to_graph(read_market(DATA / name / "pairs.csv", **files))
        ours, fast = timed(partial(advise, graph, bound=28), 51)
        theirs, slow = timed(partial(advise, graph, bound=28, method="paper"))
        check((fast.size, fast.spent) == (slow.size, slow.spent), name)
        report(
            f"`advise` on `{name}`, beside the `paper` method",
            f"{ours * 1000:.1f} ms against {theirs:.1f} s: {theirs / ours:,.0f} times faster",
            "100 times",
            theirs >= 100 * ours,
        )


def whole_frontier(market: Market, guarantee: Guarantee) -> list[int]:
    return cheapest_steps(Allocation(market), guarantee, Cost.TOTAL).spent()


def frontier() -> None:
    warm_up()
    for decimals, kind in KINDS.items():
        market = large_market(100_000, decimals)
        for guarantee in Guarantee:
            ours, spent = timed(partial(whole_frontier, market, guarantee))
            peer, full = Peer(market, guarantee), len(spent) - 1
            check(peer.largest_gain() == (full, spent[-1]), f"the largest gain under {guarantee}")
            points = {gain: timed(partial(peer.cost_of, gain)) for gain in (full // 2, full)}
            check(all(cost == spent[g] for g, (_, cost) in points.items()), f"costs of {guarantee}")
            half, whole = (seconds for seconds, _ in points.values())
            report(
                f"Whole frontier, {guarantee}, {kind}",
                f"{ours:.2f} s against {half:.2f} s (half the gain) and {whole:.2f} s (all of it)",
                "no slower than either",
                ours <= min(half, whole),
            )


def _bisect(graph: nx.Graph, guarantee: Guarantee, budget: int) -> tuple[int, int]:
    return Peer(from_graph(graph), guarantee).bisect(budget)


def half_budget() -> None:
    for decimals, kind in KINDS.items():
        market = large_market(100_000, decimals)
        graph = to_graph(market)
        for guarantee in Guarantee:
            budget = whole_frontier(market, guarantee)[-1] // 2
            ours, advice = timed(partial(advise, graph, guarantee, bound=Decimal(budget) / 10**6))
            # Once: it takes minutes, and is itself the sum of some fifteen solves.
            theirs, (size, spent) = timed(partial(_bisect, graph, guarantee, budget), 1)
            check((advice.size, advice.spent) == (size, spent / 10**6), f"half budget, {guarantee}")
            report(
                f"Advice at half the budget from a graph, {guarantee}, {kind}",
                f"{ours:.1f} s against {theirs:.0f} s: {theirs / ours:.1f} times faster",
                "10 times",
                theirs >= 10 * ours,
            )


def scale() -> None:
    for decimals, kind in KINDS.items():
        seconds = []
        for n in (100_000, 1_000_000):
            market = large_market(n, decimals)
            with tempfile.TemporaryDirectory() as folder:
                write_pairs(market, path := Path(folder, "pairs.csv"))
                took, (output, memory) = timed(
                    partial(with_peak_memory, "solve", path, "--format", "json")
                )
            seconds.append(took)
            advice = json.loads(output)
            if n == 100_000:
                gain, cost = (peer := Peer(market, Guarantee.SNH_SB)).largest_gain()
                expected = peer.base_size + gain, cost / 10**6
            else:  # OR-Tools would take minutes
                direct = advise(market)
                expected = direct.size, direct.spent
            check((advice["size"], advice["spent"]) == expected, f"the answer at n = {n}")
        report(
            f"`solve` on a file of ten million pairs, {kind}",
            f"{seconds[1]:.0f} s against {seconds[0]:.1f} s for a million: "
            f"{seconds[1] / seconds[0]:.1f} times; {memory:.1f} GB",
            "20 times; 8 GB",
            seconds[1] <= 20 * seconds[0] and memory < 8,
        )


def startup() -> None:
    warm_up()
    seconds, _ = timed(partial(as_process, "--help"), 11)
    report("`facilitator --help`", f"{seconds:.2f} s", "0.3 s", seconds <= 0.3)
    if has_data("`solve` on `course`"):
        solve = partial(as_process, "solve", DATA / "course/pairs.csv", "--format", "json")
        seconds, output = timed(solve, 7)
        check(json.loads(output)["size"] == 105, "course")
        report("`solve` on `course`, whole process", f"{seconds:.2f} s", "2 s", seconds <= 2)
