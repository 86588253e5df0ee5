import random
from collections import Counter
from itertools import product

import numpy as np
import pytest

from exhaustive import ALL_KINDS, GUARANTEES, KINDS, advised, planted, subsets
from facilitator import InputError, advise
from facilitator.engine.allocation import Allocation
from facilitator.engine.certificate import proves
from facilitator.engine.flow import cheapest_steps
from facilitator.engine.terms import Cost, Guarantee
from sweeps import sweep

TERMS = [("total", None), ("total", 0.3), ("total", 1.2), ("size", None), ("size", 1), ("size", 2)]


def telling_seeds(kind):
    """The first three that tell each two guarantees apart, which a short sweep would miss."""
    strong, weak = [], []
    for seed in range(200):
        market = planted(seed, kind).market()
        sizes = [advise(market, guarantee).size for guarantee in GUARANTEES]
        strong += [seed] * (sizes[0] < sizes[1])
        weak += [seed] * (sizes[1] < sizes[2])
        if min(len(strong), len(weak)) >= 3:
            break
    return strong[:3] + weak[:3]


@pytest.mark.parametrize("kind", ALL_KINDS)
@sweep(5, 200)
def test_advice_is_safe_and_optimal_on_markets_that_tell_the_guarantees_apart(kind, seeds):
    told_apart = Counter()
    for seed in sorted({*seeds, *telling_seeds(kind)}):
        tiny = planted(seed, kind)
        market = tiny.market()
        for guarantee, (cost, bound) in product(GUARANTEES, TERMS):
            advice = advise(market, guarantee, cost, bound)
            pairs, case = advised(advice), (seed, guarantee, cost, bound)
            assert tiny.keeps(guarantee, pairs), case
            assert tiny.rank(pairs, cost) == tiny.best(guarantee, cost, bound), case
            assert (advice.base_size, advice.size) == (tiny.size(), tiny.size(pairs)), case
            assert advice.spent == float(tiny.costs(pairs, cost)[0]), case
            assert advice.guaranteed_before == tiny.units(), case
            assert advice.guaranteed_after == tiny.units(pairs), case
        strong, middle, weak = (advise(market, guarantee).size for guarantee in GUARANTEES)
        told_apart.update(strong=strong < middle, weak=middle < weak)
    assert min(told_apart["strong"], told_apart["weak"]) >= 3, told_apart


@pytest.mark.parametrize("kind", ALL_KINDS)
@sweep(8, 80)
def test_ties_keep_the_most_published_pairs(kind, seeds):
    for seed in seeds:
        tiny = planted(seed, kind)
        tiny.pairs.update(dict.fromkeys(tiny.relaxable, 1))
        market = tiny.market()
        published = frozenset(random.Random(seed).sample(sorted(tiny.relaxable), 2))
        mask = np.zeros(len(market.discomfort), dtype=bool)
        mask[market.find_pairs(published)] = True
        for guarantee, bound in product(Guarantee, (1, 2, 3)):
            steps = cheapest_steps(Allocation(market), guarantee, Cost.SIZE, bound, mask)
            pairs = frozenset(zip(*market.ends(steps.advice(len(steps.costs))), strict=True))
            best = tiny.best(guarantee, "size", bound, published)
            assert tiny.rank(pairs, "size", published) == best, (seed, guarantee, bound)


@pytest.mark.parametrize("kind", ALL_KINDS)
@sweep(8, 60)
def test_the_certificate_never_passes_unsafe_advice(kind, seeds):
    verdicts = Counter()
    for seed in seeds:
        tiny = planted(seed, kind)
        market = tiny.market()
        base = Allocation(market)
        for advice in subsets(tiny.relaxable):
            pairs = market.find_pairs(advice)
            after = base.accepting(pairs)
            for guarantee in Guarantee:
                proved, safe = proves(base, pairs, after, guarantee), tiny.keeps(guarantee, advice)
                assert proved == safe or (safe and guarantee is Guarantee.SNH_WB), (seed, advice)
                verdicts[proved] += 1
    assert min(verdicts.values()) > 500 * len(seeds) / 60


@pytest.mark.parametrize("kind", KINDS[:3])
@sweep(3, 25)
def test_the_paper_method_agrees(kind, seeds):
    for seed, guarantee, (cost, bound) in product(seeds, GUARANTEES, TERMS):
        tiny = planted(seed, kind)
        flow, paper = (advise(tiny.market(), guarantee, cost, bound, m) for m in ("flow", "paper"))
        case = (seed, guarantee, cost, bound)
        assert (paper.size, paper.spent) == (flow.size, flow.spent), case
        assert tiny.costs(advised(paper), cost) == tiny.costs(advised(flow), cost), case


def test_the_paper_method_refuses_many_to_many():
    tiny = planted(0, "many-to-many")
    tiny.demand["c0"] = tiny.capacity["hall0"] = 2
    with pytest.raises(InputError, match="many-to-many"):
        advise(tiny.market(), method="paper")
