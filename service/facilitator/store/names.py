"""Checks on names and ids, and errors for ones that are not known."""

import json
from collections.abc import Iterable

from facilitator import callers
from facilitator.engine.extra_places import EXTRA_NAMES
from facilitator.errors import InputError, NotFoundError, nearest
from facilitator.store.connection import Row, Transaction
from facilitator.store.sides import Side
from facilitator.tables.ids import canonical_id

# Neo4j indexes keys of up to 8 KB, and a character can take 4 bytes.
MAX_NAME_LENGTH = 900
#: The property of a `Market` that lists the kept details of its groups.
GROUP_DETAILS = "group_details"


def checked_name(name: object, what: str) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{what} must be text that is not blank, not {name!r}")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"{what} {name[:30]!r}... is longer than {MAX_NAME_LENGTH} characters")
    return name


def unknown(what: str, name: str, known: Iterable[object], where: str = "") -> InputError:
    texts = (candidate for candidate in known if isinstance(candidate, str))
    return NotFoundError(f"there is no {what} {name!r}{where}{nearest(name, texts)}")


def market_names(tx: Transaction) -> list[str]:
    """Those that the caller may see."""
    names = (row["name"] for row in tx.rows("market_names"))
    return list(filter(callers.current().may_see, names))


def unknown_market(tx: Transaction) -> InputError:
    return unknown("market", str(tx.market), market_names(tx))


def stored_id(tx: Transaction, side: Side, name: str) -> str | None:
    """The id as it is stored, which may be in another Unicode form or kind of space."""
    if tx.rows("find_node", side, id=name):
        return name
    canonical = canonical_id(str(name))
    if tx.rows("find_node", side, id=canonical):
        return canonical
    unusual = tx.row("stored_ids", side, plain=False)["ids"]
    return next((stored for stored in unusual if canonical_id(stored) == canonical), None)


def known_id(tx: Transaction, side: Side, name: str) -> str:
    if (stored := stored_id(tx, side, name)) is None:
        known = tx.row("stored_ids", side, plain=True)["ids"]
        raise unknown(side.noun, name, known[:20_000], f" in market {tx.market!r}")
    return stored


def market_settings(tx: Transaction) -> Row:
    """Its `rules`, and the names of its nodes' properties that are ours. Empty if it is new."""
    return next(iter(tx.rows("market_settings")), {})


def require_market(tx: Transaction) -> Row:
    if settings := market_settings(tx):
        return settings
    raise unknown_market(tx)


def reading_in(settings: Row) -> dict[str, Row]:
    """By table, the options that the market's files were last read with."""
    reading: dict[str, Row] = json.loads(settings.get("reading", "{}"))
    return reading


def our_properties(settings: Row, side: Side) -> list[str]:
    """The attributes and details that a market with these settings keeps on such nodes."""
    return [*settings[side.attributes], *settings[side.details]]


def extra_names_in_use(settings: Row) -> list[str]:
    """The names of extra places that the resources have as attributes or details.

    Earlier versions allowed that, and such a market's resources have no extra places.
    """
    ours = our_properties(settings, Side.RESOURCE) if settings else ()
    return [name for name in EXTRA_NAMES if name in ours]
