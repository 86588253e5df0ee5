"""One rule: whom it applies to, and what a miss costs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from facilitator.engine.terms import MILLION
from facilitator.rules import attributes as read
from facilitator.rules.attributes import ID, Field, match_key, values_of
from facilitator.rules.kinds import (
    AtLeast,
    AtMost,
    Equal,
    Has,
    Kind,
    Measure,
    Values,
    Wish,
    Within,
    compared_with,
    constant,
    field,
)
from facilitator.rules.lookups import Distance, Rating
from facilitator.rules.sections import Section
from facilitator.tables.numerals import Floats, plain

KINDS: dict[str, type[Kind]] = {
    "at_least": AtLeast,
    "at_most": AtMost,
    "within": Within,
    "equal": Equal,
    "has": Has,
    "distance": Distance,
    "rating": Rating,
    "wish": Wish,
}
COMMON_KEYS = ("kind", "name", "hard", "cost", "importance", "optional", "blank_is_open", "when")
# 0.8 - 0.7 is a hair above 0.1, and must not count as a second step.
_SLACK = 1e-9


class Need(NamedTuple):
    values: Values
    #: The agent's importance less 1, or just 1.
    weight: float


def kind_of(section: Section) -> type[Kind]:
    if "kind" not in section:
        section.allow(
            [*COMMON_KEYS, *dict.fromkeys(k for kind in KINDS.values() for k in kind.keys)]
        )
    return KINDS[section.choice("kind", KINDS)]


class Rule:
    def __init__(self, section: Section) -> None:
        kind = kind_of(section)
        section.allow((*COMMON_KEYS, *kind.keys))
        self.kind = kind(section)
        # A range has two names, neither of which says what it is a range of.
        sides = (side for side in (self.kind.offer, self.kind.need) if len(side) == 1)
        named = (side[0].name for side in sides if side[0].name not in (None, ID))
        self.name = section.text("name") or next(named, None) or section.choice("kind", KINDS)

        self._hard = section.flag("hard")
        if self._hard and (soft := [key for key in ("cost", "step", "limit") if key in section]):
            raise section.error(f"a hard rule allows no miss, so it has no {soft[0]!r}")
        if not (self._hard or "cost" in section or "importance" in section or kind is Rating):
            raise section.error("give 'cost' (the discomfort of each step), or hard = true")
        self._cost = section.amount("cost", 1, positive=True)
        self._step = None if kind is Rating else section.amount("step", 1, positive=True)
        self._free = section.amount("free", 0)
        self._limit = section.amount("limit", math.inf)
        self._optional = section.flag("optional")
        self._blank_is_open = section.flag("blank_is_open")
        if self._blank_is_open and (kind is Rating or self.kind.offer[0].name == ID):
            raise section.error(
                "'blank_is_open' has no use with a rating, or with the resource's id"
            )
        self._importance = [
            field(section, name, read.importance) for name in [section.text("importance")] if name
        ]
        self._when = [
            (compared_with(section, name, value, ""), constant(section, value, read.alternatives))
            for name, value in section.section("when").entries.items()
        ]

    @property
    def agent_fields(self) -> list[Field]:
        return [*self.kind.need, *self._importance, *(asked for asked, _ in self._when)]

    def need_of(self, agent: str, attributes: Mapping[str, Any]) -> Need | None:
        """What an agent asks under this rule, or None if it asks nothing."""
        for asked, allowed in self._when:
            if match_key(asked.of(agent, attributes)) not in map(match_key, allowed.default):
                return None
        stated = [f for f in (*self.kind.need, *self._importance) if f.name and f.default is None]
        if self._optional and any(f.is_blank(agent, attributes) for f in stated):
            return None
        weight = self._importance[0].of(agent, attributes) - 1 if self._importance else 1
        if not weight:
            return None
        values = values_of(self.kind.need, agent, attributes)
        self.kind.check_need(values)
        return Need(values, weight)

    def offer_of(self, resource: str, attributes: Mapping[str, Any]) -> Values:
        """What a resource has under this rule, which is nothing if it is open to all."""
        if self._blank_is_open and all(f.is_blank(resource, attributes) for f in self.kind.offer):
            return ()
        values = values_of(self.kind.offer, resource, attributes)
        self.kind.check_offer(values)
        return values

    def against(self, offers: Sequence[Values]) -> Measure:
        """The kind's measure, with no miss at an offer that is open to all."""
        if all(offers):
            return self.kind.against(offers)
        stated = [place for place, offer in enumerate(offers) if offer]
        measure = self.kind.against([offers[place] for place in stated]) if stated else None

        def with_open(needs: Sequence[Values]) -> Floats:
            misses = np.zeros((len(needs), len(offers)))
            if measure:
                misses[:, stated] = measure(needs)
            return misses

        return with_open

    def discomforts(self, measure: Measure, needs: Sequence[Need]) -> Floats:
        """Whole millionths for each need and offer, and inf where the rule forbids the pair."""
        misses = measure([need.values for need in needs])
        beyond = misses - self._free
        if self._hard:
            return np.where(beyond > _SLACK, np.inf, 0)
        steps = np.maximum(np.ceil(beyond / self._step - _SLACK), 0) if self._step else beyond
        prices = np.array([[need.weight * self._cost * MILLION] for need in needs])
        amounts: Floats = np.maximum(np.rint(steps * prices), steps > 0)
        amounts[misses > self._limit + _SLACK] = np.inf
        return amounts

    def reason(self, need: Need, offer: Values) -> str:
        weight = f" (importance {plain(need.weight + 1)})" if self._importance else ""
        return f"{self.name}: {self.kind.explain(need.values, offer)}{weight}"
