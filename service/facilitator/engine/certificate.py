"""Proof that advice keeps its guarantee, from a few maximum flows and no search of subsets.

`base` is the allocation over the compatible pairs, `advice` the positions of the advised pairs
and extra places, and `after` is `base.accepting(advice)`.
"""

from dataclasses import replace

import numpy as np

from facilitator.engine.allocation import Allocation, Standing
from facilitator.engine.market import Ints
from facilitator.engine.terms import Guarantee
from facilitator.errors import UnsafeAdviceError


def certified(base: Allocation, advice: Ints, gain: int, guarantee: Guarantee) -> Allocation:
    """Return the allocation with the advice accepted, or raise `UnsafeAdviceError`."""
    after = base.accepting(advice)
    if after.size != base.size + gain or not proves(base, advice, after, guarantee):
        raise UnsafeAdviceError(
            f"the advice failed its {guarantee} certificate and was withheld; this is a bug"
        )
    return after


def proves(base: Allocation, advice: Ints, after: Allocation, guarantee: Guarantee) -> bool:
    """Whether the guarantee is proved. Only under SNH-WB can safe advice go unproved."""
    # One relaxation adds at most one place. So if all add as many as they are, every subset does:
    # each accepted one is then needed, and no agent's absence can cost less than it did.
    if after.size == base.size + len(advice):
        return True
    if guarantee is Guarantee.SNH_SB:
        return False
    if (after.units < base.units).any() or not after.always_used(advice).all():
        return False
    return guarantee is Guarantee.WNH_WB or harmless_in_every_subset(base, advice)


def harmless_in_every_subset(base: Allocation, advice: Ints) -> bool:
    """A sufficient test of strong no harm.

    The fully guaranteed agents must be served in full from capacity that no short agent could
    claim, whichever relaxations are accepted. An allocation that left one of them out could then
    be made larger. The same argument covers a partly guaranteed agent, as long as no other agent's
    pair, and no extra place, leads to a holder that carries its guarantee.

    Short agents claim all of a short resource or group. Of any other they claim their pairs to
    it and their claims on its members, as far as its capacity goes. Any extra place may be granted
    or not, so claims pass through all of them, and the other agents may count on none.
    """
    market = base.market
    if base.protected(advice).any():
        return False
    pairs, enlarged = market.split(advice)
    of_short_agent = base.short_agents[market.pair_agent]
    accepted, capacity = base.pairs | market.mask(pairs), market.holders.capacity
    most = market.enlarged(np.bincount(enlarged, minlength=len(capacity))).holders
    asked = np.bincount(market.pair_resource[accepted & of_short_agent], minlength=len(capacity))
    wanted = most.wanted(np.where(base.short_holders, most.capacity, asked))
    if (wanted > capacity)[base.standing[1] == Standing.SPARE].any():
        return False
    unclaimed = market.with_capacities(np.maximum(capacity - wanted, 0))
    settled = replace(unclaimed, demand=np.where(base.short_agents, 0, market.demand))
    return not Allocation(settled, base.pairs & ~of_short_agent, base.used).need.any()
