"""Checking pulled data, which any program may have written, and making a market of it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from facilitator.engine.amounts import (
    checked_units,
    discomfort_fault,
    plain_discomforts,
    to_millionths,
)
from facilitator.engine.market import Ints, Market, Mask
from facilitator.engine.results import as_reasons
from facilitator.engine.terms import Terms, from_millionths
from facilitator.errors import FacilitatorError, InputError
from facilitator.store.connection import Database, Row
from facilitator.store.pulling import Pulled, pull
from facilitator.store.queries import Side

#: In place of a guaranteed number of units that someone has spoiled or doubled.
SPOILED = -1


class OutOfScopeError(Exception):
    """A pair leads to a resource of the market that was not pulled."""


@dataclass(frozen=True, eq=False)
class Published:
    """What the graph holds for one policy, by position in a snapshot's market."""

    advised: Mask
    #: Advised pairs whose guarantee, discomfort or reasons are not what they should be.
    outdated: Mask
    #: Advice on what is no relaxable pair, or is given twice: agent id, internal id of the end.
    strays: list[tuple[str, int]]
    #: Guaranteed units before and after, a row an agent.
    units: Ints


class _Nodes:
    """One side's nodes in the order of their ids."""

    def __init__(self, pulled: Pulled, side: Side) -> None:
        nodes, ids, units = (pulled.nodes[side][key] for key in ("nodes", "ids", "units"))
        if not set(map(type, ids)) <= {str}:
            node = next(n for n, name in zip(nodes, ids, strict=True) if type(name) is not str)
            found = pulled.outsiders.get(node, {})
            fault = "has no id" if found.get("id") is None else f"has the id {found['id']!r}"
            raise InputError(
                f"the {side.noun} with elementId {found.get('element')!r} {fault}: ids are text"
            )
        order = sorted(range(len(ids)), key=ids.__getitem__)
        self.ids: list[str] = [ids[index] for index in order]
        self.nodes = np.array(nodes, dtype=np.int64)[order]
        self.units = np.array(
            [
                count
                if type(count) is int and count == 1
                else checked_units(count, f"the {side.units} of {side.noun} {name!r}")
                for name, count in zip(ids, units, strict=True)
            ],
            dtype=np.int64,
        )[order]
        self._by_node = np.argsort(self.nodes)

    def places(self, nodes: list[int]) -> Ints:
        """The positions of the nodes with these internal ids, and -1 for others."""
        wanted, known = np.array(nodes, dtype=np.int64), self.nodes[self._by_node]
        if not len(known):
            return np.full(len(wanted), -1)
        near = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
        return np.where(known[near] == wanted, self._by_node[near], -1)


class Snapshot:
    """A checked market with its answers applied. Raises `InputError`, naming the node."""

    def __init__(self, pulled: Pulled) -> None:
        if pulled.load_fault:
            raise InputError(pulled.load_fault)
        self._pulled = pulled
        self._agents, self._resources = (_Nodes(pulled, side) for side in Side)
        #: The market as it is stored, before any answer.
        self.stored = stored = self._stored_market()
        accepted, declined = (self._answered(kind) for kind in ("ACCEPTED", "DECLINED"))
        for pair in np.flatnonzero(accepted & declined)[:1]:
            where = self._pair(stored.pair_agent[pair], stored.pair_resource[pair])
            raise InputError(f"{where} is both accepted and declined")
        #: For each pair, the discomfort at which it was accepted, or 0.
        self.charges: Ints = np.where(accepted, stored.discomfort, 0)[~declined]
        self.market = replace(stored, discomfort=np.where(accepted, 0, stored.discomfort)).keeping(
            ~declined
        )

    def remaining(self, terms: Terms) -> Terms:
        """The terms with what accepted pairs have left of the bound."""
        charges = self.charges[self.charges > 0].tolist()
        return terms.less(len(charges), sum(charges), len(self.market.agents))

    @property
    def advising_policies(self) -> set[str | None]:
        return set(self._advice_by_policy)

    def withdrawals(self, pairs: Ints) -> list[tuple[str, int]]:
        """Those pairs in the form of `Published.strays`."""
        ends = self._resources.nodes[self.market.pair_resource[pairs]].tolist()
        return list(zip(self.market.ends(pairs)[0], ends, strict=True))

    def published(self, policy: Row, terms: Terms) -> Published:
        market, found = self.market, self._pulled.relationships["ADVISED_TO_RELAX"]
        indexes = self._advice_by_policy.get(policy["name"], [])
        agents = self._agents.places([found.tails[index] for index in indexes])
        pairs = market.locate(agents, self._resources.places([found.heads[i] for i in indexes]))
        advised, outdated = (np.zeros(len(market.discomfort), dtype=bool) for _ in range(2))
        strays = []
        for index, agent, pair in zip(indexes, agents.tolist(), pairs.tolist(), strict=True):
            if agent < 0:
                continue
            if pair < 0 or advised[pair] or market.compatible[pair]:
                strays.append((market.agents[agent], found.heads[index]))
                if pair >= 0 and advised[pair]:
                    outdated[pair] = True  # withdrawing the double takes both
                continue
            advised[pair] = True
            outdated[pair] = found.values[index][1:] != [
                terms.guarantee.value,
                from_millionths(int(market.discomfort[pair])),
                self._pulled.advised_reasons[index],
            ]
        return Published(advised, outdated, strays, self._published_units(policy["node"]))

    @cached_property
    def _advice_by_policy(self) -> dict[str | None, list[int]]:
        found, agents = self._pulled.relationships["ADVISED_TO_RELAX"], self._agents
        by_policy = defaultdict(list)
        for index in np.flatnonzero(agents.places(found.tails) >= 0).tolist():
            name = found.values[index][0]
            by_policy[name if isinstance(name, str) else None].append(index)
        return by_policy

    def _published_units(self, policy_node: int) -> Ints:
        found = self._pulled.relationships["GUARANTEES"]
        agents = self._agents.places(found.heads)
        ours = np.flatnonzero(
            (np.array(found.tails, dtype=np.int64) == policy_node) & (agents >= 0)
        )
        units = np.zeros((len(self.market.agents), 2), dtype=np.int64)
        if len(ours):
            units[agents[ours]] = [
                (before, after)
                if type(before) is type(after) is int and before >= 0 and after > 0
                else (SPOILED, SPOILED)
                for before, after in map(found.values.__getitem__, ours.tolist())
            ]
            units[np.bincount(agents[ours], minlength=len(units)) > 1] = SPOILED
        return units

    def _stored_market(self) -> Market:
        free_agents, free_resources, _ = self._ends("COMPATIBLE")
        agents, resources, kept = self._ends("RELAXABLE")
        values = self._pulled.relationships["RELAXABLE"].values
        if not kept.all():
            values = [value for value, keep in zip(values, kept, strict=True) if keep]
        discomforts = plain_discomforts(values)
        if discomforts is None or not discomforts.all():
            for agent, resource, value in zip(agents, resources, values, strict=True):
                if fault := _relaxable_fault(value):
                    raise InputError(f"{self._pair(agent, resource)}: {fault}")
        assert discomforts is not None
        return Market.build(
            self._agents.ids,
            self._resources.ids,
            np.concatenate((free_agents, agents)),
            np.concatenate((free_resources, resources)),
            np.concatenate((np.zeros_like(free_agents), to_millionths(discomforts))),
            self._agents.units,
            self._resources.units,
        )

    def _answered(self, kind: str) -> Mask:
        """An answer counts only while its pair is relaxable."""
        pairs = self.stored.locate(*self._ends(kind)[:2])
        answered = np.zeros(len(self.stored.discomfort), dtype=bool)
        answered[pairs[pairs >= 0]] = True
        return answered & ~self.stored.compatible

    def _ends(self, kind: str) -> tuple[Ints, Ints, Mask]:
        """The agents and resources that these relationships join, and which of them join any."""
        pulled, found = self._pulled, self._pulled.relationships[kind]
        agents, resources = self._agents.places(found.tails), self._resources.places(found.heads)
        kept = (agents >= 0) & (resources >= 0)
        for index in np.flatnonzero(~kept).tolist():
            outward = agents[index] >= 0
            ours, other = found.tails[index], found.heads[index]
            if not outward:
                ours, other = other, ours
            node = pulled.outsiders.get(other)
            labels = {"Agent", "Resource"}.intersection(node["labels"] if node else ())
            if node is None or not labels:
                continue  # another program's use of the same relationship type
            mine = f"agent {self._agents.ids[self._agents.places([ours])[0]]!r}"
            theirs = f"{min(labels).lower()} {node['id']!r}"
            if not outward or "Resource" not in labels:
                tail, head = (mine, theirs) if outward else (theirs, mine)
                raise InputError(
                    f"{kind} leads from {tail} to {head}: it must lead from an agent to a resource"
                )
            if node["market"] == pulled.name:
                raise OutOfScopeError
            raise InputError(
                f"{mine} is {kind} with {theirs} of market {node['market']!r}: "
                "a pair cannot cross markets"
            )
        return agents[kept], resources[kept], kept

    def _pair(self, agent: int, resource: int) -> str:
        return (
            f"the pair of agent {self._agents.ids[agent]!r} "
            f"and resource {self._resources.ids[resource]!r}"
        )


def take_snapshot(database: Database, market: str) -> Snapshot:
    """The whole market. Reasons are many and few are wanted, so they are fetched on demand."""
    pulled = pull(database, market)
    if pulled.is_loading:
        raise FacilitatorError(f"market {market!r} is being loaded: try again afterwards")
    try:
        snapshot = Snapshot(pulled)
    except OutOfScopeError:
        raise FacilitatorError(f"market {market!r} changed while it was read: try again") from None

    def reasons(agents: Sequence[str], resources: Sequence[str]) -> list[tuple[str, ...]]:
        if not agents:
            return []
        rows = list(zip(agents, resources, strict=True))
        with database.reopened() as own:  # the market may outlive the connection
            found = own.read(market, lambda tx: tx.row("pair_reasons", rows=rows))
        return list(map(as_reasons, found["reasons"]))

    snapshot.market = replace(snapshot.market, reasons=reasons)
    return snapshot


def _relaxable_fault(value: Any) -> str | None:
    if value == "missing":
        return "it is RELAXABLE but has no discomfort"
    if fault := discomfort_fault(value):
        return fault
    return None if value else "it is RELAXABLE at discomfort 0: make it COMPATIBLE"
