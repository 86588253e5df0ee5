"""Apply rules to every agent and resource, a block of agents at a time.

Agents with the same need and resources with the same offer are measured once.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from facilitator.engine.market import Id, Ints, Market, Mask
from facilitator.engine.terms import MAX_PAIRS, MILLION
from facilitator.errors import InputError
from facilitator.rules.attributes import BadAttribute, Nodes
from facilitator.rules.lookups import Rating
from facilitator.rules.rule import Rule
from facilitator.rules.unlisted import MAX_COMBINATIONS
from facilitator.tables.numerals import Floats

T = TypeVar("T", bound=Hashable)

# Small enough for the processor's cache.
_BLOCK_CELLS = 2**18


def derive(rules: Sequence[Rule], max_discomfort: float, agents: Nodes, resources: Nodes) -> Market:
    if len(agents) * len(resources) > MAX_COMBINATIONS:
        raise InputError(
            f"rules over {len(agents):,} agents and {len(resources):,} resources are above "
            f"the limit of {MAX_COMBINATIONS:,} combinations"
        )
    agents, resources = dict(sorted(agents.items())), dict(sorted(resources.items()))
    applied = [_Applied(rule, agents, resources) for rule in rules]
    width, most = len(resources), round(max_discomfort * MILLION)
    keys, amounts, count = [np.empty(0, np.int64)], [np.empty(0, np.int64)], 0
    for block in _blocks(len(agents) if width else 0, width):
        total = np.zeros((block.stop - block.start, width))
        for one in applied:
            total += one.discomforts(block)
        kept = np.flatnonzero(total <= most)
        if (count := count + len(kept)) > MAX_PAIRS:
            raise InputError(
                f"the rules allow more than the limit of {MAX_PAIRS:,} pairs: "
                "lower max_discomfort, or make a rule stricter"
            )
        keys.append(kept + block.start * width)
        amounts.append(total.ravel()[kept].astype(np.int64))
    # The pairs are already distinct and in order, which spares the copies of `Market.build`.
    rows, columns = np.divmod(_joined(keys), max(width, 1))
    discomfort = _joined(amounts)
    return Market(
        list(agents),
        list(resources),
        np.ones(len(agents), dtype=np.int64),
        np.ones(width, dtype=np.int64),
        rows,
        columns,
        discomfort,
        _Reasons(applied, list(agents), list(resources)),
        rank=_ranks(applied, rows, columns, discomfort == 0),
    )


def _ranks(applied: list["_Applied"], rows: Ints, columns: Ints, compatible: Mask) -> Ints | None:
    """An agent's ranks are those of the first rating rule that binds it, and else 1."""
    if not (rating := [one for one in applied if one.is_rating]):
        return None
    ranks = np.ones(len(rows), dtype=np.int64)
    for one in reversed(rating):
        if len(pairs := np.flatnonzero(compatible & one.binds()[rows])):
            ranks[pairs] = one.ranks(rows[pairs], columns[pairs])
    return ranks


def _joined(chunks: list[Ints]) -> Ints:
    whole = np.concatenate(chunks)
    chunks.clear()
    return whole


def _blocks(rows: int, width: int) -> Iterator[slice]:
    height = max(_BLOCK_CELLS // max(width, 1), 1)
    return (slice(start, min(start + height, rows)) for start in range(0, rows, height))


def _classes(
    nodes: Nodes, noun: str, values_of: Callable[[str, Mapping[str, Any]], T]
) -> tuple[list[T], Ints]:
    """The distinct values, and which of them each node has."""
    index: dict[T, int] = {}
    codes = []
    for node, attributes in nodes.items():
        try:
            codes.append(index.setdefault(values_of(node, attributes), len(index)))
        except BadAttribute as error:
            raise InputError(f"{noun} {node!r}: {error}") from None
    return list(index), np.array(codes, dtype=np.int64)


class _Applied:
    """A rule, with the agents' needs and the resources' offers."""

    def __init__(self, rule: Rule, agents: Nodes, resources: Nodes) -> None:
        self._rule, self.is_rating = rule, isinstance(rule.kind, Rating)
        self._needs, self._need_of = _classes(agents, "agent", rule.need_of)
        self._offers, self._offer_of = _classes(resources, "resource", rule.offer_of)
        self._measure = rule.against(self._offers) if self._offers else None

    def discomforts(self, agents: slice) -> Floats:
        codes, rows = np.unique(self._need_of[agents], return_inverse=True)
        return self._by_offer(codes).take(self._offer_of, axis=1).take(rows, axis=0)

    def binds(self) -> Mask:
        """By agent, whether the rule asks anything of it."""
        return np.array([need is not None for need in self._needs], dtype=bool)[self._need_of]

    def ranks(self, agents: Ints, resources: Ints) -> Ints:
        """A rating rule's rank for each of these compatible pairs, whose agents it binds."""
        assert isinstance(self._rule.kind, Rating)
        needs = [need.values if need else ("",) for need in self._needs]
        ends = self._need_of[agents], self._offer_of[resources]
        return self._rule.kind.ranks(needs, self._offers, *ends)

    def reasons(self, agents: Ints, resources: Ints) -> list[str]:
        """This rule's reason for each pair, or "" where it has none."""
        width = len(self._offers)
        cases = self._need_of[agents] * width + self._offer_of[resources]
        cases, case_of = np.unique(cases, return_inverse=True)
        needs, offers = np.divmod(cases, width)
        codes, rows = np.unique(needs, return_inverse=True)
        texts = np.full(len(cases), "", dtype=object)
        for block in _blocks(len(codes), width):
            inside = np.arange(*np.searchsorted(rows, [block.start, block.stop]))
            amounts = self._by_offer(codes[block])[rows[inside] - block.start, offers[inside]]
            missed = inside[amounts > 0]
            texts[missed] = [
                self._rule.reason(need, self._offers[offer])
                for code, offer in zip(needs[missed].tolist(), offers[missed].tolist(), strict=True)
                if (need := self._needs[code])
            ]
        result: list[str] = texts[case_of].tolist()
        return result

    def _by_offer(self, codes: Ints) -> Floats:
        needs = [self._needs[code] for code in codes.tolist()]
        amounts = np.zeros((len(needs), len(self._offers)))
        if self._measure and (asking := [need for need in needs if need]):
            amounts[[bool(need) for need in needs]] = self._rule.discomforts(self._measure, asking)
        return amounts


class _Reasons:
    def __init__(self, applied: list[_Applied], agents: list[str], resources: list[str]) -> None:
        self._applied = applied
        self._indexes = [{node: place for place, node in enumerate(s)} for s in (agents, resources)]

    def __call__(self, agents: Sequence[Id], resources: Sequence[Id]) -> list[tuple[str, ...]]:
        rows, columns = (
            np.array([index.get(node, -1) for node in nodes], dtype=np.int64)
            for index, nodes in zip(self._indexes, (agents, resources), strict=True)
        )
        known = (rows >= 0) & (columns >= 0)
        if not known.any():
            return [()] * len(rows)
        by_rule = [one.reasons(rows[known], columns[known]) for one in self._applied]
        found = (tuple(filter(None, texts)) for texts in zip(*by_rule, strict=True))
        return [next(found) if is_known else () for is_known in known.tolist()]
