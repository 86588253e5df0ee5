"""Whole campaigns on tiny markets, played by the engine's rule."""

import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from exhaustive import ALL_KINDS, GUARANTEES, TinyMarket, planted
from facilitator import advise
from facilitator.engine.allocation import Allocation
from facilitator.engine.campaign import play_keeping_promises
from facilitator.engine.promises import judge_promises
from facilitator.engine.terms import Terms
from sweeps import sweep

MOST_SEEDS = 40
TERMS = [("total", None), ("size", 2), ("total", 0.6), ("size", None), ("size", 3)]


def tiny(rows, **units):
    demand = {agent: units.get(agent, 1) for agent, _, _ in rows}
    capacity = {resource: units.get(resource, 1) for _, resource, _ in rows}
    return TinyMarket({(a, r): cost for a, r, cost in rows}, demand, capacity)


def named(market, positions):
    return set(zip(*market.ends(np.array(positions, dtype=int)), strict=True))


class Office:
    """Plays a round after each answer or change, and asks for all of the advice if it `asks`."""

    def __init__(self, data, guarantee, cost="total", bound=None, asks=True):
        self.data, self.terms = data, Terms.parse(guarantee, cost, bound)
        self.open, self.pledged, self.declined, self.published = set(), set(), set(), set()
        self.not_to_ask, self.strong, self.offers, self.to_mend = set(), set(), set(), set()
        self.asks = asks
        self.promised = {}  # accepted pair -> its agent's units just after
        self.charged = 0
        self.run()

    @property
    def held(self):
        return self.open | self.pledged

    @property
    def accepted(self):
        return frozenset(self.promised.keys() & self.data.pairs.keys())

    def standing(self):
        """The market with its answers applied."""
        pairs = {
            pair: 0 if pair in self.promised else cost
            for pair, cost in self.data.pairs.items()
            if pair not in self.declined or not cost
        }
        return replace(self.data, pairs=pairs)

    def run(self):
        market = self.market = self.standing().market()
        pairs = list(zip(*market.ends(np.arange(len(market.discomfort))), strict=True))

        def mask(chosen):
            return np.array([pair in chosen for pair in pairs], dtype=bool)

        bound = self.terms.budget(len(market.agents))
        played = self.round = play_keeping_promises(
            Allocation(market),
            self.terms,
            None if bound is None else bound - self.charged,
            strong=mask(self.strong),
            open=mask(self.open),
            pledged=mask(self.pledged),
            published=mask(self.published),
            askable=~mask(self.not_to_ask) if self.not_to_ask else None,
            offered=mask(self.offers),
            to_mend=np.array([agent in self.to_mend for agent in market.agents]),
        )
        self.effective = named(market, played.effective)
        self.taken, self.mending = named(market, played.taken), named(market, played.mending)
        self.withdrawn = {pairs[position]: why for position, why in played.withdrawn.items()}
        self.published = named(market, played.advice)
        assert (
            self.withdrawn.keys() == self.held.intersection(pairs) - self.effective - self.published
        )
        for agent, resource in self.effective:
            self.promised[agent, resource] = played.base.units[market.agent_index[agent]]
        self.charged += played.charged
        self.offers -= self.effective
        was_held = self.held
        self.pledged = (self.pledged | self.taken) & self.published
        self.open = (self.published if self.asks else self.open & self.published) - self.pledged
        self.strong &= self.published
        if played.guarantee == "SNH-SB":
            self.strong |= self.held - was_held

    def ask(self, pair):
        self.open.add(pair)
        if self.round.guarantee == "SNH-SB":
            self.strong.add(pair)
        self.run()

    def offer(self, *pairs):
        """It lifts an earlier no, and is a yes to an open request."""
        self.offers.update(pairs)
        self.declined -= self.offers
        self.pledged |= self.open & self.offers
        self.open -= self.offers
        self.run()

    def answer(self, pair, yes):
        self.open.discard(pair)
        self.pledged.discard(pair)
        self.offers.discard(pair)
        (self.pledged if yes else self.declined).add(pair)
        self.run()

    def change(self, **data):
        self.data = replace(self.data, **data)
        self.run()

    def promises(self):
        pairs = list(self.promised)
        judged = judge_promises(
            self.round.base,
            self.market.find_pairs(pairs),
            np.array([self.market.agent_index.get(agent, -1) for agent, _ in pairs], dtype=int),
            np.array(list(self.promised.values()), dtype=int),
        )
        return dict(zip(pairs, judged, strict=True))

    def true_promises(self):
        _, units, always_used = self.data.outcome(self.accepted)

        def promise(pair, owed):
            if pair in always_used:
                return "resource"
            agent = pair[0]
            return "place" if units[agent] >= min(owed, self.data.demand[agent]) else "broken"

        return {pair: promise(pair, owed) for pair, owed in self.promised.items()}


def lowered(before, after):
    return {agent for agent, units in before.items() if after.get(agent, 0) < units}


def contested(seed, kind):
    """A planted market with an outsider whose second choice is another agent's first."""
    data = planted(seed, kind)
    rivals = {
        ("c0", "empty0"): 0.1,
        ("c0", "loft"): 0.3,
        ("o0", "empty1"): 0.1,
        ("o0", "empty0"): 0.2,
    }
    return replace(data, pairs=data.pairs | rivals, capacity=data.capacity | {"loft": 1})


@cache
def telling_seeds(kind):
    """With groups, few of the first markets tell the strong guarantees apart. These do."""
    markets = {seed: planted(seed, kind).market() for seed in range(MOST_SEEDS, 400)}
    return [seed for seed, m in markets.items() if advise(m, "SNH-WB").size > advise(m).size]


def campaigns(kind, guarantee, seeds):
    first = [*seeds[:25], *telling_seeds(kind)] if kind.endswith("in groups") else seeds
    for make, chosen in ((planted, first), (contested, seeds[:20:2])):
        for seed in chosen:
            office = Office(make(seed, kind), guarantee, *TERMS[seed % len(TERMS)])
            yield office, random.Random(f"{kind} {guarantee} {seed}")


short_and_whole = sweep(12, MOST_SEEDS)
every_campaign = pytest.mark.parametrize(
    ("kind", "guarantee"), [(kind, guarantee) for kind in ALL_KINDS for guarantee in GUARANTEES]
)


def changed(data, rng):
    pairs, demand, capacity = dict(data.pairs), dict(data.demand), dict(data.capacity)
    agent, resource = rng.choice(sorted(demand)), rng.choice(sorted(capacity))
    match rng.randrange(5):
        case 0:
            del pairs[rng.choice(sorted(pairs))]
        case 1:
            pairs[agent, resource] = 0
        case 2:
            pairs[rng.choice(sorted(pairs))] = rng.choice((0, 0.1, 5))
        case 3:
            demand[agent] = rng.randint(0, 2)
        case 4:
            capacity[resource] = rng.randint(0, 2)
    return {"pairs": pairs, "demand": demand, "capacity": capacity}
