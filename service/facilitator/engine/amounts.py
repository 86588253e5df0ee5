"""Checks and exact conversions of discomforts, demands, capacities, ranks and priorities."""

import math
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from facilitator.engine.terms import MAX_DISCOMFORT, MAX_UNITS, MILLION
from facilitator.errors import InputError

#: The discomfort of a pair that cannot be had at any price.
IMPOSSIBLE = -1
MAX_RANK = 10_000_000
#: Up to here, a float tells all whole numbers apart.
MAX_PRIORITY = 10**15


def is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def discomfort_fault(value: Any) -> str | None:
    """Say what is wrong with a discomfort, if anything is. Infinity is a valid one."""
    if not is_number(value) or value != value:
        return f"discomfort {value!r} is not a number"
    if value < 0:
        return f"discomfort {value} is negative"
    if value > MAX_DISCOMFORT and value != math.inf:
        return f"discomfort {value} is above the limit of {MAX_DISCOMFORT:,}"
    return None


def rank_fault(value: Any) -> str | None:
    # Asking for the type first is ten times faster, and a market has millions of ranks.
    is_real = type(value) is int or (is_number(value) and value == value)
    if is_real and 1 <= value <= MAX_RANK and value == int(value):
        return None
    return f"rank {value!r} is not a whole number from 1 to {MAX_RANK:,}"


def priority_fault(value: Any) -> str | None:
    if not is_number(value) or value != value:
        return f"priority {value!r} is not a number"
    if abs(value) > MAX_PRIORITY:
        return f"priority {value} is beyond the limit of {MAX_PRIORITY:,}"
    return None


def plain_discomforts(values: list[Any]) -> NDArray[np.float64] | None:
    """The values as an array, if a quick look shows that none has a `discomfort_fault`."""
    if not set(map(type, values)) <= {int, float, np.int64, np.float64}:
        return None
    try:
        array = np.array(values, dtype=np.float64)
    except OverflowError:
        return None
    return array if ((array >= 0) & ((array <= MAX_DISCOMFORT) | (array == np.inf))).all() else None


def to_millionths(discomforts: NDArray[np.float64]) -> NDArray[np.int64]:
    """Round valid discomforts to six decimals. A relaxable pair never becomes compatible.

    >>> to_millionths(np.array([0, 0.1 + 0.2, 1e-9, np.inf])).tolist()
    [0, 300000, 1, -1]
    """
    rounded = np.maximum(np.rint(discomforts * MILLION), discomforts > 0)
    return np.where(np.isinf(discomforts), IMPOSSIBLE, rounded).astype(np.int64)


def checked_units(value: Any, what: str) -> int:
    """Return a demand or capacity as an integer. `what` names it in the error."""
    if value is None:
        return 1
    if not is_number(value) or not 0 <= value <= MAX_UNITS or value != int(value):
        raise InputError(f"{what} must be a whole number from 0 to {MAX_UNITS:,}, not {value!r}")
    return int(value)
