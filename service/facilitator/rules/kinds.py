"""The kinds of rule. Each measures by how much a resource misses what an agent needs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from facilitator.rules import attributes as read
from facilitator.rules.attributes import Field, Nodes, Reader, attribute_name, match_key
from facilitator.rules.sections import Section
from facilitator.tables.numerals import Floats, plain
from facilitator.tables.problems import quoted

#: The values of a kind's fields, for one agent (a need) or one resource (an offer).
Values = tuple[Any, ...]
#: Given needs, a matrix of by how much each offer misses each.
Measure = Callable[[Sequence[Values]], Floats]


class Kind(ABC):
    #: The keys that this kind takes, beside those of every rule.
    keys: ClassVar[tuple[str, ...]] = ("agent", "resource", "value", "step", "limit")
    need: list[Field]
    offer: list[Field]

    @abstractmethod
    def __init__(self, section: Section) -> None: ...

    @abstractmethod
    def against(self, offers: Sequence[Values]) -> Measure: ...

    @abstractmethod
    def explain(self, need: Values, offer: Values) -> str: ...

    def check_need(self, need: Values) -> None:  # noqa: B027
        """Raise `BadAttribute` for values that are each valid, but make no sense here."""

    def check_offer(self, offer: Values) -> None:  # noqa: B027
        """The same for a resource."""

    def doubts(self, agents: Nodes, resources: Nodes) -> Iterator[str]:
        """What may be a mistake in these agents and resources, or in the rule."""
        return iter(())


def field(section: Section, name: object, reader: Reader, default: Any = None) -> Field:
    try:
        return Field(attribute_name(name), reader, default)
    except ValueError as error:
        raise section.error(str(error)) from None


def constant(section: Section, value: object, reader: Reader) -> Field:
    try:
        return Field(None, reader, reader(value))
    except ValueError as error:
        raise section.error(f"{value!r} {error}") from None


def compared_with(
    section: Section, name: object, value: object, default: str | None = None
) -> Field:
    """A field to be compared with a constant. Beside true or false, it must say yes or no."""
    if isinstance(value, bool):
        return field(section, name, read.yes_no, "no")
    return field(section, name, read.text, default)


def _wanted(section: Section) -> tuple[Any, bool]:
    """What a rule asks for, and whether that is the same for all agents."""
    if ("agent" in section) == ("value" in section):
        raise section.error("give either 'agent' (a column) or 'value' (the same for every agent)")
    return section.require("value" if "value" in section else "agent"), "value" in section


def _need(section: Section, reader: Reader, default: Any = None) -> list[Field]:
    wanted, is_constant = _wanted(section)
    if is_constant:
        return [constant(section, wanted, reader)]
    return [field(section, wanted, reader, default)]


def _offer(section: Section, reader: Reader, default: Any = None) -> list[Field]:
    return [field(section, section.require("resource"), reader, default)]


def _matrix(values: Sequence[Values]) -> Floats:
    return np.array(values, dtype=np.float64).reshape(len(values), -1)


class AtLeast(Kind):
    def __init__(self, section: Section) -> None:
        self.need, self.offer = _need(section, read.number), _offer(section, read.number)

    def against(self, offers: Sequence[Values]) -> Measure:
        has = _matrix(offers).T
        return lambda needs: _matrix(needs) - has

    def explain(self, need: Values, offer: Values) -> str:
        return f"needs {plain(need[0])}, has {plain(offer[0])}"


class AtMost(AtLeast):
    def against(self, offers: Sequence[Values]) -> Measure:
        has = _matrix(offers).T
        return lambda needs: has - _matrix(needs)

    def explain(self, need: Values, offer: Values) -> str:
        return f"needs at most {plain(need[0])}, has {plain(offer[0])}"


class Within(Kind):
    """Either side has the range, as two names, and the other has the number."""

    def __init__(self, section: Section) -> None:
        (wanted, is_constant), offered = _wanted(section), section.require("resource")
        self._agent_has_range = isinstance(wanted, list)
        ends, single = (wanted, offered) if self._agent_has_range else (offered, wanted)
        if not isinstance(ends, list) or len(ends) != 2 or isinstance(single, list):
            raise section.error('one side needs a range, as resource = ["min_age", "max_age"]')
        if self._agent_has_range and is_constant:
            bounds = [constant(section, end, read.number) for end in ends]
            if bounds[0].default > bounds[1].default:
                raise section.error(f"the range {ends} ends before it starts")
        else:
            is_open = section.flag("blank_is_open") and not self._agent_has_range
            blanks = (-math.inf, math.inf) if is_open or section.flag("optional") else (None, None)
            bounds = [field(section, e, read.number, b) for e, b in zip(ends, blanks, strict=True)]
        if self._agent_has_range:
            self.need, self.offer = bounds, _offer(section, read.number)
        else:
            self.need, self.offer = _need(section, read.number), bounds

    def against(self, offers: Sequence[Values]) -> Measure:
        offered = _matrix(offers).T[:, None, :]

        def measure(needs: Sequence[Values]) -> Floats:
            needed = _matrix(needs).T[:, :, None]
            (low, high), (number,) = self._range_first(needed, offered)
            outside: Floats = np.maximum(low - number, number - high)
            return outside

        return measure

    def explain(self, need: Values, offer: Values) -> str:
        (low, high), (number,) = self._range_first(map(plain, need), map(plain, offer))
        span = f"{low} to {high}"
        if math.isinf(low) or math.isinf(high):
            span = f"at most {high}" if math.isinf(low) else f"at least {low}"
        return (
            f"needs {span}, has {number}" if self._agent_has_range else f"is {number}, takes {span}"
        )

    def check_need(self, need: Values) -> None:
        _check_range(self.need, need)

    def check_offer(self, offer: Values) -> None:
        _check_range(self.offer, offer)

    def _range_first(self, need: Any, offer: Any) -> tuple[Any, Any]:
        return (need, offer) if self._agent_has_range else (offer, need)


def _check_range(fields: Sequence[Field], values: Values) -> None:
    if values[0] > values[-1]:
        low, high = (f"{f.name!r} ({plain(v)})" for f, v in zip(fields, values, strict=True))
        raise read.BadAttribute(f"{low} is above {high}")


def _shared_words(offers: Sequence[Sequence[str]]) -> Callable[[Sequence[Values]], Floats]:
    """Count, for each need, how many of its words each offer has."""
    holders: dict[str, list[int]] = {}
    for place, offer in enumerate(offers):
        for key in set(map(match_key, offer)):
            holders.setdefault(key, []).append(place)
    places = {key: np.array(holder) for key, holder in holders.items()}

    def count(needs: Sequence[Values]) -> Floats:
        shared = np.zeros((len(needs), len(offers)))
        for row, (need,) in zip(shared, needs, strict=True):
            for key in places.keys() & map(match_key, need):
                row[places[key]] += 1
        return shared

    return count


class Equal(Kind):
    keys = ("agent", "resource", "value")

    def __init__(self, section: Section) -> None:
        self.need = _need(section, read.alternatives)
        self.offer = [
            compared_with(section, section.require("resource"), section.entries.get("value"))
        ]

    def against(self, offers: Sequence[Values]) -> Measure:
        shared = _shared_words([(value, *read.alternatives(value)) for (value,) in offers])
        return lambda needs: (shared(needs) == 0).astype(np.float64)

    def explain(self, need: Values, offer: Values) -> str:
        return f"needs {' or '.join(need[0])}, has {offer[0]}"

    def doubts(self, agents: Nodes, resources: Nodes) -> Iterator[str]:
        """A comma may be part of a name, so a list that has commas matches nobody."""
        (need,), (offer,) = self.need, self.offer
        asking = (agent for agent in agents.items() if not need.name or not need.is_blank(*agent))
        wanted = {match_key(word) for agent in asking for word in need.of(*agent)}
        cells = (offer.of(*node) for node in resources.items() if not offer.is_blank(*node))
        for value in (each for cell in cells for each in read.alternatives(cell)):
            if match_key(value) not in wanted and wanted & set(map(match_key, read.words(value))):
                yield f'{quoted(value)} was read as one value. If it is a list, use kind = "has"'
                return


class Has(Kind):
    def __init__(self, section: Section) -> None:
        self.need, self.offer = _need(section, read.words, ()), _offer(section, read.words, ())

    def against(self, offers: Sequence[Values]) -> Measure:
        shared = _shared_words([features for (features,) in offers])
        return lambda needs: (
            _matrix([(len(set(map(match_key, n))),) for (n,) in needs]) - shared(needs)
        )

    def explain(self, need: Values, offer: Values) -> str:
        has = set(map(match_key, offer[0]))
        return "lacks " + ", ".join(word for word in need[0] if match_key(word) not in has)


class Wish(Kind):
    """The resource has something or not. The rule's `importance` says how much that matters."""

    keys = ("resource",)

    def __init__(self, section: Section) -> None:
        section.require("importance")
        self.need, self.offer = [], _offer(section, read.yes_no, "no")

    def against(self, offers: Sequence[Values]) -> Measure:
        lacks = np.array([[offer == ("no",) for offer in offers]], dtype=np.float64)
        return lambda needs: np.repeat(lacks, len(needs), axis=0)

    def explain(self, need: Values, offer: Values) -> str:
        return "has none"
