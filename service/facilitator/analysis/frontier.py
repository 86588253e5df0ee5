"""The least cost of every gain, under each guarantee."""

from typing import NamedTuple

import numpy as np

from facilitator.engine.advice import MarketLike, as_market
from facilitator.engine.allocation import Allocation
from facilitator.engine.flow import cheapest_steps
from facilitator.engine.market import Ints
from facilitator.engine.terms import Bound, Guarantee, Number, Terms
from facilitator.errors import InputError
from facilitator.guessed_pairs import is_guess


class Point(NamedTuple):
    """Under this guarantee, an allocation of `size` places costs at least `spent`."""

    guarantee: str
    size: int
    spent: Number


class Frontier(NamedTuple):
    points: list[Point]
    base: Allocation
    #: The distinct positions that are advised at any guarantee's last point.
    relaxed: Ints

    def has_guessed_pairs(self) -> bool:
        """Whether the gains count on pairs that nobody listed. A stored market is asked."""
        market = self.base.market
        return any(map(is_guess, market.reasons_of(market.split(self.relaxed)[0])))


def frontier(
    G: MarketLike, cost: str = "total", bound: Bound = None, *, gain: int | None = None
) -> list[Point]:
    """The least cost of each size, from a gain of 0 up, for each guarantee in turn.

    `G`, `cost` and `bound` are as in `advise`. With `gain`, each guarantee has one point: that
    of so many more places, or its last if it cannot reach them.

    >>> from facilitator import Market
    >>> market = Market.from_pairs([("a", "attic", 2), ("b", "cellar", 0.5)])
    >>> [(point.size, point.spent) for point in frontier(market) if point.guarantee == "SNH-SB"]
    [(0, 0), (1, 0.5), (2, 2.5)]
    >>> frontier(market, gain=1)[0]
    Point(guarantee='SNH-SB', size=1, spent=0.5)
    """
    return trace_frontier(G, cost, bound, gain=gain).points


def trace_frontier(
    G: MarketLike, cost: str = "total", bound: Bound = None, *, gain: int | None = None
) -> Frontier:
    """The points of `frontier`, with the allocation that they start from and what they relax."""
    terms = Terms.parse(cost=cost, bound=bound)
    if gain is not None and gain < 0:
        raise InputError(f"the gain must be 0 or more, not {gain}")
    base = Allocation(as_market(G))
    budget = terms.budget(len(base.market.agents))
    points, relaxed = [], []
    for guarantee in Guarantee:
        steps = cheapest_steps(base, guarantee, terms.cost, budget)
        reach = steps.gain_within(budget)
        last, spent = reach if gain is None else min(gain, reach), steps.spent()
        points += [
            Point(guarantee.value, base.size + places, terms.shown(spent[places]))
            for places in (range(last + 1) if gain is None else [last])
        ]
        relaxed.append(steps.advice(last))
    return Frontier(points, base, np.unique(np.concatenate(relaxed)))
