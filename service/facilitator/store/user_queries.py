"""The documented queries in `cypher/advice`, and users' own read-only Cypher."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from neo4j import graph, time

from facilitator.errors import InputError, nearest
from facilitator.store.connection import Database, QueryError, Row, Transaction
from facilitator.store.queries import CYPHER
from facilitator.store.runs import policies

_READ_ONLY = "`query` only reads. To write, use a Neo4j client with the values of `facilitator env`"


@dataclass(frozen=True)
class ShippedQuery:
    name: str
    text: str

    @property
    def description(self) -> str:
        return self.text.partition("\n")[0].removeprefix("// ")

    @property
    def parameters(self) -> list[str]:
        return list(dict.fromkeys(re.findall(r"\$(\w+)", self.text)))


@cache
def shipped() -> dict[str, ShippedQuery]:
    files = {
        file.name.removesuffix(".cypher"): file for file in CYPHER.joinpath("advice").iterdir()
    }
    return {name: ShippedQuery(name, files[name].read_text("utf-8")) for name in sorted(files)}


def find(name: str) -> ShippedQuery:
    if found := shipped().get(name.removesuffix(".cypher").replace("-", "_")):
        return found
    raise InputError(f"there is no query {name!r}{nearest(name, shipped())}")


def run(
    database: Database, query: str, parameters: Mapping[str, Any]
) -> tuple[list[str], list[Row]]:
    """Run a shipped query by name, or Cypher, in a read transaction, which refuses to write."""
    known = None
    if re.fullmatch(r"[\w.-]+", query):
        known = find(query)
        if missing := [name for name in known.parameters if name not in parameters]:
            raise InputError(f"query {known.name} needs --{', --'.join(missing)}")

    def work(tx: Transaction) -> tuple[list[str], list[Row]]:
        if known:  # a mistyped name should not look like an empty result
            policies.states(tx, parameters.get("policy"))
        return tx.table(known.text if known else query, dict(parameters))

    try:
        columns, rows = database.read(parameters.get("market") if known else None, work)
    except QueryError as error:
        cause = _READ_ONLY if "read access mode" in str(error) else error
        raise InputError(f"the query was refused: {cause}") from error
    return columns, _plain(rows)


def _plain(value: Any) -> Any:
    """The value as JSON can hold it. A node or relationship becomes its properties."""
    if isinstance(value, graph.Path):
        return _plain(list(value.nodes))
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, time.Date | time.Time | time.DateTime | time.Duration):
        return value.iso_format()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value.hex() if isinstance(value, bytes | bytearray) else value
