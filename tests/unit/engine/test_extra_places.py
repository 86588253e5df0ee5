import random
import tracemalloc
from collections import Counter
from dataclasses import replace
from itertools import product

import networkx as nx
import numpy as np
import pytest

from exhaustive import ALL_KINDS, GUARANTEES, advised, is_place, place, subsets, with_extra
from facilitator import ExtraPlaces, InputError, Market, advise
from facilitator.engine.allocation import Allocation
from facilitator.engine.certificate import proves
from facilitator.engine.graphs import from_graph, to_graph
from facilitator.engine.terms import MAX_UNITS, Guarantee
from office import TERMS, Office, counted, every_campaign, lowered, tiny
from sweeps import sweep

#: x is sure of a place until h takes one more.
WING = replace(
    tiny([("a", "h", 0), ("b", "h", 0), ("x", "y", 0)]),
    limits={"wing": 2},
    above={"h": "wing", "y": "wing"},
    extra={"h": (1, 1)},
)


@pytest.mark.parametrize("kind", ALL_KINDS)
@sweep(8, 100)
def test_advice_is_safe_and_but_for_snh_wb_the_best(kind, seeds):
    seen = Counter()
    for seed in seeds:
        data = with_extra(seed, kind)
        market = data.market()
        for guarantee, (cost, bound) in product(GUARANTEES, TERMS):
            advice = advise(market, guarantee, cost, bound)
            chosen, case = advised(advice), (seed, guarantee, cost, bound)
            assert data.keeps(guarantee, chosen), case
            assert (advice.base_size, advice.size) == (data.size(), data.size(chosen)), case
            assert advice.spent == float(data.costs(chosen, cost)[0]), case
            assert bound is None or advice.spent <= bound, case
            assert advice.guaranteed_after == data.units(chosen), case
            if guarantee == "SNH-WB":
                assert data.rank(chosen, cost) <= data.best("SNH-SB", cost, bound), case
            else:
                assert data.rank(chosen, cost) == data.best(guarantee, cost, bound), case
            seen.update(places=bool(advice.extra_places), pairs=bool(advice.relaxations))
    assert min(seen.values()) > len(seeds), seen


@pytest.mark.long
def test_snh_wb_seldom_misses_the_largest_gain():
    """The share that the manual states."""
    markets = [with_extra(seed, kind) for seed in range(300) for kind in ALL_KINDS]
    missed = 0
    for data in markets:
        size, most = (advise(data.market(), guarantee).size for guarantee in GUARANTEES[1:])
        missed += size < most and size < -data.best("SNH-WB", "size", None)[0]
    assert (missed, len(markets)) == (41, 1800)


@pytest.mark.parametrize("kind", ALL_KINDS)
@sweep(6, 80)
def test_the_certificate_never_passes_unsafe_advice(kind, seeds):
    verdicts = Counter()
    for seed in seeds:
        data = with_extra(seed, kind)
        base = Allocation(data.market())
        for advice in subsets(data.relaxable):
            positions = data.positions(base.market, advice)
            after = base.accepting(positions)
            for guarantee in Guarantee:
                proved = proves(base, positions, after, guarantee)
                safe = data.keeps(guarantee, advice)
                assert proved == safe or (safe and guarantee is Guarantee.SNH_WB), (seed, advice)
                verdicts[proved] += any(map(is_place, advice))
    assert min(verdicts.values()) > len(seeds), verdicts


def test_an_extra_place_that_can_harm_inside_a_group_is_not_certified():
    data = replace(WING, extra={"h": (1, 1), "wing": (1, 1)})
    both, base = {place("h", 1), place("wing", 1)}, Allocation(data.market())
    assert not data.harmless({place("h", 1)}) and data.keeps("WNH-WB", both)
    positions = data.positions(base.market, both)
    after = base.accepting(positions)
    assert [proves(base, positions, after, each) for each in Guarantee] == [False, False, True]
    assert [advised(advise(base.market, each)) for each in GUARANTEES] == [set(), set(), both]
    assert advise(WING.market(), "WNH-WB").no_gain == "pairs"


@every_campaign
@sweep(10, 60)
def test_campaigns_of_requests_offers_and_grants_keep_every_promise(kind, guarantee, seeds):
    granted = 0
    for seed in seeds:
        data, rng = with_extra(seed, kind), random.Random(f"{kind} {guarantee} {seed}")
        cost, bound = TERMS[seed % len(TERMS)]
        office = Office(data, guarantee, cost, bound)
        planned, all_say_yes = office.round.after.size, seed % 3 == 0
        while office.open:
            before, held = data.units(office.accepted), office.held
            answered = each = rng.choice(sorted(office.open))
            unasked = sorted(data.relaxable.intersection(data.pairs) - held - office.accepted)
            if unasked and not all_say_yes and rng.random() < 0.3:
                office.offer(answered := rng.choice(unasked))
            elif is_place(each):
                asked = counted(office.open)[each[1]]
                office.grant(each[1], asked if all_say_yes else rng.randint(0, asked))
            else:
                office.answer(each, all_say_yes or rng.random() < 0.6)

            case, accepted = (seed, answered), office.accepted
            assert not lowered(before, data.units(accepted)), case
            assert set(filter(is_place, accepted)) <= data.outcome(accepted)[2], case
            assert office.promises() == office.true_promises(), case
            assert "broken" not in office.promises().values(), case
            assert bound is None or float(data.costs(accepted | office.held, cost)[0]) <= bound
            if guarantee == "SNH-SB":
                assert not (office.pledged or office.withdrawn) and data.benefits(accepted), case
        assert not office.pledged, seed
        assert not all_say_yes or data.size(office.accepted) >= planned, seed
        granted += any(map(is_place, office.accepted))
    assert granted >= len(seeds) / 10


def test_a_later_yes_never_empties_a_granted_place():
    """Were a to move to the annex, x could have its share of the wing, and h would not be full."""
    rows = [("a", "h", 0), ("b", "h", 0), ("a", "annex", 5), ("x", "y", 5), ("z", "loft", 5)]
    data = replace(tiny(rows), limits={"wing": 2}, above=WING.above, extra={"h": (1, 1)})
    office = Office(data, "WNH-WB", bound=1)
    office.grant("h", 1)
    assert advise(office.standing().market(), "WNH-WB").size == 4
    office.terms = office.terms.parse("WNH-WB")
    office.run()
    assert office.published == {("z", "loft")}


def test_part_of_a_grant_takes_effect_and_the_rest_waits():
    rows = [("a", "h", 0), ("b", "h", 0), ("c", "h", 1)]
    office = Office(replace(tiny(rows), extra={"h": (2, 1)}), "WNH-WB")
    office.grant("h", 2)
    assert (office.accepted, office.pledged) == ({place("h", 1)}, {place("h", 2)})
    office.answer(("c", "h"), False)
    assert office.withdrawn == {place("h", 2): "not_wanted"}


def test_unlimited_places_place_everyone_and_take_no_more_memory_than_two():
    pairs = [(f"a{n}", f"r{n % 100}", 0) for n in range(300)]
    market = Market.from_pairs(pairs)

    def peak(extra):
        tracemalloc.start()
        advice = advise(market.with_extra_places(dict.fromkeys(market.resources, extra)))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert (advice.size, advice.spent) == (300, 200)
        return used

    peak(2)
    assert peak("unlimited") < 1.5 * peak(2)


def test_a_graph_gives_and_takes_extra_places():
    graph = nx.Graph([("a", "lab"), ("b", "lab"), ("c", "lab")], groups={})
    nx.set_node_attributes(graph, {"a": 0, "b": 0, "c": 0, "lab": 1}, "bipartite")
    graph.nodes["lab"].update(group="wing", extra_places=np.inf, extra_discomfort=0.5)
    graph.graph["groups"]["wing"] = {"capacity": 2, "extra_places": 1}
    advice = advise(graph, "WNH-WB")
    assert advice.extra_places == [
        ExtraPlaces("lab", None, 2, 0.5),
        ExtraPlaces(None, "wing", 1, 1),
    ]
    assert (advice.size, advice.spent) == (3, 2)
    assert advice.as_json()["extra_places"] == [
        {"resource": "lab", "places": 2, "discomfort": 0.5},
        {"group": "wing", "places": 1, "discomfort": 1},
    ]
    again = from_graph(to_graph(from_graph(graph))).extra_tables()
    assert again == ({("resource", "lab"): (MAX_UNITS, 0.5)}, {"wing": (1, 1)})
    with pytest.raises(InputError, match="paper method cannot ask for extra places"):
        advise(Market.from_pairs([("a", "x", 0)]).with_extra_places({"x": 1}), method="paper")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"lab": -1}, "the extra places of resource 'lab' must be a whole number"),
        ({"lab": 1.5}, "must be a whole number"),
        ({"lab": "many"}, "must be a whole number"),
        ({"lab": (1, 0)}, "raise the capacity instead"),
        ({"lab": (1, np.inf)}, "allow 0 extra places instead"),
        ({"lab": (1, "high")}, "is not a number"),
        ({"lob": 1}, "unknown resource 'lob'"),
    ],
)
def test_bad_extra_places_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        Market.from_pairs([("a", "lab", 0)]).with_extra_places(given)
