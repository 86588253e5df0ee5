"""`frontier`, `simulate` and `bottlenecks`: help in choosing a guarantee and a budget."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import click

from facilitator.analysis.wording import amount, counted, listed
from facilitator.cli.options import bound_option, cost_option
from facilitator.cli.output import Output, prints_output
from facilitator.cli.subjects import Subject, subject_options
from facilitator.guessed_pairs import RARELY_ACCEPTED, unlisted_hint


def _checked_plot(
    context: click.Context, option: click.Parameter, path: Path | None
) -> Path | None:
    if path:
        from facilitator.report.plots import kind_of

        kind_of(path)
    return path


def _rates(context: click.Context, option: click.Parameter, given: Sequence[str]) -> list[float]:
    try:
        return [float(text[:-1]) / 100 if text.endswith("%") else float(text) for text in given]
    except ValueError:
        raise click.BadParameter("give a share such as 0.7 or 70%") from None


_plot_option = click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_checked_plot,
    help="Also draw the result to this .png or .svg file.",
)


@click.command()
@subject_options
@cost_option
@bound_option
@click.option(
    "--gain", type=click.IntRange(min=0), metavar="N", help="Show only what N more places cost."
)
@_plot_option
@prints_output
def frontier(
    subject: Subject, cost: str, bound: str | None, gain: int | None, plot: Path | None
) -> Output:
    """Show the least cost of every size, under each guarantee.

    \b
    Examples:
      facilitator frontier pairs.csv --cost size --bound 20% --plot frontier.svg
      facilitator frontier pairs.csv --gain 10
    """
    from facilitator.analysis.frontier import Point, frontier, trace_frontier
    from facilitator.engine.advice import what_prevents_gain

    terms, market = subject.terms(cost=cost, bound=bound), subject.market()
    traced = trace_frontier(market, terms.cost, terms.bound, gain=gain)
    points = traced.points
    if plot:
        from facilitator.report.plots import plot_frontier

        curve = points if gain is None else frontier(market, terms.cost, terms.bound)
        plot_frontier(curve, plot, terms.cost)
    start = traced.base.size
    summary = [f"Places as things are: {start:,}."]
    most = "at most " if terms.bound is None else "within the bound, at most "
    for last in {point.guarantee: point for point in points}.values():
        reach = "" if last.size - start == gain else most
        summary.append(
            f"{last.guarantee}: {reach}{counted(last.size - start, 'more place')}, "
            f"at a {terms.cost} cost of {amount(last.spent)}."
        )
    if traced.has_guessed_pairs():
        summary.append(f"{RARELY_ACCEPTED} See `facilitator invite`.")
    elif not len(traced.relaxed):
        no_gain = what_prevents_gain(traced.base, terms.guarantee)
        summary += unlisted_hint(no_gain, start, market.capacity.tolist())
    return Output(Point._fields, [point._asdict() for point in points], summary=summary)


@click.command()
@subject_options
@cost_option
@bound_option
@click.option(
    "--rate",
    "rates",
    multiple=True,
    metavar="SHARE",
    callback=_rates,
    help="The chance that an agent or owner accepts, as 0.7 or 70%. May be repeated.  "
    "[default: 0%, 10%, ... 100%; with --campaign 30%, 50%, 70%, 90%]",
)
@click.option(
    "--samples",
    type=int,
    metavar="N",
    help="Samples at each rate.  "
    "[default: 200, and down to 10 on a large market; with --campaign 20, and down to 3]",
)
@click.option("--seed", type=int, default=0, show_default=True, help="The seed of the samples.")
@click.option(
    "--campaign",
    is_flag=True,
    help="Play whole campaigns: a yes counts once it is safe, and after a no others are asked.",
)
@_plot_option
@prints_output
def simulate(
    subject: Subject,
    cost: str,
    bound: str | None,
    rates: list[float],
    samples: int | None,
    seed: int,
    campaign: bool,
    plot: Path | None,
) -> Output:
    """Show what each guarantee achieves when only some of those asked accept.

    The figures are means, and `low` to `high` is the 95% confidence interval of the size. An
    agent is harmed if it loses a place that it was sure of, and let down if it accepts but may
    not get that resource. An owner is let down if a place that it grants may stay empty. A tie goes
    to the stronger guarantee.

    In a campaign, who accepts is promised a place. It is let down if it may get none, and moved if
    it may get another resource. A yes is in vain if its request is then withdrawn.

    \b
    Examples:
      facilitator simulate pairs.csv --rate 70%
      facilitator simulate pairs.csv --rate 70% --campaign
    """
    from facilitator.analysis import campaign_simulation, simulation

    terms = subject.terms(cost=cost, bound=bound)
    play: Callable[..., Sequence[simulation.AnyOutcome]] = (
        partial(campaign_simulation.simulate_campaign, rates=rates or campaign_simulation.RATES)
        if campaign
        else partial(
            simulation.simulate, rates=rates or simulation.RATES, advice=subject.published()
        )
    )
    outcomes = play(subject.market(), terms.cost, terms.bound, samples=samples, seed=seed)
    if plot:
        from facilitator.report.plots import plot_simulation

        plot_simulation(outcomes, plot)
    rows = [outcome._asdict() for outcome in outcomes]
    return Output(outcomes[0]._fields, rows, summary=simulation.which_is_best(outcomes))


@click.command()
@subject_options
@prints_output
def bottlenecks(subject: Subject) -> Output:
    """List the overdemanded resources and full groups, where more capacity adds a place.

    Where extra places are allowed, it says how many. The table shortens long lists of names.
    CSV and JSON hold them all.

    \b
    Example:
      facilitator bottlenecks pairs.csv
    """
    from facilitator.analysis.bottlenecks import (
        BottleneckWithExtra,
        as_json,
        bottlenecks,
        fields_for,
    )
    from facilitator.analysis.extra_places import how_many_where, listed_places

    market = subject.market()
    crowds = bottlenecks(market)
    rows = [crowd._asdict() for crowd in crowds]
    is_table = click.get_current_context().params["output_format"] == "table"
    for row, crowd in zip(rows, crowds, strict=True):
        if isinstance(crowd, BottleneckWithExtra) and (extras := crowd.extra_places):
            every = list(map(how_many_where, extras))
            row["extra_places"] = listed_places(extras) if is_table else every
    if is_table:
        rows = [
            row | {key: listed(names or [""]) for key, names in row.items() if type(names) is list}
            for row in rows
        ]
    where = "the resources and groups to enlarge" if market.groups else "these resources"
    summary = (
        f"One more unit of capacity adds a place at any of {where}, and nowhere else."
        if rows
        else "No resource is overdemanded, so more capacity adds no place."
    )
    return Output(fields_for(market), rows, list(map(as_json, crowds)), [summary])


COMMANDS = [frontier, simulate, bottlenecks]
