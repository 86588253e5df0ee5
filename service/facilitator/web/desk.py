"""Where people's answers are handed in."""

from collections import defaultdict, deque
from contextlib import suppress
from threading import Event, Lock

from facilitator.client import Client
from facilitator.errors import InputError
from facilitator.store.campaign.requests import Reply

#: What events call a person who answers on their own page.
ACTOR = "link"


class Desk:
    """Answers that wait for the same market are written together.

    One by one, each would queue for the market's lock, with whole runs between them.
    """

    def __init__(self, client: Client) -> None:
        self._client = client.acting_as(ACTOR)
        self._lock = Lock()
        self._lines: dict[str, tuple[Lock, deque[tuple[Reply, Event]]]] = defaultdict(
            lambda: (Lock(), deque())
        )

    def hand_in(self, market: str, reply: Reply) -> None:
        """Return once it is committed, or raise why it is not."""
        with self._lock:
            turn, waiting = self._lines[market]
        waiting.append((reply, written := Event()))
        with turn:
            if not written.is_set() and waiting:
                batch = [waiting.popleft() for _ in range(len(waiting))]
                with suppress(InputError):
                    self._client.answer_many(market, [each for each, _ in batch])
                    for _, each_written in batch:
                        each_written.set()
        if not written.is_set():  # its batch failed, perhaps for another's answer
            self._client.answer_many(market, [reply])
