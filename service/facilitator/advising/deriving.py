"""Deriving the pairs of a market with rules again, for the nodes whose attributes have changed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from facilitator.engine.market import Market
from facilitator.inputs.rules.ruleset import Rules
from facilitator.store import attributes, tracking
from facilitator.store.connection import BATCH, Transaction
from facilitator.store.content import Pairs, pairs_of
from facilitator.store.lease import Lease
from facilitator.store.queries import Side

_NODES_AT_ONCE = 500


class LoadUnderWayError(Exception):
    """The work must wait for a load, or start again after one."""


@dataclass(frozen=True)
class Outdated:
    """A market's rules and attributes, when some of its pairs no longer follow from them."""

    rules: Rules
    sides: dict[Side, attributes.Attributes]
    loader: str | None

    def derive(self, side: Side, ids: list[str]) -> Market:
        values = {each: found.values for each, found in self.sides.items()}
        values[side] = {name: values[side][name] for name in ids}
        return self.rules.derive(values[Side.AGENT], values[Side.RESOURCE])

    def check(self) -> None:
        """Raise `InputError` for a bad attribute, before anything is written."""
        for side in Side:
            values = {
                each: found.values if each is side else {} for each, found in self.sides.items()
            }
            self.rules.derive(values[Side.AGENT], values[Side.RESOURCE])


def find_outdated(tx: Transaction) -> Outdated | None:
    """Raises `InputError` when the rules or the attributes are bad."""
    state = tracking.tracker(tx)
    if state.load or (stored := attributes.stored_rules(tx)) is None:
        return None
    sides = {side: attributes.read(tx, side, stored) for side in Side}
    if not any(found.outdated for found in sides.values()):
        return None
    outdated = Outdated(stored.rules, sides, state.loader)
    outdated.check()
    return outdated


def derive_again(lease: Lease, outdated: Outdated) -> None:
    """Stamps are cleared first and set last, so an interrupted derivation is done again."""

    def write(work: Callable[[Transaction], None]) -> None:
        def unless_loaded(tx: Transaction) -> None:
            if tracking.tracker(tx).loader != outdated.loader:
                raise LoadUnderWayError
            work(tx)

        lease.write(unless_loaded)

    for side, found in outdated.sides.items():
        write(partial(attributes.set_stamps, side=side, stamps=dict.fromkeys(found.outdated)))
    for end, (side, found) in enumerate(outdated.sides.items()):
        names = sorted(found.outdated)
        for start in range(0, len(names), _NODES_AT_ONCE):
            ids = names[start : start + _NODES_AT_ONCE]
            for batch, pairs in _batches(ids, pairs_of(outdated.derive(side, ids)), end):
                write(partial(attributes.write_pairs, side=side, ids=batch, wanted=pairs))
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
