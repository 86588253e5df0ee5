import random
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from exhaustive import GUARANTEES
from facilitator import InputError, Market, advise
from facilitator.engine.allocation import Allocation, Standing
from facilitator.engine.flow import cheapest_steps
from facilitator.engine.terms import Cost, Guarantee


@pytest.mark.parametrize("guarantee", GUARANTEES)
@pytest.mark.parametrize("last_link", [0, 0.5])
def test_a_chain_of_100_000_agents(guarantee, last_link):
    n = 100_000
    # A greedy start gives resource i to agent i, and the last agent must move them all.
    pairs = [(i, i, 0) for i in range(n)] + [(i, i + 1, 0) for i in range(n - 1)]
    advice = advise(Market.from_pairs([*pairs, (n - 1, n, last_link), (n, 0, 0)]), guarantee)
    assert (advice.base_size, advice.size) == (n + (not last_link), n + 1)
    assert (advice.spent, len(advice.guaranteed_after)) == (last_link, n + 1)


def test_the_cost_of_one_place_is_exact_or_refused():
    def chain(n):
        pairs = [(i, i, 0) for i in range(n)] + [(i, i + 1, 1e9) for i in range(-1, n)]
        return Market.from_pairs([*pairs, ("x", "y", 0.000001)])

    assert advise(chain(999), "WNH-WB", bound=1e12).size == 1000
    assert advise(chain(999), "WNH-WB", bound="1000000000000.000001").size == 1001
    with pytest.raises(InputError, match="scale the discomforts down"):
        advise(chain(20_000), "WNH-WB")


@pytest.mark.parametrize("guarantee", GUARANTEES)
def test_200_linked_layers_of_two_agents(guarantee):
    pairs = [
        ((layer, agent), (layer + step, resource), 0)
        for layer in range(200)
        for agent in (0, 1)
        for step in (0, 1)
        for resource in (0, 1)
        if layer + step < 200
    ]
    pairs += [("late", (0, 0), 0), ((199, 1), "annex", 0.1)]
    advice = advise(Market.from_pairs(pairs), guarantee)
    assert (advice.base_size, advice.size, advice.spent) == (400, 401, 0.1)


@pytest.mark.parametrize("method", ["flow", "paper"])
@pytest.mark.parametrize(("bound", "size"), [(0.3, 2), (0.7 - 0.4, 2), (0.299999, 1), (0, 0)])
def test_tenths_add_up_exactly(method, bound, size):
    market = Market.from_pairs([("a", "x", 0.1), ("b", "y", 0.2), ("c", "z", 0.3)])
    advice = advise(market, bound=bound, method=method)
    assert (advice.size, advice.spent) == (size, [0, 0.1, 0.3][size])


@pytest.mark.parametrize("method", ["flow", "paper"])
@pytest.mark.parametrize("guarantee", GUARANTEES)
@pytest.mark.parametrize(
    ("market", "cause"),
    [
        (Market.from_pairs([]), "all_placed"),
        (Market.from_pairs([], {"a": 1}, {"x": 1}), "pairs"),
        (Market.from_pairs([("a", "x", 0), ("a", "y", 1)], {"a": 0}), "all_placed"),
        (Market.from_pairs([("a", "x", 0), ("b", "x", 1)], capacity={"x": 0}), "pairs"),
    ],
)
def test_markets_with_nothing_to_give(market, cause, guarantee, method):
    advice = advise(market, guarantee, method=method)
    assert (advice.base_size, advice.size, advice.spent, advice.relaxations) == (0, 0, 0, [])
    assert (advice.guaranteed_after, advice.no_gain) == ({}, cause)


def test_no_gain_names_the_budget_or_the_guarantee():
    market = Market.from_pairs([("g", "own", 0), ("g", "annex", 1), ("d", "own", 1)])
    assert advise(market, "SNH-WB").no_gain == "guarantee"
    assert advise(market, "WNH-WB", bound=1).no_gain == "budget"
    assert advise(market, "WNH-WB").no_gain is None


def test_a_billion_units_and_the_largest_discomforts():
    pairs = [(agent, "hall", 1e9 - 0.000001 * (agent < 15_000)) for agent in range(20_000)]
    pairs.append((0, "attic", 0))
    advice = advise(Market.from_pairs(pairs, {0: 10**9}, {"hall": 10**9}), bound=1.5e13)
    assert (advice.size, advice.guaranteed_after[0]) == (15_001, 2)
    assert advice.spent == float(15_000 * Fraction("999999999.999999"))


def random_market(rng, n, units):
    pairs = {
        (agent, int(n * rng.random() ** power)): cost and rng.randint(1, 30)
        for agent in range(n)
        for power, cost in [(2, 1)] * 3 + [(5, 0)] * 2
    }
    demand, capacity = ({i: rng.choice(units) for i in range(n)} for _ in range(2))
    return pairs, demand, capacity


def crowded(rng, grouped):
    """Eight large resources, and few distinct costs or many."""
    top = rng.choice((3, 10_000))
    pairs = {
        (agent, int(8 * rng.random() ** power)): cost and rng.randint(1, top)
        for agent in range(120)
        for power, cost in [(1.5, 1)] * 3 + [(4, 0)] * 2
    }
    demand = {agent: rng.choice((1, 1, 2)) for agent in range(120)}
    tables = {"x": 50, "y": 55, "z": 90}, {"x": "z", "y": "z"}, dict(enumerate("xyxyzxy"))
    return pairs, demand, dict.fromkeys(range(8), 21), tables if grouped else ({}, {}, {})


SHAPES = {
    "one-to-one": lambda rng: (*random_market(rng, 150, (1,)), ({}, {}, {})),
    "many-to-many": lambda rng: (*random_market(rng, 150, (0, 1, 1, 2, 3)), ({}, {}, {})),
    "small groups": lambda rng: (
        *random_market(rng, 150, (1, 2)),
        (
            {f"g{index}": rng.randint(3, 9) for index in range(40)},
            {f"g{index}": f"g{rng.randrange(index)}" for index in range(30, 40)},
            {resource: f"g{rng.randrange(40)}" for resource in range(140)},
        ),
    ),
    "crowded": lambda rng: crowded(rng, grouped=False),
    "crowded groups": lambda rng: crowded(rng, grouped=True),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_middling_markets_agree_with_network_simplex(shape):
    for seed in range(8):
        rng = random.Random(seed)
        pairs, demand, capacity, (limits, parent, group) = SHAPES[shape](rng)
        market = Market.from_pairs([(*pair, c) for pair, c in pairs.items()], demand, capacity)
        base = Allocation(market.with_groups(limits, parent, group))
        published = np.array([rng.random() < 0.3 for _ in pairs])
        steps = cheapest_steps(base, Guarantee.WNH_WB, Cost.TOTAL, published=published)

        def weight(total, size, unpublished):
            return (total // 10**6 * 1000 + size) * 1000 + unpublished

        weights = weight(market.discomfort, ~market.compatible, ~market.compatible & ~published)
        flow = nx.DiGraph()
        flow.add_edges_from(("s", ("a", a), {"capacity": n}) for a, n in demand.items())
        flow.add_edges_from((r, group.get(r, "t"), {"capacity": n}) for r, n in capacity.items())
        flow.add_edges_from((g, parent.get(g, "t"), {"capacity": n}) for g, n in limits.items())
        flow.add_edges_from(
            (("a", a), r, {"capacity": 1, "weight": each})
            for a, r, each in zip(
                *market.ends(np.arange(len(pairs))), weights.tolist(), strict=True
            )
        )
        most = len(steps.costs)
        assert base.size + most == nx.maximum_flow_value(flow, "s", "t")
        for gain in (most // 2, most):
            nx.set_node_attributes(flow, {"s": -base.size - gain, "t": base.size + gain}, "demand")
            least = nx.min_cost_flow_cost(flow)
            assert weight(*steps.costs[:gain].sum(axis=0)) == least, (seed, gain)
            assert weights[steps.advice(gain)].sum() == least, (seed, gain)
            assert base.accepting(steps.advice(gain)).size == base.size + gain


def test_guaranteed_units_are_what_an_agents_absence_costs():
    pairs, demand, capacity = random_market(random.Random(1), 120, (1, 2, 3))
    market = Market.from_pairs([(*pair, c) for pair, c in pairs.items()], demand, capacity)
    base = Allocation(market)
    without = [Allocation(market, base.pairs & (market.pair_agent != x)).size for x in range(120)]
    assert base.units.tolist() == [base.size - size for size in without]
    assert ((base.units > 0) & base.short_agents).sum() > 5


@pytest.mark.parametrize("unmet", [1, 2, 4])
def test_guarantees_where_hardly_any_demand_is_unmet(unmet):
    for seed in range(12):
        rng = random.Random(seed)
        resources = rng.choice((6, 40, 90))
        pairs = [
            (a, rng.randrange(resources), 0) for a in range(40) for _ in range(rng.randint(2, 6))
        ]
        market = Market.from_pairs(
            pairs, dict.fromkeys(range(40), 3), dict.fromkeys(range(resources), 100 // resources)
        )
        filled = Allocation(market)
        demand = market.demand - filled.need
        np.add.at(demand, rng.choices(range(40), k=unmet), 1)
        market = replace(market, demand=demand, capacity=market.capacity - filled.room)
        base, protected = Allocation(market), np.zeros(len(market.discomfort), dtype=bool)
        for agent in np.flatnonzero(base.short_agents):
            others = market.pair_agent != agent
            without = Allocation(market, others)
            assert base.units[agent] == base.size - without.size
            protected |= (without.standing[1] == Standing.SPARE)[market.pair_resource] & others
        assert (base.protected(np.arange(len(protected))) == protected).all()


def test_parts_share_a_budget_as_the_whole_does():
    parts = [random_market(random.Random(seed), 30, (1, 2))[0] for seed in range(4)]
    rows = [[((k, a), (k, r), c) for (a, r), c in part.items()] for k, part in enumerate(parts)]
    steps = [
        cheapest_steps(Allocation(Market.from_pairs(part)), Guarantee.SNH_WB, Cost.TOTAL)
        for part in rows
    ]
    whole = advise(Market.from_pairs(row for part in rows for row in part), "SNH-WB", bound=90)
    prices = np.sort(np.concatenate([np.diff(part.spent()) for part in steps]))
    paid = prices[prices.cumsum() <= 90 * 10**6]
    assert len(paid) == whole.size - whole.base_size
    assert paid.sum() == whole.spent * 10**6
