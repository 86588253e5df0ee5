"""Checks on names and ids, and errors for ones that are not known."""

from collections.abc import Iterable

from facilitator.errors import InputError, nearest
from facilitator.store.connection import Transaction

# Neo4j indexes keys of up to 8 KB, and a character can take 4 bytes.
MAX_NAME_LENGTH = 900


def checked_name(name: object, what: str) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{what} must be text that is not blank, not {name!r}")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"{what} {name[:30]!r}... is longer than {MAX_NAME_LENGTH} characters")
    return name


def unknown(what: str, name: str, known: Iterable[object], where: str = "") -> InputError:
    texts = (candidate for candidate in known if isinstance(candidate, str))
    return InputError(f"there is no {what} {name!r}{where}{nearest(name, texts)}")


def unknown_market(tx: Transaction) -> InputError:
    return unknown("market", str(tx.market), (row["name"] for row in tx.rows("market_names")))


def unknown_policy(tx: Transaction, policy: str) -> InputError:
    if not tx.rows("market_settings"):
        return unknown_market(tx)
    known = [row["name"] for row in tx.rows("stored_policies")]
    hint = "" if known else ": make one with `facilitator policy set`"
    return unknown("policy", policy, known, f" in market {tx.market!r}{hint}")
