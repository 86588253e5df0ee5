"""Writes too large for one transaction. Until the last batch is in, no advice is computed."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from uuid import uuid4

from facilitator.errors import FacilitatorError, InputError
from facilitator.store import tracking
from facilitator.store.connection import BATCH, Database, Transaction
from facilitator.store.content import Content
from facilitator.store.difference import Difference, Write, compare
from facilitator.store.names import checked_name

#: Called with the rows written so far, and the rows in all.
Progress = Callable[[int, int], None]
#: For agents, resources, pairs and answers: how many were added, changed and removed.
Changes = dict[str, dict[str, int]]

_log = logging.getLogger(__name__)


def load(
    database: Database,
    market: str,
    content: Content,
    replace: bool = False,
    dry_run: bool = False,
    progress: Progress | None = None,
) -> Changes:
    """Merge the content into the market, or with `replace` make the market equal it."""
    checked_name(market, "a market's name")
    if not (replace or content.rules) and database.read(market, _has_rules):
        _log.warning(
            "market %r has rules, and they will overwrite these pairs when an attribute changes. "
            "Load with --replace to drop the rules",
            market,
        )
    plan = partial(compare, content=content, replace=replace)
    if dry_run:
        return changes(database.read(market, plan))
    digest = "replace" if replace else content.digest()
    return changes(apply(database, market, plan, digest, replace, progress))


def _has_rules(tx: Transaction) -> bool:
    return any(row["rules"] for row in tx.rows("market_settings"))


def changes(difference: Difference) -> Changes:
    return {
        kind: {
            change: difference.counts[kind, change] for change in ("added", "changed", "removed")
        }
        for kind in ("agents", "resources", "pairs", "answers")
    }


def apply(
    database: Database,
    market: str,
    plan: Callable[[Transaction], Difference],
    digest: str,
    supersedes: bool,
    progress: Progress | None = None,
    finish: Callable[[Transaction], None] = lambda tx: None,
) -> Difference:
    """Plan a difference and write it, in one transaction if it is small.

    An unfinished load is finished by one with the same `digest`, or by one that `supersedes` it.
    `finish` shares the last transaction.
    """
    loader = uuid4().hex

    def begin(tx: Transaction) -> tuple[Difference, int | None] | None:
        tx.rows("create_market")
        tracking.lock(tx)
        earlier = tracking.tracker(tx)
        if earlier.load not in (None, digest) and not supersedes:
            if earlier.is_loading:
                return None
            raise InputError(
                f"market {market!r} holds half of an interrupted load of other data: "
                "run that again, or load with --replace"
            )
        difference = plan(tx)
        is_small = difference.weight <= BATCH
        for write in difference.writes if is_small else ():
            write.run(tx)
        writes = tracking.written(tx)
        tx.rows("mark_load", load=None if is_small else digest, loader=loader)
        if is_small:
            finish(tx)
        return difference, None if is_small else writes

    def step(tx: Transaction, write: Write | None, expected: int) -> int:
        tracking.lock(tx)
        state = tracking.tracker(tx)
        if state.loader != loader:
            raise FacilitatorError(f"a later load or delete of market {market!r} has taken over")
        # The count also exposes a retry of a batch that was in fact committed.
        undisturbed = state.writes == expected
        if write:
            write.run(tx, undisturbed)
        tx.rows("mark_load", load=digest if write else None, loader=loader)
        writes = tracking.written(tx)
        if write is None:
            finish(tx)
        return writes if undisturbed else -1

    if (begun := database.write(market, begin)) is None:
        _log.info("Waiting for another load of market %r to end ...", market)
    while begun is None:
        time.sleep(0.5)
        begun = database.write(market, begin)
    difference, expected = begun
    if expected is None:
        return difference
    try:
        done, total = 0, difference.weight
        for write in [*difference.writes, None]:
            expected = database.write(market, partial(step, write=write, expected=expected))
            done += write.weight if write else 0
            if progress:
                progress(done, total)
    except BaseException:
        with suppress(FacilitatorError):
            database.write(market, lambda tx: tx.rows("abandon_load", loader=loader))
        raise
    return difference
