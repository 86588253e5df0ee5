"""Listing, describing and deleting markets."""

from facilitator.store import loading, tracking
from facilitator.store.connection import Database, Row, Transaction
from facilitator.store.difference import Difference
from facilitator.store.names import unknown_market
from facilitator.store.queries import Side


def describe_all(tx: Transaction) -> list[Row]:
    names = [row["name"] for row in tx.rows("market_names")]
    return [row for name in names for row in tx.rows("describe_market", market=name)]


def describe(tx: Transaction) -> Row:
    for row in tx.rows("describe_market"):
        return row
    raise unknown_market(tx)


def delete(database: Database, market: str, progress: loading.Progress | None = None) -> None:
    """Delete all that is ours. An interrupted delete shows as one, and is finished by another."""

    def plan(tx: Transaction) -> Difference:
        difference, settings = Difference(), tx.row("market_settings")
        for side in Side:
            nodes = tx.row("stored_nodes", side, keys=[])["nodes"]
            difference.remove_nodes(side, nodes, settings[side.attributes])
        return difference

    def finish(tx: Transaction) -> None:
        for write in plan(tx).writes:  # whatever was added meanwhile
            write.run(tx)
        tx.rows("delete_policies", policy=None)
        tx.rows("delete_market")
        tracking.forget(tx)

    database.peek(market, tracking.lock)
    loading.apply(database, market, plan, "delete", True, progress, finish)
