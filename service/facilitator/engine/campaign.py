"""The rule that keeps a guarantee while people answer: a yes counts only once it is safe.

A request is held while it is open (no answer yet) or pledged (a yes that has not taken effect).
An offer is a yes that nobody asked for. It holds nothing until a round takes it as a pledge.
"""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

from facilitator.engine.advice import what_prevents_gain
from facilitator.engine.allocation import Allocation, Standing
from facilitator.engine.certificate import certified
from facilitator.engine.flow import cheapest_steps
from facilitator.engine.market import Ints, Mask
from facilitator.engine.results import Limit
from facilitator.engine.terms import Guarantee, Terms


class Withdrawal(StrEnum):
    """Why a held request is no longer advised."""

    COMPATIBLE = "compatible"
    NOT_NEEDED = "not_needed"
    NO_ROOM = "no_room"
    TERMS = "terms"


@dataclass(frozen=True, eq=False)
class Round:
    """What one run decides. Pairs are positions, in order, and amounts are as `Terms.budget`'s.

    Read discomforts from the market that was played: in those of `base` and `after`, pairs that
    are taken as accepted have none.
    """

    #: The one that the advice is under.
    guarantee: Guarantee
    #: The pledged pairs that are accepted now, and what they are charged.
    effective: Ints
    charged: int
    #: The offered pairs that have become pledges. Each is in `effective` or in `advice`.
    taken: Ints
    #: The held pairs that are kept and the pairs that extend them, and what they would cost.
    advice: Ints
    spent: int
    #: The part of the advice that was chosen first, for the agents `to_mend`.
    mending: Ints
    withdrawn: dict[int, Withdrawal]
    #: The size if the held requests all succeed, and nobody else is asked.
    held_size: int
    #: The resources that are then still spare.
    has_room: Mask
    #: The allocation with the effective pairs, and with the advice too.
    base: Allocation
    after: Allocation
    #: The cause, when there is no advice.
    no_gain: Limit | None


def play_round(
    base: Allocation,
    terms: Terms,
    budget: int | None,
    *,
    open: Mask,
    pledged: Mask,
    published: Mask,
    askable: Mask | None = None,
    offered: Mask | None = None,
    to_mend: Mask | None = None,
) -> Round:
    """Let the safe pledges take effect, keep the requests that still help, take the offers that
    add a place, advise the agents `to_mend`, and extend all that.

    In `base`, accepted pairs are compatible, and declined or expired ones are absent. `budget` is
    the bound less earlier charges. Only `askable` pairs are advised beyond those that are held.

    The budget limits only what is new. Requests fitted it when they were made, so it is passed
    only if the bound has fallen or their discomfort has risen since. Then they stand, at their
    present discomfort, and nothing is added.

    >>> from facilitator.engine.market import Market
    >>> market = Market.from_pairs([("a", "x", 1), ("b", "y", 1), ("c", "z", 1)])
    >>> a, b, _ = np.eye(3, dtype=bool)
    >>> terms = Terms.parse(cost="size")
    >>> played = play_round(Allocation(market), terms, 2, open=a, pledged=b, published=a | b)
    >>> market.ends(played.effective), market.ends(played.advice)
    ((['b'], ['y']), (['a'], ['x']))
    """
    market, held = base.market, open | pledged
    gate = Guarantee.SNH_SB if terms.guarantee is Guarantee.SNH_SB else Guarantee.WNH_WB

    def cost(pairs: Ints) -> int:
        return terms.spent(len(pairs), sum(market.discomfort[pairs].tolist()))

    def step(
        start: Allocation, rules: Guarantee, left: int | None, among: Mask | None, favoured: Mask
    ) -> tuple[Ints, Allocation]:
        """Certified advice, and the allocation in which it is accepted."""
        nothing = np.empty(0, dtype=np.int64), start
        if left is not None and left <= 0:
            return nothing
        if among is not None and not (among & ~start.pairs).any():
            return nothing
        first = favoured if (favoured & ~start.pairs).any() else None
        steps = cheapest_steps(
            start, rules, terms.cost, left, published, among=among, favoured=first
        )
        gain = steps.gain_within(left)
        if not gain:
            return nothing
        pairs = steps.advice(gain)
        return pairs, certified(start, pairs, gain, rules).as_base()

    def left_after(*spent: Ints) -> int | None:
        return None if budget is None else budget - sum(map(cost, spent))

    effective, now = step(base, gate, None, pledged, pledged)
    kept, with_kept = step(now, gate, None, held, pledged)
    of_mended = np.zeros_like(held) if to_mend is None else to_mend[market.pair_agent]
    offers = np.zeros_like(held) if offered is None else offered & ~held & ~market.compatible
    # Each pass adds a place to `with_kept`, so this ends.
    while len(new := step(with_kept, gate, left_after(effective, kept), offers, of_mended)[0]):
        # Only what the budget has just been counted for goes on, so no pass can exceed it.
        paid = market.mask(np.union1d(kept, new))
        pledged = paid & (pledged | offers)
        more, now = step(now, gate, None, pledged, pledged)
        kept, with_kept = step(now, gate, None, paid, pledged)
        effective = np.union1d(effective, more)
    taken = np.flatnonzero(offers & with_kept.pairs)

    may_advise = None if askable is None else askable | held
    first = of_mended & with_kept.short_agents[market.pair_agent] if of_mended.any() else of_mended
    first = first if may_advise is None else first & may_advise
    mending, mended = step(with_kept, gate, left_after(effective, kept), first, held)
    left = left_after(effective, kept, mending)
    added, after = step(mended, terms.guarantee, left, may_advise, held)

    advice = np.sort(np.concatenate((kept, mending, added)))
    dropped = np.flatnonzero(held & (market.compatible | ~after.pairs)).tolist()
    return Round(
        guarantee=terms.guarantee,
        effective=effective,
        charged=cost(effective),
        taken=taken,
        advice=advice,
        spent=cost(advice),
        mending=mending,
        withdrawn={pair: _why_withdrawn(pair, after) for pair in dropped},
        held_size=with_kept.size,
        has_room=with_kept.standing[1][: len(market.resources)] == Standing.SPARE,
        base=now,
        after=after,
        no_gain=None if len(advice) else what_prevents_gain(now, terms.guarantee, may_advise),
    )


def play_keeping_promises(
    base: Allocation, terms: Terms, budget: int | None, strong: Mask, **requests: Any
) -> Round:
    """`play_round`, where the `strong` requests were made under SNH-SB, whatever the terms are now.

    Those people were told that no other answer matters, and only a round under SNH-SB keeps that.
    So weaker terms wait until the last of them has ended, and then play on in the same round.
    """
    if terms.guarantee is Guarantee.SNH_SB or not strong.any():
        return play_round(base, terms, budget, **requests)
    first = play_round(base, replace(terms, guarantee=Guarantee.SNH_SB), budget, **requests)
    if strong[first.advice].any():
        return first
    still_held = {
        key: requests[key] & base.market.mask(first.advice) for key in ("open", "pledged")
    }
    left = None if budget is None else budget - first.charged
    second = play_round(first.base, terms, left, **requests | still_held)
    return replace(
        second,
        effective=np.union1d(first.effective, second.effective),
        charged=first.charged + second.charged,
        taken=np.union1d(first.taken, second.taken),
        withdrawn=first.withdrawn | second.withdrawn,
    )


def _why_withdrawn(pair: int, after: Allocation) -> Withdrawal:
    market = after.market
    if after.pairs[pair]:
        return Withdrawal.COMPATIBLE
    if not after.short_agents[market.pair_agent[pair]]:
        return Withdrawal.NOT_NEEDED
    if after.standing[1][market.pair_resource[pair]] != Standing.SPARE:
        return Withdrawal.NO_ROOM
    return Withdrawal.TERMS
