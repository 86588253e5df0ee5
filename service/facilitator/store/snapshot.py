"""A whole market at one moment, for those who keep no copy of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from facilitator.campaign.policy import Policy
from facilitator.engine.market import Ints, Market, Reasons
from facilitator.engine.results import as_reasons
from facilitator.errors import FacilitatorError, InputError
from facilitator.store.campaign import lookups
from facilitator.store.campaign.answered_market import AnsweredMarket
from facilitator.store.connection import Database, Transaction
from facilitator.store.graph import priorities, pulling, ranks
from facilitator.store.graph.index import Index
from facilitator.store.graph.subgraph import Subgraph
from facilitator.store.names import require_market
from facilitator.store.runs import policies, tracking


@dataclass(frozen=True, eq=False)
class Snapshot:
    answered: AnsweredMarket
    policies: list[Policy]
    #: Reasons are many and few are wanted, so they are fetched on demand.
    reasons: Reasons
    #: Those of `market`, in a snapshot that is `ranked`.
    rank: Ints | None = None
    priority: NDArray[np.float64] | None = None
    #: What looks like a rank or a priority and was not taken as one. Whoever allocates shows them.
    warnings: list[str] = field(default_factory=list)

    @property
    def market(self) -> Market:
        """With its answers applied."""
        return replace(
            self.answered.market, reasons=self.reasons, rank=self.rank, priority=self.priority
        )


def take_snapshot(
    database: Database, market: str, ranked: bool = False, strict: bool = True
) -> Snapshot:
    return database.peek(market, partial(read_snapshot, database, ranked=ranked, strict=strict))


def read_snapshot(
    database: Database, tx: Transaction, ranked: bool = False, strict: bool = True
) -> Snapshot:
    """Raises `InputError` for bad data, and names the node.

    With `ranked`, the market has its ranks and priorities. Unless `strict`, a bad one only gives
    a warning, and the market then has none of that kind.
    """
    tracker = tracking.lock(tx)
    if tracker.is_loading:
        raise FacilitatorError(f"market {tx.market!r} is being loaded: try again afterwards")
    if tracker.load_fault:
        raise InputError(tracker.load_fault)
    rows = policies.stored(tx)
    for _ in range(pulling.MOST_READS):
        before, whole = database.bookmark(), pulling.pull(tx, rows)
        if database.bookmark() == before or _still_stands(tx, rows, whole):
            break

    def reasons(agents: Sequence[str], resources: Sequence[str]) -> list[tuple[str, ...]]:
        if not agents:
            return []
        pairs = list(zip(agents, resources, strict=True))
        with database.reopened() as own:  # the market may outlive the connection
            found = own.read(tx.market, lambda again: again.row("pair_reasons", rows=pairs))
        return list(map(as_reasons, found["reasons"]))

    answered = AnsweredMarket.of(Index().patched(tx, whole), lookups.campaign_state(tx))
    snapshot = Snapshot(answered, rows, reasons)
    return _ranked(tx, snapshot, strict) if ranked else snapshot


def _ranked(tx: Transaction, snapshot: Snapshot, strict: bool) -> Snapshot:
    answered, warnings = snapshot.answered, []

    def report(fault: str) -> None:
        if strict:
            raise InputError(fault)
        warnings.append(fault)

    rank = _answered_ranks(answered, *ranks.read(tx, answered.index, report))
    given = priorities.read(tx, report)
    if other_use := priorities.other_use(require_market(tx)):
        warnings.append(other_use)
    priority = np.array([given.get(a, 0) for a in answered.market.agents], dtype=np.float64)
    return replace(snapshot, rank=rank, priority=priority if given else None, warnings=warnings)


def _answered_ranks(answered: AnsweredMarket, pairs: Ints, ranks: Ints) -> Ints | None:
    """The ranks of `answered.market`, where an accepted pair ranks after the compatible ones."""
    stored, market = answered.stored.with_ranks(pairs, ranks), answered.market
    compatible = stored.keeping(stored.compatible)
    if stored.rank is None and len(compatible.discomfort) == market.compatible.sum():
        return None
    places = market.locate(compatible.pair_agent, compatible.pair_resource)
    known = np.ones_like(places) if compatible.rank is None else compatible.rank
    return market.with_ranks(places, known).rank


def _still_stands(tx: Transaction, policies: list[Policy], whole: Subgraph) -> bool:
    from facilitator.store.graph.digests import Digests, new_keys  # it imports numba

    keys = new_keys()
    return not Digests.of(whole, keys).differing(Digests.read(tx, policies, keys))
