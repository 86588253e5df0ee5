"""What a policy can be set to: its terms, and how it asks."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, NamedTuple, Self

from facilitator.engine.terms import Terms
from facilitator.errors import InputError, nearest
from facilitator.phrases import as_stored

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_LONGEST_SECONDS = 3650 * _SECONDS["d"]


def lifetime(text: object) -> float | None:
    """The seconds for which a request stays open.

    >>> lifetime("1.5h"), lifetime("never"), lifetime(timedelta(minutes=1))
    (5400.0, None, 60.0)
    """
    if text == "never":
        return None
    seconds = text.total_seconds() if isinstance(text, timedelta) else 0.0
    if found := re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?([smhdw])", str(text).strip()):
        seconds = float(found[1]) * _SECONDS[found[2]]
    if not 0 < seconds <= _LONGEST_SECONDS:
        raise InputError(
            f"requests expire after a time such as 90m, 48h, 7d or 2w, or never; not {text!r}"
        )
    return seconds


def _lifetime_text(value: object) -> object:
    seconds = lifetime(value)
    return value if isinstance(value, str) else f"{seconds:f}s"


def _switch(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"a switch is true or false, not {value!r}")
    return value


def _count(value: object) -> int:
    if type(value) is not int or not 1 <= value <= 10**9:
        raise InputError(f"the most refusals must be a whole number from 1, not {value!r}")
    return value


def _column(value: object) -> str | None:
    if not isinstance(value, str | None):
        raise InputError(f"a column is named by text, not {value!r}")
    return value or None


class Setting(NamedTuple):
    #: Its name on the `Policy` node.
    property: str
    default: Any
    check: Callable[[Any], Any] = lambda value: value


SETTINGS = {
    "guarantee": Setting("guarantee", "SNH-SB"),
    "cost": Setting("cost", "total"),
    "bound": Setting("bound", None),
    "auto_ask": Setting("auto_ask", False, _switch),
    "expires": Setting("ask_expires", "7d", _lifetime_text),
    "max_refusals": Setting("max_refusals", 2, _count),
    "letters": Setting("letters", False, _switch),
    "email_column": Setting("email_column", None, _column),
    "phrases": Setting("phrases", None, as_stored),
}
PROPERTIES = [setting.property for setting in SETTINGS.values()]


def by_name(values: list[Any]) -> dict[str, Any]:
    """The values of `PROPERTIES`, with the defaults of those that are missing."""
    return {
        name: setting.default if value is None else value
        for (name, setting), value in zip(SETTINGS.items(), values, strict=True)
    }


def changed(old: Mapping[str, Any] | None, given: Mapping[str, Any]) -> dict[str, Any]:
    """The old settings, or else the defaults, with those that are given."""
    for name in given.keys() - SETTINGS.keys():
        raise InputError(f"a policy has no setting {name!r}{nearest(name, SETTINGS)}")
    return {**(old or by_name([None] * len(SETTINGS))), **given}


@dataclass(frozen=True)
class PolicySettings:
    terms: Terms
    #: All settings by name, as they are stored.
    values: dict[str, Any]

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        terms = Terms.parse(given["guarantee"], given["cost"], given["bound"])
        values = {name: setting.check(given[name]) for name, setting in SETTINGS.items()}
        shown = {"guarantee": terms.guarantee.value, "cost": terms.cost.value, "bound": terms.bound}
        return cls(terms, values | shown)

    @property
    def properties(self) -> dict[str, Any]:
        """Beyond the terms, a default is not stored."""
        return {
            setting.property: self.values[name]
            if name in ("guarantee", "cost") or self.values[name] != setting.default
            else None
            for name, setting in SETTINGS.items()
        }
