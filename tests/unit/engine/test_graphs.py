import copy
import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from exhaustive import planted
from facilitator import InputError, Market, advise
from facilitator.engine.graphs import from_graph, to_graph


def crowd(kind=nx.Graph, **edge):
    graph = kind()
    graph.add_nodes_from(["a", 7], bipartite=0)
    graph.add_nodes_from([("hall", 1), "attic"], bipartite=1)
    graph.add_edge("a", ("hall", 1))
    graph.add_edge(("hall", 1), 7, discomfort=0)
    graph.add_edge("attic", 7, **{"discomfort": 2.5, **edge})
    return graph


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_any_class_of_graph_is_read_and_left_unchanged(kind):
    graph = crowd(kind, reasons="far")
    before = copy.deepcopy(graph)
    advice = advise(graph, guarantee="snh-sb")
    assert advice.relaxations == [(7, "attic", 2.5, ("far",))]
    assert advice.guaranteed_after == {"a": 1, 7: 1}
    assert nx.utils.graphs_equal(graph, before)


def test_a_view_and_numpy_numbers_are_read():
    graph = crowd(discomfort=np.float32(2.5))
    graph.nodes[7]["demand"] = np.int32(2)
    assert advise(graph.subgraph([7, "attic", ("hall", 1)])).size == 2


def test_an_infinite_discomfort_is_impossible():
    assert advise(crowd(discomfort=float("inf"))).relaxations == []


@pytest.mark.parametrize("discomfort", [-1, "2", float("nan"), None, True, 2e9, 10**400])
def test_a_bad_discomfort_names_its_edge(discomfort):
    with pytest.raises(InputError, match=r"edge \(7, 'attic'\): discomfort"):
        advise(crowd(discomfort=discomfort))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda graph: graph.add_node("x"), "node 'x' needs the attribute bipartite"),
        (lambda graph: graph.add_edge("a", 7), "does not join an agent and a resource"),
        (lambda graph: graph.add_edge("attic", "attic"), "does not join"),
        (lambda graph: graph.add_node("a", demand=1.5), "demand of node 'a' must be a whole"),
        (lambda graph: graph.add_node("attic", capacity=-1), "capacity of node 'attic'"),
    ],
)
def test_a_bad_graph_is_refused(spoil, message):
    graph = crowd()
    spoil(graph)
    with pytest.raises(InputError, match=message):
        advise(graph)


def test_parallel_edges_must_agree():
    graph = crowd(nx.MultiGraph)
    graph.add_edge(7, "attic", discomfort=1)
    with pytest.raises(InputError, match="two discomforts"):
        advise(graph)


@pytest.mark.parametrize(
    "terms",
    [{"guarantee": "SNH"}, {"cost": "sum"}, {"bound": -1}, {"bound": "ten"}, {"bound": "20%"}],
)
def test_bad_terms_are_refused(terms):
    with pytest.raises(InputError, match=str(*terms.values())):
        advise(crowd(), **terms)


def test_a_market_survives_the_trip_through_a_graph():
    market = planted(3, "many-to-many").market()
    graph = to_graph(market)
    assert graph.number_of_edges() == len(market.discomfort)
    assert nx.is_bipartite(graph)
    direct, through = advise(market, "WNH-WB"), advise(graph, "WNH-WB")
    assert [(a[1], r[1], d, why) for a, r, d, why in through.relaxations] == direct.relaxations


TIED_MARKET = """
import random, sys, networkx as nx, facilitator
rng = random.Random(0)
draws = [(a, int(60 * rng.random() ** p), int(p == 1)) for a in range(60) for p in (1, 1, 4)]
edges = list({(f"a{a}", f"r{r}"): d for a, r, d in draws}.items())
random.Random(sys.argv[1]).shuffle(edges)
G = nx.Graph((a, r, {"discomfort": d}) for (a, r), d in edges)
nx.set_node_attributes(G, {node: int(node[0] == "r") for node in G}, "bipartite")
for guarantee in ("SNH-SB", "SNH-WB", "WNH-WB"):
    for method in ("flow", "paper"):
        print(facilitator.advise(G, guarantee, bound=9, method=method))
"""


def test_row_order_and_hash_seed_do_not_change_the_advice():
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", TIED_MARKET, seed], env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in ("1", "2", "3")
    }
    assert len(outputs) == 1
    assert b"spent=9" in outputs.pop()


def test_ranks_and_priorities_go_through_a_graph():
    pairs = [("b", "y", 0), ("b", "x", 0), ("a", "x", 0), ("a", "y", 1)]
    market = Market.from_pairs(pairs, rank={("b", "y"): 2}, priority={"b": 1.5})
    graph = to_graph(market)
    assert "rank" not in graph["agent", "a"]["resource", "y"]
    for each in market, from_graph(graph, strict=True), from_graph(nx.MultiDiGraph(graph)):
        assert each.rank[each.compatible].tolist() == [1, 3, 2]
        assert each.priority.tolist() == [0, 1.5]
    for bad in {"rank": {("b", "y"): 0}}, {"rank": {("b", "z"): 1}}, {"priority": {"a": "1"}}:
        with pytest.raises(InputError, match=next(iter(bad))):
            Market.from_pairs(pairs, **bad)


@pytest.mark.parametrize("junk", ["high", [1], float("nan"), True])
def test_a_callers_own_rank_and_priority_do_not_stop_advice(junk):
    graph = to_graph(Market.from_pairs([("a", "x", 0)]))
    for key, data in (
        ("priority", graph.nodes["agent", "a"]),
        ("rank", graph["agent", "a"]["resource", "x"]),
    ):
        data[key] = junk
        assert advise(graph).size == 1 and getattr(from_graph(graph), key) is None
        with pytest.raises(InputError, match=rf"\('agent', 'a'\).*: {key}"):
            from_graph(graph, strict=True)
