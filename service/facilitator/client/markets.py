"""Loading, changing, exporting and pulling markets."""

from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from facilitator.client.connection import Connection
from facilitator.engine.market import Market
from facilitator.inputs.dataset import Dataset
from facilitator.inputs.source import Source
from facilitator.saving import File
from facilitator.store import user_queries
from facilitator.store.connection import Row, Transaction
from facilitator.store.markets import catalog, edits, loading, personal_data, renaming
from facilitator.store.markets.content import content_of
from facilitator.store.markets.difference import Changes
from facilitator.store.markets.edits import KEEP
from facilitator.store.markets.extra_properties import GivenExtra
from facilitator.store.names import market_settings, reading_in
from facilitator.store.runs import tracking
from facilitator.store.sides import Side
from facilitator.store.snapshot import take_snapshot

if TYPE_CHECKING:
    import networkx as nx

    from facilitator.inputs.inspection import Inspection


class Markets(Connection):
    def load(
        self,
        market: str,
        data: Dataset | Market,
        *,
        replace: bool = False,
        dry_run: bool = False,
        max_removed: int | str | None = None,
        progress: loading.Progress | None = None,
    ) -> Changes:
        """Merge what `read_dataset` read into a market, or with `replace` make it equal that.

        Pairs that `unlisted` guessed are stored as relaxable ones with their reasons, and what
        `keep_details` kept as properties of the agents, resources and groups.
        `max_removed`, a number or a share such as `"50%"`, limits the removals on each side.
        `dry_run` only counts, where `preview_load` also names.
        """
        load = loading.Load(market, content_of(data), replace, max_removed)
        if dry_run:
            difference = self._database.read(market, partial(load.plan, dry_run=True))[1]
        else:
            difference = load.run(self._database, progress)
            self._queue(self._database.read(market, tracking.tracker))
        self._warn(*difference.warnings)
        return difference.changes

    def reading(self, market: str) -> dict[str, Row]:
        """By table, the options that the market's files were last read with."""
        return reading_in(self._database.read(market, market_settings))

    def inspect_update(
        self,
        market: str,
        pairs: File | None = None,
        *,
        as_before: bool = True,
        confined_to: File | None = None,
        **options: Any,
    ) -> "Inspection":
        """As `inspect`, for any of a stored market's tables. `load` takes the result's `dataset`.

        The market stands in for the tables that are not given, and `replace` then removes only
        what those that are given lack. `as_before` adds the options of its `reading`.
        """
        from facilitator.inputs import remembering, updates

        def read(tx: Transaction) -> updates.Stored:
            if settings := market_settings(tx):
                groups = [(g["group"], g["capacity"], g["parent"]) for g in catalog.groups(tx)]
                has_rules = bool(settings["rules"])
                return updates.Stored(
                    reading_in(settings), has_rules, catalog.resources(tx), groups
                )
            return updates.Stored({}, False, [], [])

        stored = self._database.read(market, read)
        if as_before:
            files = options | {"pairs": pairs or options.get("rules")}
            sent = [table for table in remembering.TABLES if files.get(table)]
            options = remembering.as_before(stored.reading, sent, options)
        return updates.inspect_update(stored, Source(**options), pairs, confined_to)

    def export(self, market: str, folder: str | PathLike[str]) -> None:
        """Write the market, its policies, advice and campaign to a new folder."""
        from facilitator.store.exports.exporting import export

        self._warn(*export(self._database, market, Path(folder)))

    def restore(
        self,
        folder: str | PathLike[str],
        market: str | None = None,
        *,
        replace: bool = False,
        progress: loading.Progress | None = None,
    ) -> str:
        """Make a market equal to an export, and return its name."""
        from facilitator.store.exports.restoring import restore

        name, warnings = restore(self._database, Path(folder), market, replace, progress)
        self._warn(*warnings)
        self._queue(self._database.read(name, tracking.tracker))
        return name

    def markets(self) -> list[Row]:
        return self._database.read(None, catalog.describe_all)

    def market(self, market: str) -> Row:
        return self._database.read(market, catalog.describe)

    def delete_market(self, market: str, *, progress: loading.Progress | None = None) -> None:
        catalog.delete(self._database, market, progress)

    def pull_market(self, market: str) -> Market:
        """The market with its answers applied, for `advise`, `frontier` and the like.

        It has the stored ranks and priorities. If one is bad, it has none of that kind, and a
        warning says so.
        """
        snapshot = take_snapshot(self._database, market, ranked=True, strict=False)
        self._warn(*snapshot.warnings)
        return snapshot.market

    def pull_graph(self, market: str) -> "nx.Graph":
        """The same as a networkx graph, with nodes `("agent", id)` and `("resource", id)`."""
        from facilitator.engine.graphs import to_graph

        return to_graph(self.pull_market(market))

    def set_agent(
        self,
        market: str,
        agent: str,
        *,
        demand: int | None = None,
        priority: float | None = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> bool:
        """Add an agent, or change what is given of one. Return whether it is new.

        A higher `priority` goes first in `allocate`. An attribute of None is removed.
        """
        return self._set_node(market, Side.AGENT, agent, demand, attributes, priority=priority)

    def set_resource(
        self,
        market: str,
        resource: str,
        *,
        capacity: int | None = None,
        attributes: Mapping[str, Any] | None = None,
        group: str | None = KEEP,
        extra_places: int | str | None = None,
        extra_discomfort: float | None = None,
    ) -> bool:
        """As `set_agent`. `group=None` takes the resource out of its group.

        Its owner may be asked for `extra_places`, a number or "unlimited", at `extra_discomfort`
        each.
        """
        extra = extra_places, extra_discomfort
        return self._set_node(
            market, Side.RESOURCE, resource, capacity, attributes, group, extra=extra
        )

    def remove_agent(self, market: str, agent: str) -> None:
        self._change(market, lambda tx: edits.remove_node(tx, Side.AGENT, agent))

    def remove_resource(self, market: str, resource: str) -> None:
        self._change(market, lambda tx: edits.remove_node(tx, Side.RESOURCE, resource))

    def rename_agent(self, market: str, old: str, new: str) -> None:
        """Give the agent another id. Its answers, requests, links and promises follow."""
        self._change(market, lambda tx: renaming.rename(tx, Side.AGENT, old, new))

    def rename_resource(self, market: str, old: str, new: str) -> None:
        self._change(market, lambda tx: renaming.rename(tx, Side.RESOURCE, old, new))

    def personal_data(self, market: str, agent: str) -> Row:
        """All that is held on the agent, also once it has been removed."""
        return self._database.peek(
            market, lambda tx: (tracking.lock(tx), personal_data.held_on(tx, agent))[1]
        )

    def forget_agent(self, market: str, agent: str) -> None:
        """Remove the agent, and its id, details and reasons from all that is stored.

        Its links stop working. Its requests, answers and result stay under a made-up id, so that
        counts and charges do. This cannot be undone.
        """
        self._warn(*self._change(market, lambda tx: personal_data.forget(tx, agent)))

    def groups(self, market: str) -> list[Row]:
        return self._database.read(market, catalog.groups)

    def set_group(
        self,
        market: str,
        group: str,
        *,
        capacity: int | None = None,
        parent: str | None = KEEP,
        extra_places: int | str | None = None,
        extra_discomfort: float | None = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> bool:
        """Add a group of resources, or change what is given of one. Return whether it is new.

        Extra places are as in `set_resource`. `attributes` are kept details, such as the owner's
        e-mail address, and None removes one.
        """
        extra = extra_places, extra_discomfort
        return self._change(
            market, lambda tx: edits.set_group(tx, group, capacity, parent, extra, attributes)
        )

    def remove_group(self, market: str, group: str) -> None:
        """What the group held passes to its parent."""
        self._change(market, lambda tx: edits.remove_group(tx, group))

    def set_pair(
        self,
        market: str,
        agent: str,
        resource: str,
        discomfort: float,
        *,
        reasons: Sequence[str] | None = None,
        rank: int | None = None,
    ) -> None:
        """0 is compatible, infinity impossible, and anything between relaxable.

        A compatible pair may have a `rank`, where 1 is the agent's first choice.
        """
        self._change(
            market, lambda tx: edits.set_pair(tx, agent, resource, discomfort, reasons, rank)
        )

    def remove_pair(self, market: str, agent: str, resource: str) -> None:
        self._change(market, lambda tx: edits.remove_pair(tx, agent, resource))

    def query(self, query: str, /, **parameters: Any) -> list[Row]:
        """Run a shipped query by its name, or read-only Cypher."""
        return self._table(query, parameters)[1]

    def _table(self, query: str, parameters: Mapping[str, Any]) -> tuple[list[str], list[Row]]:
        return user_queries.run(self._database, query, parameters)

    def _set_node(
        self,
        market: str,
        side: Side,
        name: str,
        units: int | None,
        attributes: Mapping[str, Any] | None,
        group: str | None = KEEP,
        priority: float | None = None,
        extra: GivenExtra = (None, None),
    ) -> bool:
        is_new, warnings = self._change(
            market,
            lambda tx: edits.set_node(tx, side, name, units, attributes, group, priority, extra),
        )
        self._warn(*warnings)
        return is_new
