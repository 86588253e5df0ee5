"""The misses of the pairs that the table of a `rating` rule does not list."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from facilitator.engine.market import Ints
from facilitator.guessed_pairs import guess_reason
from facilitator.rules.likeness import PairMatrix, Ranking, likeliest, most_listed_with, pair_matrix
from facilitator.rules.unlisted import checked_limit, first_guess_discomfort


class RatingGuesses:
    """Guesses from the table alone, never from which agents and resources a market has.

    So the pairs that are derived again for one edited node are those of a fresh load. It follows
    that the resources which nobody listed cannot be told apart, and share each agent's last rank.
    """

    def __init__(
        self, misses: Mapping[str, Mapping[str, float]], miss: float | None, limit: int | None
    ) -> None:
        """`misses` is the table. Each guess misses by `miss`, or with None by its rank."""
        listed = [(r, c, m) for r, row in misses.items() for c, m in row.items() if m < math.inf]
        self._names = sorted({column for _, column, _ in listed})
        self._columns = {name: place for place, name in enumerate(self._names)}
        # One more row, which is empty, serves every agent that the table lacks.
        self._rows = {name: place for place, name in enumerate(sorted(misses))}
        self._listed = self._matrix([(row, column) for row, column, _ in listed])
        said = ((r, c) for r, row in misses.items() for c in row if c in self._columns)
        self._stated = self._matrix(list(said))
        self.warnings: list[str] = []
        self._limit = checked_limit(
            self._listed[:-1], self._stated[:-1], limit, self.warnings.append
        )
        self._first, self._step = miss or 0, int(miss is None)
        if miss is None:
            highest = max((each for _, _, each in listed), default=0)
            self._first = first_guess_discomfort(highest, len(self._names) + 1)

    def row(self, row: str) -> dict[str, float]:
        """The misses of that agent's guesses, among the resources that anyone listed."""
        guessed = self._ranking.resources[self._span(row)].tolist()
        return {self._names[column]: self._miss(rank) for rank, column in enumerate(guessed)}

    def rest_of_row(self, row: str) -> float:
        """The miss of every other resource: the next rank, unless the limit is reached."""
        span = self._span(row)
        rank = span.stop - span.start
        return math.inf if rank == self._limit else self._miss(rank)

    def reason(self, row: str, column: str) -> str:
        span = self._span(row)
        likes = self._likes[span][self._ranking.resources[span] == self._columns.get(column, -1)]
        return guess_reason(self._names[likes[0]] if len(likes) and likes[0] >= 0 else None)

    def _miss(self, rank: int) -> float:
        return self._first + self._step * rank

    def _matrix(self, pairs: list[tuple[str, str]]) -> PairMatrix:
        rows, columns = [self._rows[r] for r, _ in pairs], [self._columns[c] for _, c in pairs]
        return pair_matrix(rows, columns, (len(self._rows) + 1, len(self._columns)))

    def _span(self, row: str) -> slice:
        """Where that agent's guesses are in the ranking."""
        place = self._rows.get(row, len(self._rows))
        return slice(self._starts[place], self._starts[place + 1])

    @cached_property
    def _ranking(self) -> Ranking:
        """Not made until a pair is derived, as stored rules are often just checked."""
        return likeliest(self._listed, self._limit, self._stated)

    @cached_property
    def _starts(self) -> list[int]:
        starts: list[int] = np.searchsorted(
            self._ranking.agents, range(len(self._rows) + 2)
        ).tolist()
        return starts

    @cached_property
    def _likes(self) -> Ints:
        return most_listed_with(self._listed, self._ranking.agents, self._ranking.resources)
