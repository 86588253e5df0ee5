"""Open a table, and start its plan."""

from collections.abc import Sequence
from dataclasses import replace

from facilitator.inputs.guessing.signs import choice_rank
from facilitator.inputs.margins import without_tally
from facilitator.inputs.plan import CONFLICT, IGNORED, Plan, TablePlan
from facilitator.inputs.rosters import AGENTS, RESOURCES
from facilitator.inputs.source import SEPARATORS, Source, names_in, spoken
from facilitator.rules.scales import Scale
from facilitator.saving import File
from facilitator.tables.decoding import label, read_bytes, read_text
from facilitator.tables.files import is_same_file, read_table
from facilitator.tables.headers import Expected, any_of
from facilitator.tables.problems import Problems
from facilitator.tables.table import Table
from facilitator.tables.workbooks.choosing import read_sheet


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
    if table.saved.sheet is not None:
        source.refuse(f"{table.file}, which is a workbook", "delimiter")
    if layout != "pairs":
        scale = Scale.parse(source.scale) if source.scale and layout == "ratings" else None
        table = without_tally(table, scale)
    main = start(plan, layout, table, source)
    main.path, saved = path, table.saved
    main.pins |= {
        "layout": layout,
        "sheet": saved.sheet,
        "delimiter": saved.delimiter and spoken(saved.delimiter),
        "header_rows": list(saved.header_rows),
    }
    return main


def open_beside(
    main: TablePlan | None, path: File, role: str, expected: Expected, source: Source
) -> Table:
    """Open a table of agents, resources or groups. If it is PAIRS again, it has those columns."""
    sheet = getattr(source, f"{role}_sheet")
    if main and main.path and is_same_file(main.path, path):
        if main.table.saved.sheet is not None:
            sheet = read_sheet(read_bytes(path), label(path), sheet, expected, role)[0]
        if sheet == main.table.saved.sheet:
            return replace(main.table, problems=Problems(main.table.file))
    return read_table(path, expected, role, sheet, **source.saved_as)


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
    if (name := source.conflict_column) and (len(plan.tables) == 1 or not _is_place(name)):
        started.assign(CONFLICT, [table.find(name)] * (purpose != "groups"))
    if purpose in ("agents", "resources", "groups"):
        started.pins[f"{purpose}_sheet"] = table.saved.sheet
    return started


def _is_place(name: str) -> bool:
    return name.lstrip("#").isdecimal() and len(name) < 4
