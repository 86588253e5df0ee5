"""Reading some of a market's tables, with the stored market in place of the others."""

import logging
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from facilitator.errors import InputError
from facilitator.inputs import preflib
from facilitator.inputs.dataset import Dataset
from facilitator.inputs.inspection import Inspection, inspect_source
from facilitator.inputs.plan import Plan
from facilitator.inputs.remembering import TABLES, Reading, remembered
from facilitator.inputs.source import Source
from facilitator.saving import File
from facilitator.tables.problems import listed, unlogged
from facilitator.tables.writing import write_table

_log = logging.getLogger(__name__)


class Stored(NamedTuple):
    reading: Reading
    has_rules: bool
    #: Rows of an id, its capacity, and the group that holds it.
    resources: list[tuple[str, int, str | None]]
    groups: list[tuple[str, int, str | None]]


def inspect_update(
    stored: Stored, source: Source, pairs: File | None, confined_to: File | None = None
) -> Inspection:
    """As `inspect`. Its dataset changes nothing that only the missing tables say."""
    sent = {name for name in TABLES if (pairs if name == "pairs" else getattr(source, name))}
    suffix = Path(pairs).suffix.lower() if pairs else ""
    if stored.has_rules and not (pairs or source.rules):
        raise InputError("this market has rules, so send them with all of their tables")
    is_whole = sent >= {*stored.reading, "pairs", "resources"}
    has_rules = stored.has_rules or source.rules or suffix == ".toml"
    if is_whole or has_rules or not (sent and stored.resources):
        return inspect_source(source, pairs, confined_to)
    with TemporaryDirectory() as folder, unlogged():
        more = {} if suffix in preflib.EXTENSIONS else _stand_ins(stored, source, Path(folder))
        found = inspect_source(replace(source, **more), pairs, needs_pairs=False)
    plan, stand_ins = found.plan, [str(more[name]) for name in TABLES if name in more]

    def as_said(text: str) -> str:
        for path in stand_ins:
            text = text.replace(path, "the market")
        return text

    plan.tables = [table for table in plan.tables if table.table.file not in stand_ins]
    if dataset := found.dataset:
        _warn_of_unknown(dataset, stored, more, plan)
    for file in plan.files:
        file.warnings[:] = map(as_said, file.warnings)
    for warning in plan.warnings:
        _log.warning("%s", warning)
    # A form is the list of agents only where there is no other.
    has_agents = "agents" in sent or ("pairs" in sent and "agents" not in stored.reading)
    whole = {"agents": has_agents, "resources": "resources" in sent, "pairs": "pairs" in sent}
    dataset = dataset and replace(
        dataset,
        summary=f"Read {plan.summary}.",
        warnings=plan.warnings,
        resource_details=dataset.resource_details if source.resources else None,
        group_details=dataset.group_details if source.groups else None,
        reading=remembered(source, plan),
        whole=frozenset(filter(whole.get, whole)),
    )
    return Inspection(plan, source, dataset, found.error and as_said(found.error))


def _stand_ins(stored: Stored, source: Source, folder: Path) -> dict[str, Any]:
    """Write the tables that the others refer to, and return the options that read them."""

    def table(name: str, columns: list[str], rows: list[Any]) -> Path:
        # An id with spaces around it would come back as another.
        exact = (row[: len(columns)] for row in rows if row[0] == row[0].strip())
        write_table(path := folder / f"{name}.csv", columns, exact)
        return path

    if source.resources:
        if source.groups or not (source.group_column and stored.groups):
            return {}
        return {"groups": table("groups", ["group", "capacity", "parent"], stored.groups)}
    in_column = "group_column" in stored.reading.get("resources", {}) or not stored.reading
    columns = ["resource", "capacity", *["group"] * bool(source.groups and in_column)]
    # Where a table has said what there is, a form alone adds no place to that.
    unknown = 0 if "resources" in stored.reading else 1
    return {
        "resources": table("resources", columns, stored.resources),
        "resources_id_column": "resource",
        "default_capacity": unknown if source.default_capacity is None else source.default_capacity,
    }


def _warn_of_unknown(dataset: Dataset, stored: Stored, options: dict[str, Any], plan: Plan) -> None:
    unknown = sorted(set(dataset.market.resources).difference(row[0] for row in stored.resources))
    if unknown and options.get("default_capacity") == 0:
        plan.files[0].warn(
            f"it names {listed(unknown)}, which the market lacks. Such a resource has no places "
            "until you give it a capacity"
        )
