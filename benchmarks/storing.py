"""Loading and pulling a million pairs, beside the plain ways to do it."""

import time
from typing import Any

import networkx as nx
import numpy as np

from benchmarks.measuring import check, large_market, report, timed
from benchmarks.stacks import Live, new_stack
from facilitator import Market

BATCH = 20_000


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
    market, seconds = large_market(100_000), {}
    for who in ("bare", "ours"):
        with new_stack(1) as live:
            started = time.perf_counter()
            live.client.load("m", market) if who == "ours" else bare_load(live, market)
            seconds[who] = time.perf_counter() - started
            stored = live.client.pull_market("m")
            check(np.array_equal(stored.discomfort, market.discomfort), f"the {who} load")
            if who == "ours":
                ours, graph = timed(lambda: live.client.pull_graph("m"))
                theirs, plain = timed(lambda: plain_pull(live), 1)
                check(nx.utils.edges_equal(graph.edges(data=True), plain.edges(data=True)), "pull")
    bare, loaded = seconds.values()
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
