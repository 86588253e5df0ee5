"""A row that tallies those above it, known by its numbers and so in any language."""

import re
from collections import Counter
from itertools import combinations
from typing import NamedTuple

import numpy as np

from facilitator.tables.numerals import is_number, parse_number
from facilitator.tables.table import Column, Table

# A poll may count each kind of answer, as 3:1:0.
_TALLY = re.compile(r"(\d{1,12}(?:[.,]\d{1,12})?)(?::\d+){0,2}")
# How many rows of comments may follow a tally.
_TAIL_ROWS = 100
# A poll's count may join two kinds of answer, such as yes and if need be.
_KINDS = 5


class Tally(NamedTuple):
    place: int
    #: Its highest number, if that is above every answer.
    beyond: float | None
    #: Whether any of the answers is a number too.
    is_of_numbers: bool


def find_tally(table: Table) -> Tally | None:
    """The last row with two numbers or more, if each counts or sums its column in one way."""
    for place in range(len(table.rows) - 1, max(len(table.rows) - _TAIL_ROWS, 0), -1):
        filled = [column for column in table.columns[1:] if column[place]]
        numbers = {c: _number(m[1]) for c in filled if (m := _TALLY.fullmatch(c[place]))}
        if len(numbers) > 1 and len(filled) <= len(numbers) + 1:
            return _tally(table, numbers, place) if any(numbers.values()) else None
    return None


def _tally(table: Table, numbers: dict[Column, float], place: int) -> Tally | None:
    above: dict[Column, Counter[str]] = {}
    are_sums = are_counts = True
    for column, number in numbers.items():
        times = np.bincount(column.codes[:place], minlength=len(column.values)).tolist()
        cells = above[column] = +Counter(dict(zip(column.values, times, strict=True)))
        are_sums = are_sums and abs(sum(_number(c) * n for c, n in cells.items()) - number) < 1e-6
        are_counts = are_counts and number <= place and number == int(number)
        if not (are_sums or are_counts):
            return None
    answers = {cell for cells in above.values() for cell in cells if cell}
    if any(not c[place] and not answers.isdisjoint(c.values) for c in table.columns[1:]):
        return None  # a tally leaves out no column of answers
    few = answers if len(answers) <= _KINDS else set()
    if not are_sums and not any(
        all(
            sum(n for c, n in above[column].items() if c in kinds) == numbers[column]
            for column in numbers
        )
        for kinds in (answers, *({cell} for cell in few), *map(set, combinations(few, 2)))
    ):
        return None
    highest = max(numbers.values())
    beyond = highest if highest > max(map(_number, answers), default=0) else None
    return Tally(place, beyond, any(map(is_number, answers)))


def _number(cell: str) -> float:
    return parse_number(cell.replace(",", ".")) or 0
