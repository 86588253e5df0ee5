"""Deriving the pairs of a market with rules again, for the nodes whose attributes have changed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from facilitator.engine.market import Market
from facilitator.errors import InputError, PostponedError
from facilitator.rules.ruleset import Rules
from facilitator.store.connection import BATCH, Transaction
from facilitator.store.markets import attributes
from facilitator.store.markets.content import Pairs, pairs_of, ranks_of
from facilitator.store.runs import tracking
from facilitator.store.runs.lease import Lease
from facilitator.store.sides import Side

_NODES_AT_ONCE = 500


@dataclass(frozen=True)
class Outdated:
    """A market's rules and attributes, when some of its pairs no longer follow from them."""

    rules: Rules
    sides: dict[Side, attributes.Attributes]
    loader: str | None
    #: False for a market stored without ranks: the few that were derived would go before the rest.
    takes_ranks: bool

    def derive(self, side: Side, ids: list[str]) -> Market:
        values = {each: found.values for each, found in self.sides.items()}
        values[side] = {name: values[side][name] for name in ids}
        return self.rules.derive(values[Side.AGENT], values[Side.RESOURCE])


def find_outdated(tx: Transaction) -> Outdated | None:
    """Raises `InputError` when the rules or the attributes are bad."""
    if (stored := attributes.stored_rules(tx)) is None or (state := tracking.tracker(tx)).load:
        return None
    sides = {side: attributes.read(tx, side, stored) for side in Side}
    if not any(found.outdated for found in sides.values()):
        return None
    for side, found in sides.items():
        stored.check(side, found.values)  # before anything is written
    sample = tx.row("sample_of_ranks")
    return Outdated(stored.rules, sides, state.loader, sample["ranked"] >= sample["pairs"] / 2)


def derive_outdated(lease: Lease) -> tuple[bool, str | None]:
    """Return whether pairs may have changed, and what is wrong with the rules or attributes."""
    try:
        if outdated := lease.read(find_outdated):
            _derive_again(lease, outdated)
    except InputError as error:
        return True, str(error)
    return bool(outdated), None


def _derive_again(lease: Lease, outdated: Outdated) -> None:
    """Stamps are cleared first and set last, so an interrupted derivation is done again."""

    def write(work: Callable[[Transaction], None]) -> None:
        def unless_loaded(tx: Transaction, tracker: tracking.Tracker) -> None:
            if tracker.loader != outdated.loader:
                raise PostponedError
            work(tx)
            lease.hold(tx)

        lease.locked(unless_loaded)

    for side, found in outdated.sides.items():
        write(partial(attributes.set_stamps, side=side, stamps=dict.fromkeys(found.outdated)))
    for end, (side, found) in enumerate(outdated.sides.items()):
        names = sorted(found.outdated)
        for start in range(0, len(names), _NODES_AT_ONCE):
            ids = names[start : start + _NODES_AT_ONCE]
            market = outdated.derive(side, ids)
            ranks = ranks_of(market) if outdated.takes_ranks else None
            for batch, pairs in _batches(ids, pairs_of(market), end):
                write(
                    partial(attributes.write_pairs, side=side, ids=batch, wanted=pairs, ranks=ranks)
                )
        if len(names) == len(found.values):
            break  # every pair has been derived
    for side, found in outdated.sides.items():
        write(partial(attributes.set_stamps, side=side, stamps=dict(found.outdated)))


def _batches(ids: list[str], pairs: Pairs, end: int) -> list[tuple[list[str], Pairs]]:
    by_node: dict[str, Pairs] = {name: {} for name in ids}
    for pair, value in pairs.items():
        by_node[pair[end]][pair] = value
    batches: list[tuple[list[str], Pairs]] = []
    for name, own in by_node.items():
        if not batches or len(batches[-1][1]) >= BATCH:
            batches.append(([], {}))
        batches[-1][0].append(name)
        batches[-1][1].update(own)
    return batches
