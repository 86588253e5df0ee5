"""Writing a market to a folder: the CSV files that `load` reads, and a manifest for the rest."""

import json
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from facilitator.campaign.policy import TERMS, Policy
from facilitator.campaign.records import ExtraRequest, Invitation, Request, Result
from facilitator.engine.amounts import priority_fault, rank_fault
from facilitator.engine.extra_places import EXTRA_NAMES, Extra
from facilitator.engine.market import Market
from facilitator.engine.results import as_reasons
from facilitator.errors import InputError
from facilitator.store.campaign import answers, events, lookups, results
from facilitator.store.connection import Database, Row, Transaction
from facilitator.store.exports import manifest
from facilitator.store.graph import priorities
from facilitator.store.markets.content import STAMP, pairs_of, stored_extra, stored_pairs
from facilitator.store.names import GROUP_DETAILS, our_properties, reading_in
from facilitator.store.sides import Side
from facilitator.store.snapshot import read_snapshot
from facilitator.tables.numerals import plain
from facilitator.tables.problems import listed
from facilitator.tables.writing import write_table

PAIR_COLUMNS = ["agent", "resource", "discomfort", "reasons"]
RANK = "rank"

#: Columns and rows.
Table = tuple[list[str], list[Any]]


def export(database: Database, market: str, folder: Path) -> list[str]:
    """The folder appears whole or not at all. Bad data is refused, with the node's name.

    A bad rank or priority may be another program's property: it is left out, with the warning
    that is returned.
    """
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in the way: export to a new or empty folder")
    document, tables, warnings = database.peek(market, partial(_read, database))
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
    return warnings


def split_reasons(cell: str) -> list[str]:
    if cell.startswith("["):
        return list(map(str, json.loads(cell)))
    return cell.split("; ") if cell else []


def _joined(reasons: list[str]) -> str:
    """As `load` reads them, or as JSON where that would not give the same list."""
    cell = "; ".join(reasons)
    is_exact = not cell.startswith("[") and split_reasons(cell) == reasons
    return cell if is_exact else json.dumps(reasons, ensure_ascii=False)


def _read(database: Database, tx: Transaction) -> tuple[Row, dict[str, Table], list[str]]:
    snapshot = read_snapshot(database, tx)
    market = snapshot.answered.stored
    settings = tx.row("market_settings")
    stored, ranks = stored_pairs(tx, Side.AGENT, market.agents)
    pairs = [
        (*pair, repr(discomfort), _joined(list(as_reasons(stored.get(pair, (0, None))[1]))))
        for pair, (discomfort, _) in pairs_of(market).items()
    ]
    tables: dict[str, Table] = {"pairs": (PAIR_COLUMNS, pairs)}
    document = {
        "format": manifest.FORMAT,
        "market": tx.market,
        "rules": settings["rules"],
        "pairs": len(pairs),
        "policies": [_policy(tx, policy) for policy in snapshot.policies],
        "answers": answers.current(tx),
        "details": settings["agent_details"],
        "resource_details": settings["resource_details"],
        "groups": _groups(tx, market, settings[GROUP_DETAILS]),
        "group_details": settings[GROUP_DETAILS],
        "requests": lookups.matching(tx, [Request]),
        "extra_requests": lookups.matching(tx, [ExtraRequest]),
        "invitations": lookups.matching(tx, [Invitation]),
        "offers": lookups.offers(tx),
        "closing": results.last_closing(tx),
        "results": lookups.matching(tx, [Result]),
        "losses": answers.losses(tx),
        "reading": reading_in(settings),
        "events": events.exported(tx),
    }
    for side, ids, units in (
        (Side.AGENT, market.agents, market.demand),
        (Side.RESOURCE, market.resources, market.capacity),
    ):
        tables[side.plural] = [side.noun, side.units], list(zip(ids, units.tolist(), strict=True))
        keys = [*our_properties(settings, side), STAMP]
        attributes = {
            name: {key: value for key, value in zip(keys, values, strict=True) if value is not None}
            for _, name, _, values in tx.row("stored_nodes", side, keys=keys)["nodes"]
        }
        document[side.plural] = {
            "count": len(ids),
            "attribute_names": settings[side.attributes],
            "attributes": {name: attributes[name] for name in ids if attributes[name]},
        }
    by_agent = {(agent,): priority for agent, priority in priorities.stored(tx).items()}
    warnings = _add_column(tables, "pairs", RANK, ranks, rank_fault)
    warnings += _add_column(tables, "agents", priorities.PRIORITY, by_agent, priority_fault)
    extra = {(name,): stored_extra(each) for name, each in market.extra_tables().resources.items()}
    for column in EXTRA_NAMES:
        values = {name: each[column] for name, each in extra.items() if each[column]}
        # None is at fault, or the snapshot would have refused it.
        _add_column(tables, "resources", column, values, lambda _: None)
    return document, tables, warnings


def _add_column(
    tables: dict[str, Table],
    table: str,
    column: str,
    values: dict[Any, Any],
    fault_of: Callable[[Any], str | None],
) -> list[str]:
    """If any value is sound. They are by the cells that a row starts with. Return warnings."""
    sound = {key: repr(plain(value)) for key, value in values.items() if not fault_of(value)}
    if sound:
        (columns, rows), width = tables[table], len(next(iter(sound)))
        tables[table] = [*columns, column], [(*row, sound.get(row[:width], "")) for row in rows]
    bad = [", ".join(key) for key in values if key not in sound]
    return [f"left out the bad {column} of these {table}: {listed(bad, 5)}"] if bad else []


def _policy(tx: Transaction, policy: Policy) -> Row:
    advice = [
        {name: getattr(pair, name) for name in manifest.Advised.model_fields}
        for pair in lookups.advised_pairs(tx, policy.name)
    ]
    settings = policy.written.beyond_defaults()
    terms = {name: settings.pop(name) for name in TERMS}
    places = [each._asdict() for each in lookups.advised_places(tx, policy.name)]
    advised = {"advice": advice, "extra_places": places}
    return {"name": policy.written_name, **terms, **advised, "settings": settings}


def _groups(tx: Transaction, market: Market, details: list[str]) -> list[Row]:
    extra = market.extra_tables().groups
    stored = {row["id"]: row["properties"] for row in tx.rows("stored_groups")}
    capacity, parent, group_of = market.group_tables()
    members: dict[str, list[str]] = {group: [] for group in capacity}
    for resource, group in group_of.items():
        members[group].append(resource)
    return [
        {"id": group, "capacity": limit, "parent": parent.get(group), "resources": members[group]}
        | stored_extra(extra.get(group, Extra(0)))
        | {"details": {key: stored[group][key] for key in details if key in stored[group]}}
        for group, limit in capacity.items()
    ]
