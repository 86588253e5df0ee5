"""What agents say of resources: a matrix of ratings, or ranked choices."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from facilitator.engine.amounts import IMPOSSIBLE
from facilitator.engine.market import Ints
from facilitator.inputs.margins import warn_of_margins
from facilitator.inputs.pairs import scaled, stated_market
from facilitator.inputs.plan import CHOICE, RATING, TablePlan
from facilitator.inputs.rosters import AGENTS, Roster, reject_errors
from facilitator.inputs.unlisted import Stated
from facilitator.option_names import option
from facilitator.rules.scales import Scale
from facilitator.tables.ids import canonical_id
from facilitator.tables.numerals import Notation
from facilitator.tables.problems import Problems, listed, quoted
from facilitator.tables.table import Column

# In place of a value's code, for the cells of a grid that hold none.
_BLANK, _WORD = -1, -2


@dataclass(frozen=True, eq=False)
class Answers:
    """Agent `agents[i]` gave `values[codes[i]]` to resource `resources[i]`."""

    problems: Problems
    agents: Ints
    resources: Ints
    codes: Ints
    values: list[str]
    #: A row of agent and resource for each word, such as "No", that a grid has in place of a rank.
    worded: Ints = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))

    def stated(self, agents: Roster, resources: Roster, scale: Scale, ranks: Ints) -> Stated:
        """`ranks` has the rank that each of `values` gives."""
        values = Column("", self.values, self.codes.astype(np.int32))
        amounts, refused = scaled(values, Notation(), scale, self.problems)
        return stated_market(
            agents,
            resources,
            np.append(self.agents, self.worded[:, 0]),
            np.append(self.resources, self.worded[:, 1]),
            np.append(amounts, np.full(len(self.worded), IMPOSSIBLE)),
            np.append(refused, np.full(len(self.worded), True)),
            np.append(ranks[self.codes], np.zeros(len(self.worded), dtype=np.int64)),
        )


def read_ratings(plan: TablePlan, down: Roster, across: Roster) -> Answers:
    """Read a row for each id of one side and a column for each of the other. Blank is no answer."""
    table, columns, ids = plan.table, plan.roles[RATING], plan.ids(down.side.noun)
    rows = down.places(table, _without_float_suffix(ids, down))
    down.take_priorities(plan, rows)
    warn_of_margins(table, ids)
    for name, times in Counter(map(canonical_id, plan.headings)).items():
        if times > 1 or not name or not across.allows(name):
            twice = f"{across.side.noun} {quoted(name)} has {times} columns"
            table.problems.add(
                table.header_row, twice if name and times > 1 else across.fault(name)
            )
    values = sorted({value for found in plan.items.values() for value in found})
    index = {value: code for code, value in enumerate(values)}
    code_of = {
        cell: index[found[0]] if found else _WORD
        for cell, found in plan.items.items()
        if found or any(map(str.isalpha, cell))
    }
    codes = np.empty((len(rows), len(columns)), dtype=np.int32)
    for place, column in enumerate(columns):
        reject_errors(table, column)
        known = np.array([code_of.get(cell, _BLANK) for cell in column.values], dtype=np.int32)
        codes[:, place] = known[column.codes]
    table.problems.check()
    places = np.array([across.place(name) for name in plan.headings])
    given = np.nonzero(codes >= 0)
    ends = rows[given[0]], places[given[1]]
    answers = Answers(table.problems, *ends, codes[given].astype(np.int64), values)
    if down.side is not AGENTS:
        return replace(answers, agents=ends[1], resources=ends[0])
    worded = np.nonzero(codes == _WORD)
    return replace(answers, worded=np.column_stack([rows[worded[0]], places[worded[1]]]))


def _without_float_suffix(ids: Column, roster: Roster) -> Column:
    """Read the ids 1.0, 2.0, ... of a matrix that was saved as floats as 1, 2, ..."""
    if all(re.fullmatch(r"\d+\.0+", name) and not roster.declares(name) for name in ids.values):
        return ids.mapped(lambda name: name.partition(".")[0])
    return ids


def read_ranked(plan: TablePlan, agents: Roster, resources: Roster) -> Answers:
    """Read a row for each agent, with a column for the first choice, the second, ..."""
    table, ids = plan.table, plan.ids(AGENTS.noun)
    rows = agents.places(table, ids)
    agents.take_priorities(plan, rows)
    warn_of_margins(table, ids)
    ranks, columns = zip(*_single_choices(plan), strict=True)
    chosen = np.column_stack([resources.places(table, c, required=False) for c in columns])
    table.problems.check()
    down, across = np.nonzero(chosen >= 0)
    places = chosen[down, across]
    # Whoever names one resource twice means the better rank.
    _, first = np.unique(rows[down] * len(resources.ids) + places, return_index=True)
    _warn_of_rarities(table.problems, places[first], resources)
    values = [str(rank + 1) for rank in range(ranks[-1] + 1)]
    codes = np.array(ranks, dtype=np.int64)[across[first]]
    return Answers(table.problems, rows[down][first], places[first], codes, values)


def _single_choices(plan: TablePlan) -> Iterator[tuple[int, Column]]:
    """Columns with at most one resource in a cell, each with its rank from 0."""
    rank = 0
    for column in plan.roles[CHOICE]:
        lists = {cell: plan.items.get(cell, [cell]) for cell in column.values}
        longest = max([1, *map(len, lists.values())])
        for place in range(longest):
            items = {cell: "".join(found[place : place + 1]) for cell, found in lists.items()}
            yield rank + place * plan.lists_are_ranked, column.mapped(items.__getitem__)
        rank += longest if plan.lists_are_ranked else 1


def _warn_of_rarities(problems: Problems, places: Ints, resources: Roster) -> None:
    times = np.bincount(places, minlength=len(resources.ids))[resources.declared :]
    once = [resources.ids[resources.declared + place] for place in np.flatnonzero(times == 1)]
    if len(once) >= max(5, 0.8 * len(times)):
        problems.warn(
            f"{len(once):,} of the {len(times):,} resources are named only once, such as "
            f"{listed(once, 3)}. If those are no resources, use {option('choice_columns')} or "
            f"{option('list_separator')}"
        )
