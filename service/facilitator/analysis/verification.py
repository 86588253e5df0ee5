"""Which guarantees anyone's advice keeps, with a counterexample where it does not."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from facilitator.analysis.extra_places import named
from facilitator.analysis.plans import AdviceLike, Trials, askers, checked, positions
from facilitator.analysis.wording import counted, listed
from facilitator.engine.advice import MarketLike, as_market, extra_places
from facilitator.engine.allocation import Allocation, Standing
from facilitator.engine.certificate import harmless_in_every_subset
from facilitator.engine.components import linked
from facilitator.engine.market import Id, Ints
from facilitator.engine.results import ExtraPlaces
from facilitator.engine.terms import Guarantee

#: Every subset is tried of so many connected pairs, or of fewer where the market is large.
_SEARCHED_PAIRS = 14
_SEARCH_EFFORT = 200_000_000
_GUESSES = 40
_SHRINKING_TRIALS = 100
_SUFFERING = {
    "harmed": "loses a place that it was sure of",
    "let_down": "may not get what it accepted",
    "unfilled": "may not fill the places that it granted",
}


class Verdict(NamedTuple):
    """`holds`, `fails` or `unproved`.

    Where it fails: if just the pairs and extra places of `subset` are accepted, `agent` suffers
    the `fault`, which is `harmed` or `let_down`. For `unfilled` it is the `Holder` that granted.
    """

    guarantee: str
    verdict: str
    fault: str | None = None
    agent: Id = None
    subset: list[tuple[Id, Id] | ExtraPlaces] | None = None

    @property
    def sentence(self) -> str:
        if self.verdict == "holds":
            return f"{self.guarantee} holds."
        if self.subset is None or self.fault is None:
            return (
                f"{self.guarantee} is not proved: no harm was found, "
                "but the advice has too many subsets to try them all."
            )
        accepted = [
            f"{named(each.holder)} grants {counted(each.places, 'extra place')}"
            if isinstance(each, ExtraPlaces)
            else f"{each[0]} accepts {each[1]}"
            for each in self.subset
        ]
        who = named(self.agent) if self.fault == "unfilled" else self.agent
        return (
            f"{self.guarantee} fails: if {listed(accepted)}, and no more, "
            f"{who} {_SUFFERING[self.fault]}."
        )

    def as_json(self) -> dict[str, Any]:
        """One of the documents that `--format json` prints."""
        subset = [
            each.as_json()
            if isinstance(each, ExtraPlaces)
            else {"agent": each[0], "resource": each[1]}
            for each in self.subset or []
        ]
        holder = {"agent": None} | self.agent.as_json() if self.fault == "unfilled" else {}
        return self._asdict() | {"subset": subset or None} | holder


def verify(G: MarketLike, advice: AdviceLike) -> list[Verdict]:
    """Judge advice by each guarantee in turn.

    It is an `Advice`, or `(agent, resource)` pairs and `ExtraPlaces`. Each place is one relaxation.
    SNH-SB and WNH-WB are always decided. SNH-WB is `unproved` when its certificate fails, no
    counterexample turns up, and too many relaxations are connected to try every subset.
    Raises `InputError` for a pair or an extra place that the market does not allow or know.

    >>> from facilitator import Market
    >>> market = Market.from_pairs([("g", "own", 0), ("c", "own", 1)])
    >>> verify(market, [("c", "own")])[0].sentence
    'SNH-SB fails: if c accepts own, and no more, g loses a place that it was sure of.'
    """
    market = as_market(G)
    judge = _Judge(Allocation(market), *checked(market, advice))
    whole = judge.advice
    if judge.all_add_a_place(whole):
        return [Verdict(guarantee.value, "holds") for guarantee in Guarantee]

    weak = judge.verdict(Guarantee.WNH_WB, whole)
    harmful, is_sure = (whole, True) if weak.fault == "harmed" else judge.find_harm()
    if harmful is not None:
        harmful = _shrunk(harmful, judge.harms)
        return [*(judge.verdict(g, harmful) for g in (Guarantee.SNH_SB, Guarantee.SNH_WB)), weak]
    middle = weak._replace(guarantee=Guarantee.SNH_WB.value)
    if weak.verdict == "holds" and not is_sure:
        middle = middle._replace(verdict="unproved")
    return [judge.verdict(Guarantee.SNH_SB, judge.wasteful_subset()), middle, weak]


class _Judge(Trials):
    def __init__(self, base: Allocation, pairs: Ints, places: Ints) -> None:
        super().__init__(base, positions(base.market, pairs, places))
        self._places = places

    def verdict(self, guarantee: Guarantee, subset: Ints) -> Verdict:
        """The verdict that this one subset gives."""
        after = self.accepting(subset)
        faults = {"harmed": self.harmed(after), "let_down": self.let_down(after, subset)}
        for fault, sufferers in faults.items():
            if len(sufferers):
                holder = int(sufferers[0]) - len(self.market.agents)
                who = self.market.agents[sufferers[0]] if holder < 0 else self.market.holder(holder)
                kind = fault if holder < 0 else "unfilled"
                return Verdict(guarantee.value, "fails", kind, who, self._named(subset))
        return Verdict(guarantee.value, "holds")

    def _named(self, subset: Ints) -> list[tuple[Id, Id] | ExtraPlaces]:
        pairs, extras = self.market.split(subset)[0], extra_places(self.market, subset)
        if subset is self.advice:  # the whole, with the places that `positions` left out
            given = self._places[self._places > 0].tolist()
            extras = [each._replace(places=n) for each, n in zip(extras, given, strict=True)]
        return [*zip(*self.market.ends(pairs), strict=True), *extras]

    def harms(self, subset: Ints) -> bool:
        return len(self.harmed(self.accepting(subset))) > 0

    def all_add_a_place(self, subset: Ints) -> bool:
        return self.accepting(subset).size == self.base.size + len(subset)

    def wasteful_subset(self) -> Ints:
        """A subset of which one adds no place, so that some allocation leaves it out."""

        def is_wasteful(subset: Ints) -> bool:
            return not self.all_add_a_place(subset)

        # The shortest wasteful prefix ends in a relaxation that adds nothing.
        length = bisect_left(
            range(len(self.advice)), True, key=lambda count: is_wasteful(self.advice[:count])
        )
        return _shrunk(
            self.advice[:length],
            lambda subset: len(self.let_down(self.accepting(subset), subset)) > 0,
        )

    def find_harm(self) -> tuple[Ints | None, bool]:
        """A harmful subset if one is found, and whether the answer is certain."""
        if harmless_in_every_subset(self.base, self.advice):
            return None, True
        # Components do not affect each other, so one trial tries a subset of each.
        distinct, counts = np.unique(self.advice, return_counts=True)
        of_asker = np.concatenate(linked(self.market, self.market.holders.members))
        labels = of_asker[askers(self.market, distinct)]
        affordable = _SEARCH_EFFORT // (len(self.market.discomfort) + len(self.market.agents))
        # A holder's places are alike, so only their number is chosen.
        bits = np.bincount(labels, np.log2(counts + 1))
        small = bits[labels] <= min(_SEARCHED_PAIRS, affordable.bit_length() - 1)
        is_sure = harmless_in_every_subset(self.base, np.repeat(distinct, counts * ~small))
        every = _every_subset(distinct[small], counts[small], labels[small])
        for subset in chain(self._suspects(), every):
            if self.harms(subset):
                return subset, True
        return None, is_sure

    def _suspects(self) -> Iterator[Ints]:
        """Subsets that are likely to harm: those in which nobody settled makes way."""
        market, advice = self.market, self.advice
        is_short = np.concatenate(self.base.standing) == Standing.SHORT
        crowding = advice[is_short[askers(market, advice)]]
        entered = np.append(market.pair_resource, market.holders.above)[crowding]
        standing = np.append(self.base.standing[1], Standing.SPARE)[entered]
        yield crowding[standing == Standing.TIGHT]
        yield crowding[self.base.protected(crowding)]
        yield crowding[standing != Standing.SPARE]
        yield crowding
        random = np.random.default_rng(0)
        for share in np.linspace(0.05, 0.95, _GUESSES):
            yield advice[random.random(len(advice)) < share]


def _every_subset(distinct: Ints, counts: Ints, labels: Ints) -> Iterator[Ints]:
    """Subsets in which each label has, in turn, every choice of up to `counts` of its positions."""
    # A choice is a number with a digit for each position.
    strides, choices = np.empty_like(counts), dict[int, int]()
    for index, (label, count) in enumerate(zip(labels.tolist(), counts.tolist(), strict=True)):
        strides[index] = choices.get(label, 1)
        choices[label] = int(strides[index]) * (count + 1)
    for choice in range(1, max(choices.values(), default=0)):
        yield np.repeat(distinct, choice // strides % (counts + 1))


def _shrunk(subset: Ints, still_fails: Callable[[Ints], bool]) -> Ints:
    """Drop ever smaller runs that the failure does not need, for a bounded time."""
    run, start = max(len(subset) // 2, 1), 0
    for _ in range(_SHRINKING_TRIALS):
        if start >= len(subset):
            if run == 1:
                break
            run, start = run // 2, 0
        rest = np.delete(subset, slice(start, start + run))
        if still_fails(rest):
            subset = rest
        else:
            start += run
    return subset
