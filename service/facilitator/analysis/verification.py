"""Which guarantees anyone's advice keeps, with a counterexample where it does not."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from facilitator.analysis.plans import AdviceLike, Trials, positions
from facilitator.analysis.wording import listed
from facilitator.engine.advice import MarketLike, as_market
from facilitator.engine.allocation import Allocation, Standing
from facilitator.engine.certificate import harmless_in_every_subset
from facilitator.engine.components import components
from facilitator.engine.market import Id, Ints
from facilitator.engine.terms import Guarantee

#: Every subset is tried of so many connected pairs, or of fewer where the market is large.
_SEARCHED_PAIRS = 14
_SEARCH_EFFORT = 200_000_000
_GUESSES = 40
_SHRINKING_TRIALS = 100


class Verdict(NamedTuple):
    """`holds`, `fails` or `unproved`.

    Where it fails: if just the pairs of `subset` are accepted, `agent` suffers the `fault`,
    which is `harmed` or `let_down`.
    """

    guarantee: str
    verdict: str
    fault: str | None = None
    agent: Id = None
    subset: list[tuple[Id, Id]] | None = None

    @property
    def sentence(self) -> str:
        if self.verdict == "holds":
            return f"{self.guarantee} holds."
        if self.subset is None:
            return (
                f"{self.guarantee} is not proved: no harm was found, "
                "but the advice has too many subsets to try them all."
            )
        pairs = listed([f"{agent} accepts {resource}" for agent, resource in self.subset])
        suffering = (
            "loses a place that it was sure of"
            if self.fault == "harmed"
            else "may not get what it accepted"
        )
        return f"{self.guarantee} fails: if {pairs}, and no more, {self.agent} {suffering}."


def verify(G: MarketLike, advice: AdviceLike) -> list[Verdict]:
    """Judge advice, an `Advice` or `(agent, resource)` pairs, by each guarantee in turn.

    SNH-SB and WNH-WB are always decided. SNH-WB is `unproved` when its certificate fails, no
    counterexample turns up, and too many advised pairs are connected to try every subset.
    Raises `InputError` for a pair that is impossible or unknown.

    >>> from facilitator import Market
    >>> market = Market.from_pairs([("g", "own", 0), ("c", "own", 1)])
    >>> verify(market, [("c", "own")])[0].sentence
    'SNH-SB fails: if c accepts own, and no more, g loses a place that it was sure of.'
    """
    market = as_market(G)
    judge = _Judge(Allocation(market), positions(market, advice))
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
    def verdict(self, guarantee: Guarantee, subset: Ints) -> Verdict:
        """The verdict that this one subset gives."""
        after = self.accepting(subset)
        faults = {"harmed": self.harmed(after), "let_down": self.let_down(after, subset)}
        for fault, agents in faults.items():
            if len(agents):
                pairs = list(zip(*self.market.ends(subset), strict=True))
                agent = self.market.agents[agents[0]]
                return Verdict(guarantee.value, "fails", fault, agent, pairs)
        return Verdict(guarantee.value, "holds")

    def harms(self, subset: Ints) -> bool:
        return len(self.harmed(self.accepting(subset))) > 0

    def all_add_a_place(self, subset: Ints) -> bool:
        return self.accepting(subset).size == self.base.size + len(subset)

    def wasteful_subset(self) -> Ints:
        """A subset with a pair that adds no place, which some allocation therefore leaves out."""

        def is_wasteful(subset: Ints) -> bool:
            return not self.all_add_a_place(subset)

        # One pair at a time, the shortest wasteful prefix ends in a pair that adds nothing.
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
        of_agent, _ = components(self.market)
        labels = of_agent[self.market.pair_agent[self.advice]]
        order = np.argsort(labels, kind="stable")
        labels, pairs = labels[order], self.advice[order]
        affordable = _SEARCH_EFFORT // (len(self.market.discomfort) + len(self.market.agents))
        small = np.bincount(labels)[labels] <= min(_SEARCHED_PAIRS, affordable.bit_length() - 1)
        is_sure = harmless_in_every_subset(self.base, pairs[~small])
        bits = (np.arange(len(pairs)) - np.searchsorted(labels, labels))[small]
        for subset in self._suspects():
            if self.harms(subset):
                return subset, True
        for choice in range(1, 2 ** (int(bits.max(initial=-1)) + 1)):
            if self.harms(subset := np.sort(pairs[small][(choice >> bits) & 1 == 1])):
                return subset, True
        return None, is_sure

    def _suspects(self) -> Iterator[Ints]:
        """Subsets that are likely to harm: those in which nobody settled makes way."""
        market, advice = self.market, self.advice
        crowding = advice[self.base.short_agents[market.pair_agent[advice]]]
        standing = self.base.standing[1][market.pair_resource[crowding]]
        yield crowding[standing == Standing.TIGHT]
        yield crowding[self.base.protected(crowding)]
        yield crowding[standing != Standing.SPARE]
        yield crowding
        random = np.random.default_rng(0)
        for share in np.linspace(0.05, 0.95, _GUESSES):
            yield advice[random.random(len(advice)) < share]


def _shrunk(subset: Ints, still_fails: Callable[[Ints], bool]) -> Ints:
    """Drop ever smaller runs of pairs that the failure does not need, for a bounded time."""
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
