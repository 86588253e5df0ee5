"""Say how files are read, without solving anything."""

import shlex
from dataclasses import dataclass, fields
from os import PathLike, fspath
from typing import Any

import numpy as np

from facilitator.errors import InputError
from facilitator.inputs.dataset import Dataset
from facilitator.inputs.layouts import read_source
from facilitator.inputs.plan import CHOICE, IGNORED, RATING, Plan, TablePlan
from facilitator.inputs.source import Source
from facilitator.option_names import flag
from facilitator.saving import File
from facilitator.tables.table import Column

_EXAMPLES = 3


@dataclass(frozen=True, eq=False)
class Inspection:
    """The plan of a reading, with the dataset that it gave or else why it was refused."""

    plan: Plan
    source: Source
    dataset: Dataset | None = None
    error: str | None = None

    @property
    def options(self) -> dict[str, Any]:
        """The options that were given, with those that pin every guess."""
        plan = self.plan
        options = {field.name: getattr(self.source, field.name) for field in fields(Source)}
        pins = {k: v for table in plan.tables for k, v in table.pins.items() if v}
        encodings = [e for _, e in plan.texts] + [t.table.saved.encoding for t in plan.tables]
        if len(pages := {e for e in encodings if e and not e.startswith("utf")}) == 1:
            pins["encoding"] = pages.pop()
        for side in "agent", "resource":
            # It may have named the ids of that side's own table, which now has an option.
            if f"{side}s_id_column" in pins:
                options[f"{side}_column"] = None
        return {
            name: fspath(value) if isinstance(value, PathLike) else value
            for name, value in (options | pins).items()
            if value is not None and value is not False and value not in ((), [])
        }

    @property
    def arguments(self) -> str:
        """`options` as they are typed in a shell."""
        words = []
        for name, value in self.options.items():
            if isinstance(value, dict):
                value = ",".join(f"{rating}={cost}" for rating, cost in value.items())
            for one in value if isinstance(value, list | tuple) else [value]:
                words += [flag(name)] if one is True else [flag(name), str(one)]
        return shlex.join(words)

    def as_json(self) -> dict[str, Any]:
        market = self.dataset and self.dataset.market
        named = []
        if self.dataset and market:
            listed = self.dataset.listed or market
            times = np.bincount(listed.pair_resource, minlength=len(market.resources))
            named = [
                {
                    "resource": market.resources[r],
                    "pairs": int(times[r]),
                    "capacity": int(market.capacity[r]),
                }
                for r in np.argsort(-times, kind="stable").tolist()
            ]
        return {
            "summary": self.dataset and self.dataset.summary,
            "error": self.error,
            "warnings": self.plan.warnings,
            "texts": [{"file": text.file, "encoding": name} for text, name in self.plan.texts],
            "tables": list(map(_table_json, self.plan.tables)),
            "counts": market
            and {
                "agents": len(market.agents),
                "resources": len(market.resources),
                "pairs": len(market.discomfort),
                "groups": len(market.groups.ids) if market.groups else 0,
            },
            "resources": named,
            "extra_places": [
                {noun: name, **extra._asdict()}
                for noun, table in zip(("resource", "group"), market.extra_tables(), strict=True)
                for name, extra in table.items()
            ]
            if market
            else [],
            "options": self.options,
            "arguments": self.arguments,
            "unscaled": self.plan.unscaled,
        }


def inspect(
    pairs: File | None = None, *, confined_to: File | None = None, **options: Any
) -> Inspection:
    """Say how `read_dataset` reads those files, with the options that would pin every guess.

    A refusal is not raised once a file was opened. It is the result's `error`, beside the plan as
    far as it got, so that the cause can be seen.
    """
    return inspect_source(Source(**options), pairs, confined_to)


def inspect_source(
    source: Source, pairs: File | None, confined_to: File | None = None, needs_pairs: bool = True
) -> Inspection:
    plan = Plan()
    try:
        return Inspection(plan, source, read_source(source, pairs, plan, confined_to, needs_pairs))
    except InputError as error:
        if not plan.files:
            raise
        return Inspection(plan, source, error=str(error))


def _table_json(plan: TablePlan) -> dict[str, Any]:
    table = plan.table
    roles = {
        column: (role, place)
        for role, columns in reversed(plan.roles.items())
        for place, column in enumerate(columns)
    }

    def column_json(column: Column) -> dict[str, Any]:
        role, place = roles.get(column, (IGNORED, 0))
        return {
            "name": table.handle(column),
            "role": role,
            "rank": place + 1 if role == CHOICE else None,
            "rates": plan.headings[place] if role == RATING and plan.headings else None,
            "examples": [value for value in column.values[: _EXAMPLES + 1] if value][:_EXAMPLES],
        }

    return {
        "file": table.file,
        "purpose": plan.purpose,
        **table.saved._asdict(),
        "header_rows": list(table.saved.header_rows),
        "rows": len(table.rows),
        "columns": list(map(column_json, table.columns)),
    }
