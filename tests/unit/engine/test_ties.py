"""Among equally good advice, names decide nothing but through their hash."""

import os
import random
import subprocess
import sys

import numpy as np
import pytest

from facilitator import Market, advise
from facilitator.campaign.standing import AdvisedPair, CampaignState, Invitee
from facilitator.engine.allocation import Allocation
from facilitator.engine.campaign import play_round
from facilitator.engine.ids import tie_key, tie_ranks
from facilitator.engine.network import Network
from facilitator.engine.terms import Guarantee, Terms

MANY, ASKED, TRIALS = 43, 15, 150


def name_sets():
    """Each in alphabetical order. Half differ only in a serial number, which tests the hash."""
    rng = random.Random(24)
    for trial in range(TRIALS):
        words = {"".join(rng.choices("abcdefghij", k=8)) for _ in range(MANY)}
        yield sorted(words) if trial % 2 else [f"{trial}-{n:02}" for n in range(MANY)]


def crowd(names):
    pairs = [(name, *end) for name in names for end in (("hall", 0), ("annex", 1))]
    return Market.from_pairs(pairs, capacity={"hall": MANY - ASKED, "annex": ASKED})


def crowd_beyond_the_room(names):
    return Market.from_pairs([(name, "annex", 1) for name in names], capacity={"annex": ASKED})


def empty_rooms(names):
    return Market.from_pairs([(agent, name, 1) for agent in range(ASKED) for name in names])


def rooms_left_over(names):
    settled = [(-1 - agent, name, 0) for agent in range(MANY - ASKED) for name in names]
    return Market.from_pairs(settled + [(a, name, 1) for a in range(ASKED) for name in names])


def full_rooms(names):
    pairs = [(agent, name, 0) for agent in range(MANY + ASKED) for name in names]
    return Market.from_pairs(pairs).with_extra_places(dict.fromkeys(names, 1))


def full_groups(names):
    group = {f"{name} lab": name for name in names}
    pairs = [(agent, room, 0) for agent in range(MANY + ASKED) for room in group]
    market = Market.from_pairs(pairs, capacity=dict.fromkeys(group, 2))
    market = market.with_groups(dict.fromkeys(names, 1), group=group)
    return market.with_extra_places(groups=dict.fromkeys(names, 1))


def named_by_advise(market, guarantee):
    advice = advise(market, guarantee)
    return {end for each in (*advice.relaxations, *advice.extra_places) for end in each[:2]}


def named_by_round(market, guarantee, published=()):
    none = market.counts(np.empty(0, np.int64))
    played = play_round(
        Allocation(market),
        Terms.parse(guarantee),
        None,
        open=none,
        pledged=none,
        published=market.counts(market.find_pairs(published)),
    )
    pairs, holders = market.split(played.advice)
    owners = [end for holder in holders.tolist() for end in market.holder(holder)]
    return {*owners, *(end for side in market.ends(pairs) for end in side)}


def assert_even(choose):
    is_asked = []
    for names in name_sets():
        named = choose(names)
        is_asked.append([name in named for name in names])
    times, chance = np.sum(is_asked, axis=0), ASKED / MANY
    assert times.sum() == TRIALS * ASKED
    # Both allow about four and a half standard deviations.
    assert abs(np.average(range(MANY), weights=times) - (MANY - 1) / 2) < 1
    assert np.abs(times - TRIALS * chance).max() < 4.5 * (TRIALS * chance * (1 - chance)) ** 0.5


@pytest.mark.parametrize("guarantee", Guarantee)
@pytest.mark.parametrize("named", [named_by_advise, named_by_round])
@pytest.mark.parametrize(
    "shape", [crowd, crowd_beyond_the_room, empty_rooms, rooms_left_over, full_rooms, full_groups]
)
def test_each_place_in_the_alphabet_is_asked_as_often(shape, named, guarantee):
    assert_even(lambda names: named(shape(names), guarantee))


def test_a_limit_does_not_take_the_first_by_name():
    state = CampaignState([], [], {}, [], [], {}, set(), {}, {}, [], [], has_begun=False)

    def invited(names):
        invitees = state.in_order_of_inviting([Invitee(name, True, 1, 1) for name in names])
        return {each.agent for each in invitees[:ASKED]}

    def asked(names):
        advised = [AdvisedPair(name, "annex", 1, (), "SNH-SB", None) for name in names]
        return {each.agent for each in state.to_ask("main", advised, is_auto=False, limit=ASKED)}

    assert_even(invited)
    assert_even(asked)


@pytest.mark.parametrize("guarantee", Guarantee)
def test_published_advice_stays_though_the_hash_prefers_others(guarantee):
    names = next(name_sets())
    market = crowd(names)
    others = sorted(set(names) - named_by_round(market, guarantee))[:ASKED]
    published = [(name, "annex") for name in others]
    assert named_by_round(market, guarantee, published=published) == {*others, "annex"}


@pytest.mark.parametrize("guarantee", Guarantee)
def test_row_order_breaks_no_tie(guarantee):
    rng = random.Random(1)
    agents = [*range(20), *"abcdefghij", ("x", 1), frozenset("yz")]
    rows = [(a, r, int(r > 3)) for a in agents for r in rng.sample(range(40), 12)]
    first = advise(Market.from_pairs(rows), guarantee)
    assert first.relaxations
    for _ in range(5):
        rng.shuffle(rows)
        assert advise(Market.from_pairs(rows), guarantee) == first


def test_keys_are_the_same_in_another_process_and_need_no_compiler():
    ids = ["Zoë", "\ud800", 7, ("a", 1), frozenset("abc")]
    code = (
        "import sys; from facilitator.engine.ids import tie_key\n"
        f"print([*map(tie_key, {ids!a})], 'numba' in sys.modules)"
    )
    env = os.environ | {"PYTHONHASHSEED": "1"}
    output = subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
    assert output == f"{[*map(tie_key, ids)]} False\n"


def test_ranks_follow_the_keys_and_are_found_once_for_a_list():
    names = next(name_sets())
    assert [names[at] for at in np.argsort(tie_ranks(names))] == sorted(names, key=tie_key)
    assert tie_ranks(names) is tie_ranks(names)


def test_arcs_are_in_tie_order_however_many_leave_a_node():
    market = Market.from_pairs((a, r, 0) for a in range(120) for r in range(a))
    pairs, ranks = np.flatnonzero(market.compatible), market.tie_ranks
    old = Network.of(market, pairs, pairs[:0], pairs % 3 == 0, market.demand, market.capacity)
    new, order = old.in_tie_order(market)
    assert (order == np.lexsort((ranks[old.head], ranks[old.tail]))).all()
    expected = np.stack((ranks[old.tail], ranks[old.head], old.flow, old.limit))
    assert (np.stack(new[:4]) == expected[:, order]).all()
