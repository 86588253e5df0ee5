"""What a market should hold, in the form in which it is compared with what it holds."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from facilitator.engine.market import Market
from facilitator.engine.terms import from_millionths
from facilitator.errors import InputError
from facilitator.inputs.dataset import Dataset
from facilitator.store.connection import Row, Transaction
from facilitator.store.names import checked_name
from facilitator.store.queries import Side

#: By agent and resource: the discomfort (0: compatible) and the reasons (None: not given).
Pairs = dict[tuple[str, str], tuple[Any, Any]]

#: On each node of a market with rules: a digest of what its pairs were derived from.
STAMP = "facilitator_derived"
#: The discomfort of a stored pair that is doubled or invalid. It equals no wanted one.
UNSOUND = "unsound"

_IDS_PER_QUERY = 5_000


@dataclass
class Content:
    #: By id, the properties to set. None removes one.
    nodes: dict[Side, dict[str, Row]]
    pairs: Pairs
    rules: str | None = None
    attributes: dict[Side, list[str]] = field(default_factory=lambda: {side: [] for side in Side})
    #: Pairs that a merge removes, and whether it removes all unmentioned pairs of these agents.
    impossible: Sequence[tuple[str, str]] = ()
    exhaustive: bool = False

    def digest(self) -> str:
        fields = [list(self.nodes[side].items()) for side in Side], self.rules, self.impossible
        pairs = list(self.pairs), list(self.pairs.values())
        return hashlib.sha256(json.dumps([fields, pairs]).encode()).hexdigest()


def content_of(data: Dataset | Market) -> Content:
    if not isinstance(data, Dataset | Market):
        raise InputError(
            f"expected a Market or what `read_dataset` returns, not {type(data).__name__}"
        )
    dataset = data if isinstance(data, Dataset) else Dataset(data, True, True)
    market, rules = dataset.market, dataset.rules
    content = Content(
        {}, pairs_of(market), rules.to_json() if rules else None, {}, dataset.impossible
    )
    content.exhaustive = dataset.exhaustive
    rules_digest = digest_rules(content.rules)
    for side, ids, units, given, values in (
        (Side.AGENT, market.agents, market.demand, dataset.demand_given, dataset.agent_attributes),
        (
            Side.RESOURCE,
            market.resources,
            market.capacity,
            dataset.capacity_given,
            dataset.resource_attributes,
        ),
    ):
        names = content.attributes[side] = sorted(getattr(rules, side.attributes, ()))
        nodes = content.nodes[side] = {}
        for name, count in zip(ids, units.tolist(), strict=True):
            node = nodes[checked_name(name, f"the {side.noun} id")] = {}
            if rules:
                node.update({key: values.get(name, {}).get(key) for key in names})
                node[STAMP] = stamp(rules_digest, name, list(node.values()))
            if given:
                node[side.units] = count
    return content


def pairs_of(market: Market) -> Pairs:
    everything = np.arange(len(market.discomfort))
    reasons: list[Any] = [None] * len(everything)
    if market.reasons:
        relaxable = np.flatnonzero(market.discomfort)
        for pair, found in zip(relaxable.tolist(), market.reasons_of(relaxable), strict=True):
            reasons[pair] = list(found)
    discomforts = map(from_millionths, market.discomfort.tolist())
    ends = zip(*market.ends(everything), strict=True)
    return dict(zip(ends, zip(discomforts, reasons, strict=True), strict=True))


def stored_pairs(tx: Transaction, side: Side, ids: Sequence[str]) -> Pairs:
    """The pairs of these agents or resources, sound or not."""
    pairs: Pairs = {}
    for start in range(0, len(ids), _IDS_PER_QUERY):
        rows = tx.row("stored_pairs", side, ids=ids[start : start + _IDS_PER_QUERY])["pairs"]
        for agent, resource, compatible, discomfort, reasons in rows:
            if type(agent) is not str or type(resource) is not str:
                continue
            if (agent, resource) in pairs or not (compatible or _is_positive(discomfort)):
                pairs[agent, resource] = UNSOUND, None
            else:
                pairs[agent, resource] = (0, None) if compatible else (discomfort, reasons or [])
    return pairs


def digest_rules(rules: str | None) -> str:
    return hashlib.sha256((rules or "").encode()).hexdigest()


def stamp(rules_digest: str, name: str, values: list[Any]) -> str:
    """`values` are a node's attributes by name. The id counts, since a copied node has no pairs."""
    return hashlib.blake2b(f"{rules_digest}{name!r}{values!r}".encode(), digest_size=12).hexdigest()


def _is_positive(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and value > 0
