"""The attributes that rules read: their names, and their values however they were written."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, cast

from facilitator.errors import InputError, nearest
from facilitator.tables.numerals import parse_number, plain
from facilitator.tables.problems import quoted

#: A rule reads the id itself under this name.
ID = "id"
_RESERVED = re.compile(r"market|demand|capacity|facilitator_.*")
_YES, _NO = ("yes", "true", "y", "x", "✓"), ("no", "false", "n", "none", "-")
_SAME_WORD = {"yes": "true", "no": "false"}


def snake_case(name: str) -> str:
    """
    >>> snake_case(" Min. Age "), snake_case("roomSize")
    ('min_age', 'room_size')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return "_".join(re.findall(r"[^\W_]+", spaced.lower()))


def attribute_name(name: object) -> str:
    if not isinstance(name, str) or not (attribute := snake_case(name)):
        raise ValueError(f"{quoted(name)} is not the name of a column")
    if _RESERVED.fullmatch(attribute):
        raise ValueError(
            f"{name!r} is a reserved name. Give the column another under [agents] or "
            f'[resources], as in rename = {{ "{name}" = "seats" }}, and use that here'
        )
    return attribute


def number(value: Any) -> float:
    parsed = parse_number(value) if isinstance(value, str) else value
    if (
        not isinstance(parsed, Real)
        or isinstance(parsed, bool)
        or not abs(cast(float, parsed)) < 1e300
    ):
        raise ValueError("is not a number")
    return float(parsed)


def importance(value: Any) -> float:
    if not 1 <= number(value) <= 5:
        raise ValueError("is not an importance from 1 to 5")
    return number(value)


def yes_no(value: Any) -> str:
    """
    >>> [yes_no(value) for value in (True, "X", 2, "No", 0)]
    ['yes', 'yes', 'yes', 'no', 'no']
    """
    word = text(value).casefold()
    if word in _YES + _NO:
        return text(word in _YES)
    if (count := parse_number(word)) is None or count < 0:
        raise ValueError("is not yes or no")
    return text(count > 0)


def text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and math.isfinite(value):
        return str(plain(value))
    if not isinstance(value, str | int):
        raise ValueError("is not a single word or number")
    return str(value).strip()


def words(value: Any) -> tuple[str, ...]:
    """
    >>> words("stage, ramp;stage"), words(["a, b", 7.0])
    (('stage', 'ramp'), ('a, b', '7'))
    """
    parts = value if isinstance(value, list | tuple) else re.split(r"[,;|\n]", text(value))
    return tuple(dict.fromkeys(filter(None, map(text, parts))))


def alternatives(value: Any) -> tuple[str, ...]:
    """Like `words`, but a comma may be part of one, as in "Smith, J."."""
    return words(value if isinstance(value, list | tuple) else re.split(r"[;|\n]", text(value)))


def match_key(word: str) -> str:
    """What two words must share to be equal.

    >>> match_key("North  Wing"), match_key("7.0"), match_key("007"), match_key("Yes")
    ('north wing', '7', '007', 'true')
    """
    key = " ".join(unicodedata.normalize("NFKC", word).casefold().split())
    return _SAME_WORD.get(key) or re.sub(r"^(-?\d+)\.0+$", r"\1", key)


#: The attributes of agents or resources, by id.
Nodes = Mapping[str, Mapping[str, Any]]
#: One of the functions above. It raises `ValueError` with what the value "is not".
Reader = Callable[[Any], Any]


@dataclass(frozen=True)
class Field:
    """One thing that a rule reads of an agent or resource: an attribute, or else a constant."""

    name: str | None
    read: Reader
    #: The constant, or what a blank stands for. With None, a blank is an error.
    default: Any = None

    def of(self, node: str, attributes: Mapping[str, Any]) -> Any:
        if self.name is None:
            return self.default
        value = self._raw(node, attributes)
        if self.is_blank(node, attributes):
            if self.default is None:
                raise BadAttribute(
                    f"{self.name!r} is missing{nearest(self.name, attributes.keys() - {self.name})}"
                )
            return self.default
        try:
            return self.read(value)
        except ValueError as error:
            raise BadAttribute(f"{self.name!r} is {quoted(value)}, which {error}") from None

    def is_blank(self, node: str, attributes: Mapping[str, Any]) -> bool:
        value = self._raw(node, attributes)
        return value is None or value == [] or (isinstance(value, str) and not value.strip())

    def _raw(self, node: str, attributes: Mapping[str, Any]) -> Any:
        return node if self.name == ID else attributes.get(self.name or "")


class BadAttribute(InputError):
    """Says what is wrong with an attribute. Whoever catches it says whose it is."""


def values_of(fields: Sequence[Field], node: str, attributes: Mapping[str, Any]) -> tuple[Any, ...]:
    return tuple(field.of(node, attributes) for field in fields)
