"""What a market should hold, in the form in which it is compared with what it holds."""

import hashlib
import json
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from facilitator.engine.extra_places import EXTRA_NAMES, Extra
from facilitator.engine.groups import GroupTables
from facilitator.engine.market import Market
from facilitator.engine.terms import from_millionths
from facilitator.errors import InputError
from facilitator.inputs.dataset import Dataset
from facilitator.inputs.details import Details, is_taken
from facilitator.inputs.remembering import Reading
from facilitator.option_names import option
from facilitator.store.connection import Row, Transaction
from facilitator.store.graph.priorities import PRIORITY
from facilitator.store.names import checked_name
from facilitator.store.sides import Side
from facilitator.tables.ids import canonical_id
from facilitator.tables.numerals import plain

#: By agent and resource: the discomfort (0: compatible) and the reasons (None: not given).
Pairs = dict[tuple[str, str], tuple[Any, Any]]
#: By agent and resource, for the compatible pairs that have one.
Ranks = dict[tuple[str, str], Any]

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
    #: The properties that are kept for letters and pages, for each side that is given some.
    details: dict[Side, list[str]] = field(default_factory=dict)
    #: None: not given.
    groups: GroupTables | None = None
    #: Whether the files neither list a pair that they lack nor rule it out.
    is_silent_on: Callable[[str, str], bool] = lambda agent, resource: False
    #: Each is None if it is not given. Priorities are by agent.
    ranks: Ranks | None = None
    priorities: dict[str, int | float] | None = None
    priority_column: str | None = None
    #: By group, the properties to set beside its capacity, and which are details, if any are given.
    group_nodes: dict[str, Row] = field(default_factory=dict)
    group_details: list[str] | None = None
    #: Whether `nodes` says which resources have extra places.
    gives_extra: bool = False
    #: How its tables were read, and for a part of a market, `Dataset.whole`.
    reading: Reading = field(default_factory=dict)
    whole: frozenset[str] | None = None

    def digest(self) -> str:
        """Of what advice depends on, so not of ranks and priorities."""
        fields = [list(self.nodes[side].items()) for side in Side], self.rules, self.impossible
        pairs = list(self.pairs), list(self.pairs.values())
        more: list[Any] = [self.groups] if self.groups and self.groups.capacity else []
        if any(self.group_nodes.values()):
            more.append(self.group_nodes)
        return hashlib.sha256(json.dumps([fields, pairs, *more]).encode()).hexdigest()

    def spelt_as(self, stored: dict[Side, list[str]]) -> "Content":
        """With each id as it is stored, if that is in another Unicode form or kind of space."""
        agents, resources = (_respellings(self.nodes[side], stored[side]) for side in Side)
        if not (agents or resources):
            return self

        def pair(agent: str, resource: str) -> tuple[str, str]:
            return agents.get(agent, agent), resources.get(resource, resource)

        return replace(
            self,
            nodes={
                side: {ids.get(name, name): node for name, node in self.nodes[side].items()}
                for side, ids in zip(Side, (agents, resources), strict=True)
            },
            pairs={pair(*ends): value for ends, value in self.pairs.items()},
            ranks=self.ranks and {pair(*ends): rank for ends, rank in self.ranks.items()},
            priorities=self.priorities
            and {agents.get(a, a): p for a, p in self.priorities.items()},
            impossible=[pair(*ends) for ends in self.impossible],
            groups=self.groups
            and self.groups._replace(
                group={resources.get(name, name): g for name, g in self.groups.group.items()}
            ),
        )


def _respellings(given: Collection[str], stored: list[str]) -> dict[str, str]:
    unmatched = {canonical_id(name): name for name in stored if name not in given}
    new = set(given).difference(stored) if unmatched else ()
    return {name: unmatched.pop(form) for name in new if (form := canonical_id(name)) in unmatched}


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
    content.exhaustive, content.is_silent_on = dataset.exhaustive, dataset.is_silent_on
    content.ranks, content.reading, content.whole = ranks_of(market), dataset.reading, dataset.whole
    if market.priority is not None:
        _add_priorities(content, dataset, market.priority.tolist())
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
    for side, details in zip(Side, (dataset.details, dataset.resource_details), strict=True):
        if details is not None:
            taken = [PRIORITY] if side is Side.AGENT and content.priorities else []
            content.details[side] = _add_details(content.nodes[side], details, side.units, taken)
    if market.groups:
        content.groups = market.group_tables()
        content.group_nodes = {checked_name(g, "the group id"): {} for g in market.groups.ids}
        if dataset.group_details is not None:
            content.group_details = _add_details(
                content.group_nodes, dataset.group_details, Side.RESOURCE.units
            )
    _add_extra(content, dataset)
    return content


def stored_extra(extra: Extra) -> Row:
    """As they are stored. A default is not, so a node without extra places has no trace of them.

    >>> stored_extra(Extra(2))
    {'extra_places': 2, 'extra_discomfort': None}
    """
    values = zip(EXTRA_NAMES, extra, Extra(0), strict=True)
    return {name: None if value == default else value for name, value, default in values}


def _add_extra(content: Content, dataset: Dataset) -> None:
    for noun, nodes, extras in zip(
        ("resource", "group"),
        (content.nodes[Side.RESOURCE], content.group_nodes),
        dataset.market.extra_tables(),
        strict=True,
    ):
        # A market that was given its extra places in Python says all about them.
        is_whole = dataset.market.extra and not dataset.extra_given
        given = EXTRA_NAMES if is_whole else dataset.extra_given.get(noun, ())
        for name, node in nodes.items() if given else ():
            properties = stored_extra(extras.get(name, Extra(0)))
            node.update({key: properties[key] for key in given})
        content.gives_extra |= bool(given) and noun == Side.RESOURCE.noun
    for name in EXTRA_NAMES:
        if content.gives_extra and name in content.attributes[Side.RESOURCE]:
            raise InputError(
                f"resources with extra places cannot store an attribute {name!r} too. Give the "
                f'column another name under [resources], as in rename = {{ {name} = "spare" }}, '
                "and use that in the rules"
            )


def _add_priorities(content: Content, dataset: Dataset, priorities: list[float]) -> None:
    if dataset.rules and PRIORITY in dataset.rules.agent_attributes:
        raise InputError(
            f"a market with priorities cannot store an attribute {PRIORITY!r} too. Give the "
            f'column another name under [agents], as in rename = {{ {PRIORITY} = "level" }}, and '
            "use that in the rules"
        )
    content.priorities = dict(zip(dataset.market.agents, map(plain, priorities), strict=True))
    content.priority_column = dataset.priority_column


def _add_details(
    nodes: dict[str, Row], details: Details, units: str, taken: Collection[str] = ()
) -> list[str]:
    """Return their columns."""
    columns = list(dict.fromkeys(column for row in details.values() for column in row))
    for column in columns:
        if column in taken or is_taken(column, units):
            raise InputError(
                f"the column {column!r} cannot be kept, since that name is taken: "
                f"rename it, or pass {option('ignore_columns', column)}"
            )
    for name, node in nodes.items():
        if name in details:
            node.update({column: details[name].get(column) or None for column in columns})
    return columns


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


def ranks_of(market: Market) -> Ranks | None:
    if market.rank is None:
        return None
    compatible = np.flatnonzero(market.compatible)
    ends = zip(*market.ends(compatible), strict=True)
    return dict(zip(ends, market.rank[compatible].tolist(), strict=True))


def stored_pairs(tx: Transaction, side: Side, ids: Sequence[str]) -> tuple[Pairs, Ranks]:
    """The pairs of these agents or resources, and their ranks, sound or not."""
    pairs: Pairs = {}
    ranks: Ranks = {}
    for start in range(0, len(ids), _IDS_PER_QUERY):
        rows = tx.row("stored_pairs", side, ids=ids[start : start + _IDS_PER_QUERY])["pairs"]
        for agent, resource, compatible, discomfort, reasons, rank in rows:
            if type(agent) is not str or type(resource) is not str:
                continue
            if compatible and rank is not None:
                ranks[agent, resource] = rank
            if (agent, resource) in pairs or not (compatible or _is_positive(discomfort)):
                pairs[agent, resource] = UNSOUND, None
            else:
                pairs[agent, resource] = (0, None) if compatible else (discomfort, reasons or [])
    return pairs, ranks


def digest_rules(rules: str | None) -> str:
    return hashlib.sha256((rules or "").encode()).hexdigest()


def stamp(rules_digest: str, name: str, values: list[Any]) -> str:
    """`values` are a node's attributes by name. The id counts, since a copied node has no pairs."""
    return hashlib.blake2b(f"{rules_digest}{name!r}{values!r}".encode(), digest_size=12).hexdigest()


def _is_positive(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and value > 0
