"""A worker's copy of a market: a networkx graph that follows the store, and an index of it."""

from collections import OrderedDict
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Any

import networkx as nx
import numpy as np

from facilitator.campaign.policy import Policy
from facilitator.engine.collector import collector_paused
from facilitator.engine.market import Ints
from facilitator.engine.results import Holder
from facilitator.store.connection import Transaction
from facilitator.store.graph import pulling
from facilitator.store.graph.digests import Digests, new_keys
from facilitator.store.graph.index import Index
from facilitator.store.graph.subgraph import KIND, OTHER, Kind, Role, Subgraph

# Fitted to the memory that `python -m benchmarks million` measures.
_BYTES_PER_PAIR, _BYTES_PER_NODE = 170, 1400


class Copy:
    """Nodes are Neo4j's internal ids, and those of the market have a `node`.

    An edge has the `links`, as (kind, value), that stand for the relationships between its ends:
    the pair, its answer, each policy's advice. The graph holds bad data too, and the index none.
    """

    def __init__(self) -> None:
        self.graph = nx.DiGraph()
        #: The lease that left the copy equal to the store. Without one it may have missed anything.
        self.synced_by: str | None = None
        self.digests = Digests.of(self._subgraph(()), new_keys())
        self._index = Index()
        self._unindexed: set[int] = set()
        #: The one pull since the index was patched, if there was just one. It saves a walk.
        self._only_part: Subgraph | None = None
        self._by_id: tuple[dict[str, int], ...] = tuple({} for _ in Role)

    @property
    def bytes(self) -> int:
        pairs = max(len(self._index.stored.discomfort), len(self._unindexed) * 10)
        return pairs * _BYTES_PER_PAIR + len(self.graph) * _BYTES_PER_NODE

    def pull(self, tx: Transaction, policies: list[Policy], scope: Collection[int]) -> None:
        """Make those nodes what they are in the store."""
        if scope:
            self.absorb(tx, policies, pulling.pull(tx, policies, set(scope)))

    def changes(
        self, tx: Transaction, policies: list[Policy], buckets: Collection[int] | None = None
    ) -> Subgraph | None:
        """The nodes whose digests differ, in those buckets or all, as they are in the store."""
        with collector_paused():
            if not self.graph:
                return pulling.pull(tx, policies)
            read = Digests.read(tx, policies, self.digests.keys, buckets)
            differing = self.digests.differing(read, buckets)
            return pulling.pull(tx, policies, differing) if differing else None

    def absorb(self, tx: Transaction, policies: list[Policy], part: Subgraph) -> None:
        with collector_paused():
            if doubtful := self._apply(part).difference(part.scope.tolist()):
                self._apply(pulling.pull(tx, policies, doubtful))

    def index(self, tx: Transaction) -> Index:
        """Raises `InputError` for as long as the graph holds bad data."""
        part, self._only_part = self._only_part, None
        with collector_paused():
            if not part or len(part.scope) < len(self._unindexed):
                part = self._subgraph(self._unindexed)
            self._index = self._index.patched(tx, part)
        self._unindexed.clear()
        return self._index

    def nodes_of(self, agents: Iterable[str], holders: Iterable[Holder] = ()) -> list[int]:
        named = [(Role.AGENT, agent) for agent in agents]
        named += [(Role.RESOURCE if h.group is None else Role.GROUP, h.id) for h in holders]
        return [self._by_id[role][name] for role, name in named if name in self._by_id[role]]

    def note(self, removed: Ints, added: Ints) -> None:
        """Follow a run's own writes. Each link stands for all of its kind between its ends."""
        with collector_paused():
            for links, is_added in ((removed, False), (added, True)):
                for node, other, kind, value in links.tolist():
                    old = self.graph.succ[node].get(other, {"links": ()})["links"]
                    kept = [link for link in old if link[0] != kind] + [(kind, value)] * is_added
                    self._join(node, other, tuple(kept))
            part = self._subgraph({*removed[:, 0].tolist(), *added[:, 0].tolist()})
        self.digests, self._index = self.digests.replaced(part), self._index.with_links(part)

    def _apply(self, part: Subgraph) -> set[int]:
        """Return the nodes that this casts doubt on: unknown ends, and those whose id it takes."""
        graph, doubtful = self.graph, set()
        self._only_part = None if self._unindexed else part
        for node in part.scope.tolist():
            old, new = graph.nodes.get(node, {}).get("node"), part.nodes.get(node)
            graph.add_node(node, node=new)
            if old:
                graph.remove_edges_from([(node, other) for other in graph.succ[node]])
            if (old and old[:2]) != (new and new[:2]):
                self._unindexed.update(graph.pred[node])
                if old and self._by_id[old.role].get(str(old.id)) == node:
                    del self._by_id[old.role][str(old.id)]
                if new:
                    doubtful.add(self._by_id[new.role].get(str(new.id), node))
                    self._by_id[new.role][str(new.id)] = node
            if not new and not graph.pred[node]:
                graph.remove_node(node)
        # One object for each id, not one for each link that names it.
        own = {node: node for node in part.nodes}
        edges = graph._succ
        for node, other, kind, value in zip(*part.links.T.tolist(), strict=True):
            earlier = edges[node][other]["links"] if other in edges[node] else ()
            self._join(own[node], own.get(other, other), (*earlier, (kind, value)))
        self.digests = self.digests.replaced(part)
        self._unindexed.update(part.scope.tolist())
        ends = np.unique(part.links[part.links[:, KIND] < Kind.GUARANTEES, OTHER]).tolist()
        doubtful.update(end for end in ends if not graph._node[end].get("node"))
        return doubtful

    def _join(self, node: int, other: int, links: tuple[tuple[int, int], ...]) -> None:
        graph = self.graph
        if other not in graph._node:
            graph.add_node(other)
        if links:  # as `add_edge`, which would make a dict for each edge
            graph._succ[node][other] = graph._pred[other][node] = _edge(links)
        elif graph.has_edge(node, other):
            graph.remove_edge(node, other)

    def _subgraph(self, scope: Collection[int]) -> Subgraph:
        data, edges = self.graph._node, self.graph._succ
        nodes = {node: data[node]["node"] for node in scope if data.get(node, {}).get("node")}
        links = [
            (node, other, *link)
            for node in nodes
            for other, edge in edges[node].items()
            for link in edge["links"]
        ]
        return Subgraph(
            np.fromiter(scope, np.int64), nodes, np.array(links, np.int64).reshape(-1, 4)
        )


@lru_cache(maxsize=4096)
def _edge(links: tuple[tuple[int, int], ...]) -> dict[str, Any]:
    """Equal edges share their data, so it is replaced and never changed."""
    return {"links": links}


class Copies:
    """The copies that one process keeps, least recently used first."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self.held: OrderedDict[str, Copy] = OrderedDict()

    def take(self, market: str) -> Copy:
        """The copy is gone unless it is given back, so a run that crashes leaves none half made."""
        return self.held.pop(market, None) or Copy()

    def keep(self, market: str, copy: Copy) -> None:
        self.held[market] = copy
        while sum(copy.bytes for copy in self.held.values()) > self._most_bytes:
            self.held.popitem(last=False)
