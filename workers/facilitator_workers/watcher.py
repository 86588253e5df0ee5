"""The watcher: `python -m facilitator_workers.watcher`. Any number may run at once."""

import gc
import logging
import threading
import time
from collections.abc import Callable
from typing import NoReturn

from facilitator.advising.broker import Broker
from facilitator.advising.watching import Dispatcher, Scanner
from facilitator.errors import FacilitatorError
from facilitator.store.connection import Database
from facilitator_workers.process import log_to_stderr, settings_or_exit

_log = logging.getLogger("facilitator.watcher")

_TICK_SECONDS = 0.4


def _repeat(tick: Callable[[], None]) -> NoReturn:
    """Outlive any failure, and report each once."""
    reported = None
    while True:
        try:
            tick()
            reported = None
        except Exception as error:
            if str(error) != reported:
                reported = str(error)
                is_bug = not isinstance(error, FacilitatorError)
                _log.error("postponed", extra={"fields": {"cause": reported}}, exc_info=is_bug)
        time.sleep(_TICK_SECONDS)


def main() -> None:
    settings = settings_or_exit()
    log_to_stderr()
    database, broker = Database(settings), Broker(settings)
    gc.freeze()  # the libraries' objects need no collecting
    # A thread each: reading a large market must not hold up the heartbeat or the other markets.
    for tick in (Scanner(database).tick, Dispatcher(database, broker).tick):
        threading.Thread(target=_repeat, args=[tick], daemon=True).start()
    _log.info("watching")
    _repeat(broker.beat)


if __name__ == "__main__":
    main()
