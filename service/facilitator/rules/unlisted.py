"""How many unlisted pairs are guessed and at what discomfort, alike for files and for rules."""

import math
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from facilitator.engine.market import Ints
from facilitator.engine.terms import MAX_DISCOMFORT, MAX_PAIRS
from facilitator.errors import InputError
from facilitator.rules.likeness import PairMatrix

#: In place of a discomfort for unlisted pairs: each agent's are put in order of likeness.
ALIKE = "alike"
#: Unless a limit is given, guessing stops where a market would pass so many pairs.
DEFAULT_PAIRS = 2_000_000
#: Agents times resources, where each such pair must be looked at.
MAX_COMBINATIONS = 10**10


def checked_limit(
    listed: PairMatrix, refused: PairMatrix, limit: int | None, warn: Callable[[str], None]
) -> int | None:
    """How many pairs to guess for each agent: `limit`, or else as many as fit. None is all.

    Raises `InputError` where the market is too large to guess so many.
    """
    height, width = listed.shape
    if height * width > MAX_COMBINATIONS:
        raise InputError(
            f"guessing among {height:,} agents and {width:,} resources is above the limit of "
            f"{MAX_COMBINATIONS:,} combinations"
        )
    unlisted: Ints = width - (listed + refused).count_nonzero(axis=1)

    def pairs(each: int) -> int:
        return int(listed.nnz + np.minimum(unlisted, min(each, width)).sum())

    if limit is None and unlisted.max(initial=0) > 1 and pairs(width) > DEFAULT_PAIRS:
        limit = max(bisect_right(range(1, width), DEFAULT_PAIRS, key=pairs), 1)
        warn(
            f"all unlisted pairs would make {pairs(width):,} pairs, so each agent gets only its "
            f"{limit:,} likeliest"
        )
    if limit is not None and pairs(limit) > MAX_PAIRS:
        raise InputError(
            f"guessing {limit:,} pairs for each agent makes {pairs(limit):,}, above the limit of "
            f"{MAX_PAIRS:,}"
        )
    return limit


def first_guess_discomfort(highest_listed: float, guesses: int) -> int:
    """The whole discomfort of an agent's likeliest guess. Each later one costs 1 more.

    >>> first_guess_discomfort(0, 5), first_guess_discomfort(2.5, 5)
    (1, 3)
    """
    if math.floor(highest_listed) + guesses > MAX_DISCOMFORT:
        raise InputError(
            "guessed pairs cost more than any listed one, and would pass the limit of "
            f"{MAX_DISCOMFORT:,}: lower the highest discomfort"
        )
    return math.floor(highest_listed) + 1
