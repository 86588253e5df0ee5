"""Splitting a market into parts that can be solved apart: its components, small ones bundled."""

import hashlib
import json
import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from facilitator.engine.components import components
from facilitator.engine.market import Ints, Market
from facilitator.engine.max_flow import starts

_SMALLEST_ALONE = 200  # pairs
_BUNDLES = 64


class Facts(NamedTuple):
    """What the bound of the whole market depends on."""

    agents: int
    accepted_pairs: int
    accepted_discomfort: int


@dataclass(frozen=True, eq=False)
class Part:
    #: A digest of the data, after the number of the bundle if the part is one.
    key: str
    market: Market
    facts: Facts
    #: Where its agents and pairs are in the market that was split.
    agents: Ints
    pairs: Ints


def bundle_of(key: str) -> str:
    """Empty for a component that stands alone."""
    return key.rpartition(":")[0]


def split(market: Market, charges: Ints) -> dict[str, Part]:
    """The parts by key. A component lands in the same part whatever else the market holds."""
    offset = len(market.agents)
    labels = _labels(market)
    names, part_of = np.unique(labels, return_inverse=True)
    agent_groups, agent_rank = _grouped(part_of[:offset], len(names))
    resource_groups, resource_rank = _grouped(part_of[offset:], len(names))
    pair_groups, _ = _grouped(part_of[market.pair_agent], len(names))

    parts = {}
    for label, agents, resources, pairs in zip(
        names.tolist(), agent_groups, resource_groups, pair_groups, strict=True
    ):
        ids = (
            [market.agents[index] for index in agents.tolist()],
            [market.resources[index] for index in resources.tolist()],
        )
        arrays = (
            market.demand[agents],
            market.capacity[resources],
            agent_rank[market.pair_agent[pairs]],
            resource_rank[market.pair_resource[pairs]],
            market.discomfort[pairs],
        )
        charged = charges[pairs]
        key = digest(json.dumps(ids).encode(), *arrays, charged)
        key = f"{label}:{key}" if label < _BUNDLES else key
        accepted = charged[charged > 0].tolist()
        facts = Facts(len(agents), len(accepted), sum(accepted))
        parts[key] = Part(key, Market(*ids, *arrays), facts, agents, pairs)
    return parts


def digest(*pieces: bytes | Ints) -> str:
    hasher = hashlib.sha256()
    for piece in pieces:
        hasher.update(piece if isinstance(piece, bytes) else piece.tobytes())
    return hasher.hexdigest()[:32]


def _labels(market: Market) -> Ints:
    """For each agent and then each resource: its bundle, or a higher number for its component."""
    ids = market.agents + market.resources
    if not ids:
        return np.empty(0, dtype=np.int64)
    component = np.concatenate(components(market))
    first_node = np.unique(component, return_index=True)[1]
    pairs = np.bincount(component[market.pair_agent], minlength=len(first_node))
    small = np.flatnonzero(pairs < _SMALLEST_ALONE)
    labels = np.arange(len(first_node)) + _BUNDLES
    labels[small] = [zlib.crc32(ids[n].encode()) % _BUNDLES for n in first_node[small].tolist()]
    result: Ints = labels[component]
    return result


def _grouped(groups: Ints, count: int) -> tuple[list[Ints], Ints]:
    """The members of each group in order, and each member's place in its group."""
    order, first = np.argsort(groups, kind="stable"), starts(groups, count)
    rank = np.empty(len(groups), dtype=np.int64)
    rank[order] = np.arange(len(groups)) - first[groups[order]]
    return np.split(order, first[1:-1])[:count], rank
