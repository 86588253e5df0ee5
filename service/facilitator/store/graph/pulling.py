"""Reading a market's nodes and links out of Neo4j as they stand."""

from collections.abc import Collection, Iterator
from itertools import chain, repeat

import numpy as np

from facilitator.campaign.policy import Policy
from facilitator.engine.market import Ints
from facilitator.store.connection import Row, Transaction
from facilitator.store.graph.subgraph import Node, Role, Subgraph, advice_kind, joined, links_of

#: A node is in the bucket of its internal id, modulo this.
BUCKETS = 256
#: The layers of links that the allocation rests on, and the others.
BASE_LAYERS, OTHER_LAYERS = ("base", "group"), ("relaxable", "published", "room")

#: Other programs need not take the market's lock, so half of their transaction may have been read.
#: A market is read again while anything was committed meanwhile, so many times in all.
MOST_READS = 3
_NODES_PER_QUERY = 25_000


def pull(tx: Transaction, policies: list[Policy], scope: Collection[int] | None = None) -> Subgraph:
    """Read the nodes in `scope`, or all. Without the market's lock, half a write may be seen."""
    roles = market_nodes(tx) if scope is None else tx.rows("some_nodes", nodes=list(scope))
    links = joined(read_layers(tx, policies, roles, BASE_LAYERS + OTHER_LAYERS))
    nodes: dict[int, Node] = {}
    for row in roles:
        described = map(Node, repeat(row["role"]), row["ids"], row["units"])
        nodes.update(zip(row["nodes"], described, strict=True))
    return Subgraph(np.fromiter(nodes if scope is None else scope, np.int64), nodes, links)


def market_nodes(tx: Transaction, buckets: Collection[int] | None = None) -> list[Row]:
    """A row for each `role`, with parallel lists of `nodes`, `ids` and `units`."""
    chosen = None if buckets is None else np.isin(range(BUCKETS), list(buckets)).tolist()
    return tx.rows("market_nodes", buckets=chosen)


def read_layers(
    tx: Transaction, policies: list[Policy], roles: list[Row], layers: Collection[str]
) -> Iterator[Ints]:
    """The links of the nodes in `roles`, a batch at a time."""
    agents = sorted(chain(*(row["nodes"] for row in roles if row["role"] == Role.AGENT)))
    others = sorted(chain(*(row["nodes"] for row in roles if row["role"] != Role.AGENT)))
    kinds = {policy.name: advice_kind(policy.name) for policy in policies}
    for layer in layers:
        owners = others if layer in ("group", "room") else agents
        if layer == "group" and len(others) > 100 and not tx.row("has_groups")["count"]:
            continue
        for start in range(0, len(owners), _NODES_PER_QUERY):
            batch = owners[start : start + _NODES_PER_QUERY]
            for row in tx.rows(f"pull_{layer}", nodes=batch, advice_kinds=kinds):
                yield links_of(row["nodes"], row["others"], row["kind"], row["values"])
