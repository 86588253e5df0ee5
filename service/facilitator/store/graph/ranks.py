"""The ranks of a stored market's compatible pairs. Advice ignores them, so no copy has them."""

from collections.abc import Callable

import numpy as np

from facilitator.engine.amounts import rank_fault
from facilitator.engine.market import Ints
from facilitator.store.connection import Transaction
from facilitator.store.graph.index import Index

_AGENTS_PER_QUERY = 25_000


def read(tx: Transaction, index: Index, report: Callable[[str], None]) -> tuple[Ints, Ints]:
    """The places in `index.stored` of the pairs that have a rank, and those ranks.

    If one is bad, that is reported, and there are none.
    """
    market, nodes = index.stored, index.agents.nodes.tolist()
    found: dict[str, list[int]] = {"agents": [], "resources": [], "ranks": []}
    for start in range(0, len(nodes), _AGENTS_PER_QUERY):
        row = tx.row("stored_ranks", nodes=nodes[start : start + _AGENTS_PER_QUERY])
        for key, values in found.items():
            values += row[key]
    pairs = market.locate(
        index.agents.places(np.array(found["agents"], dtype=np.int64)),
        index.resources.places(np.array(found["resources"], dtype=np.int64)),
    )
    ranks = [rank for rank, pair in zip(found["ranks"], pairs.tolist(), strict=True) if pair >= 0]
    pairs = pairs[pairs >= 0]
    for place, rank in enumerate(ranks):
        if fault := rank_fault(rank):
            [agent], [resource] = market.ends(pairs[[place]])
            report(f"no rank can be used: agent {agent!r} and resource {resource!r}: {fault}")
            return pairs[:0], pairs[:0]
    return pairs, np.array(ranks, dtype=np.int64)
