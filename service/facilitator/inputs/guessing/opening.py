"""Open a table, and start its plan."""

from collections.abc import Sequence

from facilitator.errors import InputError, nearest
from facilitator.inputs.guessing.signs import choice_rank
from facilitator.inputs.plan import IGNORED, Plan, TablePlan
from facilitator.inputs.rosters import AGENTS, RESOURCES
from facilitator.inputs.source import SEPARATORS, Source, names_in, spoken
from facilitator.saving import File
from facilitator.tables.decoding import label, read_text
from facilitator.tables.files import read_table
from facilitator.tables.headers import Expected, any_of
from facilitator.tables.problems import Problems
from facilitator.tables.table import Table


def open_main(plan: Plan, path: File, layout: str, source: Source) -> TablePlan:
    """Open PAIRS, which alone follows the options on the header and the delimiter."""
    names = [*names_in(source.agent_column), *names_in(source.choice_columns)]
    if source.agents is None:
        names += names_in(source.priority_column)
    if layout == "pairs" or source.transpose:
        names += names_in(source.resource_column)
    if layout == "pairs":
        names += [*AGENTS.id_names, *RESOURCES.id_names, source.discomfort_column or "discomfort"]
    table = read_table(
        path,
        expected_in(layout, names),
        layout,
        source.sheet,
        delimiter=SEPARATORS.get(source.delimiter or "", source.delimiter),
        header_rows=() if source.no_header else source.header_rows or None,
        **source.saved_as,
    )
    main = start(plan, layout, table, source)
    saved = table.saved
    main.pins |= {
        "layout": layout,
        "sheet": saved.sheet,
        "delimiter": saved.delimiter and spoken(saved.delimiter),
        "header_rows": list(saved.header_rows),
    }
    return main


def open_text(plan: Plan, path: File, source: Source) -> tuple[str, Problems]:
    problems = Problems(label(path))
    text, encoding = read_text(path, problems, source.encoding)
    plan.texts.append((problems, encoding))
    return text, problems


def expected_in(layout: str, names: Sequence[str]) -> Expected:
    # A number or `#3` would match cells of data.
    named = any_of(*(name for name in names if not name.lstrip("#").isdecimal()))
    # One cell that speaks of a first choice may be a comment. Two make a header.
    return lambda cell: named(cell) or (layout == "ranked" and choice_rank(cell) is not None) / 2


def start(plan: Plan, purpose: str, table: Table, source: Source) -> TablePlan:
    plan.tables.append(started := TablePlan(purpose, table))
    # A place is one in PAIRS, which is opened first.
    names = [
        n for n in names_in(source.ignore_columns) if len(plan.tables) == 1 or not _is_place(n)
    ]
    started.assign(IGNORED, map(table.find, names))
    if purpose in ("agents", "resources", "groups"):
        started.pins[f"{purpose}_sheet"] = table.saved.sheet
    return started


def _is_place(name: str) -> bool:
    return name.lstrip("#").isdecimal() and len(name) < 4


def check_named_columns(plan: Plan, source: Source) -> None:
    """Files may differ in their columns, but a name that none has is a mistake."""
    tables = [planned.table for planned in plan.tables]
    files = " or ".join(table.file for table in tables) or "any file"
    ignored = [(name,) for name in names_in(source.ignore_columns)]
    for names in names_in(source.agent_column), names_in(source.resource_column), *ignored:
        if names and not any(all(map(table.find, names)) for table in tables):
            for name in names:
                if not any(table.find(name) for table in tables):
                    known = (known for table in tables for known in table.names)
                    raise InputError(f"no column {name!r} in {files}{nearest(name, known)}")
            raise InputError(f"the columns {' and '.join(map(repr, names))} are not in one file")
