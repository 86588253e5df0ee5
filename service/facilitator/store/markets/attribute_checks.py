"""What is wrong, or probably a slip, in the attributes that a command gives a node."""

import re
from collections.abc import Iterable
from typing import Any

from facilitator.errors import InputError, nearest
from facilitator.store.connection import Transaction
from facilitator.store.markets import attributes
from facilitator.store.sides import Side

_ATTRIBUTE_NAME = re.compile(r"(?!(id|market|demand|capacity)$|facilitator_)\w+")


def check_attribute(key: str, value: Any, is_detail: bool = False) -> None:
    """A detail is called what its column was, such as "E-mail"."""
    if not (is_detail or _ATTRIBUTE_NAME.fullmatch(key)):
        raise InputError(
            f"{key!r} cannot name an attribute: use letters, digits and _, "
            "and not id, market, demand or capacity"
        )
    is_list = isinstance(value, list) and all(isinstance(item, str) for item in value)
    is_number = isinstance(value, int | float) and abs(value) < 2**63
    if not (value is None or is_list or is_number or isinstance(value, str)):
        raise InputError(
            f"attribute {key!r} must be a number, true or false, text or a list of text, "
            f"not {value!r}"
        )


def doubts(tx: Transaction, side: Side, name: str, given: Iterable[str]) -> list[str]:
    """Warnings about a node of a market with rules. Its next command may yet complete it."""
    found = []
    try:
        if stored := attributes.stored_rules(tx):
            read = getattr(stored.rules, side.attributes)
            found += [
                f"no rule reads the attribute {key!r}{nearest(key, read)}"
                for key in given
                if key not in read
            ]
            stored.check(side, attributes.read(tx, side, stored, name).values)
    except InputError as error:
        found.append(f"the market gets no new advice until this is put right: {error}")
    return found
