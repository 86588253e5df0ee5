"""Writing a market to a folder: the CSV files that `load` reads, and a manifest for the rest."""

import json
import tempfile
from pathlib import Path
from typing import Any

from facilitator.engine.results import as_reasons
from facilitator.errors import FacilitatorError, InputError
from facilitator.inputs.writing import write_table
from facilitator.store import manifest, pulling, tracking
from facilitator.store.connection import Database, Row, Transaction
from facilitator.store.content import STAMP, pairs_of, stored_pairs
from facilitator.store.queries import Side
from facilitator.store.snapshot import Snapshot

PAIR_COLUMNS = ["agent", "resource", "discomfort", "reasons"]


def export(database: Database, market: str, folder: Path) -> None:
    """The folder appears whole or not at all. Bad data is refused, with the node's name."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in the way: export to a new or empty folder")
    document, tables = database.peek(market, _read)
    text = manifest.checked(document, f"market {market!r}").model_dump_json(indent=1)
    target = folder.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".export-") as scratch:
        draft = Path(scratch, "draft")
        draft.mkdir()
        for name, (columns, rows) in tables.items():
            write_table(draft / f"{name}.csv", columns, rows)
        (draft / manifest.FILE_NAME).write_text(text + "\n", encoding="utf-8")
        draft.replace(target)


def split_reasons(cell: str) -> list[str]:
    if cell.startswith("["):
        return list(map(str, json.loads(cell)))
    return cell.split("; ") if cell else []


def _joined(reasons: list[str]) -> str:
    """As `load` reads them, or as JSON where that would not give the same list."""
    cell = "; ".join(reasons)
    is_exact = not cell.startswith("[") and split_reasons(cell) == reasons
    return cell if is_exact else json.dumps(reasons, ensure_ascii=False)


def _read(tx: Transaction) -> tuple[Row, dict[str, tuple[list[str], list[Any]]]]:
    tracking.lock(tx)
    pulled = pulling.read(tx)
    if pulled.is_loading:
        raise FacilitatorError(f"market {tx.market!r} is being loaded: export it afterwards")
    market = Snapshot(pulled).stored
    settings = tx.row("market_settings")
    stored = stored_pairs(tx, Side.AGENT, market.agents)
    pairs = [
        (*pair, repr(discomfort), _joined(list(as_reasons(stored.get(pair, (0, None))[1]))))
        for pair, (discomfort, _) in pairs_of(market).items()
    ]
    tables: dict[str, tuple[list[str], list[Any]]] = {"pairs": (PAIR_COLUMNS, pairs)}
    document = {
        "format": manifest.FORMAT,
        "market": tx.market,
        "rules": settings["rules"],
        "pairs": len(pairs),
        "policies": [_policy(tx, policy) for policy in pulled.policies],
        "answers": tx.rows("stored_answers"),
    }
    for side, ids, units in (
        (Side.AGENT, market.agents, market.demand),
        (Side.RESOURCE, market.resources, market.capacity),
    ):
        tables[side.plural] = [side.noun, side.units], list(zip(ids, units.tolist(), strict=True))
        keys = [*settings[side.attributes], STAMP]
        attributes = {
            name: {key: value for key, value in zip(keys, values, strict=True) if value is not None}
            for _, name, _, values in tx.row("stored_nodes", side, keys=keys)["nodes"]
        }
        document[side.plural] = {
            "count": len(ids),
            "attribute_names": settings[side.attributes],
            "attributes": {name: attributes[name] for name in ids if attributes[name]},
        }
    return document, tables


def _policy(tx: Transaction, policy: Row) -> Row:
    advice = [
        {"agent": agent, "resource": resource, "discomfort": discomfort, "since": since}
        for agent, resource, discomfort, _, since in tx.row(
            "published_pairs", policy=policy["name"]
        )["pairs"]
    ]
    return {key: policy[key] for key in ("name", "guarantee", "cost", "bound")} | {"advice": advice}
