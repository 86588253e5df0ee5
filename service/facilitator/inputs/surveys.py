"""What agents say of resources: a matrix of ratings, or ranked choices."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from facilitator.engine.amounts import to_millionths
from facilitator.engine.market import Ints, Market
from facilitator.errors import InputError
from facilitator.inputs.numerals import parse_number, plain
from facilitator.inputs.pairs import build_market
from facilitator.inputs.problems import listed, quoted
from facilitator.inputs.rosters import (
    Roster,
    id_column,
    reject_differing_repeats,
    reject_errors,
    warn_of_total,
)
from facilitator.inputs.scales import Scale, left_out_warning, rating_key
from facilitator.inputs.table import Column, Table

_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth".split()  # noqa: SIM905
_CHOICE = r"(?:choice|preference|pref|rank|wish|pick|priority)"
_RANK = rf"(\d+(?=st|nd|rd|th|\b)|{'|'.join(_ORDINALS)})"
_CHOICE_HEADER = re.compile(
    rf"\b{_RANK}(?:st|nd|rd|th)?\W*(?:\w+ )?{_CHOICE}\b|\b{_CHOICE}\W*(?:no\W*)?{_RANK}\b"
)
_ABOUT_A_CHOICE = re.compile(r"\b(why|reasons?|comments?|notes?|remarks?|explain|motivation)\b")

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Answers:
    """Agent `agents[i]` gave `values[codes[i]]` to resource `resources[i]`."""

    file: str
    agents: Ints
    resources: Ints
    codes: Ints
    values: list[str]

    def market(self, agents: Roster, resources: Roster, scale: Scale) -> Market:
        counts = np.bincount(self.codes, minlength=len(self.values)).tolist()
        given = Counter({v: n for v, n in zip(self.values, counts, strict=True) if n})
        left_out = Counter({v: n for v, n in given.items() if v not in scale.discomforts})
        if left_out and left_out == given:
            raise InputError(
                f"{self.file}: the scale has none of its values, which are {listed(sorted(given))}"
            )
        if left_out:
            logger.warning("%s: %s", self.file, left_out_warning(left_out))
        discomforts = np.array([scale[value] for value in self.values], dtype=np.float64)
        kept = np.isfinite(discomforts)[self.codes]
        amounts = to_millionths(discomforts)[self.codes[kept]]
        return build_market(agents, resources, self.agents[kept], self.resources[kept], amounts)


def rating_keys(table: Table, texts: Sequence[str]) -> dict[str, str]:
    """The `rating_key` of each cell, with numbers read as that file writes them."""
    numbers, _ = table.notation.parse(texts)
    return {
        text: rating_key(text) if np.isnan(number) else str(plain(number))
        for text, number in zip(texts, numbers.tolist(), strict=True)
    }


def read_ratings(
    table: Table, agents: Roster, resources: Roster, agent_column: str | None, scale: Scale | None
) -> Answers:
    """Read a row for each agent and a column for each resource. A blank cell is no answer."""
    ids = id_column(table, agents.side, agent_column)
    columns = [column for column in table.columns if column is not ids]
    keys = rating_keys(table, sorted({cell for c in columns for cell in c.values if cell}))
    ratings = {
        cell
        for cell, key in keys.items()
        if scale is None or key in scale.discomforts or parse_number(key) is not None
    }
    notes = [
        column
        for column in columns
        if column.name not in resources.index
        and any(column.values)
        and ratings.isdisjoint(column.values)
    ]
    if ratings and notes:
        logger.warning(
            "%s: no ratings in %s, so ignored", table.file, listed([c.name for c in notes])
        )
        columns = [column for column in columns if column not in notes]
    if not columns:
        raise InputError(f"{table.file} has no column of ratings beside {quoted(ids.name)}")

    rows = agents.places(table, _without_float_suffix(ids, agents))
    warn_of_total(table, ids)
    reject_differing_repeats(table, agents.side, ids, columns)
    names = [column.name for column in columns]
    for name, times in Counter(names).items():
        if times > 1 or not name or not resources.allows(name):
            twice = f"resource {quoted(name)} has {times} columns"
            cause = twice if name and times > 1 else resources.fault(name)
            table.problems.add(table.header_row, cause)
    values = sorted({keys[cell] for column in columns for cell in column.values if cell})
    index = {"": -1} | {value: code for code, value in enumerate(values)}
    codes = np.empty((len(rows), len(columns)), dtype=np.int32)
    for place, column in enumerate(columns):
        reject_errors(table, column)
        codes[:, place] = np.array([index[keys.get(c, "")] for c in column.values])[column.codes]
    table.problems.check()
    places = np.array([resources.place(name) for name in names])
    down, across = np.nonzero(codes >= 0)
    return Answers(
        table.file, rows[down], places[across], codes[down, across].astype(np.int64), values
    )


def _without_float_suffix(ids: Column, agents: Roster) -> Column:
    """A matrix saved as floats has the ids 1.0, 2.0, ... for the agents 1, 2, ..."""
    if all(re.fullmatch(r"\d+\.0+", name) and name not in agents.index for name in ids.values):
        return ids.mapped(lambda name: name.partition(".")[0])
    return ids


def choice_rank(header: str) -> int | None:
    """Which choice a column holds, going by its name.

    >>> [choice_rank(name) for name in ("Your 2nd choice?", "choice_3", "First name")]
    [2, 3, None]
    """
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[_\s]+", " ", header).casefold()
    if _ABOUT_A_CHOICE.search(words) or not (match := _CHOICE_HEADER.search(words)):
        return None
    rank = match[1] or match[2]
    return int(rank) if rank.isdecimal() else _ORDINALS.index(rank) + 1


def read_ranked(
    table: Table,
    agents: Roster,
    resources: Roster,
    agent_column: str | None,
    choice_columns: Sequence[str] = (),
) -> Answers:
    """Read a row for each agent, with a column for the first choice, the second, ..."""
    choices = [table.require(name) for name in choice_columns] or _named_choices(table)
    remarks = [c for c in table.columns if _ABOUT_A_CHOICE.search(c.name.casefold())]
    ids = id_column(table, agents.side, agent_column, choices + remarks)
    if not choices:
        choices = [c for c in table.columns[table.columns.index(ids) + 1 :] if c not in remarks]
        if not choices:
            raise InputError(f"{table.file} has no column of choices after {quoted(ids.name)}")
        logger.warning(
            "%s: took %s as the choices, best first. If that is wrong, use --choice-column",
            *(table.file, listed([column.name for column in choices])),
        )
    rows = agents.places(table, ids)
    warn_of_total(table, ids)
    reject_differing_repeats(table, agents.side, ids, choices)
    chosen = np.column_stack([resources.places(table, c, required=False) for c in choices])
    table.problems.check()
    down, ranks = np.nonzero(chosen >= 0)
    places = chosen[down, ranks]
    # Whoever names one resource twice means the better rank.
    _, first = np.unique(rows[down] * len(resources.index) + places, return_index=True)
    values = [str(rank + 1) for rank in range(len(choices))]
    return Answers(table.file, rows[down][first], places[first], ranks[first], values)


def _named_choices(table: Table) -> list[Column]:
    ranked = [(rank, c) for c in table.columns if (rank := choice_rank(c.name)) is not None]
    ranked.sort(key=lambda choice: choice[0])
    if [rank for rank, _ in ranked] != list(range(1, len(ranked) + 1)):
        raise InputError(
            f"{table.file}: the columns {listed([column.name for _, column in ranked])} are not "
            "choices 1, 2, 3, ... Name each choice with --choice-column, best first"
        )
    return [column for _, column in ranked]
