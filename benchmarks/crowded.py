"""Markets whose resources have hundreds of places each."""

from typing import NamedTuple

import numpy as np

from facilitator import Market

_CHOICES = 10


class Shape(NamedTuple):
    resources: int
    demand: int
    compatible: int
    decimals: bool = False


SHAPES = {
    "schools": Shape(400, 1, 2),
    "courses": Shape(500, 4, 5),
    "reviews": Shape(25_000, 3, 4),
    "centres": Shape(60, 1, 2, decimals=True),
}


def crowded_market(shape: Shape, n: int = 50_000) -> Market:
    """n agents with 10 choices among m resources, whose capacities add up to 105% of the demand.

    The first choices are compatible, at resource floor(m u^3), and the rest relaxable, at
    floor(m u^1.5). A pair that is drawn twice counts as it was first drawn.
    """
    rng, m = np.random.default_rng(0), shape.resources
    agent = np.repeat(np.arange(n), _CHOICES)
    relaxable = np.tile(np.arange(_CHOICES) >= shape.compatible, n)
    resource = (m * rng.random(len(agent)) ** np.where(relaxable, 1.5, 3)).astype(np.int64)
    discomfort = _discomforts(shape, rng, len(agent)) * relaxable
    _, first = np.unique(agent * m + resource, return_index=True)
    return Market.build(
        range(n),
        range(m),
        agent[first],
        resource[first],
        discomfort[first],
        np.full(n, shape.demand),
        np.full(m, -(-105 * n * shape.demand // (100 * m))),
    )


def with_extra_places(shape: Shape, *, unlimited: bool = False) -> Market:
    """The crowded market with extra places of 5% of its capacity, spread evenly.

    The running total over the resources is rounded down, so where a share is less than one place,
    every few resources have one. A resource's discomfort is drawn as a pair's is.
    """
    market = crowded_market(shape)
    shares = np.diff(np.cumsum(market.capacity) // 20, prepend=0).tolist()
    places = ["unlimited"] * len(shares) if unlimited else shares
    prices = _discomforts(shape, np.random.default_rng(1), len(places)) / 10**6
    extra = zip(places, prices.tolist(), strict=True)
    return market.with_extra_places(dict(zip(market.resources, extra, strict=True)))


def _discomforts(shape: Shape, rng: np.random.Generator, count: int) -> np.ndarray:
    """From 1 to 5, in millionths."""
    unit = 1 if shape.decimals else 10**6
    return rng.integers(10**6 // unit, 5 * 10**6 // unit + 1, count) * unit
