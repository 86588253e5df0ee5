"""Advice as positions in a market, and what happens when some of it is accepted."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from facilitator.analysis.wording import counted, listed
from facilitator.engine.advice import cost_of, what_prevents_gain
from facilitator.engine.allocation import Allocation
from facilitator.engine.amounts import checked_units
from facilitator.engine.certificate import certified, proves
from facilitator.engine.flow import cheapest_steps
from facilitator.engine.market import Id, Ints, Market
from facilitator.engine.results import Advice, ExtraPlaces, Holder, Limit
from facilitator.engine.terms import Bound, Guarantee, Number, Terms
from facilitator.errors import InputError

#: Rows are `ExtraPlaces`, or else start with an agent and a resource.
AdviceLike: TypeAlias = Advice | Iterable[Sequence[Id]]


@dataclass(frozen=True, eq=False)
class Plan:
    """The advised relaxations under some terms, with the allocation before and after."""

    base: Allocation
    terms: Terms
    relaxed: Ints
    after: Allocation

    @classmethod
    def best(cls, base: Allocation, terms: Terms) -> Self:
        """What `advise` would advise."""
        budget = terms.budget(len(base.market.agents))
        steps = cheapest_steps(base, terms.guarantee, terms.cost, budget)
        gain = steps.gain_within(budget)
        relaxed = steps.advice(gain)
        return cls(base, terms, relaxed, certified(base, relaxed, gain, terms.guarantee))

    @classmethod
    def of(
        cls, market: Market, guarantee: str, cost: str, bound: Bound, advice: Advice | None
    ) -> Self:
        """The given advice under its own terms, or else the best under these."""
        base = Allocation(market)
        if advice is None:
            return cls.best(base, Terms.parse(guarantee, cost, bound))
        terms = Terms.parse(advice.guarantee, advice.cost, advice.bound if bound is None else bound)
        relaxed = positions(market, *checked(market, advice))
        after = base.accepting(relaxed)
        promised = advice.base_size, advice.size
        if advice.stepwise:
            is_safe = bool((after.units >= base.units).all())
        else:
            is_safe = proves(base, relaxed, after, terms.guarantee)
        if (base.size, after.size) != promised or not is_safe:
            raise InputError("the advice does not fit this market as it is now: get fresh advice")
        return cls(base, terms, relaxed, after)

    def under(self, guarantee: Guarantee) -> Self:
        if guarantee is self.terms.guarantee:
            return self
        return self.best(self.base, replace(self.terms, guarantee=guarantee))

    @property
    def spent(self) -> Number:
        return self.terms.shown(cost_of(self.base.market, self.relaxed, self.terms))

    @property
    def pairs(self) -> Ints:
        return self.base.market.split(self.relaxed)[0]

    @property
    def places(self) -> Ints:
        """How many extra places are advised at each holder."""
        return self.after.market.holders.capacity - self.base.market.holders.capacity

    @property
    def no_gain(self) -> Limit | None:
        gains = self.after.size > self.base.size
        return None if gains else what_prevents_gain(self.base, self.terms.guarantee)

    @cached_property
    def trials(self) -> "Trials":
        return Trials(self.base, self.relaxed)

    @cached_property
    def askers(self) -> Ints:
        """Who is asked for each advised relaxation, as `askers` numbers them."""
        return askers(self.base.market, self.relaxed)

    def owed_to(self, asker: int) -> tuple[int, Ints]:
        """The places, and the agents' guarantees, that are lost if this asker alone declines."""
        without = self.trials.accepting(self.trials.advice[self.askers != asker])
        return self.after.size - without.size, np.flatnonzero(self.after.units > without.units)


class Trials:
    """The market with no relaxable pair but the advised ones, to try many subsets quickly."""

    def __init__(self, base: Allocation, advice: Ints) -> None:
        kept = base.pairs | base.market.mask(base.market.split(advice)[0])
        self.market = base.market.keeping(kept)
        self.base = Allocation(self.market, start=base.used[kept])
        self.accepting = self.base.accepting
        #: The advice, in its order, as positions in the smaller market.
        self.advice: Ints = np.cumsum(np.append(kept, np.ones(len(base.room), bool)))[advice] - 1

    def harmed(self, after: Allocation) -> Ints:
        """The agents with fewer guaranteed units than they had."""
        return np.flatnonzero(after.units < self.base.units)

    def let_down(self, after: Allocation, accepted: Ints) -> Ints:
        """The askers with an accepted relaxation that some maximum allocation leaves out."""
        if after.size == self.base.size + len(accepted):
            return accepted[:0]  # each adds a place, so none can be left out
        return np.unique(askers(self.market, accepted[~after.always_used(accepted)]))


def askers(market: Market, relaxed: Ints) -> Ints:
    """Who is asked for each relaxation: an agent, or the owner of a holder, numbered after them."""
    is_pair = relaxed < len(market.discomfort)
    asked = relaxed - len(market.discomfort) + len(market.agents)
    asked[is_pair] = market.pair_agent[relaxed[is_pair]]
    return asked


def checked(market: Market, advice: AdviceLike) -> tuple[Ints, Ints]:
    """The distinct relaxable pairs of anyone's advice, and its extra places at each holder."""
    rows = [*advice.relaxations, *advice.extra_places] if isinstance(advice, Advice) else [*advice]
    pairs = [(row[0], row[1]) for row in rows if not isinstance(row, ExtraPlaces)]
    extras = [row for row in rows if isinstance(row, ExtraPlaces)]
    return _relaxable(market, pairs), _allowed(market, extras)


def positions(market: Market, pairs: Ints, places: Ints) -> Ints:
    """Those pairs and places in the market's order.

    A holder's places end with the first that no allocation could fill: more would change nothing.
    """
    if not places.any():
        return pairs
    fillable = np.maximum(market.holders.load(market.pair_resource) - market.holders.capacity, 0)
    holders = np.repeat(np.arange(len(places)), np.minimum(places, fillable + 1))
    return np.append(pairs, holders + len(market.discomfort))


def _allowed(market: Market, extras: list[ExtraPlaces]) -> Ints:
    asked = Counter[Holder]()
    for each in extras:
        asked[each.holder] += checked_units(each.places, f"the extra places of {each.holder}")
    places, faults = np.zeros_like(market.holders.capacity), []
    for (holder, count), index in zip(asked.items(), market.find_holders(asked), strict=True):
        most = int(market.extra.places[index]) if market.extra and index >= 0 else 0
        if index < 0:
            faults.append(f"{count:,} at the unknown {holder}")
        elif count > most:
            faults.append(f"{count:,} at {holder} (it allows {most:,})")
        else:
            places[index] = count
    if faults:
        raise InputError(
            f"the advice has extra places that the market does not allow: {listed(faults, 20)}"
        )
    return places


def _relaxable(market: Market, pairs: list[tuple[Id, Id]]) -> Ints:
    found = market.find_pairs(pairs)
    if unknown := [pairs[index] for index in np.flatnonzero(found < 0)]:
        raise InputError(
            f"the advice has {counted(len(unknown), 'pair')} that the market does not allow or "
            f"know: {listed([f'{agent!r} with {resource!r}' for agent, resource in unknown], 20)}"
        )
    found = np.unique(found)
    if count := int(market.compatible[found].sum()):
        logging.getLogger(__name__).warning(
            "left out of the advice, as compatible already: %s", counted(count, "pair")
        )
    relaxable: Ints = found[~market.compatible[found]]
    return relaxable
