"""Runs, and writing a policy's new advice as the difference from what the graph holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from facilitator.campaign.policy import Policy
from facilitator.campaign.records import CHANGES, AboutPair, Event, Run
from facilitator.engine.market import Counts, Ints, Market, Mask
from facilitator.engine.terms import Guarantee, from_millionths
from facilitator.store.campaign import events
from facilitator.store.connection import Row, Transaction
from facilitator.store.fingerprints import fingerprint_rows
from facilitator.store.graph.index import Index
from facilitator.store.graph.subgraph import (
    BAD,
    KIND,
    NODE,
    OTHER,
    UNITS,
    VALUE,
    Kind,
    advice_kind,
    joined,
    links_of,
)

if TYPE_CHECKING:
    from facilitator.engine.campaign import Round


def start_run(tx: Transaction, policy: Policy) -> int | None:
    """The new run's number, unless the policy has gone."""
    return next((row["number"] for row in tx.rows("start_run", element=policy.element)), None)


def finish_run(tx: Transaction, policy: Policy, run: Run, kept: int) -> bool:
    """Record the run's end, which locks the policy. False if the policy has gone."""
    figures, lists = run.figures(), {}
    for change in CHANGES if run.status == "succeeded" else ():
        pairs: list[AboutPair] = getattr(run, f"{change}_pairs")
        lists[f"{change}_agents"] = [pair.agent for pair in pairs]
        lists[f"{change}_resources"] = [pair.resource for pair in pairs]
    if not tx.rows("finish_run", element=policy.element, properties=figures | lists, kept=kept):
        return False
    events.record(tx, [Event(f"run.{figures.pop('status')}", figures)])
    return True


def as_run(properties: Row) -> Run:
    """From a `Run` node, which has each list of pairs as two lists of ids."""
    for change in CHANGES:
        ends = (properties.pop(f"{change}_{side}", []) for side in ("agents", "resources"))
        pairs = zip(*ends, strict=True)
        properties[f"{change}_pairs"] = [{"agent": a, "resource": r} for a, r in pairs]
    return Run.model_validate(properties)


def abandon_runs(tx: Transaction) -> None:
    tx.rows("abandon_runs")


def set_states(tx: Transaction, causes: Mapping[str, str | None], is_current: bool) -> None:
    """`causes` are by the policy's element id. One with a cause is stale or failed."""
    state = "current" if is_current else "pending"
    tx.rows("set_states", rows=list(causes.items()), state=state)


def orphans(index: Index, policies: list[Policy]) -> Ints:
    """The advice of policies that no longer exist."""
    kinds = [advice_kind(policy.name) for policy in policies]
    advice = index.links[index.links[:, KIND] >= Kind.ORPHANED_ADVICE]
    result: Ints = advice[~np.isin(advice[:, KIND], kinds)]
    return result


def remove_orphans(tx: Transaction) -> None:
    tx.rows("remove_orphans")


@dataclass(frozen=True, eq=False)
class Published:
    """What the graph holds for one policy."""

    index: Index
    policy: Policy
    advice: Ints
    guarantees: Ints
    room: Ints
    places: Ints

    @classmethod
    def of(cls, index: Index, policy: Policy) -> "Published":
        to_policies = map(index.of_kind, (Kind.GUARANTEES, Kind.HAS_ROOM, Kind.ADVISES_TO_ENLARGE))
        own = (links[links[:, OTHER] == policy.node] for links in to_policies)
        return cls(index, policy, index.of_kind(advice_kind(policy.name)), *own)

    @property
    def fingerprint(self) -> str:
        return fingerprint_rows(joined((self.advice, self.guarantees, self.room, self.places)))

    def advised(self, market: Market) -> Counts:
        pairs = market.mask(market.locate(*self.index.ends(self.advice))) & ~market.compatible
        return market.joined(pairs, np.maximum(self._place_values(), 0))

    def units_before(self) -> Ints:
        """Each agent's guaranteed units without the advice, or 0 where they have been spoiled."""
        return np.maximum(self._unit_values(), 0) // UNITS

    def write(self, tx: Transaction, market: Market, played: "Round") -> tuple[Ints, Ints]:
        """Publish the advice, the guarantees and the room. Return the links removed and added."""
        pairs, holders = market.split(played.advice)
        changes = (
            self._write_advice(tx, market, played.guarantee, pairs),
            self._write_places(tx, market, holders),
            self._write_guarantees(tx, market, played.base.units * UNITS + played.after.units),
            self._write_room(tx, market, played.has_room),
        )
        return joined(change[0] for change in changes), joined(change[1] for change in changes)

    def _write_advice(
        self, tx: Transaction, market: Market, guarantee: Guarantee, advice: Ints
    ) -> tuple[Ints, Ints]:
        name, value = self.policy.name, list(Guarantee).index(guarantee)
        agents, resources = self.index.ends(self.advice)
        pairs = market.locate(agents, resources)
        once, counts = np.unique(pairs, return_counts=True)
        stays = np.isin(pairs, np.intersect1d(advice, once[counts == 1], assume_unique=True))
        ends = zip(agents[~stays].tolist(), self.advice[~stays, OTHER].tolist(), strict=True)
        tx.batches("withdraw_advice", [(market.agents[a], end) for a, end in ends], policy=name)

        given = np.setdiff1d(advice, pairs[stays & (self.advice[:, VALUE] == value)])
        discomforts = map(from_millionths, market.discomfort[given].tolist())
        rows = [(*pair, None) for pair in zip(*market.ends(given), discomforts, strict=True)]
        tx.batches("give_advice", rows, policy=name, guarantee=guarantee.value)
        return self.advice[~stays], self.index.links_for(market, given, advice_kind(name), value)

    def _write_places(self, tx: Transaction, market: Market, holders: Ints) -> tuple[Ints, Ints]:
        from facilitator.engine.advice import extra_places  # it imports numba

        if not (market.extra or len(self.places)):
            return links_of(), links_of()
        old, nodes, name = self._place_values(), self.index.holder_nodes, self.policy.name
        new = np.bincount(holders, minlength=len(old))
        links = np.bincount(self.index.holders(self.places[:, NODE]), minlength=len(old))
        gone, changed = nodes[links > (new > 0)], (new != old) & (new > 0)
        tx.rows("withdraw_places", nodes=gone.tolist(), policy=name)
        given = extra_places(market, holders[changed[holders]] + len(market.discomfort))
        tx.batches("advise_places", [each._asdict() for each in given], policy=name)
        return (
            links_of(gone, self.policy.node, Kind.ADVISES_TO_ENLARGE),
            links_of(nodes[changed], self.policy.node, Kind.ADVISES_TO_ENLARGE, new[changed]),
        )

    def _write_guarantees(self, tx: Transaction, market: Market, new: Ints) -> tuple[Ints, Ints]:
        name, old = self.policy.name, self._unit_values()
        gone = np.flatnonzero((old == BAD) | ((old > 0) & (new == 0)))
        tx.batches("remove_guarantees", [market.agents[a] for a in gone.tolist()], policy=name)
        changed = (new != old) & (new > 0)
        for query, chosen in (("update_guarantees", old > 0), ("create_guarantees", old <= 0)):
            agents = np.flatnonzero(changed & chosen)
            ids = (market.agents[agent] for agent in agents.tolist())
            before, after = (units.tolist() for units in np.divmod(new[agents], UNITS))
            tx.batches(query, list(zip(ids, before, after, strict=True)), policy=name)
        tx.rows("sweep_former_agents", policy=name, expected=int(np.count_nonzero(new)))
        nodes, policy = self.index.agents.nodes, self.policy.node
        return (
            links_of(nodes[gone], policy, Kind.GUARANTEES),
            links_of(nodes[changed], policy, Kind.GUARANTEES, new[changed]),
        )

    def _write_room(self, tx: Transaction, market: Market, has_room: Mask) -> tuple[Ints, Ints]:
        resources, name = self.index.resources, self.policy.name
        places = resources.places(self.room[:, NODE])
        old = np.bincount(places[places >= 0], minlength=len(has_room))
        gone, new = np.flatnonzero(old > has_room), np.flatnonzero(has_room & (old != 1))
        for query, chosen in (("remove_room", gone), ("create_room", new)):
            tx.batches(query, [market.resources[r] for r in chosen.tolist()], policy=name)
        tx.rows("sweep_former_resources", policy=name, expected=int(has_room.sum()))
        return (
            links_of(resources.nodes[gone], self.policy.node, Kind.HAS_ROOM),
            links_of(resources.nodes[new], self.policy.node, Kind.HAS_ROOM),
        )

    def _unit_values(self) -> Ints:
        agents = self.index.agents.places(self.guarantees[:, NODE])
        return _values(self.guarantees, agents, len(self.index.agents.ids))

    def _place_values(self) -> Ints:
        holders = self.index.holders(self.places[:, NODE])
        return _values(self.places, holders, len(self.index.holder_nodes))


def _values(links: Ints, owners: Ints, count: int) -> Ints:
    """For each of so many nodes, the value of the link that it owns: 0 for none, `BAD` for two."""
    values = np.zeros(count, dtype=np.int64)
    values[owners] = links[:, VALUE]
    values[np.bincount(owners, minlength=count) > 1] = BAD
    return values
