"""The attributes on the nodes of a market with rules, and writing the pairs derived from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

from facilitator.errors import InputError
from facilitator.store.connection import Row, Transaction
from facilitator.store.markets.content import STAMP, Pairs, Ranks, digest_rules, stamp, stored_pairs
from facilitator.store.markets.difference import Difference, changed_ranks
from facilitator.store.sides import Side

if TYPE_CHECKING:
    from facilitator.rules.ruleset import Rules


@dataclass(frozen=True)
class Attributes:
    """One side's attributes by id, and the new stamps of the nodes whose pairs are out of date."""

    values: dict[str, Row]
    outdated: dict[str, str]


@dataclass(frozen=True)
class StoredRules:
    rules: "Rules"
    digest: str

    def check(self, side: Side, values: dict[str, Row]) -> None:
        """Raise `InputError` if one of these nodes lacks an attribute or has a bad one."""
        self.rules.derive(*(values if each is side else {} for each in Side))


def stored_rules(tx: Transaction) -> StoredRules | None:
    """Raises `InputError` when they are bad."""
    text = next((row["rules"] for row in tx.rows("market_settings")), None)
    if text is not None and not isinstance(text, str):
        raise InputError(f"the rules of market {tx.market!r} must be text, not {text!r}")
    return None if text is None else _parsed(text)


def read(tx: Transaction, side: Side, stored: StoredRules, only: str | None = None) -> Attributes:
    """The attributes of all nodes, or `only` of the one with that id."""
    keys, attributes = sorted(getattr(stored.rules, side.attributes)), Attributes({}, {})
    query = "stored_attributes" if only is None else "attributes_of_node"
    for name, stamped, values in tx.row(query, side, keys=keys, id=only)["nodes"]:
        attributes.values[name] = dict(zip(keys, values, strict=True))
        if (due := stamp(stored.digest, name, values)) != stamped:
            attributes.outdated[name] = due
    return attributes


def set_stamps(tx: Transaction, side: Side, stamps: dict[str, str | None]) -> None:
    tx.rows("update_nodes", side, rows=[(name, {STAMP: mark}) for name, mark in stamps.items()])


def write_pairs(
    tx: Transaction, side: Side, ids: Sequence[str], wanted: Pairs, ranks: Ranks | None
) -> None:
    """Make these the only pairs of those agents or resources. `ranks` may be of others too."""
    (stored, stored_ranks), difference = stored_pairs(tx, side, ids), Difference()
    new_ranks = changed_ranks(stored_ranks, ranks and {p: ranks[p] for p in wanted if p in ranks})
    difference.compare_pairs(stored, wanted, stored.keys() - wanted.keys(), True, new_ranks)
    for write in difference.writes:
        write.run(tx)


@lru_cache(maxsize=16)
def _parsed(text: str) -> StoredRules:
    from facilitator.rules.ruleset import Rules

    return StoredRules(Rules.from_json(text), digest_rules(text))
