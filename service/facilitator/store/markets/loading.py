"""Writes too large for one transaction. Until the last batch is in, no advice is computed."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from uuid import uuid4

from facilitator import callers
from facilitator.campaign.records import Event
from facilitator.errors import FacilitatorError, InputError
from facilitator.store.campaign import answers, requests, results
from facilitator.store.connection import BATCH, Database, Transaction
from facilitator.store.markets.content import Content
from facilitator.store.markets.difference import Difference, Write, compare
from facilitator.store.markets.removals import check_removals, removal_limit
from facilitator.store.names import checked_name
from facilitator.store.runs import tracking
from facilitator.store.sides import Side

#: Called with the rows written so far, and the rows in all.
Progress = Callable[[int, int], None]
#: For agents, resources, pairs, answers and groups: how many were added, changed and removed.
Changes = dict[str, dict[str, int]]

_log = logging.getLogger(__name__)


def load(
    database: Database,
    market: str,
    content: Content,
    replace: bool = False,
    dry_run: bool = False,
    progress: Progress | None = None,
    max_removed: int | str | None = None,
) -> tuple[Changes, list[str]]:
    """Merge the content into the market, or with `replace` make it equal that. Also warnings."""
    checked_name(market, "a market's name")
    allowed = removal_limit(max_removed)
    planned: list[Difference] = []
    warnings: list[str] = []

    def plan(tx: Transaction) -> Difference:
        settings = next(iter(tx.rows("market_settings")), {})
        if not dry_run:  # what other programs have answered is recorded before its pair changes
            answers.reattach(tx)
            requests.adopt_answers(tx)
        answered = answers.records(tx)
        known = {
            side: tx.row("stored_ids", side, plain=True)["ids"]
            + [getattr(a, side.noun) for a in answered]
            for side in Side
        }
        difference = compare(tx, content.spelt_as(known), settings, replace)
        planned[:], warnings[:] = [difference], check_removals(tx, difference, allowed, dry_run)
        warnings.extend(difference.warnings)
        if results.closing_in_force(tx):
            warnings.append("the round is closed, so this moves nobody until you reopen it")
        if settings.get("rules") and not (replace or content.rules):
            warnings.append(
                f"market {market!r} has rules, and they will overwrite these pairs when an "
                "attribute changes. Load with --replace to drop the rules"
            )
        return difference

    def finish(tx: Transaction) -> None:
        tracking.written(tx, answers.reattach(tx), Event("market.loaded", _changes(planned[0])))
        # Nothing is written where another program has already made the store what the files say.
        tracking.queue_look(tx, None)

    if dry_run:
        database.read(market, plan)
    else:
        digest = "replace" if replace else content.digest()
        apply(database, market, plan, digest, replace, progress, finish)
    return _changes(planned[0]), warnings


def _changes(difference: Difference) -> Changes:
    return {
        kind: {
            change: difference.counts[kind, change] for change in ("added", "changed", "removed")
        }
        for kind in ("agents", "resources", "pairs", "answers", "groups")
    }


def apply(
    database: Database,
    market: str,
    plan: Callable[[Transaction], Difference],
    digest: str,
    supersedes: bool,
    progress: Progress | None,
    finish: Callable[[Transaction], None],
) -> None:
    """Plan a difference and write it, in one transaction if it is small.

    An unfinished load is finished by one with the same `digest`, or by one that `supersedes` it.
    `finish` shares the last transaction.
    """
    loader, silence = uuid4().hex, tracking.LOAD_SILENCE_LEASES * database.settings.lease_seconds

    def begin(tx: Transaction) -> tuple[Difference, int | None] | None:
        tx.rows("create_market")
        earlier = tracking.lock(tx)
        if earlier.load not in (None, digest) and not supersedes:
            if earlier.is_loading:
                return None
            raise InputError(
                f"market {market!r} holds half of an interrupted load of other data: "
                "run that again, or load with --replace"
            )
        difference = plan(tx)
        is_small = difference.weight <= BATCH
        now = difference.writes if is_small else []
        writes = tracking.written(tx, [node for write in now for node in write.run(tx)])
        tx.rows("mark_load", load=None if is_small else digest, loader=loader, seconds=silence)
        if is_small:
            finish(tx)
        return difference, None if is_small else writes

    def step(tx: Transaction, write: Write | None, expected: int) -> int:
        state = tracking.lock(tx)
        if state.loader != loader:
            raise FacilitatorError(f"a later load or delete of market {market!r} has taken over")
        # The count also exposes a retry of a batch that was in fact committed.
        undisturbed = state.writes == expected
        nodes = write.run(tx, undisturbed) if write else []
        tx.rows("mark_load", load=digest if write else None, loader=loader, seconds=silence)
        writes = tracking.written(tx, nodes)
        if write is None:
            finish(tx)
        return writes if undisturbed else -1

    if (begun := database.write(market, begin)) is None:
        _log.info("Waiting for another load of market %r to end ...", market)
    since = time.monotonic()
    while begun is None:
        callers.current().check_wait(time.monotonic() - since, "another load is still under way")
        time.sleep(0.5)
        begun = database.write(market, begin)
    difference, expected = begun
    if expected is None:
        return
    callers.finish_regardless()  # else the market would be left half loaded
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
