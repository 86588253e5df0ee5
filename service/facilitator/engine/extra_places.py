"""Places beyond a capacity, which the owner of a resource or group may be asked for."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from facilitator.engine.amounts import checked_units, discomfort_fault, to_millionths
from facilitator.engine.terms import MAX_UNITS, Number, from_millionths, unlimited_as_number
from facilitator.errors import InputError, nearest

#: The fields of an `Extra` as columns, properties and attributes.
EXTRA_NAMES = ("extra_places", "extra_discomfort")


class Extra(NamedTuple):
    """How many more one resource or group may be asked to take, and the discomfort of each."""

    places: int
    discomfort: Number = 1

    @classmethod
    def checked(cls, places: Any, discomfort: Any, owner: str) -> Self:
        """From what a user wrote, where None is the default. `owner` names it in the error.

        >>> Extra.checked("unlimited", None, "group 'wing'")
        Extra(places=1000000000000, discomfort=1)
        """
        is_word = isinstance(places, str) and unlimited_as_number(places) != places
        if is_word or (isinstance(places, float) and places == math.inf):
            places = MAX_UNITS
        count = 0 if places is None else checked_units(places, f"the extra places of {owner}")
        if discomfort is None:
            return cls(count)
        if fault := extra_discomfort_fault(discomfort):
            raise InputError(f"the extra places of {owner}: {fault}")
        return cls(count, discomfort)


def extra_discomfort_fault(value: Any) -> str | None:
    if (fault := discomfort_fault(value)) or 0 < value < math.inf:
        return fault
    instead = "raise the capacity" if value == 0 else "allow 0 extra places"
    return f"discomfort {value} is not above 0 and finite: {instead} instead"


class ExtraTables(NamedTuple):
    """By id, of those that have extra places."""

    resources: dict[Any, Extra]
    groups: dict[Any, Extra]


class Extras(NamedTuple):
    """By holder: how many places may still be asked for, and each one's cost in millionths."""

    places: NDArray[np.int64]
    discomfort: NDArray[np.int64]

    @classmethod
    def build(cls, ids: Sequence[Sequence[Any]], given: Sequence[Mapping[Any, Any]]) -> Self:
        """As `Market.with_extra_places` describes. Both have the resources and then the groups."""
        extras = []
        for kind, names, table in zip(("resource", "group"), ids, given, strict=True):
            for name in table.keys() - set(names):
                hint = nearest(str(name), map(str, names))
                raise InputError(f"the unknown {kind} {name!r} has extra places{hint}")
            extras += [
                _checked(table[name], f"{kind} {name!r}") if name in table else Extra(0)
                for name in names
            ]
        discomfort = to_millionths(np.array([each.discomfort for each in extras], np.float64))
        return cls(np.array([each.places for each in extras], np.int64), discomfort)

    def tables(self, ids: Sequence[Sequence[Any]]) -> ExtraTables:
        extras = map(Extra, self.places.tolist(), map(from_millionths, self.discomfort.tolist()))
        named = (zip(names, extras, strict=False) for names in ids)
        return ExtraTables(*({name: e for name, e in each if e.places} for each in named))


def _checked(given: Any, owner: str) -> Extra:
    is_both = isinstance(given, tuple) and len(given) == 2
    places, discomfort = given if is_both else (given, None)
    return Extra.checked(places, discomfort, owner)
