"""The rule that keeps a guarantee while people answer: a yes counts only once it is safe.

A request is held while it is open (no answer yet) or pledged (a yes that has not taken effect).
An offer is a yes that nobody asked for. It holds nothing until a round takes it as a pledge.
Each extra place is one relaxation, so part of a request for several may take effect or be dropped.
"""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

from facilitator.engine.advice import cost_of, what_prevents_gain
from facilitator.engine.allocation import Allocation, Standing
from facilitator.engine.certificate import certified, proves
from facilitator.engine.filters import enlargeable
from facilitator.engine.flow import cheapest_steps
from facilitator.engine.market import Counts, Ints, Market, Mask, less
from facilitator.engine.results import Limit
from facilitator.engine.terms import Guarantee, Terms


class Withdrawal(StrEnum):
    """Why a held request is no longer advised."""

    COMPATIBLE = "compatible"
    NOT_NEEDED = "not_needed"
    NO_ROOM = "no_room"
    TERMS = "terms"
    NO_EXTRA = "no_extra"
    NOT_WANTED = "not_wanted"
    EXTRA_TERMS = "extra_terms"


@dataclass(frozen=True, eq=False)
class Round:
    """What one run decides. Positions are in order, and amounts are as `Terms.budget`'s.

    Read discomforts from the market that was played: in those of `base` and `after`, pairs that
    are taken as accepted have none.
    """

    #: The one that the advice is under.
    guarantee: Guarantee
    #: The pledges that are accepted now, and what they are charged.
    effective: Ints
    charged: int
    #: The offered pairs that have become pledges. Each is in `effective` or in `advice`.
    taken: Ints
    #: The held relaxations that are kept and those that extend them, and what they would cost.
    advice: Ints
    spent: int
    #: The part of the advice that was chosen first, for the agents `to_mend`.
    mending: Ints
    #: The held pairs, and the holders' positions, of which some is no longer advised.
    withdrawn: dict[int, Withdrawal]
    #: The size if the held requests all succeed, and nobody else is asked.
    held_size: int
    #: The resources that are then still spare.
    has_room: Mask
    #: The allocation with what is effective, and with the advice too.
    base: Allocation
    after: Allocation
    #: The cause, when there is no advice.
    no_gain: Limit | None


def play_round(
    base: Allocation,
    terms: Terms,
    budget: int | None,
    *,
    open: Counts,
    pledged: Counts,
    published: Counts,
    askable: Counts | None = None,
    offered: Mask | None = None,
    to_mend: Mask | None = None,
    granted: Mask | None = None,
) -> Round:
    """Let the safe pledges take effect, keep the requests that still help, take the offers that
    add a place, advise the agents `to_mend`, and extend all that.

    In `base`, accepted pairs are compatible, and declined or expired ones are absent. `budget` is
    the bound less earlier charges. Only what is `askable` is advised beyond what is held. The
    holders that have `granted` places were promised that those are filled, and that stays so.

    The budget limits only what is new. Requests fitted it when they were made, so it is passed
    only if the bound has fallen or their discomfort has risen since. Then they stand, at their
    present discomfort, and nothing is added.

    >>> market = Market.from_pairs([("a", "x", 1), ("b", "y", 1), ("c", "z", 1)])
    >>> a, b, _ = np.eye(3, dtype=bool)
    >>> terms = Terms.parse(cost="size")
    >>> played = play_round(Allocation(market), terms, 2, open=a, pledged=b, published=a | b)
    >>> market.ends(played.effective), market.ends(played.advice)
    ((['b'], ['y']), (['a'], ['x']))
    """
    market, held = base.market, open + pledged
    gate = Guarantee.SNH_SB if terms.guarantee is Guarantee.SNH_SB else Guarantee.WNH_WB
    no_places = np.zeros_like(base.room)

    def cost(relaxed: Ints) -> int:
        return cost_of(market, relaxed, terms)

    def beyond(start: Allocation, counts: Counts) -> Counts:
        return less(counts, start.in_effect(market))

    def step(
        start: Allocation,
        rules: Guarantee,
        left: int | None,
        among: Counts | None,
        favoured: Counts,
    ) -> tuple[Ints, Allocation]:
        """Certified advice, and the allocation in which it is accepted."""
        nothing = np.empty(0, dtype=np.int64), start
        rest, first = None if among is None else beyond(start, among), beyond(start, favoured)
        if (left is not None and left <= 0) or (rest is not None and not rest.any()):
            return nothing
        # Advice under SNH-SB empties no place, as it lowers no guarantee.
        filled = None if rules is Guarantee.SNH_SB else _filled(start, market, granted)
        steps = cheapest_steps(
            start,
            rules,
            terms.cost,
            left,
            beyond(start, published),
            among=rest,
            favoured=first if first.any() else None,
            fixed=filled,
        )
        if not (gain := steps.gain_within(left)):
            return nothing
        relaxed = steps.advice(gain)
        if filled is not None and not _keeps_filled(start, relaxed, gain, rules, filled):
            return step(start, Guarantee.SNH_SB, left, among, favoured)
        return relaxed, certified(start, relaxed, gain, rules).as_base()

    def left_after(*spent: Ints) -> int | None:
        return None if budget is None else budget - sum(map(cost, spent))

    effective, now = step(base, gate, None, pledged, pledged)
    kept, with_kept = step(now, gate, None, held, pledged)
    no_pairs = np.zeros_like(base.pairs)
    of_mended = no_pairs if to_mend is None else to_mend[market.pair_agent]
    mendable = market.joined(of_mended, no_places)
    offers = market.joined(no_pairs if offered is None else offered & ~market.compatible, no_places)
    offers = less(offers, held)
    # Each pass adds a place to `with_kept`, so this ends.
    while len(new := step(with_kept, gate, left_after(effective, kept), offers, mendable)[0]):
        # Only what the budget has just been counted for goes on, so no pass can exceed it.
        paid = market.counts(_together(effective, kept, new))
        pledged = np.minimum(paid, pledged + offers)
        more, now = step(now, gate, None, pledged, pledged)
        kept, with_kept = step(now, gate, None, paid, pledged)
        effective = _together(effective, more)
    taken = np.flatnonzero(np.minimum(offers, with_kept.in_effect(market)))

    may_advise = None if askable is None else np.maximum(askable, held)
    if of_mended.any():
        mendable = market.joined(of_mended & with_kept.short_agents[market.pair_agent], no_places)
    first = mendable if may_advise is None else np.minimum(mendable, may_advise)
    mending, mended = step(with_kept, gate, left_after(effective, kept), first, held)
    left = left_after(effective, kept, mending)
    added, after = step(mended, terms.guarantee, left, may_advise, held)

    advice = _together(kept, mending, added)
    needless = np.minimum(held, market.joined(market.compatible, no_places))
    dropped = np.flatnonzero(needless + beyond(after, held)).tolist()
    would_fill = enlargeable(after, Guarantee.SNH_SB) if dropped else no_places
    may_advise = None if may_advise is None else beyond(now, may_advise)
    return Round(
        guarantee=terms.guarantee,
        effective=effective,
        charged=cost(effective),
        taken=taken,
        advice=advice,
        spent=cost(advice),
        mending=mending,
        withdrawn={position: _why_withdrawn(position, after, would_fill) for position in dropped},
        held_size=with_kept.size,
        has_room=with_kept.standing[1][: len(market.resources)] == Standing.SPARE,
        base=now,
        after=after,
        no_gain=None if len(advice) else what_prevents_gain(now, terms.guarantee, may_advise),
    )


def play_keeping_promises(
    base: Allocation, terms: Terms, budget: int | None, strong: Counts, **requests: Any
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
    advised = base.market.counts(first.advice)
    rest = {key: np.minimum(requests[key], advised) for key in ("open", "pledged")}
    rest["granted"] = _have_granted(first.base, base.market, requests.get("granted"))
    left = None if budget is None else budget - first.charged
    second = play_round(first.base, terms, left, **requests | rest)
    return replace(
        second,
        effective=_together(first.effective, second.effective),
        charged=first.charged + second.charged,
        taken=np.union1d(first.taken, second.taken),
        withdrawn=first.withdrawn | second.withdrawn,
    )


def _together(*relaxed: Ints) -> Ints:
    return np.sort(np.concatenate(relaxed))


def _have_granted(now: Allocation, original: Market, granted: Mask | None) -> Mask:
    is_enlarged: Mask = now.market.holders.capacity > original.holders.capacity
    return is_enlarged if granted is None else is_enlarged | granted


def _filled(now: Allocation, original: Market, granted: Mask | None) -> Ints | None:
    """The holders that have granted places and are full in every maximum allocation, if any are."""
    holders = np.flatnonzero(_have_granted(now, original, granted))
    holders = holders[now.always_used(holders + len(now.pairs))] if len(holders) else holders
    return holders if len(holders) else None


def _keeps_filled(
    start: Allocation, relaxed: Ints, gain: int, guarantee: Guarantee, filled: Ints
) -> bool:
    """Whether advice that moves nobody out of those holders also gives the platform no cause to."""
    after = start.accepting(relaxed)
    if after.size != start.size + gain or not after.always_used(filled + len(start.pairs)).all():
        return False
    return proves(start, relaxed, after, guarantee)


def _why_withdrawn(position: int, after: Allocation, would_fill: Ints) -> Withdrawal:
    """`would_fill` is not 0 at the holders where one more extra place would add a place."""
    market, pair, holder = after.market, position, position - len(after.pairs)
    if holder >= 0:
        if not (market.extra and market.extra.places[holder]):
            return Withdrawal.NO_EXTRA
        return Withdrawal.EXTRA_TERMS if would_fill[holder] else Withdrawal.NOT_WANTED
    if after.pairs[pair]:
        return Withdrawal.COMPATIBLE
    if not after.short_agents[market.pair_agent[pair]]:
        return Withdrawal.NOT_NEEDED
    if after.standing[1][market.pair_resource[pair]] != Standing.SPARE:
        return Withdrawal.NO_ROOM
    return Withdrawal.TERMS
