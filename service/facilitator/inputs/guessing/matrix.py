"""The columns of a matrix of ratings."""

from collections.abc import Collection

from facilitator.errors import InputError
from facilitator.inputs.guessing import identity, signs
from facilitator.inputs.guessing.blocks import check_rivals
from facilitator.inputs.guessing.grids import rated_items
from facilitator.inputs.plan import RATING, STAMP, TablePlan
from facilitator.inputs.rosters import RESOURCES, Roster
from facilitator.inputs.source import Source, names_in
from facilitator.option_names import option
from facilitator.rules.scales import Scale, rating_keys
from facilitator.tables.numerals import parse_number
from facilitator.tables.problems import listed, quoted
from facilitator.tables.table import Column

# Smaller numbers may be ratings that the scale leaves out.
_LEAST_ID = 100


def plan_matrix(
    plan: TablePlan, down: Roster, across: Roster, source: Source, scale: Scale | None
) -> None:
    """Plan a row for each id of `down`, and a column for each of `across`."""
    table, noun = plan.table, down.side.noun
    plan.assign(noun, identity.named_columns(plan, down.side.options(source).ids))
    plan.assign(RATING, map(table.require, names_in(source.choice_columns)))
    identity.mark_stamps(plan, [c for c in plan.free if not across.declares(c.name)])
    values = _Values(plan, scale)
    items = rated_items(plan, plan.roles[RATING] or plan.free, across, values.rates)
    if not plan.roles[noun]:
        found_ids = identity.candidates(plan, [c for c in plan.free if c not in items])
        texts = [c for c in found_ids if not (values.rates(c) or signs.is_remark(c.name))]
        column = identity.labelled_ids(plan, down.side) or _ids(
            plan, found_ids, texts, across, values
        )
        identity.assign_ids(plan, down, column, texts, source.keep)
    plan.pin(f"{noun}_column", noun)
    if not plan.roles[RATING]:
        plan.assign(RATING, _ratings(plan, items, across, values))
        if plan.free:
            plan.pin("choice_columns", RATING)
    identity.mark_responses(plan)
    columns = plan.roles[RATING]
    plan.headings = [items.get(column) or _heading(column, across) for column in columns]
    cells = {cell for column in columns for cell in signs.filled(column)}
    plan.items = {cell: [values.keys[cell]] for cell in cells}
    _explain_headings(plan, down, across, cells)


def _heading(column: Column, across: Roster) -> str:
    """The whole name, unless only the lowest of the header's rows has a declared one."""
    return next(filter(across.declares, (column.name, *column.aliases[:1])), column.name)


class _Values:
    """How the cells of a table stand to the scale."""

    def __init__(self, plan: TablePlan, scale: Scale | None) -> None:
        columns = [*plan.free, *plan.columns(RATING)]
        self.scale = scale
        self.keys = rating_keys(plan.table.notation, {v for c in columns for v in signs.filled(c)})
        if scale and not any(key in scale for key in self.keys.values()):
            ranks = {cell: signs.answered_rank(cell) for cell in self.keys}
            self.keys |= {c: str(rank) for c, rank in ranks.items() if str(rank) in scale}
        self.numbers = {
            c: n for c, key in self.keys.items() if (n := parse_number(key)) is not None
        }
        #: With no scale, any number may be a rating.
        self.on_scale = (
            {c for c, key in self.keys.items() if key in scale} if scale else set(self.numbers)
        )

    def rates(self, column: Column) -> bool:
        return not self.on_scale.isdisjoint(column.values)

    def numbers_in(self, column: Column) -> list[float]:
        return [self.numbers[cell] for cell in column.values if cell in self.numbers]


def _ids(
    plan: TablePlan, found: list[Column], texts: list[Column], across: Roster, values: _Values
) -> Column | None:
    """The first column, unless that holds ratings and a later one holds ids."""
    if not found:
        return None
    first = found[0]
    keys = [c for c in texts if "" not in c.values and not across.declares(c.name)]
    keys = [column for column in keys if signs.is_key(column)] or keys
    if across.declares(first.name):
        return next(iter(keys), first)
    others = {cell for column in found[1:] if values.rates(column) for cell in column.values}
    # A form may have been sent twice, so ids need only be as varied as the names beside them.
    least = max((len(column.values) for column in keys), default=len(first.codes) / 2 + 0.5)
    could_be_ids = "" not in first.values and len(first.values) >= least
    if not values.rates(first) or (could_be_ids and set(first.values) - values.on_scale - others):
        return first
    if not keys and not any(plan.free[0].values):
        return plan.free[0]  # the ids are missing, which the reader will say
    if not keys:
        # With only dates before the ratings, the rows are time slots.
        stamps = plan.column(STAMP)
        is_dated = stamps and not (could_be_ids and signs.is_named_as_stamp(stamps))
        return None if is_dated and values.scale else first
    if not values.scale:
        return first
    if not could_be_ids:
        return keys[0]
    if (
        (keys[0] is found[1] and len(found) > 2)
        or signs.names_ids(first.name)
        or (signs.counts_rows(first) and signs.holds_emails(keys[0]))
        or max(values.numbers_in(keys[0]), default=_LEAST_ID) < _LEAST_ID
    ):
        return first
    noun = "agent" if across.side is RESOURCES else "resource"
    plan.table.problems.warn(
        f"took {quoted(first.name)} for ratings, and {quoted(keys[0].name)} for the ids. "
        f"If that is wrong, name the ids with {option(f'{noun}_column')}"
    )
    return keys[0]


def _ratings(
    plan: TablePlan, items: Collection[Column], across: Roster, values: _Values
) -> list[Column]:
    table = plan.table
    is_survey = len(table.saved.header_rows) > 1
    free = [c for c in plan.free if not (is_survey and signs.is_bookkeeping(c))]
    rated = {column for column in free if values.rates(column)}
    tops = sorted((max(values.numbers_in(c), default=0) for c in rated), reverse=True)
    # A rank may be as high as there are columns.
    least = max(len(free), 5)

    def is_other(column: Column) -> bool:
        if across.declares(column.name):
            return False
        if items and column not in items:
            return True
        if not rated or column in rated or column in items:
            return False
        if not any(column.values):
            return across.is_closed
        numbers = values.numbers_in(column)
        if values.scale is None or not numbers:
            return values.scale is not None and not numbers
        return across.is_closed or min(numbers) > max(tops[0], least)

    others = list(filter(is_other, free))
    columns = [column for column in free if column not in others]
    if not columns:
        ids = plan.table.names[:1]
        raise InputError(f"{table.file} has no column of ratings beside {listed(ids)}")
    if values.scale:
        check_rivals(plan, columns, [column for column in others if column in rated], across)
    if names := [column.name for column in others if any(column.values)]:
        table.problems.warn(f"no ratings in {listed(names)}, so ignored")
    for column in columns:
        if values.scale and len(tops) > 1 and not across.declares(column.name):
            _doubt_numbers(plan, column, values, max(tops[1], least))
    return columns


def _doubt_numbers(plan: TablePlan, column: Column, values: _Values, top: float) -> None:
    """Refuse or warn of a column of years, ages or row numbers that would pass for a resource."""
    name = quoted(plan.table.handle(column))
    cells = signs.filled(column)
    beyond = [c for c in cells if c not in values.on_scale and values.numbers.get(c, 0) > top]
    if len(beyond) > max(2, len(cells) / 2):
        raise InputError(
            f"{plan.table.file}: {name} holds numbers unlike the other ratings, such as "
            f"{listed(beyond, 3)}. Leave it out with {option('ignore_columns')}, or declare the "
            "resources"
        )
    if signs.names_a_fact(column.name):
        plan.table.problems.warn(
            f"read {name} as ratings. If it is not, use {option('ignore_columns')}"
        )


def _explain_headings(plan: TablePlan, down: Roster, across: Roster, cells: set[str]) -> None:
    """Name the likeliest cause of errors in the header."""
    problems, headings = plan.table.problems, plan.headings
    run = [str(number) for number in range(len(headings) + 1)]
    is_numbered = sorted(headings, key=lambda name: (len(name), name)) in (run[1:], run[:-1])
    firsts = set(plan.table.columns[0].values).difference(headings)
    if any(map(across.declares, firsts)) and not all(map(across.declares, headings)):
        problems.guess = (
            f"If the rows and the columns are the other way round, see {option('transpose')}"
        )
    elif not all(map(across.allows, headings)):
        problems.guess = (
            f"If a column holds no ratings, leave it out with {option('ignore_columns')}"
        )
    if plan.table.saved.header_rows and cells.issuperset(headings):
        identity.doubt_header(plan, down.side, is_numbered=is_numbered)
