"""The frontier as a plot whose points can be chosen. Positions are percentages of its area."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from matplotlib.ticker import MaxNLocator

from facilitator.analysis.frontier import Point
from facilitator.engine.terms import Guarantee

_MOST_STEPS = 300
#: Points to choose are this far apart, so that a finger can tell them apart.
_GAP = 7


class Mark(NamedTuple):
    point: Point
    x: float
    y: float


class Line(NamedTuple):
    guarantee: str
    most: int
    path: str


@dataclass(frozen=True)
class Plot:
    base: int
    #: Each tick's value and position.
    across: list[tuple[float, float]]
    up: list[tuple[float, float]]
    lines: list[Line]
    choices: list[Mark]
    picked: Mark


def plot(points: Sequence[Point], guarantee: Guarantee, budget: float | None) -> Plot:
    """
    >>> points = [Point(each, 3 + gain, 2 * gain) for each in Guarantee for gain in range(3)]
    >>> drawn = plot(points, Guarantee.SNH_SB, budget=3)
    >>> drawn.picked.point.size, drawn.picked.y, [mark.point.spent for mark in drawn.choices]
    (4, 50.0, [0, 2, 4])
    """
    base = points[0].size
    across = _ticks(0, max(point.spent for point in points) or 1)
    up = _ticks(base, max(base + 1, *(point.size for point in points)))

    def x(spent: float) -> float:
        return round(100 * spent / across[-1], 2)

    def y(size: float) -> float:
        return round(100 * (up[-1] - size) / (up[-1] - up[0]), 2)

    def mark(point: Point) -> Mark:
        return Mark(point, x(point.spent), y(point.size))

    def steps(of: Guarantee) -> list[Mark]:
        own = [point for point in points if point.guarantee == of]
        return [mark(point) for point in (*own[: -1 : len(own) // _MOST_STEPS + 1], own[-1])]

    lines = []
    for each in Guarantee:
        marks = steps(each)
        path = f"M0 {y(base)}" + "".join(f"H{step.x}V{step.y}" for step in marks) + "H100"
        lines.append(Line(each, marks[-1].point.size, path))
    choices: list[Mark] = []
    for step in reversed(steps(guarantee)):
        if not choices or max(choices[0].x - step.x, step.y - choices[0].y) >= _GAP:
            choices.insert(0, step)
    own = [point for point in points if point.guarantee == guarantee]
    affordable = [point for point in own if budget is None or point.spent <= budget]
    return Plot(
        base,
        [(tick, x(tick)) for tick in across],
        [(tick, y(tick)) for tick in up],
        lines,
        choices,
        mark(affordable[-1] if affordable else own[0]),
    )


def _ticks(low: float, high: float) -> list[float]:
    return list(
        map(float, MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]).tick_values(low, high))
    )
