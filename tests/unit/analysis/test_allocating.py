"""`allocate`, judged by exhaustive search and by a second implementation of the draw."""

import random
from collections import Counter

import pytest

from draws import pairs_of, tiny_ranked
from exhaustive import ALL_KINDS
from facilitator import allocate
from sweeps import sweep

every_kind = pytest.mark.parametrize("kind", ALL_KINDS)


def earlier_result(data, rng):
    """Any pairs, one to an agent: the market may have changed in any way since."""
    agents = [agent for agent in [*data.demand, "left"] if rng.random() < 0.6]
    choices = {a: [r for b, r in data.pairs if a == b] for a in agents}
    return {(agent, rng.choice([*choices[agent] * 3, "withdrawn"])) for agent in agents}


def true_why(tiny, largest, chosen, agent, earlier):
    """Of the maximum allocations that give the agent more, where the best one falls behind."""
    data = tiny.data
    choices = {resource for a, resource in data.compatible if a == agent}
    others = {resource for resource in choices if (agent, resource) not in chosen}
    if not others:
        return "few_choices" if choices else "no_choices"
    if all(0 in (data.capacity[r], *map(data.limits.get, data.groups_over(r))) for r in others):
        return "no_places"
    better = [each for each in largest if sum(a == agent for a, _ in each) > len(choices - others)]
    if not better:
        return "group_limit"
    best = max(tiny.merits(each, earlier) for each in better)
    steps = zip(("earlier", "priority", "rank"), best, tiny.merits(chosen, earlier), strict=True)
    return next((why for why, theirs, ours in steps if theirs != ours), "lottery")


@every_kind
@pytest.mark.parametrize("again", [False, True])
@sweep(40, 1500)
def test_the_result_and_each_reason_equal_exhaustive_search(kind, again, seeds):
    seen = Counter()
    for seed in seeds:
        tiny = tiny_ranked(seed, kind)
        earlier = earlier_result(tiny.data, random.Random(seed)) if again else None
        placement = allocate(tiny.market(), seed=str(seed), earlier=earlier)
        chosen, largest = pairs_of(placement), tiny.data.largest()

        costs, before = tiny.costs(str(seed), earlier), earlier or ()
        drawn = min(largest, key=lambda each: [*map(sum, zip(*map(costs.get, each), strict=True))])
        assert chosen == set(drawn)
        assert tiny.merits(chosen, before) == max(tiny.merits(each, before) for each in largest)
        assert all(place.rank == tiny.rank[place[:2]] for place in placement.allocation)

        missing = Counter(tiny.data.demand) - Counter(agent for agent, _ in chosen)
        assert [each[:2] for each in placement.unplaced] == sorted(missing.items())
        for each in placement.unplaced:
            assert each.why == true_why(tiny, largest, chosen, each.agent, before), seed
            seen[each.why] += 1
    assert seen.keys() >= ({"earlier"} if again else {"priority", "rank", "lottery"})
