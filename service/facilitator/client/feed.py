"""A market's events."""

import time
from collections.abc import Iterator
from contextlib import suppress

from facilitator.client.connection import Connection
from facilitator.errors import UnavailableError
from facilitator.store.campaign import events
from facilitator.store.connection import Row

_FOLLOW_SECONDS = 0.3
_EVENTS_AT_ONCE = 1000


class Feed(Connection):
    def events(self, market: str, *, after: int = 0, limit: int | None = None) -> list[Row]:
        """The events above that id, in order."""
        return self._database.read(market, lambda tx: events.read(tx, after, limit))

    def follow_events(self, market: str, *, after: int = 0) -> Iterator[Row]:
        """The same, and then each further event as it happens."""
        while True:
            found = []
            with suppress(UnavailableError):  # a restart of Neo4j is no reason to stop
                found = self.events(market, after=after, limit=_EVENTS_AT_ONCE)
            yield from found
            if found:
                after = found[-1]["id"]
            else:
                time.sleep(_FOLLOW_SECONDS)
