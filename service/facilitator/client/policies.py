"""Policies, their advice and their runs."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from facilitator.analysis.wording import counted
from facilitator.client.connection import log
from facilitator.client.feed import Feed
from facilitator.engine.terms import Bound
from facilitator.errors import FacilitatorError, UnavailableError
from facilitator.store.campaign import events
from facilitator.store.connection import Row, Transaction
from facilitator.store.markets.edits import KEEP
from facilitator.store.runs import policies
from facilitator.store.runs.policies import PublishedAdvice


class Policies(Feed):
    def set_policy(
        self,
        market: str,
        policy: str,
        *,
        guarantee: str = KEEP,
        cost: str = KEEP,
        bound: Bound = KEEP,
        **others: Any,
    ) -> Row:
        """Create a policy, or change the given settings of one. `bound=None` lifts the bound.

        The `others` are named as the options of `policy set`: `auto_ask`, `expires`, and so on.
        """
        given = {"guarantee": guarantee, "cost": cost, "bound": bound, **others}
        settings = {key: value for key, value in given.items() if value is not KEEP}
        row, promised = self._change(market, lambda tx: policies.set_policy(tx, policy, settings))
        if promised:
            log.warning(
                "%s asked under SNH-SB, and promised that very resource whatever others answer. "
                "Under %s a yes may wait, and may get another place: tell them, or set it back",
                counted(promised, "request") + (" was" if promised == 1 else " were"),
                row["guarantee"],
            )
        return row

    def policies(self, market: str | None = None) -> list[Row]:
        return self._database.read(market, policies.states)

    def policy(self, market: str, policy: str) -> Row:
        return self._database.read(market, lambda tx: policies.states(tx, policy))[0]

    def delete_policy(self, market: str, policy: str) -> None:
        self._change(market, lambda tx: policies.delete_policy(tx, policy))

    def advice(
        self, market: str, policy: str, *, wait: bool = False, timeout: float | None = None
    ) -> PublishedAdvice:
        """The advice of the last successful run.

        With `wait` it reflects all that was written before the call, or else this raises.
        """
        if wait:
            self.policy(market, policy)
            self._wait(market, timeout)
        advice = self._database.peek(market, lambda tx: policies.published_advice(tx, policy))
        if wait and advice.state == "stale":
            raise FacilitatorError(f"the advice of policy {policy!r} is stale: {advice.cause}")
        return advice

    def runs(self, market: str, policy: str | None = None, *, limit: int = 20) -> list[Row]:
        """The latest runs, newest first."""

        def read(tx: Transaction) -> list[Row]:
            policies.states(tx, policy)
            return policies.runs(tx, policy, limit)

        return self._database.read(market, read)

    def watch(self, market: str, policy: str | None = None) -> Iterator[Row]:
        """Each run that ends after this call."""

        def begin(tx: Transaction) -> int:
            policies.states(tx, policy)
            return events.last_id(tx)

        feed = self.follow_events(market, after=self._database.read(market, begin))
        ended = (event for event in feed if event["type"].startswith("run."))
        return (self._run_of(event) for event in ended if policy in (None, event["policy"]))

    def _run_of(self, event: Row) -> Row:
        """The event's own figures serve if its `Run` has gone."""
        run = {key: value for key, value in event.items() if key not in ("id", "type", "at")}
        run |= {
            "status": event["type"].removeprefix("run."),
            "added_pairs": [],
            "withdrawn_pairs": [],
        }
        read = partial(policies.runs, policy=event["policy"], limit=1, number=event["number"])
        with suppress(UnavailableError):
            for stored in self._database.read(event["market"], read):
                if stored.get("seconds") == event["seconds"]:  # not a later policy's of that name
                    return stored
        return run | {"started": event["at"], "finished": event["at"]}
