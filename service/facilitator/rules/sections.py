"""A table of TOML or JSON whose keys and types are checked, as a typo must not pass unseen."""

import math
from collections.abc import Collection
from typing import Any

from facilitator.engine.terms import MAX_DISCOMFORT
from facilitator.errors import InputError, nearest
from facilitator.tables.problems import quoted


class Section:
    """
    >>> Section({"stpe": 2}, "rule 1").allow(["step", "cost"])
    Traceback (most recent call last):
    facilitator.errors.InputError: rule 1: unknown key 'stpe' (did you mean 'step'?)
    """

    def __init__(self, entries: object, where: str) -> None:
        if not isinstance(entries, dict):
            raise InputError(f"{where} must be a table of keys and values, not {quoted(entries)}")
        self.entries: dict[str, Any] = entries
        self.where = where

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {cause}")

    def allow(self, keys: Collection[str]) -> None:
        unknown = [key for key in self.entries if key not in keys]
        if unknown:
            causes = (
                f"unknown key {key!r}{nearest(key, keys) or ' (known: ' + ', '.join(keys) + ')'}"
                for key in unknown
            )
            raise self.error(", ".join(causes))

    def require(self, key: str) -> Any:
        if key not in self.entries:
            raise self.error(f"{key!r} is missing{nearest(key, self.entries)}")
        return self.entries[key]

    def section(self, key: str) -> "Section":
        return Section(self.entries.get(key, {}), f"{self.where}, {key!r}")

    def text(self, key: str) -> str | None:
        value = self.entries.get(key)
        if value is not None and not (isinstance(value, str) and value.strip()):
            raise self.error(f"{key!r} must be text in quotation marks, not {quoted(value)}")
        return value

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        name = str(self.text(key) or default or self.require(key)).lower()
        if name not in choices:
            raise self.error(
                f"unknown {key} {name!r}{nearest(name, choices)}: use {', '.join(choices)}"
            )
        return name

    def flag(self, key: str) -> bool:
        value = self.entries.get(key, False)
        if not isinstance(value, bool):
            raise self.error(f"{key!r} must be true or false, not {quoted(value)}")
        return value

    def amount(self, key: str, default: float, *, positive: bool = False) -> float:
        """A number of 0 or more. It may be `inf` only where that is the default."""
        value = self.entries.get(key, default)
        if default == math.inf and value in (math.inf, "inf"):
            return math.inf
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not is_number or not 0 <= value <= MAX_DISCOMFORT or (positive and not value):
            least = "above 0" if positive else "from 0"
            raise self.error(
                f"{key!r} must be a number {least} up to {MAX_DISCOMFORT:,}, not {quoted(value)}"
            )
        return float(value)
