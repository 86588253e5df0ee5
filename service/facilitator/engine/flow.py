"""The `flow` method: the least cost of every gain, in one pass."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from facilitator.engine.allocation import Allocation
from facilitator.engine.cheapest_paths import LONGEST, augment
from facilitator.engine.filters import changeable, changeable_members, enlargeable
from facilitator.engine.market import Counts, Ints, Mask, positions
from facilitator.engine.max_flow import Residual
from facilitator.engine.network import Network
from facilitator.engine.terms import MILLION, Cost, Guarantee
from facilitator.errors import InputError

_LARGEST = int(np.iinfo(np.int64).max)


@dataclass(frozen=True, eq=False)
class Steps:
    """What each further place costs, cheapest first, and which relaxations it changes.

    A row of `costs` is the bounded cost (relaxations, or millionths of discomfort), the other kind
    of cost, and the tie-break: with none favoured, the change in the number not published.
    Step `k` flips the positions `flips[ends[k - 1]:ends[k]]` into the advice, or out of it.
    """

    costs: Ints
    flips: Ints
    is_in: Mask
    ends: Ints

    def advice(self, gain: int) -> Ints:
        """The positions in the cheapest advice that gains so many places."""
        end = self.ends[gain - 1] if gain else 0
        return positions(np.bincount(self.flips[:end], 2 * self.is_in[:end] - 1).astype(np.int64))

    def spent(self) -> list[int]:
        """The least cost of each gain from 0 up, as exact integers."""
        return list(accumulate(self.costs[:, 0].tolist(), initial=0))

    def gain_within(self, budget: int | None) -> int:
        """The most places that a budget (see `Terms.budget`) pays for."""
        return len(self.costs) if budget is None else bisect_right(self.spent()[1:], budget)


def cheapest_steps(
    base: Allocation,
    guarantee: Guarantee,
    cost: Cost,
    budget: int | None = None,
    published: Counts | None = None,
    *,
    among: Counts | None = None,
    favoured: Counts | None = None,
    fixed: Ints | None = None,
) -> Steps:
    """Augment `base` along cheapest paths over the relaxations that the guarantee allows.

    A `budget` (see `Terms.budget`) only saves the work on steps that it cannot pay for. Only the
    relaxations `among` are used. Ties go to the other kind of cost, then to the `favoured`, then
    to the `published`, then to the fewest moves from `base`, and then by `tie_key`. The `fixed`
    holders pass no fewer units to their groups than they do.

    >>> from facilitator.engine.market import Market
    >>> market = Market.from_pairs([("a", "attic", 2), ("b", "cellar", 0.5)])
    >>> cheapest_steps(Allocation(market), Guarantee.SNH_SB, Cost.TOTAL).spent()
    [0, 500000, 2500000]
    """
    preferred = [each for each in (published, favoured) if each is not None]
    network, at, discomfort, earlier = _arcs(base, guarantee, among, preferred, fixed)
    size = np.sign(discomfort)
    # Dividing by the common factor leaves room for longer paths.
    unit = max(int(np.gcd.reduce(discomfort)), 1)
    ties = size if published is None else size * (published[at] <= earlier)
    if favoured is not None:
        # One that is favoured outweighs all published ones.
        weight = 1 if published is None else 1 + int(published.sum())
        ties = ties + weight * size * (favoured[at] <= earlier)
    if cost is Cost.TOTAL:
        total, costs = 0, (discomfort // unit, size, ties)
        budget = None if budget is None else budget // unit
    else:
        total, costs = 1, (size, discomfort // unit, ties)

    path_costs, flips, ends, too_long = augment(
        network, costs, -1 if budget is None or budget > _LARGEST else budget
    )
    if too_long or int(np.abs(path_costs[:, total]).max(initial=0)) * unit > _LARGEST:
        raise InputError(
            f"one place costs a discomfort above the limit of {LONGEST // MILLION:.0e}: "
            "scale the discomforts down"
        )
    path_costs[:, total] *= unit
    return Steps(path_costs, at[np.maximum(flips, ~flips)], flips >= 0, ends)


def largest_gain(base: Allocation, guarantee: Guarantee, among: Counts | None = None) -> int:
    """The number of `cheapest_steps` with no budget, found without regard to costs."""
    return Residual(_arcs(base, guarantee, among, [], None).network).gain


class _Arcs(NamedTuple):
    """The network of what may change, and what its first arcs stand for. The rest are free."""

    network: Network
    positions: Ints
    discomfort: Ints
    #: How many of its holder's extra places are on other arcs, which are no dearer.
    earlier: Ints | bool


def _arcs(
    base: Allocation,
    guarantee: Guarantee,
    among: Counts | None,
    preferred: list[Counts],
    fixed: Ints | None,
) -> _Arcs:
    """A holder's extra places share one arc, which is cut where each of the `preferred` ends."""
    market, first = base.market, len(base.pairs)
    pairs = np.flatnonzero(changeable(base, guarantee, among))
    members = changeable_members(base, guarantee)
    members = members if fixed is None else np.setdiff1d(members, fixed)
    network = Network.of(market, pairs, members, base.used, base.need, base.room)
    if not (most := enlargeable(base, guarantee, among)).any():
        network, order = network.in_tie_order(market)
        pairs = pairs[order[: len(pairs)]]
        return _Arcs(network, pairs, market.discomfort[pairs], False)

    cuts = np.sort([0 * most, *(np.minimum(each[first:], most) for each in preferred), most], 0)
    lengths = np.diff(cuts, axis=0)
    cut, holders = np.nonzero(lengths)
    network, order = network.with_places(market, holders, lengths[cut, holders])
    network, moved = network.in_tie_order(market)
    order = order[moved]

    def by_arc(of_pairs: Ints, of_places: Ints) -> Ints:
        return np.concatenate((of_pairs, 0 * members, of_places))[order]

    return _Arcs(
        network,
        by_arc(pairs, holders + first),
        by_arc(market.discomfort[pairs], market.prices(holders + first)),
        by_arc(0 * pairs, cuts[cut, holders]),
    )
