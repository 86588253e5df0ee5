"""Which pairs each guarantee allows to change."""

import numpy as np

from facilitator.engine.allocation import Allocation, Standing
from facilitator.engine.market import Mask
from facilitator.engine.terms import Guarantee


def changeable(base: Allocation, guarantee: Guarantee) -> Mask:
    """The pairs that advice may take up or give up. The rest stay as they are in `base`."""
    market = base.market
    if guarantee is Guarantee.WNH_WB:
        return np.ones(len(market.discomfort), dtype=bool)
    agents, resources = base.standing
    agent, resource = agents[market.pair_agent], resources[market.pair_resource]
    open_to_relaxers = resource == Standing.SPARE
    if guarantee is Guarantee.SNH_WB:
        crowded = np.flatnonzero(resource == Standing.SHORT)
        open_to_relaxers[crowded] = ~base.protected(crowded)
    may_relax = (agent == Standing.SHORT) & open_to_relaxers
    result: Mask = np.where(market.compatible, agent == resource, may_relax)
    return result
