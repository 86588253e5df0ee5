"""Writes too large for one transaction. Until the last batch is in, no advice is computed."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from uuid import uuid4

from facilitator import callers
from facilitator.campaign.records import Event
from facilitator.errors import FacilitatorError, InputError
from facilitator.option_names import option
from facilitator.store.campaign import answers, requests, results
from facilitator.store.connection import BATCH, Database, Transaction
from facilitator.store.markets.content import Content
from facilitator.store.markets.difference import Difference, Write, compare
from facilitator.store.markets.removals import check_removals, removal_limit
from facilitator.store.names import checked_name, market_settings
from facilitator.store.runs import tracking
from facilitator.store.sides import Side

#: Called with the rows written so far, and the rows in all.
Progress = Callable[[int, int], None]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Load:
    """Merging the content into the market, or with `replace` making the market equal it."""

    market: str
    content: Content
    replace: bool = False
    max_removed: int | str | None = None

    def __post_init__(self) -> None:
        checked_name(self.market, "a market's name")
        removal_limit(self.max_removed)

    def plan(self, tx: Transaction, dry_run: bool = False) -> tuple[Content, Difference]:
        """The content with its ids spelt as they are stored, and its writes and warnings."""
        settings = market_settings(tx)
        if not dry_run:  # what other programs have answered is recorded before its pair changes
            answers.reattach(tx)
            requests.adopt_answers(tx)
        answered = answers.records(tx)
        known = {
            side: tx.row("stored_ids", side, plain=True)["ids"]
            + [getattr(a, side.noun) for a in answered]
            for side in Side
        }
        content = self.content.spelt_as(known)
        difference = compare(tx, content, settings, self.replace)
        warnings = difference.warnings
        warnings[:0] = check_removals(tx, difference, removal_limit(self.max_removed), dry_run)
        if results.closing_in_force(tx):
            warnings.append("the round is closed, so this moves nobody until you reopen it")
        if settings.get("rules") and not (self.replace or content.rules):
            warnings.append(
                f"market {self.market!r} has rules, and they will overwrite these pairs when an "
                f"attribute changes. Load with {option('replace')} to drop the rules"
            )
        return content, difference

    def run(self, database: Database, progress: Progress | None = None) -> Difference:
        planned: list[Difference] = []

        def plan(tx: Transaction) -> Difference:
            planned[:] = [self.plan(tx)[1]]
            return planned[0]

        def finish(tx: Transaction) -> None:
            tracking.written(tx, answers.reattach(tx), Event("market.loaded", planned[0].changes))
            # Nothing is written where another program has made the store what the files say.
            tracking.queue_look(tx, None)

        is_whole = self.replace and self.content.whole is None
        digest = "replace" if is_whole else self.content.digest()
        apply(database, self.market, plan, digest, is_whole, progress, finish)
        return planned[0]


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
                f"run that again, or load with {option('replace')}"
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
