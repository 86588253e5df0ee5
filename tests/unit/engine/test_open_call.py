"""Offers and mending among requests and changes of the data, judged by the definitions."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from exhaustive import GUARANTEES, planted, subsets
from facilitator.engine.terms import Terms
from office import TERMS, Office, changed, contested, every_campaign, lowered, tiny
from sweeps import sweep


def with_room(data, accepted):
    """By the definition: the resources at which one more agent would add a place."""

    def size_with_newcomer(resource):
        pairs, demand = data.pairs | {("new", resource): 0}, data.demand | {"new": 1}
        return replace(data, pairs=pairs, demand=demand).size(accepted)

    return {each for each in data.capacity if size_with_newcomer(each) > data.size(accepted)}


def rooms_of(office):
    return {r for r, has in zip(office.market.resources, office.round.has_room, strict=True) if has}


def take_a_step(office, rng):
    """Return what was done."""
    relaxable = sorted(office.data.relaxable - office.accepted)
    unasked = sorted(office.published - office.held)
    steps = {"offer": relaxable, "answer": sorted(office.held), "ask": unasked}
    steps |= {"take back": sorted(office.offers - office.held), "change": [None]}
    step = rng.choice([name for name in (*steps, "offer", "ask", "answer") if steps[name]])
    pair = rng.choice(steps[step])
    match step:
        case "offer":
            office.offer(pair, rng.choice(relaxable))
        case "answer":
            office.answer(pair, rng.random() < 0.6)
        case "ask":
            office.ask(pair)
        case "take back":
            office.offers.remove(pair)
            office.run()
        case "change":
            before = office.data.units(office.accepted)
            office.data = replace(office.data, **changed(office.data, rng))
            office.to_mend |= lowered(before, office.data.units(office.accepted))
            office.run()
    return step


@every_campaign
@sweep(10, 150)
def test_requests_offers_mending_and_changes_in_any_order(kind, guarantee, seeds):
    seen = Counter()
    for seed in seeds:
        rng, make = random.Random(f"{kind} {guarantee} {seed}"), (planted, contested)[seed % 2]
        office = Office(make(seed, kind), guarantee, *TERMS[seed % 5], asks=seed % 4 == 3)
        bound = office.terms.budget(len(office.data.demand))
        for _ in range(12):
            accepted, held, promises = office.accepted, office.held, office.promises()
            committed = office.charged + office.round.spent
            step, data = take_a_step(office, rng), office.data
            offers = (office.offers & data.relaxable) - office.accepted - office.held

            before = data.units(accepted & data.pairs.keys())
            assert not lowered(before, data.units(office.accepted))
            now = office.promises()
            assert now == office.true_promises()
            assert all(now[pair] == "resource" for pair in office.effective)
            assert office.round.base.size == data.size(office.accepted)
            assert office.round.after.size == data.size(office.accepted | office.published)
            assert office.taken <= office.effective | office.pledged
            assert {agent for agent, _ in office.mending} <= office.to_mend
            if step != "change":
                assert all(now[p] != "broken" for p, was in promises.items() if was != "broken")
                assert bound is None or office.charged + office.round.spent <= max(bound, committed)
            if office.taken and bound is not None:
                assert office.charged + office.round.spent <= bound
            if guarantee == "SNH-SB":
                assert not office.pledged
                assert step == "change" or not office.withdrawn
                assert step == "change" or all(
                    now[pair] == "resource" for pair, was in promises.items() if was == "resource"
                )
                standing = office.accepted | office.held
                assert data.size(standing) == data.size(office.accepted) + len(office.held)
                if not office.asks and (step != "change" or not held):
                    assert rooms_of(office) == with_room(data, standing)
            if bound is None and not office.asks:
                # No offer waits that could add a place.
                size = office.round.held_size
                assert guarantee != "SNH-SB" or all(
                    data.size(office.accepted | office.held | {pair}) == size for pair in offers
                )
                assert data.size(office.accepted | office.pledged) == office.round.base.size
            seen.update(taken=len(office.taken), waited=len(offers), mending=len(office.mending))
    assert seen["taken"] and seen["waited"]
    assert seen["mending"] or len(seeds) < 100


@every_campaign
@sweep(5, 40)
def test_offers_and_then_mending_are_the_best_that_the_gate_allows(kind, guarantee, seeds):
    gate = "SNH-SB" if guarantee == "SNH-SB" else "WNH-WB"
    for seed in seeds:
        rng, data = random.Random(seed), planted(seed, kind)
        office = Office(data, guarantee, "size", 3, asks=False)
        offered = {pair for pair in sorted(data.relaxable) if rng.random() < 0.4}
        office.to_mend = {agent for agent in sorted(data.demand) if rng.random() < 0.5}
        office.offer(*offered)

        def best(market, among, most):
            allowed = (e for e in subsets(among) if len(e) <= most and market.keeps(gate, e))
            return min(market.rank(each, "size") for each in allowed)

        assert office.taken == office.effective
        assert data.rank(office.taken, "size") == best(data, offered, 3)
        now = office.standing()
        short = {a for a in office.to_mend if now.units().get(a, 0) < data.demand[a]}
        theirs = {pair for pair in now.relaxable if pair[0] in short}
        assert now.rank(office.mending, "size") == best(now, theirs, 3 - len(office.taken))


LAST_PLACE = tiny([("a", "x", 2), ("b", "x", 1)])


@pytest.mark.parametrize("guarantee", GUARANTEES)
def test_an_offer_waits_behind_a_request_and_is_taken_after_its_no(guarantee):
    office = Office(LAST_PLACE, guarantee)
    office.offer(("a", "x"))
    assert (office.open, office.taken, rooms_of(office)) == ({("b", "x")}, set(), set())
    office.answer(("b", "x"), yes=False)
    assert office.promises() == {("a", "x"): "resource"}


def test_an_offer_beyond_the_bound_stands_until_the_bound_rises():
    office = Office(LAST_PLACE, "SNH-SB", bound=1, asks=False)
    office.offer(("a", "x"))
    assert (office.taken, rooms_of(office)) == (set(), {"x"})
    office.terms = Terms.parse(bound=2)
    office.run()
    assert office.effective == {("a", "x")}


def test_a_resource_that_looks_full_has_room_if_its_people_can_move():
    office = Office(tiny([("g", "x", 0), ("g", "y", 0), ("a", "x", 1)]), "SNH-SB", asks=False)
    assert rooms_of(office) == {"x", "y"}
    office.offer(("a", "x"))
    assert (office.effective, rooms_of(office)) == ({("a", "x")}, set())


def test_who_is_to_be_mended_comes_before_a_milder_pair_unless_not_to_be_asked():
    office = Office(LAST_PLACE, "SNH-SB", asks=False)
    office.to_mend = {"a"}
    office.run()
    assert office.published == office.mending == {("a", "x")}
    office.not_to_ask = {("a", "x")}
    office.run()
    assert office.published == {("b", "x")}
