"""Whole campaigns on tiny markets, played by the engine's rule."""

import random
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import chain

import numpy as np
import pytest

from exhaustive import ALL_KINDS, GUARANTEES, TinyMarket, is_place, place, planted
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


def named(market, positions, before=()):
    """Extra places are numbered on from those that come `before`."""
    pairs, holders = market.split(np.array(positions, dtype=int))
    names, counts = set(zip(*market.ends(pairs), strict=True)), counted(before)
    for holder in (market.holder(index).id for index in holders):
        counts[holder] += 1
        names.add(place(holder, counts[holder]))
    return names


def counted(relaxations):
    return Counter(holder for _, holder in filter(is_place, relaxations))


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
        return frozenset(self.promised.keys() & (self.data.relaxable | self.data.compatible))

    def standing(self):
        """The market with its answers applied."""
        pairs = {
            pair: 0 if pair in self.promised else cost
            for pair, cost in self.data.pairs.items()
            if pair not in self.declined or not cost
        }
        most, given = self.data.capacities(self.accepted), counted(self.accepted | self.declined)
        return replace(
            self.data,
            pairs=pairs,
            capacity={resource: most[resource] for resource in self.data.capacity},
            limits={group: most[group] for group in self.data.limits},
            extra={h: (n - given[h], cost) for h, (n, cost) in self.data.extra.items()},
        )

    def run(self):
        market = self.market = self.standing().market()
        pairs = list(zip(*market.ends(np.arange(len(market.discomfort))), strict=True))

        holders = [*chain(*market.holder_ids)]

        def mask(chosen):
            return np.array([pair in chosen for pair in pairs], dtype=bool)

        def counts(chosen):
            return market.joined(mask(chosen), np.array([counted(chosen)[h] for h in holders]))

        bound = self.terms.budget(len(market.agents))
        played = self.round = play_keeping_promises(
            Allocation(market),
            self.terms,
            None if bound is None else bound - self.charged,
            strong=counts(self.strong),
            open=counts(self.open),
            pledged=counts(self.pledged),
            published=counts(self.published),
            askable=counts(self.data.relaxable - self.not_to_ask) if self.not_to_ask else None,
            offered=mask(self.offers),
            to_mend=np.array([agent in self.to_mend for agent in market.agents]),
            granted=np.array([holder in counted(self.accepted) for holder in holders]),
        )
        self.effective = named(market, played.effective, self.accepted)
        self.taken, self.mending = named(market, played.taken), named(market, played.mending)
        self.published = named(market, played.advice, self.accepted | self.effective)
        possible = {each for each in self.held if is_place(each) or each in pairs}
        gone = possible - self.effective - self.published
        self.withdrawn = {
            each: played.withdrawn[self.data.positions(market, [each])[0]] for each in gone
        }
        assert played.withdrawn.keys() == set(self.data.positions(market, gone))
        units = dict(zip(market.agents, played.base.units, strict=True))
        self.promised |= {each: units.get(each[0]) for each in self.effective}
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

    def grant(self, holder, count):
        """Fewer than are open is a no to all the holder's other places."""
        asked = sorted(each for each in self.open if is_place(each) and each[1] == holder)
        self.open -= set(asked)
        self.pledged.update(asked[:count])
        if count < len(asked):
            rest = self.data.relaxable - self.pledged - self.accepted
            self.declined |= {each for each in filter(is_place, rest) if each[1] == holder}
        self.run()

    def change(self, **data):
        self.data = replace(self.data, **data)
        self.run()

    def promises(self):
        pairs = [each for each in self.promised if not is_place(each)]
        judged = judge_promises(
            self.round.base,
            self.market.find_pairs(pairs),
            np.array([self.market.agent_index.get(agent, -1) for agent, _ in pairs], dtype=int),
            np.array([self.promised[pair] for pair in pairs], dtype=int),
        )
        return dict(zip(pairs, judged, strict=True))

    def true_promises(self):
        _, units, always_used = self.data.outcome(self.accepted)

        def promise(pair, owed):
            if pair in always_used:
                return "resource"
            agent = pair[0]
            return "place" if units[agent] >= min(owed, self.data.demand[agent]) else "broken"

        return {
            pair: promise(pair, owed) for pair, owed in self.promised.items() if not is_place(pair)
        }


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
