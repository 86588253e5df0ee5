"""What the analyses say of extra places is recomputed by exhaustive search on tiny markets."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from exhaustive import ALL_KINDS, GUARANTEES, advised, is_place, place, places, subsets, with_extra
from facilitator import (
    ExtraPlaces,
    advise,
    bottlenecks,
    explain,
    frontier,
    simulate,
    simulate_campaign,
    verify,
)
from facilitator.analysis import verification
from sweeps import sweep

each_kind = pytest.mark.parametrize("kind", ALL_KINDS)


def asker(relaxation):
    return relaxation[is_place(relaxation)]


def suffering(tiny, accepted):
    after, unused = tiny.units(accepted), accepted - tiny.outcome(accepted)[2]
    return {
        "harmed": {agent for agent, units in tiny.units().items() if after.get(agent, 0) < units},
        "let_down": {asker(each) for each in unused if not is_place(each)},
        "unfilled": {asker(each) for each in unused if is_place(each)},
    }


def as_rows(tiny, advice):
    counts = Counter(map(asker, filter(is_place, advice)))
    return [each for each in advice if not is_place(each)] + [
        ExtraPlaces(*((None, holder) if holder in tiny.limits else (holder, None)), count, 1)
        for holder, count in counts.items()
    ]


def as_set(rows):
    extra = {each.holder.id: each.places for each in rows if isinstance(each, ExtraPlaces)}
    return places(extra) | {each for each in rows if not isinstance(each, ExtraPlaces)}


@each_kind
@sweep(3, 30)
def test_every_frontier_point_is_the_best_at_that_bound(kind, seeds):
    for seed in seeds:
        tiny, cost = with_extra(seed, kind), ("total", "size")[seed % 2]
        for guarantee, size, spent in frontier(tiny.market(), cost):
            advice = advise(tiny.market(), guarantee, cost, spent)
            assert (advice.size, advice.spent) == (size, spent)
            assert guarantee == "SNH-WB" or -tiny.best(guarantee, cost, spent)[0] == size


@each_kind
@sweep(3, 20)
def test_an_owner_is_sampled_as_one_asker(kind, seeds):
    rate = 0.6
    for seed in seeds:
        tiny = with_extra(seed, kind)
        for outcome in simulate(tiny.market(), rates=[rate], samples=1500, seed=seed):
            advice = advised(advise(tiny.market(), outcome.guarantee))
            people, exact = set(map(asker, advice)), Counter()
            for willing in subsets(people):
                chance = rate ** len(willing) * (1 - rate) ** len(people - willing)
                accepted = frozenset(each for each in advice if asker(each) in willing)
                faults = suffering(tiny, accepted)
                exact["accepted"] += chance * len(accepted)
                exact["size"] += chance * tiny.size(accepted)
                exact["harmed"] += chance * len(faults["harmed"])
                exact["let_down"] += chance * len(faults["let_down"] | faults["unfilled"])
            assert outcome.asked == len(people)
            for name, value in exact.items():
                assert getattr(outcome, name) == pytest.approx(value, abs=0.15), (seed, name)


@each_kind
@sweep(2, 30)
def test_simulated_campaigns_harm_nobody_and_fill_every_grant(kind, seeds):
    for seed in seeds:
        market, bound = with_extra(seed, kind).market(), (None, 0.5)[seed % 2]
        for each in simulate_campaign(market, bound=bound, rates=[0, 0.6, 1], samples=2, seed=seed):
            advice = advise(market, each.guarantee, bound=bound)
            assert each.harmed == each.let_down == 0, seed
            assert bound is None or each.spent <= bound, seed
            assert each.rate > 0 or (each.size, each.accepted) == (advice.base_size, 0), seed
            assert each.rate < 1 or each.size >= advice.size, seed
            if (each.guarantee, each.rate) == ("SNH-SB", 1):
                chosen = advised(advice)
                assert (each.asked, each.accepted) == (len(set(map(asker, chosen))), len(chosen))
                assert (each.spent, each.in_vain) == (pytest.approx(advice.spent), 0), seed


@each_kind
@pytest.mark.parametrize("searched", [14, 0])
@sweep(8, 150)
def test_verdicts_agree_with_exhaustive_search(kind, searched, monkeypatch, seeds):
    monkeypatch.setattr(verification, "_SEARCHED_PAIRS", searched)
    if searched:  # so that only the search of every subset can find harm
        monkeypatch.setattr(verification._Judge, "_suspects", lambda self: iter(()))
    seen = set()
    for seed in seeds:
        tiny, rng = with_extra(seed, kind), random.Random(seed)
        market = tiny.market()
        candidates = [advised(advise(market, guarantee)) for guarantee in GUARANTEES]
        candidates += rng.choices(list(subsets(tiny.relaxable)), k=6)
        for rows in (as_rows(tiny, each) for each in candidates):
            advice = as_set(rows)
            for guarantee, verdict, fault, who, subset in verify(market, rows):
                seen.add(fault)
                if verdict == "unproved":
                    assert (guarantee, searched) == ("SNH-WB", 0)
                    continue
                assert (verdict == "holds") == tiny.keeps(guarantee, advice), seed
                if verdict == "fails":
                    assert as_set(subset) <= advice
                    name = who.id if fault == "unfilled" else who
                    assert name in suffering(tiny, as_set(subset))[fault]
                    assert guarantee != "WNH-WB" or as_set(subset) == advice
    assert seen == {None, "harmed", "let_down", "unfilled"}


@each_kind
@sweep(10, 60)
def test_bottlenecks_are_the_same_and_say_where_extra_places_are_allowed(kind, seeds):
    for seed in seeds:
        tiny = with_extra(seed, kind)
        plain = bottlenecks(replace(tiny, extra={}).market())
        for crowd, before in zip(bottlenecks(tiny.market()), plain, strict=True):
            assert crowd[: len(before)] == before
            assert tiny.limits or crowd.resources_to_enlarge == crowd.resources
            holders = {h for r in crowd.resources for h in (r, *tiny.groups_over(r))}
            allowed = {each.holder.id: each[2:] for each in crowd.extra_places}
            assert allowed == {h: extra for h, extra in tiny.extra.items() if h in holders}


@each_kind
@sweep(12, 100)
def test_explanations_are_true(kind, seeds):
    causes, helped = set(), 0
    for seed in seeds:
        tiny, guarantee = with_extra(seed, kind), GUARANTEES[seed % 3]
        bound = (None, 0.2, None, 0.05)[seed % 4]
        market, terms = tiny.market(), (guarantee, "total", bound)
        advice = advised(advise(market, *terms))
        granted = frozenset(filter(is_place, advice))
        counts = Counter(map(asker, granted))
        larger = [each for each in subsets(tiny.relaxable) if tiny.size(each) > tiny.size(advice)]
        for agent, demand in tiny.demand.items():
            found, case = explain(market, agent, *terms), (seed, agent)
            own = {pair for pair in tiny.relaxable if pair[0] == agent}
            assert found.guaranteed_after == tiny.units(advice).get(agent, 0)
            assert {pair[:2] for pair in found.asked} == own & advice
            assert found.places_added == tiny.size(advice) - tiny.size(advice - own)

            assert as_set(found.extra_places) <= granted
            is_helped = found.guaranteed_after > tiny.units(advice - granted).get(agent, 0)
            assert is_helped == ("they secure" in " ".join(found.sentences)), case
            helped += is_helped

            causes.add(found.not_enlarged)
            assert found.guaranteed_after < demand or not found.not_enlarged, case
            if "budget" in (found.not_asked, found.not_enlarged):
                assert bound and any(tiny.keeps(guarantee, each) for each in larger), case
            if "guarantee" in (found.not_asked, found.not_enlarged):
                assert any(tiny.keeps("WNH-WB", each) for each in larger), case
            more = {place(h, counts[h] + 1) for h in tiny.extra} & tiny.relaxable
            if found.not_enlarged in (None, "not_allowed"):
                assert most(tiny, advice | more, agent) <= most(tiny, advice, agent), case
            if found.not_enlarged == "group_limit":
                # The agent may get such a place, but only at another's expense.
                fits = [r for a, r in tiny.compatible | advice if a == agent]
                near = {h for r in fits for h in (r, *tiny.groups_over(r))}
                nearby = {each for each in more if asker(each) in near}
                assert tiny.size(advice | nearby) == tiny.size(advice), case
    assert helped and causes >= {None, "budget"}


def most(tiny, accepted, agent):
    """The most that the agent gets in any maximum allocation."""
    return max(sum(a == agent for a, _ in chosen) for chosen in tiny.largest(accepted))
