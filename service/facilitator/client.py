"""The stored markets from Python. Each method mirrors a command."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from facilitator.advising import waiting
from facilitator.advising.broker import Broker
from facilitator.engine.terms import Bound
from facilitator.errors import FacilitatorError, UnavailableError
from facilitator.settings import Settings, load_settings
from facilitator.store import edits, loading, markets, policies, user_queries
from facilitator.store.connection import Database, Row, Transaction
from facilitator.store.content import content_of
from facilitator.store.migrations import require_current
from facilitator.store.policies import PublishedAdvice
from facilitator.store.queries import Side
from facilitator.store.snapshot import Snapshot, take_snapshot

if TYPE_CHECKING:
    import networkx as nx

    from facilitator.engine.market import Market
    from facilitator.inputs.dataset import Dataset

T = TypeVar("T")

_log = logging.getLogger(__name__)
_KEEP: Any = object()
_WATCH_SECONDS = 0.3


def connect(settings: Settings | None = None) -> "Client":
    """Connect to the private stack, or to the servers that the `FACILITATOR_*` variables name.

    Raises `UnavailableError` when Neo4j is down, refuses the password or has another schema.
    """
    return Client(settings or load_settings())


class Client:
    """A connection to the stored markets. Use it in a `with` block, or close it.

    Every change queues fresh advice and returns without waiting for it. An unknown name or a bad
    value raises `InputError` and changes nothing.
    """

    def __init__(self, settings: Settings) -> None:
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

    def load(
        self,
        market: str,
        data: "Dataset | Market",
        *,
        replace: bool = False,
        dry_run: bool = False,
        progress: loading.Progress | None = None,
    ) -> loading.Changes:
        """Merge what `read_dataset` read into a market, or with `replace` make it equal that."""
        changes = loading.load(self._database, market, content_of(data), replace, dry_run, progress)
        if not dry_run:
            self._queue(market)
        return changes

    def export(self, market: str, folder: str | PathLike[str]) -> None:
        """Write the market, its policies, answers and advice to a new folder."""
        from facilitator.store.exporting import export

        export(self._database, market, Path(folder))

    def restore(
        self,
        folder: str | PathLike[str],
        market: str | None = None,
        *,
        replace: bool = False,
        progress: loading.Progress | None = None,
    ) -> str:
        """Make a market equal to an export, and return its name."""
        from facilitator.store.restoring import restore

        name = restore(self._database, Path(folder), market, replace, progress)
        self._queue(name)
        return name

    def markets(self) -> list[Row]:
        return self._database.read(None, markets.describe_all)

    def market(self, market: str) -> Row:
        return self._database.read(market, markets.describe)

    def delete_market(self, market: str, *, progress: loading.Progress | None = None) -> None:
        markets.delete(self._database, market, progress)

    def pull_market(self, market: str) -> "Market":
        """The market with its answers applied, for `advise`, `frontier` and the like."""
        return self._market_with_advice(market, None)[0].market

    def pull_graph(self, market: str) -> "nx.Graph":
        """The same as a networkx graph, with nodes `("agent", id)` and `("resource", id)`."""
        from facilitator.engine.graphs import to_graph

        return to_graph(self.pull_market(market))

    def set_policy(
        self,
        market: str,
        policy: str,
        *,
        guarantee: str = _KEEP,
        cost: str = _KEEP,
        bound: Bound = _KEEP,
    ) -> Row:
        """Create a policy, or change the given settings of one. `bound=None` lifts the bound."""
        given = {"guarantee": guarantee, "cost": cost, "bound": bound}
        settings = {key: value for key, value in given.items() if value is not _KEEP}
        return self._change(market, lambda tx: policies.set_policy(tx, policy, settings))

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
            waiting.wait(self._database, self._broker, market, timeout)
        advice = self._database.peek(market, lambda tx: policies.published_advice(tx, policy))
        if wait and advice.state == "stale":
            raise FacilitatorError(f"the advice of policy {policy!r} is stale: {advice.cause}")
        return advice

    def set_agent(
        self,
        market: str,
        agent: str,
        *,
        demand: int | None = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> bool:
        """Add an agent, or change what is given of one. Return whether it is new.

        An attribute of None is removed.
        """
        return self._set_node(market, Side.AGENT, agent, demand, attributes)

    def set_resource(
        self,
        market: str,
        resource: str,
        *,
        capacity: int | None = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> bool:
        return self._set_node(market, Side.RESOURCE, resource, capacity, attributes)

    def remove_agent(self, market: str, agent: str) -> None:
        self._change(market, lambda tx: edits.remove_node(tx, Side.AGENT, agent))

    def remove_resource(self, market: str, resource: str) -> None:
        self._change(market, lambda tx: edits.remove_node(tx, Side.RESOURCE, resource))

    def set_pair(
        self,
        market: str,
        agent: str,
        resource: str,
        discomfort: float,
        *,
        reasons: Sequence[str] | None = None,
    ) -> None:
        """0 is compatible, infinity impossible, and anything between relaxable."""
        self._change(market, lambda tx: edits.set_pair(tx, agent, resource, discomfort, reasons))

    def remove_pair(self, market: str, agent: str, resource: str) -> None:
        self._change(market, lambda tx: edits.remove_pair(tx, agent, resource))

    def accept(self, market: str, agent: str, resource: str, *, undo: bool = False) -> None:
        """Count a relaxable pair as compatible, and charge it to every policy's bound."""
        if not self._change(market, lambda tx: edits.answer(tx, agent, resource, "accepted", undo)):
            _log.warning("no policy advises this pair, so no guarantee covers accepting it")

    def decline(self, market: str, agent: str, resource: str, *, undo: bool = False) -> None:
        """Count a relaxable pair as impossible."""
        self._change(market, lambda tx: edits.answer(tx, agent, resource, "declined", undo))

    def runs(self, market: str, policy: str | None = None, *, limit: int = 20) -> list[Row]:
        """The latest runs, newest first."""
        return self._database.read(market, lambda tx: policies.runs(tx, policy, limit, {}))

    def watch(self, market: str, policy: str | None = None) -> Iterator[Row]:
        """Each policy's latest run, and then every further run as it ends."""
        seen = {row["policy"]: (row["run"] or 1) - 1 for row in self.policies(market)}
        while True:
            # A restart of Neo4j is no reason to stop watching.
            with suppress(UnavailableError):
                read = partial(policies.runs, policy=policy, limit=1000, after=seen)
                for run in reversed(self._database.read(market, read)):
                    if run["status"] != "running":
                        seen[run["policy"]] = run["number"]
                        yield run
            time.sleep(_WATCH_SECONDS)

    def query(self, query: str, /, **parameters: Any) -> list[Row]:
        """Run a shipped query by its name, or read-only Cypher."""
        return self._table(query, parameters)[1]

    def _table(self, query: str, parameters: Mapping[str, Any]) -> tuple[list[str], list[Row]]:
        return user_queries.run(self._database, query, parameters)

    def _market_with_advice(
        self, market: str, policy: str | None
    ) -> tuple[Snapshot, PublishedAdvice | None]:
        """The advice is waited for, so that it is about this market and not an earlier one."""
        advice = self.advice(market, policy, wait=True) if policy else None
        return take_snapshot(self._database, market), advice

    def _set_node(
        self,
        market: str,
        side: Side,
        name: str,
        units: int | None,
        attributes: Mapping[str, Any] | None,
    ) -> bool:
        is_new, warnings = self._change(
            market, lambda tx: edits.set_node(tx, side, name, units, attributes)
        )
        for warning in warnings:
            _log.warning("%s", warning)
        return is_new

    def _change(self, market: str, work: Callable[[Transaction], T]) -> T:
        write = partial(self._database.write, market, lambda tx: (work(tx), tx.found_leased))
        try:
            result, is_leased = write()
        except edits.NotDerivedError:
            waiting.wait(self._database, self._broker, market, None)
            result, is_leased = write()
        if not is_leased:  # else the worker that holds the market calls the next as it ends
            self._queue(market)
        return result

    def _queue(self, market: str) -> None:
        try:
            self._broker.refresh(market)
        except FacilitatorError as error:
            _log.warning("the change is saved, but fresh advice must wait: %s", error)
