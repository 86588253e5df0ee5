"""Why one agent is sure of a place or not, and why it is asked or not."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from facilitator.analysis.bottlenecks import AnyBottleneck, Crowds, are_full, as_json
from facilitator.analysis.extra_places import listed_places
from facilitator.analysis.plans import Plan
from facilitator.analysis.wording import amount, counted, listed
from facilitator.engine.advice import MarketLike, as_market, extra_places, relaxations
from facilitator.engine.allocation import Allocation, Standing
from facilitator.engine.filters import changeable
from facilitator.engine.flow import largest_gain
from facilitator.engine.market import Id, Ints
from facilitator.engine.results import Advice, ExtraPlaces, Limit, Relaxation
from facilitator.engine.terms import Bound, Guarantee
from facilitator.errors import InputError, nearest
from facilitator.option_names import is_for_terminal
from facilitator.plain_words import Words


class NotAsked(StrEnum):
    PAIRS = "pairs"  #: it has no relaxable pair
    BUDGET = "budget"  #: asking it is part of a larger gain, which the bound does not pay for
    GUARANTEE = "guarantee"  #: asking it is part of a larger gain, which the guarantee rules out
    NOT_NEEDED = "not_needed"  #: its pairs add no place to the advice
    STOPPED = "stopped"  #: it wants no more requests
    REFUSALS = "refusals"  #: it has declined too many requests, or let them expire


class NotEnlarged(StrEnum):
    """Why no more extra places are asked for where an agent still competes."""

    NOT_ALLOWED = "not_allowed"  #: none is allowed there, or none is left
    BUDGET = "budget"  #: one more would add a place, which the bound does not pay for
    GUARANTEE = "guarantee"  #: one more would add a place, which the guarantee rules out
    GROUP_LIMIT = "group_limit"  #: one more would add no place, for a limit of or in a group


@dataclass(frozen=True)
class Explanation:
    """The facts about one agent, and `sentences` that say them in plain words."""

    agent: Id
    demand: int
    #: Its guaranteed units as things are, and with all the advice followed.
    guaranteed_before: int
    guaranteed_after: int
    #: Where it competes, if it does.
    bottleneck: AnyBottleneck | None
    #: What it is asked to accept.
    asked: list[Relaxation]
    #: The places lost if it alone declines, and the agents then sure of less.
    places_added: int
    who_gains: list[Id]
    not_asked: NotAsked | None
    #: The cause, when the advice gains nothing in the whole market.
    no_gain: Limit | None
    sentences: list[str]
    #: The advised extra places where it competes, once the advised pairs are accepted.
    extra_places: list[ExtraPlaces] = field(default_factory=list)
    not_enlarged: NotEnlarged | None = None

    def as_json(self) -> dict[str, Any]:
        """The document that `--format json` prints."""
        return vars(self) | {
            "bottleneck": as_json(self.bottleneck) if self.bottleneck else None,
            "asked": [pair._asdict() for pair in self.asked],
            "extra_places": [each.as_json() for each in self.extra_places],
        }


def explain(
    G: MarketLike,
    agent: Id,
    guarantee: str = "SNH-SB",
    cost: str = "total",
    bound: Bound = None,
    *,
    advice: Advice | None = None,
    barred: NotAsked | None = None,
) -> Explanation:
    """Explain what `advise` with these terms, or else the given `advice`, means for an agent.

    Given advice brings its guarantee, its cost and, unless `bound` is given, its bound. `barred` is
    a cause of not being asked that the market does not show, and is left to the caller to word.
    Raises `InputError` for an unknown agent.

    >>> from facilitator import Market
    >>> market = Market.from_pairs([("a", "hall", 0), ("b", "hall", 0), ("b", "attic", 2)])
    >>> explain(market, "b").who_gains
    ['a', 'b']
    >>> explain(market, "b", bound=1).not_asked.value
    'budget'
    """
    market = as_market(G)
    if (index := market.agent_index.get(agent)) is None:
        names = (name for name in market.agents if isinstance(name, str))
        raise InputError(f"there is no agent {agent!r}{nearest(str(agent), names)}")
    plan = Plan.of(market, guarantee, cost, bound, advice)
    own = np.flatnonzero(market.pair_agent == index)
    asked = relaxations(market, plan.relaxed[plan.askers == index])
    crowd = Crowds(plan.base).around(index)
    before, after = int(plan.base.units[index]), int(plan.after.units[index])
    sentences = _standing(plan.base, index, own[market.compatible[own]], crowd)

    places, gainers, cause = 0, [], None if asked else barred
    if asked:
        places, owing = plan.owed_to(index)
        gainers = [market.agents[other] for other in owing.tolist()]
        sentences += _request(plan.terms.guarantee, asked, places, gainers)
    elif not barred:
        cause, why = _why_not_asked(plan, own[~market.compatible[own]])
        sentences.append(f"The advice does not ask {agent}: {why}.")
        if market.groups and after < market.demand[index]:
            sentences += _groups_in_the_way(plan.after, own[~market.compatible[own]])
    helping, told = _extra_places_around(plan, index)
    not_enlarged, excuse = _why_not_enlarged(plan, index, bool(helping))
    sentences += told + excuse
    if after > before:
        sentences.append(
            f"With all the advice followed, {agent} is sure of {counted(after, 'place')}."
        )
    elif after < market.demand[index] and len(plan.relaxed):
        sentences.append(f"The advice makes {agent} no surer of a place.")
    if no_gain := (advice and advice.no_gain) or plan.no_gain:
        why = no_gain.sentence if is_for_terminal() else Words.of().plain(no_gain.sentence)
        sentences.append(f"The advice asks nobody. {why}")
    return Explanation(
        agent=agent,
        demand=int(market.demand[index]),
        guaranteed_before=before,
        guaranteed_after=after,
        bottleneck=crowd,
        asked=asked,
        places_added=places,
        who_gains=gainers,
        not_asked=cause,
        no_gain=no_gain,
        sentences=sentences,
        extra_places=helping,
        not_enlarged=not_enlarged,
    )


def _standing(base: Allocation, agent: int, fits: Ints, crowd: AnyBottleneck | None) -> list[str]:
    market = base.market
    name, demand, units = market.agents[agent], int(market.demand[agent]), int(base.units[agent])
    if not demand:
        return [f"{name} asks for no place."]
    if not len(fits):
        return [f"{name} gets no place as things are, having no choice that can be given."]
    if units == demand:
        uncontested = ~market.holders.under(base.short_holders | (market.holders.capacity == 0))
        _, safe = market.ends(fits[uncontested[market.pair_resource[fits]]])
        return [
            f"{name} is sure of {counted(units, 'place')}: there is room in {listed(safe)}, which "
            "nobody who may go without can take, directly or by swaps."
        ]
    if units:
        opening = (
            f"{name} is sure of {units:,} of the {demand:,} places asked for: "
            "nobody else can use that share."
        )
    else:
        opening = f"{name} is not sure of a place."
    if crowd is None:
        return [opening, f"{name} has only {counted(len(fits), 'choice')} that can be given."]
    itself_first = sorted(crowd.agents, key=lambda other: other != name)
    return [opening, crowd._replace(agents=itself_first).sentence]


def _request(
    guarantee: Guarantee, asked: list[Relaxation], places: int, gainers: list[Id]
) -> list[str]:
    sentences = [
        f"The advice asks {pair.agent} to accept {pair.resource}, at a cost of "
        + amount(pair.discomfort)
        + (f" ({'; '.join(pair.reasons)})." if pair.reasons else ".")
        for pair in asked
    ]
    when = "whatever the others do" if guarantee is Guarantee.SNH_SB else "if all those asked do"
    sentences.append(f"With a yes, {asked[0].agent} gets that, {when}.")
    sentences.append(
        f"With the rest of the advice followed, that adds {counted(places, 'place')}"
        + (f" and secures a place for {listed(gainers)}." if gainers else ".")
    )
    return sentences


def _groups_in_the_way(after: Allocation, relaxable: Ints) -> list[str]:
    resources = after.market.pair_resource[relaxable]
    blocked = resources[after.standing[1][resources] != Standing.SPARE]
    full = Crowds(after).full_groups(blocked.tolist())
    return [f"A yes would meet a limit. {are_full(full)}"] if full else []


def _extra_places_around(plan: Plan, agent: int) -> tuple[list[ExtraPlaces], list[str]]:
    if not plan.places.any():
        return [], []
    market, without = plan.base.market, plan.base.accepting(plan.pairs)
    around = Crowds(without).holders_around(agent) + len(market.discomfort)
    if not (extras := extra_places(market, plan.relaxed[np.isin(plan.relaxed, around)])):
        return [], []
    name, gained = market.agents[agent], int(plan.after.units[agent] - without.units[agent])
    return extras, [
        f"Extra places are asked for where {name} competes: {listed_places(extras)}."
        + (
            f" With the rest of the advice followed, they secure {counted(gained, 'place')}."
            if gained > 0
            else ""
        )
    ]


def _why_not_enlarged(
    plan: Plan, agent: int, has_some: bool
) -> tuple[NotEnlarged | None, list[str]]:
    after, market = plan.after, plan.after.market
    if not market.extra or not len(around := Crowds(after).holders_around(agent)):
        return None, []
    where = f"where {market.agents[agent]} competes"
    more = "further " if has_some or plan.places[around].any() else ""
    if not len(allowed := around[market.extra.places[around] > 0] + len(market.discomfort)):
        return NotEnlarged.NOT_ALLOWED, [f"No {more}extra place is allowed {where}."]
    opening = f"No {more}extra place is asked for {where}"
    if blocked := _why_no_larger_gain(plan, allowed):
        cause, why = blocked
        return NotEnlarged(cause), [f"{opening}: one could add a place, but {why}."]
    return NotEnlarged.GROUP_LIMIT, [
        f"{opening}: one would add no place, since another limit there is reached too."
    ]


def _why_no_larger_gain(plan: Plan, relaxed: Ints) -> tuple[NotAsked, str] | None:
    """What keeps those relaxations out of the advice, if they would add a place to it."""
    base, guarantee, larger = plan.base, plan.terms.guarantee, plan.after.accepting(relaxed)
    if larger.size == plan.after.size:
        return None
    if base.size + largest_gain(base, guarantee, larger.in_effect(base.market)) > plan.after.size:
        return NotAsked.BUDGET, "the budget does not pay for that"
    return NotAsked.GUARANTEE, "the guarantee rules that out"


def _why_not_asked(plan: Plan, own: Ints) -> tuple[NotAsked, str]:
    if not len(own):
        return NotAsked.PAIRS, "there is no further choice to ask about"
    base, guarantee = plan.base, plan.terms.guarantee
    allowed = changeable(base, guarantee)
    if blocked := _why_no_larger_gain(plan, own):
        return blocked[0], f"a yes could add a place, but {blocked[1]}"

    # Alone its pairs add nothing, but they may together with others that are not advised.
    unbounded = replace(plan.terms, amount=None, is_share=False)
    richer = plan if plan.terms.amount is None else Plan.best(base, unbounded)
    if richer.after.size > plan.after.size and np.isin(own, richer.pairs).any():
        return NotAsked.BUDGET, (
            f"the budget is too low. With none it would, for {richer.after.size:,} places in all"
        )
    if not allowed[own].all():
        weaker = Plan.best(base, replace(unbounded, guarantee=Guarantee.WNH_WB))
        if (
            weaker.after.size > richer.after.size
            and not allowed[np.intersect1d(own, weaker.pairs)].all()
        ):
            return NotAsked.GUARANTEE, (
                "the guarantee rules that out. Under the weakest, with no limit, it would, "
                f"for {weaker.after.size:,} places in all"
            )
    return NotAsked.NOT_NEEDED, "on top of what is advised, a yes would add no place"
