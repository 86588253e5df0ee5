from fractions import Fraction

import numpy as np
import pytest

from facilitator import read_market
from facilitator.rules import likeness
from facilitator.rules.likeness import likeliest, most_listed_with, pair_matrix
from shared_data import DATA, needs_data
from sweeps import sweep


def drawn(seed):
    """Which pairs of a small market are listed, and which refused. Some lines are empty."""
    random = np.random.default_rng(seed)
    chance = random.random(random.integers(1, 10, 2))
    return chance < random.uniform(0.1, 0.6), chance > 0.85


def sparse(dense):
    return pair_matrix(*np.nonzero(dense), dense.shape)


def by_definition(listed, refused):
    """Each agent's order, from the formula in dense matrices of exact fractions."""

    def normalised(matrix):
        return np.array([[Fraction(int(x), max(int(r.sum()), 1)) for x in r] for r in matrix])

    step = normalised(listed.T) @ normalised(listed)
    np.fill_diagonal(step, 0)
    scores = normalised(listed) @ (step + Fraction(3, 10) * (step @ step))
    return [
        [r for *_, r in sorted((-row[r], -listed[:, r].sum(), r) for r in np.flatnonzero(free))]
        for row, free in zip(scores, ~listed & ~refused, strict=True)
    ]


@sweep(60, 2000)
@pytest.mark.parametrize("block_cells", [1, 20, 10**6])
def test_the_order_is_that_of_the_formula(seeds, block_cells, monkeypatch):
    monkeypatch.setattr(likeness, "_BLOCK_CELLS", block_cells)
    for seed in seeds:
        listed, refused = drawn(seed)
        orders = by_definition(listed, refused)
        for limit in None, 1, 3, 99:
            found = likeliest(sparse(listed), limit, sparse(refused))
            assert list(zip(*found, strict=True)) == [
                (agent, resource, rank)
                for agent, order in enumerate(orders)
                for rank, resource in enumerate(order[:limit])
            ], seed


@sweep(60, 2000)
def test_a_pair_is_like_the_own_resource_that_is_most_listed_with_it(seeds):
    for seed in seeds:
        listed, _ = drawn(seed)
        together = listed.T.astype(int) @ listed
        agents, resources = np.nonzero(~listed)
        times = together[resources] * listed[agents]
        expected = np.where(times.any(axis=1), times.argmax(axis=1), -1)
        assert most_listed_with(sparse(listed), agents, resources).tolist() == expected.tolist()


@needs_data
def test_likeness_finds_what_real_students_would_also_take(pairs_of):
    path = DATA / "wpi" / "student_preference.csv"
    rated = pairs_of(read_market(path, layout="ratings", scale="1=0,0.5=1,0=inf"))
    hidden = {pair for pair, discomfort in rated.items() if discomfort}
    scale = "1=0,0.5=unlisted,0=unlisted"
    guessed = pairs_of(read_market(path, layout="ratings", scale=scale, unlisted="alike"))
    assert len(guessed) == 1126 * 57

    def share_hidden(highest):
        return np.mean([pair in hidden for pair, cost in guessed.items() if 0 < cost <= highest])

    assert share_hidden(3) > 3 * share_hidden(57)
