"""Who goes where, and why the others go short. `engine.draw` defines the draw."""

from collections.abc import Iterable, Sequence

import numpy as np

from facilitator.analysis.auditing import audit
from facilitator.analysis.placement import Accepted, Place, Placement, Unplaced
from facilitator.engine.advice import MarketLike, as_market
from facilitator.engine.allocation import Allocation
from facilitator.engine.collector import collector_paused
from facilitator.engine.draw import Earlier, draw
from facilitator.engine.lottery import new_seed
from facilitator.engine.market import Id, Market, Mask
from facilitator.engine.results import Why
from facilitator.engine.shortfall import Step, shortfalls
from facilitator.errors import InputError, UnsafeAdviceError

_FULL = "All of their {choices} are full"
_REASONS = {
    Why.NO_CHOICES: "They have no choice that they can be given.",
    Why.FEW_CHOICES: "They got all of their choices, but have fewer than the places they ask for.",
    Why.NO_PLACES: "None of their {choices} has any places to give.",
    Why.GROUP_LIMIT: "The places they got use up a limit that is shared with their {choices}.",
    Why.EARLIER: _FULL + ", and keeping to the earlier result came first.",
    Why.PRIORITY: _FULL + ", and people with a higher priority came first.",
    Why.RANK: _FULL + ". Giving them {a} place instead of someone with the same priority would "
    "have meant worse choices overall.",
    Why.LOTTERY: _FULL + ". They tied with someone else for {a} place, and lost the lottery.",
    Why.FULL: _FULL + ".",
}
#: By the code, and whether the agent has a place.
_SENTENCES = {
    (why, has_place): reason.format(choices=choices, a=a)
    for why, reason in _REASONS.items()
    for has_place, choices, a in ((False, "choices", "a"), (True, "other choices", "another"))
}


def allocate(
    G: MarketLike,
    *,
    seed: str | None = None,
    accepted: Sequence[Accepted] = (),
    earlier: Iterable[tuple[Id, Id]] | None = None,
) -> Placement:
    """Draw a maximum allocation of the compatible pairs: by priority, then rank, then lottery.

    The same market and `seed` always give the same result. With no seed, a new one is drawn.
    `accepted` marks the places that were accepted on request: it makes no pair compatible.
    As much as possible of an `earlier` result, `(agent, resource)` pairs, is kept before all else.
    Raises `InputError` for an empty seed.

    >>> from facilitator import Market
    >>> market = Market.from_pairs([("a", "hall", 0), ("b", "hall", 0), ("c", "hall", 1)])
    >>> placement = allocate(market, seed="spring")
    >>> placement.allocation
    [Place(agent='a', resource='hall', rank=1, accepted=False)]
    >>> [(each.agent, each.why.value) for each in placement.unplaced]
    [('b', 'lottery'), ('c', 'no_choices')]
    """
    if seed is None:
        seed = new_seed()
    elif not str(seed).strip():
        raise InputError("the seed is empty: give some text, or leave it out to have one drawn")
    market = _compatible(G)
    used, steps = draw(market, seed, None if earlier is None else _earlier(market, list(earlier)))
    pairs = zip(*market.ends(np.flatnonzero(used)), strict=True)
    with collector_paused():
        for fault in audit(market, pairs, accepted=accepted).faults[:1]:
            raise UnsafeAdviceError(f"the draw failed its audit; this is a bug: {fault.sentence}")
        return _described(market, used, seed, accepted, steps)


def placement_of(
    G: MarketLike,
    pairs: Iterable[tuple[Id, Id]],
    *,
    seed: str | None = None,
    accepted: Sequence[Accepted] = (),
) -> Placement:
    """Describe an allocation that was made elsewhere. Raises `InputError` if it fails `audit`."""
    market, pairs = as_market(G, strict=True), list(pairs)
    for fault in audit(market, pairs, accepted=accepted).faults[:1]:
        raise InputError(f"the allocation fails its audit: {fault.sentence}")
    market = _compatible(market)
    return _described(market, market.mask(market.find_pairs(pairs)), seed, accepted)


def _compatible(G: MarketLike) -> Market:
    market = as_market(G, strict=True)
    return market.keeping(market.compatible)


def _earlier(market: Market, pairs: list[tuple[Id, Id]]) -> Earlier:
    placed = {agent for agent, _ in pairs}
    agents = np.array([agent in placed for agent in market.agents], dtype=bool)
    return Earlier(market.mask(market.find_pairs(pairs)), agents)


def _described(
    market: Market,
    used: Mask,
    seed: str | None,
    accepted: Sequence[Accepted],
    steps: Sequence[Step] = (),
) -> Placement:
    made, pairs = Allocation(market, start=used), np.flatnonzero(used)
    ranks = [1] * len(pairs) if market.rank is None else market.rank[pairs].tolist()
    is_accepted = market.mask(market.find_pairs((each.agent, each.resource) for each in accepted))
    places = list(map(Place, *market.ends(pairs), ranks, is_accepted[pairs].tolist()))
    short = np.flatnonzero(made.need)
    missing, whys = made.need[short], shortfalls(made, steps)[short].tolist()
    has_place = (missing < market.demand[short]).tolist()
    reasons = [_SENTENCES[key] for key in zip(whys, has_place, strict=True)]
    agents = [market.agents[index] for index in short.tolist()]
    return Placement(seed, places, list(map(Unplaced, agents, missing.tolist(), whys, reasons)))
