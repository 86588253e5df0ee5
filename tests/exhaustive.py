"""The definitions, written straight out: every allocation, every advice, every subset."""

import random
from collections import Counter
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from itertools import combinations

from facilitator import Market

GUARANTEES = ("SNH-SB", "SNH-WB", "WNH-WB")
KINDS = ("one-to-one", "many-to-one", "one-to-many", "many-to-many")
#: Those, and with nested groups over the resources.
ALL_KINDS = (*KINDS, "one-to-one in groups", "many-to-many in groups")


def subsets(items):
    items = sorted(items)
    return (frozenset(c) for size in range(len(items) + 1) for c in combinations(items, size))


@dataclass(eq=False)
class TinyMarket:
    pairs: dict  # (agent, resource) -> discomfort
    demand: dict
    capacity: dict
    limits: dict = field(default_factory=dict)  # group -> capacity
    above: dict = field(default_factory=dict)  # resource or group -> its group

    def __post_init__(self):
        self.compatible = frozenset(pair for pair, cost in self.pairs.items() if not cost)
        self.relaxable = frozenset(self.pairs) - self.compatible
        self.outcome = cache(self._outcome)

    def market(self):
        rows = [(*pair, cost) for pair, cost in self.pairs.items()]
        parent, group = (
            {member: name for member, name in self.above.items() if member in members}
            for members in (self.limits, self.capacity)
        )
        market = Market.from_pairs(rows, self.demand, self.capacity)
        return market.with_groups(self.limits, parent, group)

    def groups_over(self, member):
        return (
            [self.above[member], *self.groups_over(self.above[member])]
            if member in self.above
            else []
        )

    def allocations(self, accepted=frozenset()):
        allocations = [()]
        over = {resource: self.groups_over(resource) for resource in self.capacity}
        for agent, resource in sorted(self.compatible | accepted):
            allocations += [
                (*chosen, (agent, resource))
                for chosen in allocations
                if sum(a == agent for a, _ in chosen) < self.demand[agent]
                and sum(r == resource for _, r in chosen) < self.capacity[resource]
                and all(
                    sum(g in over[r] for _, r in chosen) < self.limits[g] for g in over[resource]
                )
            ]
        return allocations

    def largest(self, accepted=frozenset()):
        allocations = self.allocations(accepted)
        size = max(map(len, allocations))
        return [chosen for chosen in allocations if len(chosen) == size]

    def _outcome(self, accepted):
        """The size of a maximum allocation, guaranteed units, and the pairs in every one."""
        largest = self.largest(accepted)
        loads = [Counter(agent for agent, _ in chosen) for chosen in largest]
        units = {agent: min(load[agent] for load in loads) for agent in self.demand}
        return len(largest[0]), units, frozenset.intersection(*map(frozenset, largest))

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
        total = sum(Fraction(str(self.pairs[pair])) for pair in advice)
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
