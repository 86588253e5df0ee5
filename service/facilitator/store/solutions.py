"""Parts and their solutions, kept in Neo4j so that only changed parts are solved again."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from facilitator.engine.flow import Steps
from facilitator.engine.market import Market
from facilitator.engine.results import Limit
from facilitator.store.connection import Row, Transaction
from facilitator.store.pulling import Scope
from facilitator.store.queries import Side

_STORED_INTEGER = np.dtype("<i8")


@dataclass(frozen=True, eq=False)
class Solution:
    """One part's whole frontier for one policy."""

    part: str
    policy: str
    #: The guarantee and kind of cost, and a digest of the published pairs that ties went to.
    kind: str
    against: str
    base_size: int
    steps: Steps
    #: Why the part would gain nothing, if it were given none of the budget.
    limit: Limit


#: By part and policy.
Solutions = dict[tuple[str, str], Solution]


def save_parts(tx: Transaction, parts: Mapping[str, Market]) -> None:
    tx.batches("save_parts", [(key, m.agents, m.resources) for key, m in parts.items()])


def parts_holding(tx: Transaction, agents: Sequence[str], resources: Sequence[str]) -> set[str]:
    return set(tx.row("parts_holding", agents=agents, resources=resources)["keys"])


def members(tx: Transaction, keys: Collection[str]) -> Scope | None:
    """The ids in these parts, if all are still known."""
    rows = tx.rows("part_members", keys=list(keys))
    if len(rows) < len(keys):
        return None
    return {side: [name for row in rows for name in row[side.plural]] for side in Side}


def save(tx: Transaction, solutions: Collection[Solution]) -> None:
    tx.batches("save_solutions", sorted(map(_row, solutions), key=lambda row: row["part"]))


def fetch(tx: Transaction, keys: Collection[str]) -> Solutions:
    rows = tx.row("solutions", keys=list(keys))["solutions"]
    return {(row["part"], row["policy"]): _solution(row) for row in rows}


def _row(solution: Solution) -> Row:
    row = vars(solution) | {"limit": solution.limit.value}
    arrays = vars(row.pop("steps"))
    return row | {name: array.astype(_STORED_INTEGER).tobytes() for name, array in arrays.items()}


def _solution(row: Row) -> Solution:
    costs, flips, ends = (
        np.frombuffer(row.pop(name), _STORED_INTEGER) for name in ("costs", "flips", "ends")
    )
    limit = Limit(row.pop("limit"))
    return Solution(**row, steps=Steps(costs.reshape(-1, 3), flips, ends), limit=limit)
