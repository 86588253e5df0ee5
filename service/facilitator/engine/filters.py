"""Which pairs, links and extra places each guarantee allows to change."""

import numpy as np
from numpy.typing import NDArray

from facilitator.engine.allocation import Allocation, Standing
from facilitator.engine.market import Counts, Ints, Mask
from facilitator.engine.terms import Guarantee


def changeable(base: Allocation, guarantee: Guarantee, among: Counts | None = None) -> Mask:
    """The pairs that advice may take up or give up. The rest stay as they are in `base`.

    With `among`, no other relaxable pair is taken up.
    """
    allowed = _allowed(base, guarantee)
    if among is None:
        return allowed
    return allowed & np.logical_or(base.market.compatible, among[: len(allowed)])


def changeable_members(base: Allocation, guarantee: Guarantee) -> Ints:
    """The holders that may pass more or fewer units to their groups than they do in `base`."""
    holders = base.market.holders
    if guarantee is Guarantee.WNH_WB:
        return holders.members
    parts = _parts(base, guarantee)
    members: Ints = holders.members[parts[holders.members] == parts[holders.above[holders.members]]]
    return members


def enlargeable(base: Allocation, guarantee: Guarantee, among: Counts | None = None) -> Ints:
    """How many extra places advice may take up at each holder."""
    market = base.market
    if not market.extra:
        return np.zeros_like(base.room)
    places, first = market.extra.places, len(market.discomfort)
    places = places if among is None else np.minimum(places, among[first:])
    if guarantee is Guarantee.WNH_WB:
        return places
    parts = _parts(base, guarantee)
    above = np.append(parts, Standing.SPARE)[market.holders.above]
    may_pass = above == Standing.SPARE
    if guarantee is Guarantee.SNH_WB:
        crowded = np.flatnonzero(above == Standing.SHORT)
        may_pass[crowded] = ~base.protected(crowded + first)
    return np.where((parts == Standing.SHORT) & may_pass, places, 0)


def _allowed(base: Allocation, guarantee: Guarantee) -> Mask:
    market = base.market
    if guarantee is Guarantee.WNH_WB:
        return np.ones(len(market.discomfort), dtype=bool)
    agent = base.standing[0][market.pair_agent]
    resource = _parts(base, guarantee)[market.pair_resource]
    open_to_relaxers = resource == Standing.SPARE
    if guarantee is Guarantee.SNH_WB:
        crowded = np.flatnonzero(resource == Standing.SHORT)
        open_to_relaxers[crowded] = ~base.protected(crowded)
    may_relax = (agent == Standing.SHORT) & open_to_relaxers
    result: Mask = np.where(market.compatible, agent == resource, may_relax)
    return result


def _parts(base: Allocation, guarantee: Guarantee) -> NDArray[np.int8]:
    """The standing that each holder counts as having."""
    market, standing = base.market, base.standing[1]
    if guarantee is not Guarantee.SNH_WB or not market.groups:
        return standing
    # Within a group that short agents alone fill, a move can displace none but them.
    settled = base.used & ~base.short_agents[market.pair_agent]
    crowded = (base.room == 0) & (market.holders.load(market.pair_resource[settled]) == 0)
    crowded[: len(market.resources)] = False
    promoted = market.holders.under(crowded) & (standing == Standing.TIGHT)
    return np.where(promoted, np.int8(Standing.SHORT), standing)
