"""The front function: a market and terms in, certified advice out."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from facilitator.engine.allocation import Allocation
from facilitator.engine.certificate import certified
from facilitator.engine.flow import cheapest_steps, largest_gain
from facilitator.engine.market import Counts, Ints, Market
from facilitator.engine.results import Advice, ExtraPlaces, Limit, Relaxation
from facilitator.engine.terms import Bound, Guarantee, Method, Terms, from_millionths

if TYPE_CHECKING:
    import networkx as nx

MarketLike: TypeAlias = "Market | nx.Graph"


def advise(
    G: MarketLike,
    guarantee: str = "SNH-SB",
    cost: str = "total",
    bound: Bound = None,
    method: str = "flow",
) -> Advice:
    """Find the relaxations that make the maximum allocation largest within the bound.

    `G` is a `Market`, or a networkx graph whose nodes have `bipartite` 0 (agent) or 1 (resource)
    and optionally `demand` or `capacity`, and whose edges have a `discomfort` (0 or absent:
    compatible) and optionally `reasons`. A resource may name its `group`, one of those in
    `G.graph["groups"]`, which is `{id: {"capacity": 2, "parent": id}}`. A resource or a
    group may have `extra_places`, each at its `extra_discomfort`. `G` is not changed.

    The advice keeps `guarantee`: nobody has fewer guaranteed units than before, and each advised
    pair or extra place is in every maximum allocation. Among the largest allocations it has the
    lowest `cost` (`"total"` discomfort or `"size"`), and then the lowest cost of the other kind.

    Raises `InputError` for a bad graph or bad terms. The problem is from Trabelsi, Adiga, Aumann,
    Kraus and Ravi, "Facilitating Matches on Allocation Platforms", ECAI 2025.

    >>> import networkx as nx
    >>> G = nx.Graph([("Algebra", "Hall"), ("Botany", "Hall")])
    >>> G.add_edge("Botany", "Attic", discomfort=2)
    >>> nx.set_node_attributes(G, {"Algebra": 0, "Botany": 0, "Hall": 1, "Attic": 1}, "bipartite")
    >>> advice = advise(G, bound=5)
    >>> advice.base_size, advice.size, advice.spent
    (1, 2, 2)
    >>> advice.relaxations
    [Relaxation(agent='Botany', resource='Attic', discomfort=2, reasons=())]
    """
    terms, how = Terms.parse(guarantee, cost, bound), Method.parse(method)
    base = Allocation(as_market(G))
    if how is Method.PAPER:
        from facilitator.engine.paper import paper_advice

        relaxed, gain = paper_advice(base, terms)
    else:
        budget = terms.budget(len(base.market.agents))
        steps = cheapest_steps(base, terms.guarantee, terms.cost, budget)
        gain = steps.gain_within(budget)
        relaxed = steps.advice(gain)
    after = certified(base, relaxed, gain, terms.guarantee)
    return Advice(
        guarantee=terms.guarantee.value,
        cost=terms.cost.value,
        bound=terms.bound,
        base_size=base.size,
        size=after.size,
        spent=terms.shown(cost_of(base.market, relaxed, terms)),
        relaxations=relaxations(base.market, relaxed),
        extra_places=extra_places(base.market, relaxed),
        guaranteed_before=base.guaranteed(),
        guaranteed_after=after.guaranteed(),
        no_gain=None if gain else what_prevents_gain(base, terms.guarantee),
    )


def warm_up() -> None:
    """Compile or load the inner loops now, so that the first real market does not wait."""
    advise(Market.from_pairs([("agent", "resource", 1)]))


def as_market(source: MarketLike, strict: bool = False) -> Market:
    """`strict` refuses a graph with a bad rank or priority."""
    if isinstance(source, Market):
        return source
    from facilitator.engine.graphs import from_graph

    return from_graph(source, strict)


def cost_of(market: Market, relaxed: Ints, terms: Terms) -> int:
    """What the relaxations at those positions take from the budget."""
    return terms.spent(len(relaxed), sum(market.prices(relaxed).tolist()))


def extra_places(market: Market, relaxed: Ints) -> list[ExtraPlaces]:
    """The extra places among those positions."""
    holders, places = np.unique(market.split(relaxed)[1], return_counts=True)
    prices = market.prices(holders + len(market.discomfort))
    return [
        ExtraPlaces(*market.holder(holder), count, from_millionths(price))
        for holder, count, price in np.stack((holders, places, prices), 1).tolist()
    ]


def relaxations(market: Market, relaxed: Ints) -> list[Relaxation]:
    """The pairs among those positions."""
    pairs, _ = market.split(relaxed)
    discomforts = map(from_millionths, market.discomfort[pairs].tolist())
    return list(map(Relaxation, *market.ends(pairs), discomforts, market.reasons_of(pairs)))


def what_prevents_gain(
    base: Allocation, guarantee: Guarantee, among: Counts | None = None
) -> Limit:
    """Why advice from `among` those gains nothing, given that it does not."""
    if largest_gain(base, guarantee):
        return (
            Limit.BUDGET if among is None or largest_gain(base, guarantee, among) else Limit.ASKING
        )
    if largest_gain(base, Guarantee.WNH_WB):
        return Limit.GUARANTEE
    return Limit.PAIRS if base.need.any() else Limit.ALL_PLACED
