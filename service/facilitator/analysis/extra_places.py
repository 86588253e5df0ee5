"""Extra places in words: where they are, and how far they go."""

from collections.abc import Sequence

from facilitator.analysis.wording import counted, listed
from facilitator.engine.allocation import Allocation
from facilitator.engine.flow import largest_gain
from facilitator.engine.market import Market
from facilitator.engine.results import Advice, ExtraPlaces, Holder
from facilitator.engine.terms import MAX_PAIRS, Guarantee
from facilitator.option_names import option


def named(holder: Holder) -> str:
    return str(holder.resource) if holder.group is None else f"the group {holder.group}"


def how_many_where(extra: ExtraPlaces) -> str:
    """
    >>> how_many_where(ExtraPlaces("hall", None, 2, 1))
    '2 at hall'
    >>> how_many_where(ExtraPlaces(None, "wing", 10**12, 1))
    'any number in the group wing'
    """
    # No market can fill more. An unlimited number falls by what has been granted.
    count = "any number" if extra.places > MAX_PAIRS else f"{extra.places:,}"
    return f"{count} {'at' if extra.group is None else 'in'} {named(extra.holder)}"


def listed_places(extras: Sequence[ExtraPlaces]) -> str:
    """
    >>> listed_places([ExtraPlaces(name, None, 2, 1) for name in "abcdefg"])
    '2 at a, 2 at b, 2 at c, 2 at d, 2 at e and some at 2 others'
    """
    shown = list(map(how_many_where, extras[:6]))
    if len(extras) > len(shown):
        shown[-1] = f"some at {len(extras) - len(shown) + 1:,} others"
    return listed(shown)


def who_is_left(market: Market, advice: Advice) -> list[str]:
    """Whether the best advice on a market with extra places leaves anyone out, and why."""
    if not market.extra or advice.no_gain:
        return []
    gain, left = advice.size - advice.base_size, sum(market.demand.tolist()) - advice.size
    places = sum(each.places for each in advice.extra_places)
    if left:
        sentences = [f"Still wanted: {counted(left, 'place')}. {_remedy(market, advice)}"]
    elif places == gain and not advice.relaxations:  # one extra place adds at most one
        sentences = ["That places everyone, and no fewer extra places would by themselves."]
    else:
        sentences = ["That places everyone."]
    if places and advice.relaxations:
        sentences.append(
            f"A higher {option('extra_discomfort')} favours asking agents, "
            "and a lower one extra places."
        )
    return sentences


def _remedy(market: Market, advice: Advice) -> str:
    base = Allocation(market)
    for guarantee, means in (
        (Guarantee(advice.guarantee), "A higher bound"),
        (Guarantee.WNH_WB, "WNH-WB with no bound"),
    ):
        if (more := base.size + largest_gain(base, guarantee) - advice.size) > 0:
            return f"{means} would fill {more:,} more."
    return "No relaxable pair or extra place that is allowed can fill more."
