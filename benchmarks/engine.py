"""The engine beside the paper's algorithm and OR-Tools, and the command as a whole process."""

import json
import tempfile
from decimal import Decimal
from functools import partial
from pathlib import Path

import networkx as nx

from benchmarks.crowded import SHAPES, crowded_market, with_extra_places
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
        theirs, slow = timed(partial(advise, graph, bound=28, method="paper"), 1)
        check((fast.size, fast.spent) == (slow.size, slow.spent), name)
        report(
            f"`advise` on `{name}`, beside the `paper` method",
            f"{ours * 1000:.1f} ms against {theirs:.1f} s: {theirs / ours:,.0f} times faster",
            "100 times",
            theirs >= 100 * ours,
        )


def whole_frontier(market: Market, guarantee: Guarantee) -> list[int]:
    return cheapest_steps(Allocation(market), guarantee, Cost.TOTAL).spent()


def beside_one_point(market: Market, guarantee: Guarantee, work: str, allowance: int = 1) -> float:
    """Time the whole frontier, and OR-Tools once for half and for all of the gain."""
    ours, spent = timed(partial(whole_frontier, market, guarantee))
    peer, full = Peer(market, guarantee), len(spent) - 1
    half, cost = timed(partial(peer.cost_of, full // 2), 1)
    whole, most = timed(peer.largest_gain, 1)
    check((cost, most) == (spent[full // 2], (full, spent[-1])), f"{work}, {guarantee}")
    report(
        f"Whole frontier, {work}, {guarantee}",
        f"{ours:.2f} s against {half:.2f} s (half the gain) and {whole:.2f} s (all of it)",
        "no slower than either" if allowance == 1 else f"at most {allowance} times either",
        ours <= allowance * min(half, whole),
    )
    return ours


def frontier() -> None:
    warm_up()
    for decimals, kind in KINDS.items():
        market = large_market(100_000, decimals)
        for guarantee in Guarantee:
            beside_one_point(market, guarantee, kind)


def crowded() -> None:
    warm_up()
    for name, shape in SHAPES.items():
        market, allowance = crowded_market(shape), 3 if shape.decimals else 1
        seconds = {g: beside_one_point(market, g, name, allowance) for g in Guarantee}
        if shape.decimals:
            continue
        market = crowded_market(shape, 10 * len(market.agents))
        for guarantee, small in seconds.items():
            large, _ = timed(partial(whole_frontier, market, guarantee), 2)
            result = f"{large:.1f} s: {large / small:.1f} times"
            report(
                f"Ten times the agents, {name}, {guarantee}",
                result,
                "20 times",
                large <= 20 * small,
            )


def extra_places() -> None:
    warm_up()
    for name, shape in SHAPES.items():
        for unlimited, amount in {False: "5%", True: "unlimited"}.items():
            market = with_extra_places(shape, unlimited=unlimited)
            for guarantee in Guarantee:
                beside_one_point(market, guarantee, f"{name} with {amount} extra places")


def _bisect(graph: nx.Graph, guarantee: Guarantee, budget: int) -> tuple[int, int]:
    return Peer(from_graph(graph), guarantee).bisect(budget)


def half_budget() -> None:
    """Bisection is the sum of some fifteen solves, so it runs once, for the default guarantee."""
    market = large_market(100_000, decimals=True)
    graph = to_graph(market)
    for guarantee in Guarantee:
        budget = whole_frontier(market, guarantee)[-1] // 2
        ours, advice = timed(partial(advise, graph, guarantee, bound=Decimal(budget) / 10**6))
        work = f"Advice at half the budget from a graph, {guarantee}, {KINDS[True]}"
        if guarantee is not Guarantee.SNH_SB:
            peer = Peer(market, guarantee)
            check(advice.spent == peer.cost_of(advice.size - peer.base_size) / 10**6, work)
            report(work, f"{ours:.1f} s")
            continue
        theirs, (size, spent) = timed(partial(_bisect, graph, guarantee, budget), 1)
        check((advice.size, advice.spent) == (size, spent / 10**6), work)
        result = f"{ours:.1f} s against {theirs:.0f} s: {theirs / ours:.1f} times faster"
        report(work, result, "10 times", theirs >= 10 * ours)


def scale() -> None:
    for decimals, kind in KINDS.items():
        seconds = []
        for n in (100_000, 1_000_000):
            market = large_market(n, decimals)
            with tempfile.TemporaryDirectory() as folder:
                write_pairs(market, path := Path(folder, "pairs.csv"))
                took, (output, memory) = timed(
                    partial(with_peak_memory, "solve", path, "--format", "json"),
                    3 if n == 100_000 else 1,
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
