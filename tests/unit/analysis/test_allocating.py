"""`allocate`, judged by exhaustive search and by a second implementation of the draw."""

import random
import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from draws import (
    Ranked,
    few_campaigns,
    flow_graph,
    pairs_in,
    pairs_of,
    random_ranked,
    ranked,
    tiny_ranked,
)
from exhaustive import ALL_KINDS
from facilitator import InputError, Market, allocate, audit
from facilitator.analysis import allocating
from facilitator.analysis.allocating import placement_of
from facilitator.analysis.placement import Accepted, Place
from facilitator.engine.lottery import lots
from facilitator.errors import UnsafeAdviceError
from office import changed, every_campaign, tiny
from sweeps import each_seed, sweep

every_kind = pytest.mark.parametrize("kind", ALL_KINDS)


def earlier_result(data, rng):
    """Any pairs, one to an agent: the market may have changed in any way since."""
    agents = [agent for agent in [*data.demand, "left"] if rng.random() < 0.6]
    choices = {a: [r for b, r in data.pairs if a == b] for a in agents}
    return {(agent, rng.choice([*choices[agent] * 3, "withdrawn"])) for agent in agents}


def true_why(case, largest, chosen, agent, earlier):
    """Of the maximum allocations that give the agent more, where the best one falls behind."""
    data = case.data
    choices = {resource for a, resource in data.compatible if a == agent}
    others = {resource for resource in choices if (agent, resource) not in chosen}
    if not others:
        return "few_choices" if choices else "no_choices"
    if all(0 in (data.capacity[r], *map(data.limits.get, data.groups_over(r))) for r in others):
        return "no_places"
    better = [each for each in largest if sum(a == agent for a, _ in each) > len(choices - others)]
    if not better:
        return "group_limit"
    best = max(case.merits(each, earlier) for each in better)
    steps = zip(("earlier", "priority", "rank"), best, case.merits(chosen, earlier), strict=True)
    return next((why for why, theirs, ours in steps if theirs != ours), "lottery")


@every_kind
@pytest.mark.parametrize("again", [False, True])
@sweep(40, 500)
def test_the_result_and_each_reason_equal_exhaustive_search(kind, again, seeds):
    seen = Counter()
    for seed in seeds:
        case = tiny_ranked(seed, kind)
        earlier = earlier_result(case.data, random.Random(seed)) if again else None
        placement = allocate(case.market(), seed=str(seed), earlier=earlier)
        chosen, largest = pairs_of(placement), case.data.largest()

        costs, before = case.costs(str(seed), earlier), earlier or ()
        drawn = min(largest, key=lambda each: [*map(sum, zip(*map(costs.get, each), strict=True))])
        assert chosen == set(drawn)
        assert case.merits(chosen, before) == max(case.merits(each, before) for each in largest)
        assert all(place.rank == case.rank[place[:2]] for place in placement.allocation)

        missing = Counter(case.data.demand) - Counter(agent for agent, _ in chosen)
        assert [each[:2] for each in placement.unplaced] == sorted(missing.items())
        for each in placement.unplaced:
            assert each.why == true_why(case, largest, chosen, each.agent, before), seed
            seen[each.why] += 1
    assert seen.keys() >= ({"earlier"} if again else {"priority", "rank", "lottery"})


@each_seed(4, 60)
def test_a_min_cost_flow_with_the_steps_as_one_integer_makes_the_same_draw(seed):
    case = random_ranked(seed, agents=120, resources=(10, 60, 200)[seed % 3])
    earlier = earlier_result(case.data, random.Random(seed)) if seed % 2 else None
    weights = {
        pair: sum(int(cost) << 64 * place for place, cost in enumerate(reversed(costs)))
        for pair, costs in case.costs("été 2027", earlier).items()
    }
    flow = nx.max_flow_min_cost(flow_graph(case.data, weights), "source", "sink")
    assert pairs_of(allocate(case.market(), seed="été 2027", earlier=earlier)) == pairs_in(flow)


def test_the_draw_is_the_same_in_every_version():
    pairs = [(agent, room, 0) for agent in ("Ann", "Bo", "Cy", "Dee", "Zoë", 7) for room in "wxyz"]
    market = Market.from_pairs(pairs)
    assert lots(market, "golden")[1][:2].tolist() == [3003858080, 239889407]
    assert pairs_of(allocate(market, seed="golden")) == {
        ("Dee", "z"),
        (7, "y"),
        ("Bo", "w"),
        ("Cy", "x"),
    }


def test_row_order_relaxable_pairs_and_the_form_of_the_market_change_nothing():
    case = random_ranked(0, agents=60, resources=20)
    rows = [(agent, resource, 0) for agent, resource in case.data.pairs]
    expected = allocate(Market.from_pairs(rows), seed="s")
    relaxable = [(a, "r19", 1) for a in case.data.demand if (a, "r19") not in case.data.pairs]
    assert allocate(Market.from_pairs(rows[::-1] + relaxable), seed="s") == expected
    graph = nx.Graph(list(case.data.pairs))
    nx.set_node_attributes(graph, {node: int(node[0] == "r") for node in graph}, "bipartite")
    assert allocate(graph, seed="s") == expected


@pytest.mark.parametrize("places", [2, 4])
@sweep(200, 2000)
def test_equal_agents_get_a_place_and_their_first_choice_equally_often(places, seeds):
    data = tiny([(agent, room, 0) for agent in "abcd" for room in "xy"], y=places - 1)
    rank = {pair: 1 + (pair[1] == "y") for pair in data.pairs}
    market = Ranked(data, rank, dict.fromkeys("abcd", 0)).market()
    draws = [pairs_of(allocate(market, seed=str(seed))) for seed in seeds]
    placed = Counter(agent for pairs in draws for agent, _ in pairs)
    first = Counter(agent for pairs in draws for agent, room in pairs if room == "x")
    for counts, chance in ((placed, places / 4), (first, 1 / 4)):
        deviation = (len(seeds) * chance * (1 - chance)) ** 0.5
        assert all(abs(counts[agent] - len(seeds) * chance) <= 3.5 * deviation for agent in "abcd")


@every_kind
@sweep(4, 100)
def test_just_those_who_lost_the_lottery_get_more_under_a_seed_that_puts_them_first(kind, seeds):
    for seed in seeds:
        market = tiny_ranked(seed, kind).market()
        for short in allocate(market, seed="s").unplaced:
            index = market.agent_index[short.agent]
            lucky = next(s for s in map(str, range(999)) if lots(market, s)[0][index] == 0)
            missing = {each.agent: each.missing for each in allocate(market, seed=lucky).unplaced}
            assert (missing.get(short.agent, 0) < short.missing) == (short.why == "lottery")


@pytest.mark.parametrize("kind", [kind for kind in ALL_KINDS if kind.startswith("one")])
@sweep(12, 200)
def test_closing_again_changes_the_result_of_the_fewest_people(kind, seeds):
    def affected(now, before):
        return len({agent for agent, _ in set(now) ^ before})

    for seed in seeds:
        case, rng = tiny_ranked(seed, kind), random.Random(seed)
        earlier = pairs_of(allocate(case.market(), seed="first"))
        assert pairs_of(allocate(case.market(), seed="second", earlier=earlier)) == earlier
        data = case.data
        for _ in range(3):
            data = replace(data, **changed(data, rng) | {"demand": data.demand})
        now = pairs_of(allocate(ranked(data, rng).market(), seed="second", earlier=earlier))
        assert affected(now, earlier) == min(affected(each, earlier) for each in data.largest())


@every_campaign
@sweep(3, 40)
def test_after_a_campaign_every_draw_keeps_every_promise_that_stands(kind, guarantee, seeds):
    seen = Counter()
    for office, rng in few_campaigns(kind, guarantee, seeds):
        while office.open:
            office.answer(rng.choice(sorted(office.open)), yes=rng.random() < 0.8)
        if rng.random() < 0.5:
            office.change(**changed(office.data, rng))
        accepted = [Accepted(*pair, owed) for pair, owed in office.promised.items()]
        for seed in "12":
            market = ranked(office.standing(), rng).market()
            placement = allocate(market, seed=seed, accepted=accepted)
            chosen, places = pairs_of(placement), Counter(p.agent for p in placement.allocation)
            assert places >= Counter(office.data.units(office.accepted))
            assert {p[:2] for p in placement.allocation if p.accepted} == chosen & office.accepted
            for pair, promise in office.true_promises().items():
                owed = min(office.promised[pair], office.data.demand[pair[0]])
                assert promise != "resource" or pair in chosen
                assert promise != "place" or places[pair[0]] >= owed
                seen[promise] += 1
    assert seen["resource"]


def test_each_reason_is_a_sentence_that_fits_what_the_agent_got():
    rows = [("few", "own", 0), ("asked", "own", 1), ("shut", "shut", 0), ("shut", "own", 0)]
    rows += [("greedy", "left", 0), ("greedy", "right", 0)]
    market = Market.from_pairs(rows, {"few": 2, "shut": 2, "greedy": 2}, {"own": 2, "shut": 0})
    market = market.with_groups({"wing": 1}, group={"left": "wing", "right": "wing"})
    assert [each.reason for each in allocate(market).unplaced] == [
        "They have no choice that they can be given.",
        "They got all of their choices, but have fewer than the places they ask for.",
        "The places they got use up a limit that is shared with their other choices.",
        "None of their other choices has any places to give.",
    ]


def test_a_platforms_allocation_is_described_with_no_claim_about_its_rules():
    market = Market.from_pairs([("a", "x", 1), ("a", "y", 0), ("b", "y", 0), ("c", "z", 0)])
    market = replace(market, rank=np.array([1, 2, 1, 3]))
    placement = placement_of(market, iter([("c", "z"), ("a", "y")]), accepted=[Accepted("c", "z")])
    assert placement.allocation == [Place("a", "y", 2), Place("c", "z", 3, accepted=True)]
    assert placement.unplaced == [("b", 1, "full", "All of their choices are full.")]
    assert (placement.seed, placement.by_rank) == (None, {2: 1})
    with pytest.raises(InputError, match="fails its audit: The allocation fills 1 place"):
        placement_of(market, [("c", "z")])


def test_a_seed_that_is_drawn_is_plain_text_and_repeats_the_draw():
    market = random_ranked(1, agents=30, resources=10).market()
    placement = allocate(market)
    assert re.fullmatch("[a-z]{4}-[a-z]{4}-[a-z]{4}", placement.seed)
    assert allocate(market, seed=placement.seed) == placement
    assert allocate(market).seed != placement.seed


def test_an_empty_seed_and_a_rank_that_would_overflow_are_refused():
    market = Market.from_pairs([("a", "x", 0), ("b", "x", 0)])
    for seed in ("", " "):
        with pytest.raises(InputError, match="seed is empty"):
            allocate(market, seed=seed)
    with pytest.raises(InputError, match="too high"):
        allocate(replace(market, rank=np.array([1, 2**62])))


def test_a_draw_that_fails_its_audit_is_withheld(monkeypatch):
    monkeypatch.setattr(allocating, "draw", lambda *_: (np.array([False]), []))
    with pytest.raises(UnsafeAdviceError):
        allocate(Market.from_pairs([("a", "x", 0)]))


@pytest.mark.parametrize("demand", [{}, {"a": 1}])
@pytest.mark.parametrize("capacity", [{}, {"x": 1}])
def test_a_market_with_no_pairs(demand, capacity):
    market = Market.from_pairs([], demand, capacity)
    placement = allocate(market, earlier=[("a", "x")])
    assert (placement.size, len(placement.unplaced)) == (0, len(demand))
    assert [fault.kind for fault in audit(market, [("a", "x")]).faults] == ["not_allowed"]


def test_one_priority_outweighs_a_long_chain_of_second_choices():
    rows = [(i, room, 0) for i, rooms in enumerate(pairwise(range(3001))) for room in rooms]
    market = Market.from_pairs([*rows, (3000, 0, 0), (3001, 3000, 0)])
    rank = 1 + (market.pair_resource > market.pair_agent)
    placement = allocate(replace(market, rank=rank, priority=1.0 * (np.arange(3002) < 3001)))
    assert placement.by_rank == {1: 1, 2: 3000}
    assert [(each.agent, each.why) for each in placement.unplaced] == [(3001, "priority")]
