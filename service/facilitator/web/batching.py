"""Writing the answers and offers that people give on their own pages."""

from collections import defaultdict
from concurrent.futures import Future
from contextlib import suppress
from functools import partial

from anyio import to_thread

from facilitator.campaign.records import Grant, Offering, Reply
from facilitator.client import Client
from facilitator.errors import InputError
from facilitator.web.disconnects import HttpCaller
from facilitator.web.queues import Queue

#: What events call a person who answers on their own page.
_ACTOR = "link"

_Batch = dict[Future[None], Reply | Grant | Offering]


class AnswerBatcher:
    """Answers that wait for the same market are written together, and so are offers.

    One by one, each would queue for the market's lock, with whole runs between them. An answer
    counts even if its page is closed meanwhile, so each is for a new caller, who never leaves.
    """

    def __init__(self, client: Client, queue: Queue) -> None:
        self._client, self._queue = client.acting_as(_ACTOR), queue
        self._waiting = defaultdict[tuple[str, type], _Batch](dict)

    async def hand_in(self, market: str, reply: Reply | Grant | Offering) -> None:
        """Return once it is committed, or raise why it is not known to be."""
        outcome, line = Future[None](), (market, type(reply))
        self._waiting[line][outcome] = reply
        try:
            async with self._queue.turn(market, HttpCaller()):
                if not outcome.done():
                    await to_thread.run_sync(self._write, market, self._waiting.pop(line))
        finally:
            self._waiting[line].pop(outcome, None)
        outcome.result()

    async def stop_asking(self, market: str, key: str) -> None:
        async with self._queue.turn(market, HttpCaller()):
            await to_thread.run_sync(partial(self._client.answer_link, key, None, stop_asking=True))

    def _write(self, market: str, batch: _Batch) -> None:
        """Give each answer its outcome. One that is refused spoils no other."""
        try:
            with suppress(InputError):
                self._commit(market, batch)
            for outcome, reply in batch.items():
                try:
                    if not outcome.done():
                        self._commit(market, {outcome: reply})
                except InputError as refusal:
                    outcome.set_exception(refusal)
        except Exception as error:  # the rest would each wait as long, and fail the same way
            for outcome in batch:
                if not outcome.done():
                    outcome.set_exception(error)

    def _commit(self, market: str, batch: _Batch) -> None:
        if offerings := [each for each in batch.values() if isinstance(each, Offering)]:
            self._client.offer_many(market, offerings)
        else:
            self._client.answer_many(
                market, [r for r in batch.values() if not isinstance(r, Offering)]
            )
        for outcome in batch:
            outcome.set_result(None)
