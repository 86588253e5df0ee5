"""Seeing whom a change or a load would harm, by making it and taking it back."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from typing import Self

from facilitator.client.connection import Connection
from facilitator.engine.market import Market
from facilitator.errors import InputError
from facilitator.inputs.dataset import Dataset
from facilitator.store.campaign.answered_market import AnsweredMarket
from facilitator.store.connection import Row, Transaction
from facilitator.store.markets import loading, rehearsal
from facilitator.store.markets.content import content_of
from facilitator.store.markets.difference import Changes
from facilitator.store.names import market_settings
from facilitator.store.sides import Side
from facilitator.store.snapshot import read_snapshot


@dataclass(frozen=True)
class Harm:
    """What a change does to those who stay in the market."""

    #: The promises that it breaks, each with its `cause`. An owner's has no `agent`.
    broken: list[Row] = field(default_factory=list)
    #: The agents that it leaves sure of fewer places, `before` and `now`.
    lost: list[Row] = field(default_factory=list)
    #: Why this cannot be told, if so.
    unknown: str | None = None

    def __bool__(self) -> bool:
        return bool(self.broken or self.lost or self.unknown)


@dataclass(frozen=True)
class LoadPreview:
    changes: Changes
    agents: rehearsal.Names
    resources: rehearsal.Names
    harm: Harm

    def as_json(self) -> Row:
        names = {"agents": self.agents._asdict(), "resources": self.resources._asdict()}
        return {**self.changes, "names": names, **vars(self.harm)}


class _NotKeptError(Exception):
    """Rolls a trial back, and carries its harm."""


class Trials(Connection):
    def try_change(
        self,
        market: str,
        change: Callable[[Self], object],
        *,
        keep_if: Callable[[Harm], bool] = lambda harm: False,
    ) -> Harm:
        """Make the edits and answers of `change` as one, and return whom that harms.

        `change` is given the client to make them with, and must not wait or load. They are taken
        back unless `keep_if` is true of the harm. No other write comes between.
        """

        def work(tx: Transaction) -> Harm:
            before, inside = self._answered(tx), copy(self)
            inside._database = self._database.inside(tx)
            change(inside)
            if not keep_if(harm := _harm(before, self._answered(tx))):
                raise _NotKeptError(harm)
            return harm

        try:
            return self._change(market, work)
        except _NotKeptError as tried:
            harm: Harm = tried.args[0]
            return harm

    def preview_load(
        self,
        market: str,
        data: Dataset | Market,
        *,
        replace: bool = False,
        max_removed: int | str | None = None,
    ) -> LoadPreview:
        """What `load` would change, who would come and go, and whom it would harm."""
        load = loading.Load(market, content_of(data), replace, max_removed)

        def work(tx: Transaction) -> tuple[LoadPreview, list[str]]:
            exists = bool(market_settings(tx))
            before = self._answered(tx) if exists else ""
            content, difference = load.plan(tx, dry_run=True)
            agents, resources = (rehearsal.names(tx, side, content, difference) for side in Side)
            if not (exists and difference.weight):
                harm = Harm()
            elif isinstance(before, str) or not tx.can_lock:
                harm = Harm(unknown=before if isinstance(before, str) else "nothing can be written")
            elif rehearsal.write(tx, difference, before):
                harm = _harm(before, self._answered(tx))
            else:
                harm = Harm(unknown="the load changes too much to be tried")
            return LoadPreview(difference.changes, agents, resources, harm), difference.warnings

        preview, warnings = self._database.peek(market, work)
        self._warn(*warnings)
        return preview

    def _answered(self, tx: Transaction) -> AnsweredMarket | str:
        """The market as the transaction has it, or else why it cannot be read."""
        try:
            return read_snapshot(self._database, tx).answered
        except InputError as error:
            return str(error)


def _harm(before: AnsweredMarket | str, after: AnsweredMarket | str) -> Harm:
    from facilitator.client.what_if import harmed

    if isinstance(before, str) or isinstance(after, str):
        return Harm(unknown=before if isinstance(before, str) else str(after))
    return Harm(*harmed(before, after))
