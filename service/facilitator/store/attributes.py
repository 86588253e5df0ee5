"""The attributes on the nodes of a market with rules, and writing the pairs derived from them."""

from collections.abc import Sequence
from dataclasses import dataclass

from facilitator.store.connection import Row, Transaction
from facilitator.store.content import STAMP, Pairs, digest_rules, stamp, stored_pairs
from facilitator.store.difference import Difference
from facilitator.store.queries import Side


@dataclass(frozen=True)
class Attributes:
    """One side's attributes by id, and the new stamps of the nodes whose pairs are out of date."""

    values: dict[str, Row]
    outdated: dict[str, str]


def stored_rules(tx: Transaction) -> object:
    return next((row["rules"] for row in tx.rows("market_settings")), None)


def read(tx: Transaction, side: Side, rules: str, names: Sequence[str]) -> Attributes:
    keys, rules_digest = sorted(names), digest_rules(rules)
    attributes = Attributes({}, {})
    for name, stamped, values in tx.row("stored_attributes", side, keys=keys)["nodes"]:
        attributes.values[name] = dict(zip(keys, values, strict=True))
        if (due := stamp(rules_digest, values)) != stamped:
            attributes.outdated[name] = due
    return attributes


def set_stamps(tx: Transaction, side: Side, stamps: dict[str, str | None]) -> None:
    tx.rows("update_nodes", side, rows=[(name, {STAMP: mark}) for name, mark in stamps.items()])


def write_pairs(tx: Transaction, side: Side, ids: Sequence[str], wanted: Pairs) -> None:
    """Make these the only pairs of those agents or resources."""
    stored, difference = stored_pairs(tx, side, ids), Difference()
    difference.compare_pairs(stored, wanted, stored.keys() - wanted.keys(), replace=True)
    for write in difference.writes:
        write.run(tx)
