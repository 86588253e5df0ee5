"""A market's rules, complete in themselves, as they are stored and run again by workers."""

import json
import math
from collections.abc import Iterable
from typing import Any, Self

from facilitator.engine.market import Market
from facilitator.engine.terms import MAX_DISCOMFORT
from facilitator.errors import InputError
from facilitator.rules.attributes import ID, Field, Nodes
from facilitator.rules.deriving import derive
from facilitator.rules.rule import Rule
from facilitator.rules.sections import Section
from facilitator.tables.numerals import plain

FORMAT = 1


class Rules:
    """Rules with their lookup tables inside them.

    >>> seats = dict(kind="at_least", agent="students", resource="seats", step=10, cost=1)
    >>> rules = Rules({"rule": [seats]})
    >>> market = rules.derive({"Algebra": {"students": 100}}, {"Hall": {"seats": 90}})
    >>> market.reasons(["Algebra"], ["Hall"])
    [('seats: needs 100, has 90',)]
    >>> Rules.from_json(rules.to_json()) == rules
    True
    """

    def __init__(self, document: object, where: str = "the rules") -> None:
        top = Section(document, where)
        top.allow(("format", "max_discomfort", "rule"))
        if (version := top.entries.get("format", FORMAT)) != FORMAT:
            raise top.error(f"format {version!r} is not known to this version of Facilitator")
        self.max_discomfort = min(top.amount("max_discomfort", math.inf), MAX_DISCOMFORT)
        self.rules: list[Rule] = []
        errors = []
        for section in rule_sections(top):
            try:
                self.rules.append(Rule(section))
            except InputError as error:
                errors.append(str(error))
        if errors:
            raise InputError("\n".join(errors))
        stored = {
            "format": FORMAT,
            "max_discomfort": self.max_discomfort,
            "rule": top.entries["rule"],
        }
        canonical = _canonical(stored)
        for written, rule in zip(top.entries["rule"], canonical["rule"], strict=True):
            if isinstance(scale := written.get("scale"), dict):  # its order gives the ranks
                rule["scale"] = {value: rule["scale"][value] for value in scale}
        self._json = json.dumps(canonical, separators=(",", ":"), ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> Self:
        try:
            document = json.loads(text)
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError(f"the stored rules are not valid JSON: {error}") from None
        Section(document, "the stored rules").require("format")
        return cls(document, "the stored rules")

    def to_json(self) -> str:
        """The same text for the same rules, whatever the paths and row order of their tables."""
        return self._json

    @property
    def agent_attributes(self) -> tuple[str, ...]:
        return _names(field for rule in self.rules for field in rule.agent_fields)

    @property
    def resource_attributes(self) -> tuple[str, ...]:
        return _names(field for rule in self.rules for field in rule.kind.offer)

    def derive(self, agents: Nodes, resources: Nodes) -> Market:
        """The pairs of those agents and resources, each given as its attributes by id.

        Demands and capacities are 1. A pair depends only on its own agent and resource.
        Raises `InputError` for a bad or missing attribute.
        """
        return derive(self.rules, self.max_discomfort, agents, resources)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rules) and self._json == other._json

    def __hash__(self) -> int:
        return hash(self._json)


def rule_sections(top: Section) -> list[Section]:
    entries = top.entries.get("rule")
    if not isinstance(entries, list) or not entries:
        raise top.error("there are no rules. Start each with [[rule]], in double brackets")
    return [Section(entry, f"{top.where}, rule {n}") for n, entry in enumerate(entries, start=1)]


def _names(fields: Iterable[Field]) -> tuple[str, ...]:
    return tuple(sorted({field.name for field in fields if field.name} - {ID}))


def _canonical(value: Any) -> Any:
    if isinstance(value, dict):
        # JSON has no infinite number.
        return {
            key: "inf" if value[key] == math.inf else _canonical(value[key])
            for key in sorted(value)
        }
    if isinstance(value, list):
        return list(map(_canonical, value))
    return plain(value) if isinstance(value, float) else value
