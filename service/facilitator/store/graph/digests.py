"""Telling which nodes have changed, without pulling their links.

Neo4j sums a number for each link of a node, and the same sum is taken here of the links that were
pulled. Cypher cannot hash text, so ids are sent.
"""

import hashlib
import json
import zlib
from collections.abc import Collection
from dataclasses import dataclass
from itertools import chain
from typing import Any, Self

import numpy as np

from facilitator.engine.market import Ints
from facilitator.store.connection import Row, Transaction
from facilitator.store.graph import pulling
from facilitator.store.graph.pulling import BASE_LAYERS, BUCKETS, OTHER_LAYERS
from facilitator.store.graph.subgraph import KIND, NODE, OTHER, VALUE, Kind, Subgraph

_PRIME = 2**31 - 1
_BASE, _OTHER = 0, 1


@dataclass(frozen=True, eq=False)
class Digests:
    nodes: Ints
    #: A row a node: of itself with its links of the base layers, and of its other links.
    sums: Ints

    @classmethod
    def of(cls, subgraph: Subgraph) -> Self:
        columns = ([node[field] for node in subgraph.nodes.values()] for field in range(3))
        digests, links = cls._of_nodes(list(subgraph.nodes), *columns), subgraph.links
        column = np.where(links[:, KIND] < Kind.RELAXABLE, _BASE, _OTHER)
        digests._add(links[:, NODE], column, _terms(links))
        return digests

    @classmethod
    def read(
        cls,
        tx: Transaction,
        policies: list[Row],
        buckets: Collection[int] | None = None,
        base_only: bool = False,
    ) -> Self:
        """From the server, for the nodes in those buckets or else all."""
        roles = pulling.market_nodes(tx, buckets)
        nodes, ids, units = (list(chain(*(r[k] for r in roles))) for k in ("nodes", "ids", "units"))
        of_each = list(chain(*([row["role"]] * len(row["nodes"]) for row in roles)))
        digests = cls._of_nodes(nodes, of_each, ids, units)
        for column, layers in enumerate((BASE_LAYERS, () if base_only else OTHER_LAYERS)):
            for row in pulling.read_layers(tx, policies, roles, "digest", layers):
                digests._add(
                    *(np.array(v, np.int64) for v in (row["nodes"], column, row["digests"]))
                )
        return digests

    def replaced(self, subgraph: Subgraph) -> Self:
        new, kept = self.of(subgraph), ~np.isin(self.nodes, subgraph.scope)
        return type(self)(
            np.concatenate((self.nodes[kept], new.nodes)),
            np.concatenate((self.sums[kept], new.sums)),
        )

    def differing(
        self, read: Self, buckets: Collection[int] | None = None, base_only: bool = False
    ) -> set[int]:
        """The nodes that are new, gone or changed in digests that were `read` so."""
        chosen = slice(None) if buckets is None else np.isin(self.nodes % BUCKETS, list(buckets))
        nodes = np.concatenate((self.nodes[chosen], read.nodes))
        order = np.argsort(nodes)
        sums = np.concatenate((self.sums[chosen], read.sums))[order, : 1 if base_only else 2]
        nodes = nodes[order]
        same = (nodes[1:] == nodes[:-1]) & (sums[1:] == sums[:-1]).all(axis=1)
        return set(nodes[~np.isin(nodes, nodes[1:][same])].tolist())

    def by_bucket(self) -> list[int]:
        """Few enough to be stored, so that the watcher needs no copy of the market."""
        sums = np.zeros(BUCKETS, dtype=np.int64)
        base, other = (self.sums % _PRIME).T
        np.add.at(sums, self.nodes % BUCKETS, _mixed(self.nodes, base, other))
        return list(sums.tolist())

    @classmethod
    def _of_nodes(
        cls, nodes: list[int], roles: list[int], ids: list[Any], units: list[Any]
    ) -> Self:
        unordered, sums = np.array(nodes, dtype=np.int64), np.zeros((len(nodes), 2), dtype=np.int64)
        sums[:, _BASE] = _mixed(_numbered(ids), _numbered(roles), _numbered(units))
        order = np.argsort(unordered)
        return cls(unordered[order], sums[order])

    def _add(self, nodes: Ints, column: Ints, terms: Ints) -> None:
        np.add.at(self.sums, (np.searchsorted(self.nodes, nodes), column), terms)


def digest(*values: Any) -> str:
    """For what is small enough to be read whole, such as a policy's settings."""
    return hashlib.sha256(json.dumps(values, default=str).encode()).hexdigest()[:32]


def digest_links(links: Ints) -> int:
    """One number for these links, in any order."""
    return int(_mixed(links[:, NODE], 0, _terms(links)).sum())


def _numbered(values: list[Any]) -> Ints:
    """A number below the prime for each value. The first two cases only save time."""
    kinds = set(map(type, values))
    if kinds == {int}:
        return np.array(values, dtype=np.int64) % _PRIME
    if kinds == {str}:
        return np.fromiter(map(zlib.crc32, map(str.encode, values)), np.int64) % _PRIME
    each = ([value if type(value) in (int, str) else ascii([value])] for value in values)
    return np.array([_numbered(value)[0] for value in each], dtype=np.int64)


def _terms(links: Ints) -> Ints:
    return _mixed(links[:, OTHER], links[:, KIND], links[:, VALUE])


def _mixed(first: Ints, second: Ints | int, third: Ints) -> Ints:
    """As `as_digests` in `cypher/store/pulling.cypher`."""
    mixed = (first * 1048573 + second * 524287 + third) % _PRIME
    result: Ints = mixed * mixed % _PRIME
    return result
