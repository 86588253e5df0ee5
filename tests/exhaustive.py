"""The definitions, written straight out: every allocation, every advice, every subset."""

import random
from collections import Counter
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from itertools import combinations, filterfalse

import numpy as np

from facilitator import Market

GUARANTEES = ("SNH-SB", "SNH-WB", "WNH-WB")
KINDS = ("one-to-one", "many-to-one", "one-to-many", "many-to-many")
#: Those, and with nested groups over the resources.
ALL_KINDS = (*KINDS, "one-to-one in groups", "many-to-many in groups")


def subsets(items):
    items = sorted(items)
    return (frozenset(c) for size in range(len(items) + 1) for c in combinations(items, size))


def place(holder, nth):
    """An extra place, in the form of a pair whose agent is `+1`, `+2` and so on."""
    return f"+{nth}", holder


def is_place(relaxation):
    return relaxation[0].startswith("+")


def places(counts):
    """The first so many extra places of each resource or group."""
    return frozenset(place(holder, n + 1) for holder, count in counts.items() for n in range(count))


def advised(advice):
    """The relaxations of an `Advice`."""
    extra = places({each.holder.id: each.places for each in advice.extra_places})
    return frozenset(pair[:2] for pair in advice.relaxations) | extra


@dataclass(eq=False)
class TinyMarket:
    pairs: dict  # (agent, resource) -> discomfort
    demand: dict
    capacity: dict
    limits: dict = field(default_factory=dict)  # group -> capacity
    above: dict = field(default_factory=dict)  # resource or group -> its group
    extra: dict = field(default_factory=dict)  # resource or group -> (places, discomfort)

    def __post_init__(self):
        self.compatible = frozenset(pair for pair, cost in self.pairs.items() if not cost)
        extra = places({holder: count for holder, (count, _) in self.extra.items()})
        self.relaxable = frozenset(self.pairs) - self.compatible | extra
        self.outcome = cache(self._outcome)

    def market(self):
        rows = [(*pair, cost) for pair, cost in self.pairs.items()]
        parent, group = (
            {member: name for member, name in self.above.items() if member in members}
            for members in (self.limits, self.capacity)
        )
        market = Market.from_pairs(rows, self.demand, self.capacity)
        extra = (
            {h: e for h, e in self.extra.items() if h in of} for of in (self.capacity, self.limits)
        )
        return market.with_groups(self.limits, parent, group).with_extra_places(*extra)

    def positions(self, market, relaxations):
        holders = [
            (None, h) if h in self.limits else (h, None) for _, h in filter(is_place, relaxations)
        ]
        pairs = market.find_pairs(each for each in relaxations if not is_place(each))
        return np.sort(np.append(pairs, market.find_holders(holders) + len(market.discomfort)))

    def capacities(self, accepted):
        return Counter(self.capacity | self.limits) + Counter(
            h for _, h in filter(is_place, accepted)
        )

    def groups_over(self, member):
        return (
            [self.above[member], *self.groups_over(self.above[member])]
            if member in self.above
            else []
        )

    def allocations(self, accepted=frozenset()):
        allocations = [()]
        over = {resource: self.groups_over(resource) for resource in self.capacity}
        most = self.capacities(accepted)
        for agent, resource in sorted(filterfalse(is_place, self.compatible | accepted)):
            allocations += [
                (*chosen, (agent, resource))
                for chosen in allocations
                if sum(a == agent for a, _ in chosen) < self.demand[agent]
                and sum(r == resource for _, r in chosen) < most[resource]
                and all(sum(g in over[r] for _, r in chosen) < most[g] for g in over[resource])
            ]
        return allocations

    def largest(self, accepted=frozenset()):
        allocations = self.allocations(accepted)
        size = max(map(len, allocations))
        return [chosen for chosen in allocations if len(chosen) == size]

    def _outcome(self, accepted):
        """The size of a maximum allocation, guaranteed units, and what every one uses."""
        largest = self.largest(accepted)
        loads = [Counter(agent for agent, _ in chosen) for chosen in largest]
        units = {agent: min(load[agent] for load in loads) for agent in self.demand}
        filled = {
            (nth, holder)
            for nth, holder in filter(is_place, accepted)
            if all(self.load(holder, each) == self.capacities(accepted)[holder] for each in largest)
        }
        return len(largest[0]), units, frozenset.intersection(*map(frozenset, largest)) | filled

    def load(self, holder, chosen):
        return sum(holder in (resource, *self.groups_over(resource)) for _, resource in chosen)

    def size(self, accepted=frozenset()):
        return self.outcome(frozenset(accepted))[0]

    def units(self, accepted=frozenset()):
        return {a: units for a, units in self.outcome(frozenset(accepted))[1].items() if units}

    def harmless(self, accepted):
        after = self.units(accepted)
        return all(after.get(agent, 0) >= units for agent, units in self.units().items())

    def benefits(self, accepted):
        return frozenset(accepted) <= self.outcome(frozenset(accepted))[2]

    def keeps(self, guarantee, advice):
        no_harm = subsets(advice) if guarantee.startswith("SNH") else [advice]
        benefit = subsets(advice) if guarantee.endswith("SB") else [advice]
        return all(map(self.benefits, benefit)) and all(map(self.harmless, no_harm))

    def costs(self, advice, cost):
        prices = (self.extra[each[1]][1] if is_place(each) else self.pairs[each] for each in advice)
        total = sum(Fraction(str(price)) for price in prices)
        return (total, len(advice)) if cost == "total" else (len(advice), total)

    def rank(self, advice, cost, published=frozenset()):
        """Lower is better."""
        return -self.size(advice), *self.costs(advice, cost), -len(published & set(advice))

    def best(self, guarantee, cost, bound, published=frozenset()):
        return min(
            self.rank(advice, cost, published)
            for advice in subsets(self.relaxable)
            if (bound is None or self.costs(advice, cost)[0] <= Fraction(str(bound)))
            and self.keeps(guarantee, advice)
        )


def planted(seed, kind):
    """A crowd on few resources, outsiders, settled agents and empty resources.

    Uniformly random markets almost never tell the guarantees apart.
    """
    rng = random.Random(f"{kind} {seed}")
    if kind.endswith(" in groups"):
        return _grouped(planted(seed, kind.removesuffix(" in groups")), rng)

    def names(prefix, low, high):
        return [f"{prefix}{index}" for index in range(rng.randint(low, high))]

    crowd, outsiders, settled = names("c", 2, 3), names("o", 1, 2), names("s", 1, 2)
    wanted, empty = names("hall", 1, 1 + seed % 2), names("empty", 2, 3)
    homes = [f"home-{agent}" for agent in settled]
    agents, resources = crowd + outsiders + settled, wanted + homes + empty
    pairs = {(agent, rng.choice(wanted)): 0 for agent in crowd}
    for agent, home in zip(settled, homes, strict=True):
        pairs[agent, home] = 0
        if rng.random() < 0.4:
            pairs[agent, rng.choice(wanted)] = 0
    for _ in range(rng.randint(0, 2)):
        pairs[rng.choice(crowd + settled), rng.choice(resources)] = 0
    for askers, targets in (
        (crowd[:1], empty[:1]),
        (crowd[1:], empty[1:]),
        (outsiders, wanted),
        (outsiders, homes),
        (settled, empty),
        (agents, resources),
    ):
        pairs.setdefault((rng.choice(askers), rng.choice(targets)), rng.choice((0.1, 0.2, 0.3, 1)))

    def units(ids, many):
        return {name: rng.choice((0, *[1] * 17, *([2] * 7 + [3]) * many)) for name in ids}

    return TinyMarket(
        pairs, units(agents, kind.startswith("many")), units(resources, kind.endswith("many"))
    )


def with_extra(seed, kind):
    """A planted market with up to four extra places, and no more than four relaxable pairs."""
    tiny, rng = planted(seed, kind), random.Random(f"extra {kind} {seed}")
    holders = [*tiny.capacity, *list(tiny.limits) * 2, *["hall0"] * 4]
    chosen = Counter(rng.choices(holders, k=rng.randint(1, 4)))
    extra = {holder: (count, rng.choice((0.1, 0.2, 0.3, 1))) for holder, count in chosen.items()}
    dropped = rng.sample(sorted(tiny.relaxable), max(len(tiny.relaxable) - 4, 0))
    pairs = {pair: cost for pair, cost in tiny.pairs.items() if pair not in dropped}
    return replace(tiny, pairs=pairs, extra=extra)


def _grouped(tiny, rng):
    """Up to four nested groups, most of them a little smaller than what their members hold."""
    groups = [f"group{index}" for index in range(rng.randint(1, 4))]
    above = {resource: rng.choice(groups) for resource in tiny.capacity if rng.random() < 0.7}
    limits = {}
    for index, group in enumerate(groups):
        held = sum(
            n for member, n in (tiny.capacity | limits).items() if above.get(member) == group
        )
        limits[group] = max(held - rng.choice((0, 1, 1, 2, 3)), int(rng.random() < 0.9))
        if groups[index + 1 :] and rng.random() < 0.5:
            above[group] = rng.choice(groups[index + 1 :])
    return replace(tiny, limits=limits, above=above)
