"""The Celery app: `celery -A facilitator_workers.app worker`.

Tasks are acknowledged on receipt and never retried by Celery. What is owed is recorded in Neo4j,
and the watcher sends it again until it is done.
"""

import gc
import logging
from functools import cache

from celery import signals

from facilitator.advising.broker import REFRESH_TASK, SOLVE_TASK, Broker, celery_app
from facilitator.advising.refreshing import refresh
from facilitator.advising.solving import help_solve
from facilitator.engine.advice import warm_up
from facilitator.errors import UnavailableError
from facilitator.store import tracking
from facilitator.store.connection import Database
from facilitator_workers.process import log_to_stderr, settings_or_exit

_log = logging.getLogger("facilitator.workers")

settings = settings_or_exit()
app = celery_app(settings.broker_url)
app.conf.update(
    broker_connection_max_retries=None,
    broker_connection_retry_on_startup=True,
    # A message is never held by a busy worker while another is free.
    worker_prefetch_multiplier=1,
    worker_disable_prefetch=True,
    worker_redirect_stdouts=False,
)


@signals.setup_logging.connect  # type: ignore[untyped-decorator]
def _set_up_logging(**_: object) -> None:
    log_to_stderr()


@signals.worker_init.connect  # type: ignore[untyped-decorator]
def _prepare_to_fork(**_: object) -> None:
    warm_up()
    gc.freeze()  # else each full collection walks all of numba and scipy, for a tenth of a second


@cache
def _connections() -> tuple[Database, Broker]:
    """Made on first use, in the pool's child: a driver does not survive a fork."""
    return Database(settings), Broker(settings)


@app.task(name=REFRESH_TASK)  # type: ignore[untyped-decorator]
def refresh_market(market: str) -> None:
    database, broker = _connections()
    try:
        # Changes that came in meanwhile go to the back of the queue, behind other markets.
        if refresh(database, broker, market, settings.runs_kept) and (
            database.read(market, tracking.tracker).awaits_worker
        ):
            broker.refresh(market)
    except UnavailableError as error:
        _log.warning("postponed", extra={"fields": {"market": market, "cause": str(error)}})


@app.task(name=SOLVE_TASK)  # type: ignore[untyped-decorator]
def solve_parts(market: str, keys: list[str], policies: list[str]) -> None:
    try:
        if solved := help_solve(_connections()[0], market, keys, policies):
            _log.info("helped", extra={"fields": {"market": market, "parts_solved": solved}})
    except UnavailableError as error:
        _log.warning("postponed", extra={"fields": {"market": market, "cause": str(error)}})
