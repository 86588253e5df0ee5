"""`audit`, on planted faults and on allocations that others made."""

import random
from collections import Counter

import networkx as nx
import pytest

from draws import few_campaigns, flow_graph, pairs_in, random_ranked, tiny_ranked
from exhaustive import ALL_KINDS
from facilitator import Market, audit
from facilitator.analysis.placement import Accepted, Shift
from office import changed, every_campaign
from sweeps import each_seed, sweep

MARKET = Market.from_pairs(
    [
        *(("ann", room, 0) for room in ("hall", "lab")),
        *((agent, "hall", 0) for agent in ("bob", "cy")),
        *((agent, room, 0) for agent, room in (("dee", "east"), ("eve", "west"))),
        ("cy", "attic", 1),
    ],
    capacity={"lab": 2},
).with_groups({"wing": 1}, group={"east": "wing", "west": "wing"})
SOUND = [("ann", "lab"), ("bob", "hall"), ("dee", "east")]


def named(found, kind):
    return {(fault.agent, fault.resource) for fault in found.faults if fault.kind == kind}


@pytest.mark.parametrize(
    ("pair", "kind", "sentence"),
    [
        (("cyy", "lab"), "not_allowed", "the market has no agent 'cyy' (did you mean 'cy'?)."),
        (("cy", "Lab"), "not_allowed", "the market has no resource 'Lab' (did you mean 'lab'?)."),
        (("cy", "lab"), "not_allowed", "cy is given lab, which is not one of their choices."),
        (("cy", "attic"), "not_allowed", "not one of their choices unless they accept it."),
        (("bob", "hall"), "not_allowed", "bob is given hall again, but can have it only once."),
        (("cy", "hall"), "over_capacity", "hall has 1 place, but is given 2."),
        (("eve", "west"), "over_capacity", "The group wing has 1 place, but is given 2."),
    ],
)
def test_one_wrong_row_is_one_fault(pair, kind, sentence):
    found = audit(MARKET, [*SOUND, pair])
    (fault,) = found.faults
    assert (found.size, found.maximum, found.chain, fault.kind) == (4, 3, [], kind)
    assert fault.sentence.endswith(sentence)
    assert fault.group == ("wing" if "wing" in sentence else None)


def test_an_agent_with_too_many_places():
    found = audit(MARKET, [("ann", "lab"), ("ann", "hall"), ("dee", "east")])
    sentence = "ann is given 2 places, but asks for 1."
    assert found.faults == [("over_demand", "ann", None, sentence, None)]


def test_a_promise_that_is_not_kept_and_ones_that_the_data_broke():
    accepted = [Accepted("ann", "lab"), Accepted("ann", "gone")]
    broken = [Accepted("bob", "hall"), Accepted("left", "lab")]
    found = audit(MARKET, [("cy", "hall"), ("dee", "east")], accepted=accepted + broken)
    assert [fault.sentence for fault in found.faults] == [
        "The allocation fills 2 places, and 3 can be filled. With 1 move, ann gets a place at lab.",
        "ann is guaranteed 1 place, but gets none.",
        "ann accepted lab and was promised a place there, but does not get it.",
        "ann accepted gone and was promised 1 place, but gets none.",
    ]


def test_a_repeated_row_does_not_hide_an_empty_place():
    found = audit(MARKET, [*SOUND[:2], SOUND[0]])
    assert [fault.kind for fault in found.faults] == ["not_allowed", "not_maximum"]


def test_a_chain_goes_round_other_faults_or_waits_for_them():
    found = audit(MARKET, [("ann", "hall"), ("bob", "east")])
    assert found.chain == [Shift("ann", "hall", "lab"), Shift("cy", None, "hall")]
    found = audit(Market.from_pairs([("a", "x", 0), ("b", "y", 0)]), [("a", "y")])
    assert (found.chain, named(found, "not_maximum")) == ([], {(None, None)})


@each_seed(5, 100)
def test_maximum_allocations_made_by_networkx_pass(seed):
    data = random_ranked(seed, agents=80, resources=30).data
    size, flow = nx.maximum_flow(flow_graph(data, data.pairs), "source", "sink")
    found = audit(data.market(), pairs_in(flow))
    assert (found.size, found.maximum, found.faults, found.chain) == (size, size, [], [])


@pytest.mark.parametrize("kind", ALL_KINDS)
@sweep(15, 200)
def test_a_chain_is_shortest_and_every_move_of_it_leaves_a_valid_allocation(kind, seeds):
    lengths = set()
    for seed in seeds:
        data, rng = tiny_ranked(seed, kind).data, random.Random(seed)
        market, size, valid = data.market(), data.size(), set(map(frozenset, data.allocations()))
        smaller = [chosen for chosen in data.allocations() if size - 2 <= len(chosen) < size]
        stuck = [c for c in smaller if all({*c, p} not in valid for p in data.compatible - {*c})]
        for chosen in rng.sample(smaller, min(2, len(smaller))) + stuck[:3]:
            found, now = audit(market, chosen), set(chosen)
            for agent, leaves, to in found.chain:
                assert leaves is None or (agent, leaves) in now
                now = now - {(agent, leaves)} | {(agent, to)}
                assert now in valid
            assert (found.maximum, len(now)) == (size, len(chosen) + 1)
            fewest = min(len(each - set(chosen)) for each in valid if len(each) > len(chosen))
            assert len(found.chain) == fewest
            lengths.add(fewest)
    assert lengths >= {1, 2}


@every_campaign
@sweep(3, 40)
def test_guarantees_and_promises_are_judged_as_the_definitions_say(kind, guarantee, seeds):
    seen = 0
    for office, rng in few_campaigns(kind, guarantee, seeds):
        while office.open:
            office.answer(rng.choice(sorted(office.open)), yes=True)
        office.change(**changed(office.data, rng))
        data = office.standing()
        accepted = [Accepted(*pair, owed) for pair, owed in office.promised.items()]
        for chosen in rng.choices(data.allocations(), k=3):
            found = audit(office.market, chosen, accepted=accepted)
            places = Counter(agent for agent, _ in chosen)
            assert named(found, "guarantee") == {(a, None) for a in Counter(data.units()) - places}
            unkept = {
                (a, r)
                for (a, r), promise in office.true_promises().items()
                if (promise == "resource" and (a, r) not in chosen)
                or (promise == "place" and places[a] < min(office.promised[a, r], data.demand[a]))
            }
            assert named(found, "promise") == unkept
            seen += len(unkept)
    assert seen
