"""Markets as networkx graphs, and back."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import chain, islice, repeat
from typing import Any

import networkx as nx
import numpy as np

from facilitator.engine.amounts import (
    checked_units,
    discomfort_fault,
    plain_discomforts,
    priority_fault,
    rank_fault,
    to_millionths,
)
from facilitator.engine.collector import collector_paused
from facilitator.engine.extra_places import EXTRA_NAMES
from facilitator.engine.groups import GroupTables
from facilitator.engine.market import Id, Market
from facilitator.engine.results import as_reasons
from facilitator.engine.terms import MILLION
from facilitator.errors import InputError

AGENT, RESOURCE = "agent", "resource"


def from_graph(graph: nx.Graph, strict: bool = False) -> Market:
    """Read a graph of any networkx class, as `advise` describes it. The graph is not changed.

    Agents may have a `priority`, and compatible edges a `rank`. Advice needs neither, so if one
    is bad, that attribute is taken for the caller's own. With `strict` it is an `InputError`.
    """
    if not isinstance(graph, nx.Graph):
        raise InputError(f"expected a networkx graph or a Market, not {type(graph).__name__}")
    with collector_paused():
        agents, resources, demand, capacity = _sides(graph)
        index = {node: -1 - place for place, node in enumerate(agents)}
        index.update(zip(resources, range(len(resources)), strict=True))
        rows, columns, edges = _edges(graph, agents, resources, index)
        values = list(map(dict.get, edges, repeat("discomfort"), repeat(0)))

    discomforts = plain_discomforts(values)
    if discomforts is None:
        for row, column, value in zip(rows, columns, values, strict=True):
            if fault := discomfort_fault(value):
                raise InputError(f"edge ({agents[row]!r}, {resources[column]!r}): {fault}")
        discomforts = np.array(values, dtype=np.float64)

    def reasons(of_agents: Sequence[Id], of_resources: Sequence[Id]) -> list[tuple[str, ...]]:
        return [_reasons(graph, *pair) for pair in zip(of_agents, of_resources, strict=True)]

    compatible = np.flatnonzero(discomforts == 0)

    def edge(place: int) -> str:
        pair = compatible[place]
        return f"edge ({agents[rows[pair]]!r}, {resources[columns[pair]]!r})"

    ranks = None
    given = [edges[pair].get("rank") for pair in compatible.tolist()]
    if _are_usable(given, rank_fault, edge if strict else None):
        ranks = np.zeros(len(edges), dtype=np.int64)
        ranks[compatible] = [rank or 0 for rank in given]
    priorities = None
    given = list(map(graph.nodes(data="priority").__getitem__, agents))
    if _are_usable(given, priority_fault, (lambda a: f"node {agents[a]!r}") if strict else None):
        priorities = [priority or 0 for priority in given]

    amounts = to_millionths(discomforts)
    market = Market.build(
        agents, resources, rows, columns, amounts, demand, capacity, reasons, ranks, priorities
    )
    # Without the table, `group` is an attribute of the caller's own.
    if (groups := graph.graph.get("groups")) is not None:
        market = market.with_groups(*_group_tables(graph, resources))
    return market.with_extra_places(
        _extra((node, graph.nodes[node]) for node in resources), _extra((groups or {}).items())
    )


def to_graph(market: Market) -> nx.Graph:
    """The market as a graph with nodes `("agent", id)` and `("resource", id)`.

    >>> list(to_graph(Market.from_pairs([("1", "1", 0.5)])).edges(data=True))
    [(('agent', '1'), ('resource', '1'), {'discomfort': 0.5})]
    """
    graph = nx.Graph()
    with collector_paused():
        agents = list(zip(repeat(AGENT), market.agents))
        resources = list(zip(repeat(RESOURCE), market.resources))
        edges = _objects([{"discomfort": d} for d in (market.discomfort / MILLION).tolist()])
        if market.rank is not None:
            ranks = market.rank[market.compatible].tolist()
            for edge, rank in zip(edges[market.compatible], ranks, strict=True):
                edge["rank"] = rank
        sides = (
            (agents, "demand", market.demand, market.pair_agent, resources, market.pair_resource),
            (
                resources,
                "capacity",
                market.capacity,
                market.pair_resource,
                agents,
                market.pair_agent,
            ),
        )
        # What `add_edges_from` builds, several times faster: both ends share one dict of data.
        for side, (nodes, name, units, own_end, others, other_end) in enumerate(sides):
            data = ({"bipartite": side, name: count} for count in units.tolist())
            graph._node.update(zip(nodes, data, strict=True))
            order = np.argsort(own_end, kind="stable")
            entries = zip(_objects(others)[other_end[order]], edges[order], strict=True)
            degrees = np.bincount(own_end, minlength=len(nodes)).tolist()
            neighbours = map(dict, map(islice, repeat(entries), degrees))
            graph._adj.update(zip(nodes, neighbours, strict=True))
    if market.priority is not None:
        for node, priority in zip(agents, market.priority.tolist(), strict=True):
            graph.nodes[node]["priority"] = priority
    if market.groups:
        tables = market.group_tables()
        graph.graph["groups"] = {name: {"capacity": n} for name, n in tables.capacity.items()}
        for name, parent in tables.parent.items():
            graph.graph["groups"][name]["parent"] = parent
        for resource, name in tables.group.items():
            graph.nodes[RESOURCE, resource]["group"] = name
    extra = market.extra_tables()
    for resource, given in extra.resources.items():
        graph.nodes[RESOURCE, resource].update(zip(EXTRA_NAMES, given, strict=True))
    for name, given in extra.groups.items():
        graph.graph["groups"][name].update(zip(EXTRA_NAMES, given, strict=True))
    return graph


def _extra(holders: Iterable[tuple[Id, Mapping[str, Any]]]) -> dict[Id, tuple[Any, ...]]:
    given = ((name, data) for name, data in holders if data.get("extra_places") is not None)
    return {name: tuple(map(data.get, EXTRA_NAMES)) for name, data in given}


def _are_usable(
    values: list[Any], fault_of: Callable[[Any], str | None], owner: Callable[[int], str] | None
) -> bool:
    """Whether some values are given, and none is bad. Given its `owner`, a bad one is an error."""
    if set(map(type, values)) <= {type(None)}:
        return False
    for place, value in enumerate(values):
        if value is not None and (fault := fault_of(value)):
            if owner:
                raise InputError(f"{owner(place)}: {fault}")
            return False
    return True


def _group_tables(graph: nx.Graph, resources: list[Id]) -> GroupTables:
    groups = graph.graph["groups"]
    if not isinstance(groups, Mapping) or not all(isinstance(g, Mapping) for g in groups.values()):
        raise InputError('G.graph["groups"] must be like {id: {"capacity": 2, "parent": id}}')
    tables = GroupTables(
        {name: data.get("capacity") for name, data in groups.items()},
        {name: data.get("parent") for name, data in groups.items()},
        {resource: graph.nodes[resource].get("group") for resource in resources},
    )
    for member, name in chain(tables.parent.items(), tables.group.items()):
        if not isinstance(name, Hashable):
            raise InputError(f"{member!r} can be in one group only, not in {name!r}")
    return tables


def _objects(items: list[Any]) -> Any:
    return np.fromiter(items, dtype=object, count=len(items))


def _sides(graph: nx.Graph) -> tuple[list[Id], list[Id], list[int], list[int]]:
    nodes: tuple[list[Id], list[Id]] = ([], [])
    units: tuple[list[int], list[int]] = ([], [])
    for node, data in graph.nodes(data=True):
        if (side := data.get("bipartite")) not in (0, 1):
            raise InputError(
                f"node {node!r} needs the attribute bipartite=0 (agent) or bipartite=1 (resource)"
            )
        name = "capacity" if side else "demand"
        count = data.get(name, 1)
        if type(count) is not int or count != 1:
            count = checked_units(count, f"the {name} of node {node!r}")
        nodes[int(side)].append(node)
        units[int(side)].append(count)
    return *nodes, *units


def _edges(
    graph: nx.Graph, agents: list[Id], resources: list[Id], index: dict[Id, int]
) -> tuple[Any, Any, list[dict[str, Any]]]:
    """Each edge's agent, resource and data. In `index` agents count down from -1."""
    if type(graph) is nx.Graph:
        adjacency = dict(graph.adjacency())
        neighbours = [adjacency[agent] for agent in agents]
        degrees = list(map(len, neighbours))
        columns = np.fromiter(map(index.__getitem__, chain.from_iterable(neighbours)), np.int64)
        from_resources = sum(map(len, map(adjacency.__getitem__, resources)))
        if from_resources == len(columns) and (columns >= 0).all():
            edges = list(chain.from_iterable(ends.values() for ends in neighbours))
            return np.repeat(np.arange(len(agents)), degrees), columns, edges

    rows, others, edges = [], [], []
    for u, v, data in graph.edges(data=True):
        agent, resource = sorted((index[u], index[v]))
        if not agent < 0 <= resource:
            raise InputError(f"edge ({u!r}, {v!r}) does not join an agent and a resource")
        rows.append(-1 - agent)
        others.append(resource)
        edges.append(data)
    return rows, others, edges


def _reasons(graph: nx.Graph, agent: Id, resource: Id) -> tuple[str, ...]:
    data = graph.get_edge_data(agent, resource) or graph.get_edge_data(resource, agent) or {}
    if graph.is_multigraph():
        data = next(iter(data.values()))
    return as_reasons(data.get("reasons"))
