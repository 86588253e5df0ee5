"""Whole campaigns on tiny markets, judged by the definitions after each answer."""

import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from exhaustive import ALL_KINDS, GUARANTEES, planted, subsets
from facilitator import advise
from facilitator.campaign.causes import CAUSES
from facilitator.engine.allocation import Allocation
from facilitator.engine.campaign import Withdrawal
from facilitator.engine.promises import judge_promises
from facilitator.engine.terms import Guarantee, Terms
from office import (
    MOST_SEEDS,
    Office,
    campaigns,
    changed,
    every_campaign,
    lowered,
    short_and_whole,
    tiny,
)
from sweeps import sweep


@every_campaign
def test_no_answer_puts_anyone_at_risk(kind, guarantee):
    seen = Counter()
    for office, rng in campaigns(kind, guarantee, range(MOST_SEEDS)):
        data, terms = office.data, office.terms
        while office.open:
            before = data.units(office.accepted)
            # Now and then a pledge is taken back.
            takes_back = office.pledged and rng.random() < 0.1
            pair = rng.choice(sorted(office.pledged if takes_back else office.open))
            yes = not takes_back and rng.random() < 0.7
            office.answer(pair, yes)

            assert not lowered(before, data.units(office.accepted))
            assert office.round.base.size == data.size(office.accepted)
            assert office.round.after.size == data.size(office.accepted | office.published)
            promises = office.promises()
            assert promises == office.true_promises()
            assert "broken" not in promises.values()
            assert all(promises[each] == "resource" for each in office.effective)
            cost = data.costs(office.accepted | office.published, terms.cost)[0]
            assert terms.shown(office.charged + office.round.spent) == float(cost)
            assert terms.amount is None or cost <= terms.amount
            if guarantee == "SNH-SB":
                assert office.effective == ({pair} if yes else set())
                assert not office.withdrawn
                assert set(promises.values()) <= {"resource"}
            else:
                # No pledge waits that could add a place.
                assert data.size(office.accepted | office.pledged) == office.round.base.size
            seen.update(waited=bool(office.pledged), accepted=len(office.effective))
        assert not office.pledged
    assert seen["accepted"] >= 10
    assert bool(seen["waited"]) == (guarantee != "SNH-SB")


@every_campaign
@short_and_whole
def test_if_all_say_yes_in_any_order_the_planned_size_is_reached(kind, guarantee, seeds):
    for office, rng in campaigns(kind, guarantee, seeds):
        if office.open and rng.random() < 0.5:
            office.answer(rng.choice(sorted(office.open)), yes=False)
        planned, asked = office.round.after.size, sorted(office.open)
        for pair in rng.sample(asked, len(asked)):
            if pair in office.open:
                office.answer(pair, yes=True)
        assert office.data.size(office.accepted) >= planned


@pytest.mark.parametrize("kind", ALL_KINDS)
@pytest.mark.parametrize("weaker", GUARANTEES[1:])
def test_a_weakened_policy_keeps_its_word_to_those_who_were_asked(kind, weaker):
    seen = Counter()
    for office, rng in campaigns(kind, "SNH-SB", range(MOST_SEEDS)):
        data, terms = office.data, replace(office.terms, guarantee=Guarantee(weaker))
        office.terms = terms
        office.run()
        while office.open:
            before, strong = data.units(office.accepted), set(office.strong)
            pair, yes = rng.choice(sorted(office.open)), rng.random() < 0.7
            office.answer(pair, yes)
            assert not lowered(before, data.units(office.accepted))
            assert strong - {pair} <= office.open
            if yes and pair in strong:
                assert (office.effective, office.true_promises()[pair]) == ({pair}, "resource")
            assert office.round.guarantee == ("SNH-SB" if office.strong else weaker)
            cost = data.costs(office.accepted | office.published, terms.cost)[0]
            assert terms.shown(office.charged + office.round.spent) == float(cost)
            assert terms.amount is None or cost <= terms.amount
            seen.update(kept=len(strong) > 1, went_on=bool(strong and office.open - office.strong))
    assert seen["kept"] and seen["went_on"]


@every_campaign
@short_and_whole
def test_while_the_data_changes_no_yes_harms_and_broken_promises_are_reported(
    kind, guarantee, seeds
):
    seen = Counter()
    for office, rng in campaigns(kind, guarantee, seeds):
        for _ in range(6):
            accepted = office.accepted
            if rng.random() < 0.6:
                office.data = replace(office.data, **changed(office.data, rng))
            before = office.data.units(accepted & office.data.pairs.keys())
            if office.open:
                office.answer(rng.choice(sorted(office.open)), rng.random() < 0.8)
            else:
                office.run()
            assert not lowered(before, office.data.units(office.accepted))
            assert office.promises() == office.true_promises()
            seen.update(office.promises().values())
    assert seen["broken"]
    assert seen["resource"]


@every_campaign
@sweep(5, 15)
def test_each_step_is_the_best_that_its_guarantee_allows(kind, guarantee, seeds):
    gate = "SNH-SB" if guarantee == "SNH-SB" else "WNH-WB"
    for seed in seeds:
        rng, data = random.Random(seed), planted(seed, kind)
        # With equal discomforts, ties decide.
        data = replace(data, pairs={pair: int(bool(cost)) for pair, cost in data.pairs.items()})
        office = Office(data, guarantee, "size", 3)
        held, pledged, office.published, office.not_to_ask = (
            {pair for pair in sorted(data.relaxable) if rng.random() < share}
            for share in (0.5, 0.5, 0.5, 0.2)
        )
        pledged &= held
        office.open, office.pledged, published = held - pledged, set(pledged), office.published
        office.run()

        def best(accepted, rules, among, favoured, most=None, data=data, published=published):
            market = replace(data, pairs=data.pairs | dict.fromkeys(accepted, 0))
            ranks = {
                each: (-market.size(each), len(each), -len(each & favoured), -len(each & published))
                for each in subsets(among - accepted)
                if (most is None or len(each) <= most) and market.keeps(rules, each)
            }
            return [each for each, rank in ranks.items() if rank == min(ranks.values())]

        now, allowed = frozenset(office.effective), data.relaxable - office.not_to_ask | held
        assert now in best(set(), gate, pledged, pledged)
        assert office.published in [
            kept | added
            for kept in best(now, gate, held, pledged)
            for added in best(now | kept, guarantee, allowed, held, max(3 - len(now | kept), 0))
        ]
        assert office.round.held_size == max(
            data.size(now | kept) for kept in best(now, gate, held, pledged)
        )


@every_campaign
@short_and_whole
def test_with_no_requests_it_is_the_plain_advice(kind, guarantee, seeds):
    for office, _ in campaigns(kind, guarantee, seeds):
        plain = advise(office.market, guarantee, office.terms.cost, office.terms.bound)
        assert office.published == {pair[:2] for pair in plain.relaxations}
        assert office.round.no_gain == plain.no_gain


@pytest.mark.parametrize("guarantee", GUARANTEES)
@short_and_whole
def test_these_markets_expose_recording_each_yes_as_it_comes(guarantee, seeds):
    """The same markets and bounds, with the letters left standing while plain advice moves."""
    faults = Counter()
    for kind in ALL_KINDS:
        for office, rng in campaigns(kind, guarantee, seeds):
            data, letters = office.data, set(office.open)
            while letters:
                pair = rng.choice(sorted(letters))
                letters.remove(pair)
                before = data.units(office.accepted)
                if rng.random() < 0.7:
                    office.promised[pair] = 1
                    office.charged += office.terms.spent(1, round(data.pairs[pair] * 1e6))
                else:
                    office.declined.add(pair)
                office.open = set()
                office.run()
                letters |= office.open
                faults.update(
                    harmed=len(lowered(before, data.units(office.accepted))),
                    broken="broken" in office.true_promises().values(),
                )
    assert faults["harmed"]
    assert faults["broken"]


FOUR_ROWS = tiny([("a", "x", 1), ("a", "z", 2), ("b", "y", 1), ("b", "x", 1)])


def test_a_late_yes_does_not_compete_with_a_later_request():
    office = Office(FOUR_ROWS, "SNH-SB", "size", 2)
    assert office.open == {("a", "x"), ("b", "y")}
    office.answer(("b", "y"), yes=False)
    plain = advise(office.market, cost="size", bound=2)
    assert [pair[:2] for pair in plain.relaxations] == [("a", "z"), ("b", "x")]
    assert (office.open, office.withdrawn) == ({("a", "x")}, {})
    office.answer(("a", "x"), yes=True)
    assert (office.promises(), office.open) == ({("a", "x"): "resource"}, set())


@pytest.mark.parametrize("guarantee", GUARANTEES)
@pytest.mark.parametrize("cause", ["lower bound", "higher discomfort"])
def test_requests_stand_when_they_no_longer_fit_the_bound(guarantee, cause):
    office = Office(tiny([("a", "x", 1), ("b", "y", 1), ("c", "z", 1.5)]), guarantee, bound=2)
    if cause == "lower bound":
        office.terms = Terms.parse(guarantee, bound=0)
        office.run()
    else:
        office.change(pairs=office.data.pairs | {("a", "x"): 9})
    assert office.open == {("a", "x"), ("b", "y")}
    office.answer(("a", "x"), yes=True)
    assert office.charged == office.data.pairs["a", "x"] * 1_000_000
    office.answer(("b", "y"), yes=False)
    assert (office.open, office.round.no_gain) == (set(), "budget")


def test_who_is_not_to_be_asked_keeps_a_held_request():
    office = Office(tiny([("a", "x", 1), ("a", "y", 2)]), "SNH-SB")
    office.not_to_ask = set(office.data.pairs)
    office.run()
    assert office.open == {("a", "x")}
    office.answer(("a", "x"), yes=False)
    assert (office.open, office.round.no_gain) == (set(), "asking")


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [
        ({("a", "x"): 0}, Withdrawal.COMPATIBLE),
        ({("a", "y"): 0}, Withdrawal.NOT_NEEDED),
        ({("b", "x"): 0}, Withdrawal.NO_ROOM),
    ],
)
def test_a_withdrawal_has_its_cause(pairs, cause):
    office = Office(tiny([("a", "x", 1), ("a", "y", 5), ("b", "x", 5)]), "SNH-SB", bound=1)
    office.change(pairs=office.data.pairs | pairs)
    assert office.withdrawn == {("a", "x"): cause}
    assert CAUSES[cause].sentence


def test_a_pledge_is_withdrawn_when_the_yes_it_waits_for_does_not_come():
    office = Office(tiny([("g", "own", 0), ("g", "annex", 1), ("d", "own", 1)]), "WNH-WB")
    office.answer(("d", "own"), yes=True)
    assert (office.pledged, office.effective) == ({("d", "own")}, set())
    office.answer(("g", "annex"), yes=False)
    assert office.withdrawn == {("d", "own"): Withdrawal.NO_ROOM}


def test_promises_to_agents_who_left_or_ask_for_less():
    now = Allocation(tiny([("a", "x", 0), ("a", "y", 0), ("b", "z", 0)], b=0).market())
    pairs, agents = np.array([0, 2, -1, -1]), np.array([0, 1, 0, -1])
    judged = judge_promises(now, pairs, agents, np.array([2, 1, 1, 1]))
    assert judged == ["place", "place", "place", "broken"]
