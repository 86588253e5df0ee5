"""Extra places, from the tables of resources and groups and from the options for their blanks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from facilitator.engine.extra_places import EXTRA_NAMES, Extra, extra_discomfort_fault
from facilitator.errors import InputError
from facilitator.inputs.dataset import Dataset
from facilitator.inputs.plan import EXTRA_DISCOMFORT, EXTRA_PLACES, TablePlan
from facilitator.inputs.rosters import GROUPS, RESOURCES, Side, units_in, units_option
from facilitator.inputs.source import Source
from facilitator.option_names import option
from facilitator.tables.ids import canonical_id
from facilitator.tables.numerals import Floats, parse_number
from facilitator.tables.problems import quoted
from facilitator.tables.table import Column, Table

_DEFAULTS = {RESOURCES: "default_extra", GROUPS: "default_group_extra"}


def with_extra_places(
    dataset: Dataset, source: Source, resources: TablePlan | None, groups: TablePlan | None
) -> Dataset:
    """The dataset, whose market has its groups already, with what those tables and options say."""
    discomfort = _default_discomfort(source)
    given: dict[str, tuple[str, ...]] = {}
    tables: list[dict[str, Extra]] = []
    for side, plan, ids in zip(
        _DEFAULTS, (resources, groups), dataset.market.holder_ids, strict=True
    ):
        default = units_option(source, _DEFAULTS[side])
        places = _by_id(plan, side, EXTRA_PLACES, _places)
        costs = _by_id(plan, side, EXTRA_DISCOMFORT, _discomforts)
        if places is None and default is None:
            if plan and costs is not None:
                plan.table.problems.warn(
                    f"its {EXTRA_DISCOMFORT} has no use without a column {EXTRA_NAMES[0]!r} or "
                    + option(_DEFAULTS[side])
                )
            tables.append({})
            continue
        given[side.noun] = EXTRA_NAMES[: 1 if costs is None and discomfort is None else 2]
        tables.append(
            {
                name: Extra(
                    int((places or {}).get(key, default or 0)),
                    (costs or {}).get(key, discomfort or 1),
                )
                for name, key in zip(ids, map(canonical_id, ids), strict=True)
            }
        )
    if not given:
        context = (
            f"no extra places: give {' or '.join(map(option, _DEFAULTS.values()))}, or a column "
            f"{EXTRA_NAMES[0]!r}"
        )
        source.refuse(context, "extra_discomfort")
        return dataset
    return replace(dataset, market=dataset.market.with_extra_places(*tables), extra_given=given)


def _default_discomfort(source: Source) -> float | None:
    if source.extra_discomfort is None:
        return None
    text = str(source.extra_discomfort)
    number = parse_number(text, "," if source.decimal == "comma" and "," in text else ".")
    if fault := extra_discomfort_fault(text if number is None else number):
        raise InputError(f"{option('extra_discomfort')}: {fault}")
    return number


def _by_id(
    plan: TablePlan | None, side: Side, role: str, read: Callable[[Table, Column], Floats]
) -> dict[str, float] | None:
    """By canonical id, the filled cells in the column of that role, if there is one."""
    if plan is None or (column := plan.column(role)) is None:
        return None
    table, ids = plan.table, plan.ids(side.noun)
    numbers = read(table, column)
    # A group may have a row for each of its resources.
    rows: dict[str, int] = {}
    for row in np.flatnonzero(~column.blank() & ~np.isnan(numbers)).tolist():
        if numbers[first := rows.setdefault(canonical_id(ids[row]), row)] != numbers[row]:
            table.problems.add(
                int(table.rows[row]),
                f"{side.noun} {quoted(ids[row])} has {role} {quoted(column[row])} here, and "
                f"{quoted(column[first])} in row {table.rows[first]}",
            )
    table.problems.guess = (
        f"If {quoted(column.name)} means something else, rename it, or leave it out with "
        + option("ignore_columns")
    )
    table.problems.check()
    return {name: float(numbers[row]) for name, row in rows.items()}


def _places(table: Table, column: Column) -> Floats:
    return units_in(table, column, EXTRA_PLACES, blank=0)


def _discomforts(table: Table, column: Column) -> Floats:
    numbers = table.numbers(column, EXTRA_DISCOMFORT, blank=1)
    faults = [number == number and extra_discomfort_fault(number) for number in numbers.tolist()]
    table.reject(np.array(list(map(bool, faults)), dtype=bool), lambda row: f"extra {faults[row]}")
    return numbers
