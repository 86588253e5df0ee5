"""Making a market equal to an export. Its files are read to the letter: nothing is trimmed."""

import csv
from collections.abc import Callable
from pathlib import Path

from facilitator.cells import unprotect
from facilitator.engine.amounts import checked_units, discomfort_fault
from facilitator.engine.terms import Terms
from facilitator.errors import InputError
from facilitator.store import loading, tracking
from facilitator.store.connection import Database, Transaction
from facilitator.store.content import Content
from facilitator.store.difference import Difference, compare
from facilitator.store.exporting import PAIR_COLUMNS, split_reasons
from facilitator.store.manifest import FILE_NAME, Manifest, Nodes, read_manifest
from facilitator.store.names import checked_name
from facilitator.store.queries import Side


def restore(
    database: Database,
    folder: Path,
    market: str | None,
    replace: bool,
    progress: loading.Progress | None = None,
) -> str:
    manifest = read_manifest(folder)
    name = checked_name(market or manifest.market, "a market's name")
    content = _content(folder, manifest)
    digest = f"restore {content.digest()}"
    for policy in manifest.policies:
        try:
            Terms.parse(policy.guarantee, policy.cost, policy.bound)
        except InputError as error:
            raise InputError(f"{folder / FILE_NAME}: policy {policy.name!r}: {error}") from None

    def plan(tx: Transaction) -> Difference:
        found = tx.row("describe_market")
        is_resumed = tracking.tracker(tx).load == digest
        if not (replace or is_resumed) and (
            found["agents"] or found["resources"] or found["policies"]
        ):
            raise InputError(
                f"market {name!r} exists: restore under another name, or with --replace"
            )
        return compare(tx, content, replace=True)

    def finish(tx: Transaction) -> None:
        _restore_answers_and_policies(tx, manifest)

    loading.apply(database, name, plan, digest, True, progress, finish)
    return name


def _restore_answers_and_policies(tx: Transaction, manifest: Manifest) -> None:
    old = [(row["agent"], row["resource"], None, None) for row in tx.rows("stored_answers")]
    tx.batches("set_answers", old)
    tx.batches("set_answers", [(a.agent, a.resource, a.answer, a.at) for a in manifest.answers])
    names = {policy.name for policy in manifest.policies}
    for row in tx.rows("stored_policies"):
        if row["name"] is not None and row["name"] not in names:
            tx.rows("delete_policies", policy=row["name"])
    tx.rows("withdraw_all_advice")
    for policy in manifest.policies:
        settings = policy.model_dump(include={"guarantee", "cost", "bound"})
        tx.rows("set_policy", policy=policy.name, properties=settings)
        # People have been asked already, so the first run keeps these pairs where it can.
        rows = [(pair.agent, pair.resource, pair.discomfort, pair.since) for pair in policy.advice]
        tx.batches("give_advice", rows, policy=policy.name, guarantee=policy.guarantee)


def _content(folder: Path, manifest: Manifest) -> Content:
    content = Content({side: {} for side in Side}, {}, manifest.rules)
    for side in Side:
        described: Nodes = getattr(manifest, side.plural)
        content.attributes[side] = described.attribute_names

        def add_node(name: str, units: str, side: Side = side, nodes: Nodes = described) -> None:
            count = checked_units(int(units), f"the {side.units}")
            content.nodes[side][name] = {**nodes.attributes.get(name, {}), side.units: count}

        _read(folder / f"{side.plural}.csv", [side.noun, side.units], described.count, add_node)

    def add_pair(agent: str, resource: str, text: str, reasons: str) -> None:
        for side, name in zip(Side, (agent, resource), strict=True):
            if name not in content.nodes[side]:
                raise InputError(f"{side.noun} {name!r} is not in {side.plural}.csv")
        discomfort = int(text) if text.isdigit() else float(text)
        if fault := discomfort_fault(discomfort):
            raise InputError(fault)
        if (agent, resource) in content.pairs:
            raise InputError("the pair is there twice")
        content.pairs[agent, resource] = discomfort, split_reasons(reasons)

    _read(folder / "pairs.csv", PAIR_COLUMNS, manifest.pairs, add_pair)
    return content


def _read(path: Path, columns: list[str], count: int, add: Callable[..., None]) -> None:
    number = 1
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = csv.reader(file, strict=True)
            if next(rows, None) != columns:
                raise InputError(f"the header is not {','.join(columns)}")
            for row in rows:
                number += 1
                if len(row) != len(columns):
                    raise InputError(f"{len(row)} cells, not {len(columns)}")
                add(*map(unprotect, row))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, row {number}: {error}. Use `load` for an edited file") from None
    if number - 1 != count:
        raise InputError(f"{path} has {number - 1} rows, and was exported with {count}")
