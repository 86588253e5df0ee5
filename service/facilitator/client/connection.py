"""What all of the client's calls share: the connections, and how a change reaches the workers."""

import logging
from collections.abc import Callable
from copy import copy
from typing import Self, TypeVar

from facilitator.advising import waiting
from facilitator.advising.broker import Broker
from facilitator.errors import FacilitatorError
from facilitator.settings import Settings
from facilitator.store.connection import Database, Transaction
from facilitator.store.markets.edits import NotDerivedError
from facilitator.store.migrations import require_current
from facilitator.store.runs import tracking

T = TypeVar("T")

_log = logging.getLogger("facilitator.client")


class Connection:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        #: Where warnings go in place of the log: see `collecting_warnings`.
        self._warnings: list[str] | None = None
        self._database, self._broker = Database(settings), Broker(settings)
        try:
            require_current(self._database)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()
        self._broker.close()

    def acting_as(self, actor: str) -> Self:
        """The same connections, with changes whose events name this `actor`."""
        acting = copy(self)
        acting._database = self._database.acting_as(actor)
        return acting

    def collecting_warnings(self) -> tuple[Self, list[str]]:
        """The same connections, and a list that gets their warnings in place of the log."""
        collecting = copy(self)
        collecting._warnings = []
        return collecting, collecting._warnings

    def _warn(self, *warnings: str | None) -> None:
        for warning in filter(None, warnings):
            if self._warnings is None:
                _log.warning("%s", warning)
            else:
                self._warnings.append(warning)

    def _change(self, market: str, work: Callable[[Transaction], T]) -> T:
        """Do the work under the market's lock, and tell a worker."""

        if tx := self._database.transaction:  # whoever opened it does both
            return work(tx)

        def locked(tx: Transaction) -> tuple[tracking.Tracker, T]:
            return tracking.lock(tx), work(tx)

        try:
            tracker, result = self._database.write(market, locked)
        except NotDerivedError:
            self._wait(market)
            tracker, result = self._database.write(market, locked)
        if not tracker.is_leased:  # else the worker that holds the market calls the next as it ends
            self._queue(tracker)
        return result

    def _queue(self, tracker: tracking.Tracker) -> None:
        try:
            self._broker.refresh(tracker.market, tracker.addressee)
        except FacilitatorError as error:
            self._warn(f"the change is saved, but fresh advice must wait: {error}")

    def _wait(self, market: str, timeout: float | None = None, look: bool = True) -> None:
        waiting.wait(self._database, self._broker, market, timeout, look)
