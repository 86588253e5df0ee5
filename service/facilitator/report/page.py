"""One HTML page that needs no network and runs no script."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from facilitator.analysis import tally, wording
from facilitator.analysis.bottlenecks import AnyBottleneck, Crowds, are_full
from facilitator.analysis.extra_places import listed_places
from facilitator.analysis.frontier import Point, trace_frontier
from facilitator.analysis.placement import FixedResult
from facilitator.analysis.plans import Plan
from facilitator.analysis.progress import Campaign
from facilitator.analysis.simulation import RATES, compare, which_is_best
from facilitator.campaign.causes import CAUSES
from facilitator.engine.advice import MarketLike, as_market, extra_places, relaxations
from facilitator.engine.market import Id
from facilitator.engine.results import Advice, ExtraPlaces, Relaxation
from facilitator.engine.terms import Bound, Guarantee
from facilitator.errors import InputError
from facilitator.guessed_pairs import RARELY_ACCEPTED, is_guess, unlisted_hint
from facilitator.option_names import is_for_terminal
from facilitator.plain_words import GUARANTEES, Words, capitalised, guarantee_name
from facilitator.report import drawing, plots
from facilitator.saving import File, save

TITLE = "Allocation advice"
_MOST_REQUESTS, _MOST_BOTTLENECKS = 500, 12
#: Finding who gains takes one allocation a request. Requests times pairs stays under this.
_EFFORT = 20_000_000
#: Above so many pairs, fewer rates of compliance are sampled.
_LARGE, _COARSE_RATES = 200_000, (0, 0.25, 0.5, 0.75, 1)
_PLOT_SIZE, _TIMELINE_SIZE = (4.5, 3.3), (4.5, 3.8)


class _Request(NamedTuple):
    pair: Relaxation
    #: The agent's guaranteed units as things are, and its demand.
    units: int
    demand: int
    fits_nothing: bool
    crowd: AnyBottleneck | None
    others_who_gain: list[Id]


class _Enlargement(NamedTuple):
    extra: ExtraPlaces
    capacity: int
    crowd: AnyBottleneck | None
    who_gains: list[Id]


def write_report(
    G: MarketLike,
    path: File,
    guarantee: str = "SNH-SB",
    cost: str = "total",
    bound: Bound = None,
    *,
    title: str = TITLE,
    advice: Advice | None = None,
    campaign: Campaign | None = None,
    result: FixedResult | None = None,
    words: Words | None = None,
) -> None:
    """Write a self-contained HTML page on what `advise` with these terms, or `advice`, achieves.

    Given advice brings its guarantee, its cost and, unless `bound` is given, its bound. The page
    lists the 500 mildest requests and the 12 worst bottlenecks, and says what it leaves out.
    With a `campaign`, it leads with what the answers so far have achieved, and with the `result` of
    a closed round, with who goes where. `words` are what it calls agents and resources.
    """
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write {path}: the name must end in .html")
    plan = Plan.of(as_market(G), guarantee, cost, bound, advice)
    environment = Environment(
        loader=PackageLoader("facilitator.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        amount=wording.amount,
        counted=wording.counted,
        listed=wording.listed,
        are_full=are_full,
        listed_places=listed_places,
        capitalised=capitalised,
        guarantee_name=guarantee_name,
    )
    # Requests go through the rule, so the risks of taking each yes as it comes do not arise.
    risks = {"choices": None} if result or (campaign and campaign.asked) else _risks(plan)
    no_gain = (advice and advice.no_gain) or plan.no_gain
    page = environment.get_template("report.html").render(
        title=title,
        result=result,
        tally=tally,
        words=words or Words.of(),
        guarantees=GUARANTEES,
        is_for_terminal=is_for_terminal(),
        no_gain=no_gain,
        unlisted_hint=unlisted_hint(no_gain, plan.base.size, plan.base.market.capacity.tolist()),
        **_content(plan),
        **risks,
        **_progress(campaign),
    )
    save(path, page.encode(errors="replace"))


def _content(plan: Plan) -> dict[str, Any]:
    base, market, terms = plan.base, plan.base.market, plan.terms
    traced = trace_frontier(market, terms.cost)
    points = traced.points
    advises_guesses = any(map(is_guess, market.reasons_of(plan.pairs)))
    chosen = Point(terms.guarantee, plan.after.size, plan.spent)
    further = (p for p in points if p.guarantee == chosen.guarantee and p.size > chosen.size)
    crowds = Crowds(base)
    worst = crowds.worst_first()
    fits = np.bincount(market.pair_agent[base.pairs], minlength=len(market.agents))
    shown = plan.pairs[np.argsort(market.discomfort[plan.pairs], kind="stable")[:_MOST_REQUESTS]]
    extras = extra_places(market, plan.relaxed)
    at_holders = zip(extras, np.flatnonzero(plan.places).tolist(), strict=True)
    mildest = sorted(at_holders, key=lambda each: each[0].discomfort)[:_MOST_REQUESTS]
    finds_gainers = (len(shown) + len(mildest)) * int(plan.after.pairs.sum()) <= _EFFORT

    def others_who_gain(asker: int) -> list[Id]:
        gainers = plan.owed_to(asker)[1].tolist() if finds_gainers else []
        return [market.agents[other] for other in gainers if other != asker]

    def request(pair: Relaxation, agent: int) -> _Request:
        units, demand, others = base.units[agent], market.demand[agent], others_who_gain(agent)
        return _Request(pair, units, demand, not fits[agent], crowds.around(agent), others)

    def enlargement(extra: ExtraPlaces, holder: int) -> _Enlargement:
        gainers = others_who_gain(len(market.agents) + holder)
        return _Enlargement(extra, market.holders.capacity[holder], crowds.at(holder), gainers)

    return {
        "plan": plan,
        "market": market,
        "demand": sum(market.demand.tolist()),
        "asked": len(np.unique(market.pair_agent[plan.pairs])),
        "owners": len(extras),
        "extra_total": int(plan.places.sum()),
        "enlargements": [enlargement(*each) for each in mildest],
        "extras_in_groups": [each for each in extras if each.group is not None],
        "sure": [np.count_nonzero(allocation.units) for allocation in (base, plan.after)],
        "requests": list(map(request, relaxations(market, shown), market.pair_agent[shown])),
        "finds_gainers": finds_gainers,
        "rarely_accepted": RARELY_ACCEPTED,
        "advises_guesses": advises_guesses,
        "plots_guesses": not advises_guesses and traced.has_guessed_pairs(),
        "next_point": next(further, None),
        "frontier_plot": _inline(plots.frontier_figure(points, terms.cost, _PLOT_SIZE, chosen)),
        "crowds": worst[:_MOST_BOTTLENECKS],
        "crowds_left_out": len(worst[_MOST_BOTTLENECKS:]),
        "fit_nothing": np.count_nonzero((fits == 0) & (market.demand > 0)),
        "drawing": drawing.draw(plan),
    }


def _risks(plan: Plan) -> dict[str, Any]:
    plans = [plan.under(guarantee) for guarantee in Guarantee]
    outcomes = compare(plans, RATES if len(plan.base.pairs) <= _LARGE else _COARSE_RATES)
    return {
        "compliance_plot": _inline(plots.compliance_figure(outcomes, _PLOT_SIZE)),
        "best": which_is_best(outcomes),
        "choices": list(zip(plans, (o for o in outcomes if o.rate == 0.5), strict=True)),
    }


def _progress(campaign: Campaign | None) -> dict[str, Any]:
    timeline = campaign.timeline if campaign else []
    return {
        "campaign": campaign,
        "timeline_plot": timeline and _inline(plots.timeline_figure(timeline, _TIMELINE_SIZE)),
        "causes": {code: cause.sentence for code, cause in CAUSES.items()},
        "most_rows": _MOST_REQUESTS,
    }


def _inline(figure: Figure) -> Markup:
    svg = plots.rendered(figure, "svg").decode()
    return Markup(svg[svg.index("<svg") :])
