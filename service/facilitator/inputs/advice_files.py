"""Read anyone's advice: pairs, and extra places."""

import numpy as np

from facilitator.engine.results import ExtraPlaces
from facilitator.engine.terms import MAX_UNITS
from facilitator.inputs.rosters import AGENTS, GROUPS, RESOURCES, Roster
from facilitator.saving import File
from facilitator.tables.files import read_table
from facilitator.tables.headers import any_of
from facilitator.tables.problems import quoted
from facilitator.tables.table import Table


def read_advice(path: File, *, encoding: str | None = None) -> list[tuple[str, str] | ExtraPlaces]:
    """Read the distinct `(agent, resource)` pairs of an advice file, and then its extra places.

    A row with `places` and no agent is of extra places, at its `resource` or else its `group`.
    Discomforts are the market's to say: they are not read, and that of `ExtraPlaces` is 0.
    """
    expected = any_of(*AGENTS.id_names, *RESOURCES.id_names)
    table = read_table(path, expected, "advice", encoding=encoding)
    agents, extras = table.require(*AGENTS.id_names), []
    if "" in agents.values and (places := table.find("places")):
        is_extra = agents.blank() & ~places.blank()
        extras = _extra_places(table.keeping(is_extra))
        table = table.keeping(~is_extra)
    ends = []
    for side in AGENTS, RESOURCES:
        column = table.require(*side.id_names)
        Roster(side).places(table, column)
        ends.append(column.cells())
    table.problems.check()
    return [*dict.fromkeys(zip(*ends, strict=True)), *extras]


def _extra_places(table: Table) -> list[ExtraPlaces]:
    resources, groups = table.require(*RESOURCES.id_names), table.find(*GROUPS.id_names)
    table.reject(
        resources.blank() == (groups.blank() if groups else True),
        lambda _: "extra places need either a resource or a group",
    )
    column = table.require("places")
    counts = table.numbers(column, "number of places", whole=True)
    is_count = (counts >= 0) & (counts <= MAX_UNITS) & (counts == counts.round())
    table.reject(
        ~is_count & ~np.isnan(counts),
        lambda row: f"places {quoted(column[row])} is not a whole number from 0 to {MAX_UNITS:,}",
    )
    return [
        ExtraPlaces(resources[row] or None, (groups and groups[row]) or None, int(counts[row]), 0)
        for row in np.flatnonzero(is_count).tolist()
    ]
