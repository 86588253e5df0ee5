"""The frontier, compliance and campaign plots. No user's text is drawn in them."""

from collections.abc import Sequence
from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from facilitator.analysis.frontier import Point
from facilitator.analysis.progress import Moment
from facilitator.analysis.simulation import AnyOutcome
from facilitator.engine.terms import Cost, Guarantee
from facilitator.errors import InputError
from facilitator.plain_words import guarantee_name
from facilitator.saving import File, save

_INK, _FAINT = "#475467", "#e4e7ec"
# The lines often coincide, and may be printed in grey: each has its own width and dashes too.
STYLES: dict[str, dict[str, Any]] = {
    Guarantee.SNH_SB: {"color": "#0f766e", "linewidth": 3.2},
    Guarantee.SNH_WB: {"color": "#e69f00", "linewidth": 2, "linestyle": (0, (3, 1.6))},
    Guarantee.WNH_WB: {"color": "#6d28d9", "linewidth": 1.7, "linestyle": (0, (1, 1.3))},
}
_FILE_SIZE = (7.0, 4.4)
#: No plot shows more steps than this, and an SVG file would hold them all.
_MOST_STEPS = 400


def plot_frontier(points: Sequence[Point], path: File, cost: str = "total") -> None:
    """Draw the result of `frontier`, computed with that `cost`, to a .png or .svg file."""
    save(path, rendered(frontier_figure(points, Cost.parse(cost), _FILE_SIZE), kind_of(path)))


def plot_simulation(outcomes: Sequence[AnyOutcome], path: File) -> None:
    """Draw the result of `simulate` or `simulate_campaign` to a .png or .svg file."""
    save(path, rendered(compliance_figure(outcomes, _FILE_SIZE), kind_of(path)))


def kind_of(path: File) -> str:
    if (kind := Path(path).suffix.lower()[1:]) not in ("png", "svg"):
        raise InputError(f"cannot write {path}: the name must end in .png or .svg")
    return kind


def frontier_figure(
    points: Sequence[Point], cost: Cost, size: tuple[float, float], chosen: Point | None = None
) -> Figure:
    figure = Figure(size, layout="constrained")
    axes = figure.add_subplot()
    end = 1.06 * max((point.spent for point in points), default=0) or 1
    for guarantee, style in STYLES.items():
        if own := [point for point in points if point.guarantee == guarantee]:
            own = [*own[:: len(own) // _MOST_STEPS + 1], own[-1]]
            axes.plot(
                [*(point.spent for point in own), end],
                [*(point.size for point in own), own[-1].size],
                drawstyle="steps-post" if len(own) < 200 else "default",
                label=guarantee_name(guarantee),
                **style,
            )
    if chosen:
        axes.plot(
            chosen.spent, chosen.size, "o", color="#101828", mec="white", ms=9, label="This advice"
        )
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=cost is Cost.SIZE, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.7g}"))
    _count_places(axes)
    dress(axes, "Budget: " + ("requests" if cost is Cost.SIZE else "total cost"), "Places")
    return figure


def compliance_figure(outcomes: Sequence[AnyOutcome], size: tuple[float, float]) -> Figure:
    figure = Figure(size, layout="constrained")
    axes = figure.add_subplot()
    for guarantee, style in STYLES.items():
        own = sorted((o for o in outcomes if o.guarantee == guarantee), key=lambda o: o.rate)
        rates, sizes = [o.rate for o in own], [o.size for o in own]
        lows, highs = [o.low for o in own], [o.high for o in own]
        marker = "o" if len(own) == 1 else ""
        axes.plot(rates, sizes, label=guarantee_name(guarantee), marker=marker, **style)
        if len(own) == 1:
            axes.vlines(rates, lows, highs, color=style["color"])
        axes.fill_between(rates, lows, highs, color=style["color"], alpha=0.15, linewidth=0)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    _count_places(axes)
    dress(axes, "Share of those asked who accept", "Places, on average")
    return figure


def timeline_figure(timeline: Sequence[Moment], size: tuple[float, float]) -> Figure:
    figure = Figure(size, layout="constrained")
    places, budget = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    moments = [*timeline[:: len(timeline) // _MOST_STEPS + 1], timeline[-1]]
    days = [date2num(datetime.fromisoformat(each.at)) for each in moments]  # type: ignore[no-untyped-call]
    # The last state gets some width too: an hour, if it is the only one.
    days[-1] += 0.06 * (days[-1] - days[0]) or 1 / 24
    _, filled, planned, charged = zip(*moments, strict=True)
    places.step(days, filled, where="post", label="Filled", color="#0f766e", linewidth=2.6)
    places.step(days, planned, "--", where="post", label="If all advice is accepted", color=_INK)
    budget.fill_between(days, charged, step="post", color="#98a2b3", linewidth=0)
    budget.set_ylim(0, max(charged) or 1)
    budget.yaxis.set_major_locator(MaxNLocator(2, steps=[1, 2, 5, 10]))
    budget.yaxis.set_major_formatter(StrMethodFormatter("{x:,.7g}"))
    dates = AutoDateLocator("UTC", minticks=3, maxticks=6)  # type: ignore[no-untyped-call]
    budget.xaxis.set_major_locator(dates)
    budget.xaxis.set_major_formatter(ConciseDateFormatter(dates, "UTC"))  # type: ignore[no-untyped-call]
    _count_places(places)
    dress(places, "", "Places")
    dress(budget, "Time (UTC)", "Spent")
    figure.align_ylabels()
    return figure


def dress(axes: Axes, across: str, up: str) -> None:
    axes.set_xlabel(across, color=_INK)
    axes.set_ylabel(up, color=_INK)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(_INK)
    axes.tick_params(colors=_INK, left=False)
    axes.grid(axis="y", color=_FAINT)
    axes.set_axisbelow(True)
    # Above the plot, where it can cover no line. Panels share the first one's.
    handles, labels = axes.get_legend_handles_labels()
    if handles and not axes.figure.legends:
        axes.figure.legend(
            handles,
            labels,
            loc="outside upper center",
            ncols=len(handles) if len("".join(labels)) < 40 else 2,
            frameon=False,
            labelcolor=_INK,
            fontsize=9,
            columnspacing=1,
            handletextpad=0.5,
        )


def rendered(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    """The figure as PNG or SVG, with no date or random id, so that it is the same each time."""
    content = BytesIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type") if kind == "svg" else ("Software",))
    with rc_context({"svg.hashsalt": "facilitator", "svg.fonttype": "none"}):
        figure.savefig(content, format=kind, dpi=dpi, metadata=blank)
    return content.getvalue()


def _count_places(axes: Axes) -> None:
    low, high = axes.get_ylim()
    if axes.dataLim.height < 1:
        middle = round((low + high) / 2)
        axes.set_ylim(max(middle - 1, 0) - 0.1, middle + 1.1)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
