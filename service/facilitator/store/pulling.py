"""Reading a market, or some of its nodes, out of Neo4j as it stands."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from facilitator.store.connection import Database, Row, Transaction
from facilitator.store.names import unknown_market
from facilitator.store.queries import Side
from facilitator.store.tracking import lock, tracker

#: The ids to read on each side.
Scope = Mapping[Side, Sequence[str]]

_AGENTS_PER_QUERY = 25_000
_MOST_READS = 3


@dataclass
class Relationships:
    """Those of one type: the internal ids of their ends, and the properties that we read."""

    tails: list[int] = field(default_factory=list)
    heads: list[int] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)


@dataclass
class Pulled:
    """A market's data, unchecked."""

    name: str
    is_whole: bool
    policies: list[Row]
    nodes: dict[Side, Row]
    relationships: defaultdict[str, Relationships]
    #: For each `ADVISED_TO_RELAX`, the reasons of the pair under it.
    advised_reasons: list[Any]
    #: The nodes at the ends of pairs that are not agents and resources of this pull.
    outsiders: dict[int, Row]
    is_loading: bool
    load_fault: str | None


def pull(database: Database, market: str, scope: Scope | None = None) -> Pulled:
    """Read a market that existed at one moment, as far as that can be told.

    The lock keeps our own writes out. Other programs need not take it, so if anything was
    committed meanwhile the market is read again, until two reads agree.
    """

    def locked(tx: Transaction) -> Pulled:
        lock(tx)
        earlier = None
        for _ in range(_MOST_READS):
            before = database.bookmark()
            pulled = read(tx, scope)
            if database.bookmark() == before or pulled == earlier:
                break
            earlier = pulled
        return pulled

    return database.peek(market, locked)


def read(
    tx: Transaction, scope: Scope | None = None, midway: Callable[[float], None] | None = None
) -> Pulled:
    """Read without a lock. Half of a concurrent write may be seen.

    Between the queries of a large read, `midway` is called with the share that is done.
    """
    if not tx.rows("market_settings"):
        raise unknown_market(tx)
    state = tracker(tx)
    nodes = {
        side: tx.row("pull_nodes", side)
        if scope is None
        else tx.row("pull_some_nodes", side, ids=sorted(set(scope[side])))
        for side in Side
    }
    agents = sorted(nodes[Side.AGENT]["nodes"])
    relationships: defaultdict[str, Relationships] = defaultdict(Relationships)
    for start in range(0, len(agents), _AGENTS_PER_QUERY):
        if start and midway:
            midway(start / len(agents))
        for row in tx.rows("pull_relationships", nodes=agents[start : start + _AGENTS_PER_QUERY]):
            found = relationships[row["type"]]
            found.tails += row["tails"]
            found.heads += row["heads"]
            found.values += row["values"]
    advised = relationships["ADVISED_TO_RELAX"]
    return Pulled(
        state.market,
        scope is None,
        tx.rows("stored_policies"),
        nodes,
        relationships,
        tx.row("pull_reasons", tails=advised.tails, heads=advised.heads)["reasons"],
        _outsiders(tx, nodes, relationships),
        state.is_loading,
        state.load_fault,
    )


def _outsiders(
    tx: Transaction, nodes: dict[Side, Row], relationships: defaultdict[str, Relationships]
) -> dict[int, Row]:
    agents, resources = (set(nodes[side]["nodes"]) for side in Side)
    odd: set[int] = set()
    for kind in ("COMPATIBLE", "RELAXABLE", "ACCEPTED", "DECLINED"):
        odd |= set(relationships[kind].tails) - agents
        odd |= set(relationships[kind].heads) - resources
    for side in Side:
        if not set(map(type, nodes[side]["ids"])) <= {str}:
            named = zip(nodes[side]["nodes"], nodes[side]["ids"], strict=True)
            odd.update(node for node, name in named if type(name) is not str)
    if not odd:
        return {}
    return {row["node"]: row for row in tx.rows("describe_nodes", nodes=sorted(odd))}
