"""Listing, describing and deleting markets."""

from facilitator.engine.extra_places import EXTRA_NAMES
from facilitator.store.connection import Database, Row, Transaction
from facilitator.store.markets import loading
from facilitator.store.markets.difference import Difference
from facilitator.store.names import (
    GROUP_DETAILS,
    market_names,
    our_properties,
    require_market,
    unknown_market,
)
from facilitator.store.runs import policies, tracking
from facilitator.store.sides import Side


def describe_all(tx: Transaction) -> list[Row]:
    return [row for name in market_names(tx) for row in tx.rows("describe_market", market=name)]


def describe(tx: Transaction) -> Row:
    for row in tx.rows("describe_market"):
        return row
    raise unknown_market(tx)


def groups(tx: Transaction) -> list[Row]:
    require_market(tx)
    return [
        {
            "group": row["id"],
            "capacity": row["capacity"],
            "parent": next(iter(row["parents"]), None),
            "resources": sorted(row["resources"], key=str),
            **{name: row["properties"][name] for name in EXTRA_NAMES if name in row["properties"]},
        }
        for row in tx.rows("stored_groups")
    ]


def resources(tx: Transaction) -> list[tuple[str, int, str | None]]:
    """Each one's id, capacity and group."""
    group_of = {name: row["group"] for row in groups(tx) for name in row["resources"]}
    nodes = tx.row("stored_attributes", Side.RESOURCE, keys=[Side.RESOURCE.units])["nodes"]
    return [(name, 1 if units is None else units, group_of.get(name)) for name, _, [units] in nodes]


def delete(database: Database, market: str, progress: loading.Progress | None = None) -> None:
    """Delete all that is ours. An interrupted delete shows as one, and is finished by another."""

    def plan(tx: Transaction) -> Difference:
        difference, settings = Difference(), tx.row("market_settings")
        for side in Side:
            nodes = tx.row("stored_nodes", side, keys=[])["nodes"]
            difference.remove_nodes(side, nodes, our_properties(settings, side))
        groups = [group["node"] for group in tx.rows("stored_groups")]
        difference.remove_groups(groups, settings[GROUP_DETAILS])
        return difference

    def finish(tx: Transaction) -> None:
        for write in plan(tx).writes:  # whatever was added meanwhile
            write.run(tx)
        policies.remove(tx, None)
        tx.rows("delete_market")
        tracking.forget(tx)

    database.peek(market, tracking.lock)
    loading.apply(database, market, plan, "delete", True, progress, finish)
