"""Redraw Figures 3 to 5 of Trabelsi et al., "Facilitating Matches on Allocation Platforms".

python -m benchmarks.paper_figures
"""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from facilitator import InputError, frontier, read_market
from facilitator.analysis.plans import Plan
from facilitator.analysis.simulation import interval, sample
from facilitator.engine.terms import Guarantee
from facilitator.report.plots import STYLES, dress, rendered

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
TABLES = EXAMPLES / "paper" / "datasets"
ONE_TO_ONE = ("course", "lab", "child")
MANY = ("course, many-to-one", "child, one-to-many")
BOUNDS = (0, 5, 10, 20, 30, 50, 100)


def derived_markets():
    """The markets of ONE_TO_ONE and MANY, from the authors' tables by the rules in examples/."""
    if not TABLES.is_dir():
        raise InputError(f"there is no {TABLES}: docs/paper.md says how to fetch it")

    def prepare(name, *folders):
        return subprocess.check_output([sys.executable, EXAMPLES / name / "prepare.py", *folders])

    with TemporaryDirectory() as temporary:
        made = Path(temporary)
        (made / "students.csv").write_bytes(prepare("lab", TABLES / "students"))
        prepare("child", TABLES / "children", made)
        course = read_market(EXAMPLES / "course/rules.toml")
        lab = read_market(EXAMPLES / "lab/rules.toml", agents=made / "students.csv")
        child = read_market(
            EXAMPLES / "child/rules.toml",
            agents=made / "children.csv",
            resources=made / "activities.csv",
        )
    random = np.random.default_rng(0)
    many = replace(course, demand=random.integers(1, 4, len(course.agents)))
    shared = replace(child, capacity=random.integers(1, 4, len(child.resources)))
    return course, lab, child, many, shared


def prepared_markets(data):
    """The same markets, from files of pairs."""

    def read(name, agents="agents.csv", resources="resources.csv"):
        folder = data / name
        return read_market(
            folder / "pairs.csv", agents=folder / agents, resources=folder / resources
        )

    return (
        *map(read, ONE_TO_ONE),
        read("course", agents="agents_many.csv"),
        read("child", resources="resources_shared.csv"),
    )


class Experiment:
    def __init__(self, name, market, samples):
        self.name, self.market, self.samples = name, market, samples
        self.demand = int(self.market.demand.sum())
        strongest = Plan.of(self.market, Guarantee.SNH_SB, "size", None, None)
        self.plans = {guarantee: strongest.under(guarantee) for guarantee in Guarantee}

    def by_bound(self, axes):
        """Everyone complies, and the number of pairs is bounded by a share of the agents."""
        shares = range(101)
        sizes = [
            {point.guarantee: point.size for point in frontier(self.market, "size", f"{share}%")}
            for share in shares
        ]
        print_row(f"{self.name}: bound", [f"{share}%" for share in BOUNDS])
        for guarantee, style in STYLES.items():
            filled = [size[guarantee] / self.demand for size in sizes]
            axes.plot(shares, filled, label=guarantee, **style)
            print_row(f"  {guarantee}", [sizes[share][guarantee] for share in BOUNDS])
        axes.axhline(filled[0], color="black", linewidth=1)
        axes.xaxis.set_major_formatter(PercentFormatter())
        self._finish(axes, "Bound on pairs, as a share of the agents")

    def by_compliance(self, axes):
        """No bound, and so many of the agents asked comply, chosen at random."""
        asked = {guarantee: np.unique(plan.askers) for guarantee, plan in self.plans.items()}
        ends = [len(agents) for agents in asked.values()]
        shown = sorted({ends[0] // 2, *ends})
        counts = sorted({*shown, *range(0, max(ends), max(ends) // 20 + 1)})
        print_row(f"{self.name}: complying", shown)
        for guarantee, agents in asked.items():
            sizes = {n: self._sizes(guarantee, agents, n) for n in counts if n <= len(agents)}
            means = [drawn.mean() / self.demand for drawn in sizes.values()]
            low, high = np.array(list(map(interval, sizes.values()))).T / self.demand
            axes.plot(list(sizes), means, label=guarantee, **STYLES[guarantee])
            axes.fill_between(list(sizes), low, high, color=STYLES[guarantee]["color"], alpha=0.15)
            print_row(f"  {guarantee}", [f"{sizes[n].mean():.1f}" for n in shown if n in sizes])
        self._finish(axes, "Agents complying")

    def _sizes(self, guarantee, asked, count):
        random, everyone = np.random.default_rng(0), np.arange(len(self.market.agents))
        draws = (random.choice(asked, count, replace=False) for _ in range(self.samples))
        return sample(self.plans[guarantee], (np.isin(everyone, drawn) for drawn in draws))[1]

    def _finish(self, axes, across):
        axes.set_title(self.name, loc="left", fontweight="bold")
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        dress(axes, across, "Demand met")


def print_row(label, cells):
    print(f"{label:32}" + "".join(f"{cell:>8}" for cell in cells))


@click.command(help=__doc__)
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder of prepared markets, in place of the authors' tables.",
)
@click.option(
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="build/figures",
    show_default=True,
)
@click.option("--samples", type=click.IntRange(min=2), default=100, show_default=True)
def main(data, output, samples):
    try:
        markets = prepared_markets(data) if data else derived_markets()
    except InputError as error:
        raise click.ClickException(str(error)) from error
    experiments = [
        Experiment(name, market, samples)
        for name, market in zip(ONE_TO_ONE + MANY, markets, strict=True)
    ]
    single, many = experiments[: len(ONE_TO_ONE)], experiments[len(ONE_TO_ONE) :]
    figures = {
        3: [[each.by_bound for each in single]],
        4: [[each.by_compliance for each in single]],
        5: [[each.by_compliance, each.by_bound] for each in many],
    }
    output.mkdir(parents=True, exist_ok=True)
    for number, rows in figures.items():
        print(f"\nFigure {number}: places filled")
        figure = Figure((3.9 * len(rows[0]), 3.2 * len(rows)), layout="constrained")
        grid = figure.subplots(len(rows), len(rows[0]), squeeze=False)
        for draw, axes in zip(np.ravel(rows), grid.flat, strict=True):
            draw(axes)
        (output / f"figure{number}.png").write_bytes(rendered(figure, "png", dpi=90))


if __name__ == "__main__":
    main()
