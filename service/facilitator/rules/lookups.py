"""The kinds of rule that look their answer up in a table of their own."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from facilitator.engine.market import Ints
from facilitator.errors import InputError, nearest
from facilitator.guessed_pairs import NOT_LISTED
from facilitator.rules import attributes as read
from facilitator.rules.attributes import ID, match_key
from facilitator.rules.kinds import Kind, Measure, Values, field
from facilitator.rules.rating_guesses import RatingGuesses
from facilitator.rules.scales import UNLISTED, Scale, left_out_warning, rating_key
from facilitator.rules.sections import Section
from facilitator.rules.unlisted import ALIKE
from facilitator.tables.ids import canonical_id
from facilitator.tables.numerals import Floats, Notation, plain
from facilitator.tables.problems import listed, quoted


class Lookup(Kind):
    """`table` is by the agent's value and then the resource's. Both are the ids by default."""

    def __init__(self, section: Section, unlisted: float) -> None:
        names = [section.entries.get(side, ID) for side in ("agent", "resource")]
        self.need, self.offer = ([field(section, name, read.text)] for name in names)
        # Letter case counts in ids, where "North" and "north" are one region.
        self._row_key, self._column_key = (
            canonical_id if side[0].name == ID else match_key for side in (self.need, self.offer)
        )
        self._unlisted = unlisted
        self._misses: dict[str, dict[str, float]] = {}

    def _read_table(self, section: Section, entry: Callable[[Any], Any]) -> Any:
        """Read the table. A row may be a list, best first, which stands for its ranks."""
        section.require("table")
        rows, table = section.section("table"), dict[str, dict[str, Any]]()
        for name, row in rows.entries.items():
            cells = table.setdefault(self._row_key(name), {})
            is_list = isinstance(row, list)
            for other, value in (
                zip(row, count(self._first_rank(name, row)), strict=False)
                if is_list
                else rows.section(name).entries.items()
            ):
                try:
                    key, value = self._column_key(read.text(other)), entry(value)
                except ValueError as error:
                    raise rows.error(f"from {name!r} to {other!r}: {value!r} {error}") from None
                if cells.setdefault(key, value) != value:
                    raise rows.error(f"from {name!r} to {other!r} there are two values")
        return table

    def _first_rank(self, name: str, row: list[Any]) -> int:
        return 1

    def against(self, offers: Sequence[Values]) -> Measure:
        keys = [self._column_key(name) for (name,) in offers]
        index = {key: place for place, key in enumerate(dict.fromkeys(keys))}
        spread = np.array([index[key] for key in keys], dtype=np.int64)

        def measure(needs: Sequence[Values]) -> Floats:
            # The spare last column takes the entries of resources that are not here.
            misses = np.empty((len(needs), len(index) + 1))
            for row, (name,) in zip(misses, needs, strict=True):
                row[:] = self._rest_of_row(self._row_key(name))
                entries = self._row(self._row_key(name))
                row[[index.get(key, -1) for key in entries]] = list(entries.values())
            return misses[:, spread]

        return measure

    def _row(self, key: str) -> dict[str, float]:
        return self._misses.get(key, {})

    def _rest_of_row(self, key: str) -> float:
        """The miss of whatever `_row` has no entry for."""
        return self._unlisted


class Distance(Lookup):
    keys = ("agent", "resource", "table", "unlisted", "free", "step", "limit")

    def __init__(self, section: Section) -> None:
        super().__init__(section, section.amount("unlisted", math.inf))
        self._knows_unlisted = "unlisted" in section
        # Between places of one kind, the way back is as long unless the table says otherwise.
        self._one_kind = ID not in (self.need[0].name, self.offer[0].name)
        self._misses = self._read_table(section, _distance)
        if self._one_kind:
            ranked = {
                match_key(name)
                for name, row in section.entries["table"].items()
                if isinstance(row, list)
            }
            for here, row in [(here, dict(row)) for here, row in self._misses.items()]:
                for there, distance in row.items():
                    if ranked.isdisjoint((here, there)):
                        self._misses.setdefault(there, {}).setdefault(here, distance)
        self._ends = {key for row in self._misses.values() for key in row}

    def _first_rank(self, name: str, row: list[Any]) -> int:
        """The rank of a list's first entry: 1 if the place omits itself, since that is nearest."""
        return int(self._one_kind and match_key(name) not in (match_key(str(n)) for n in row))

    def _row(self, key: str) -> dict[str, float]:
        return {key: 0.0, **super()._row(key)} if self._one_kind else super()._row(key)

    def explain(self, need: Values, offer: Values) -> str:
        distance = self._row(self._row_key(need[0])).get(self._column_key(offer[0]), self._unlisted)
        if self._one_kind:
            return f"wants {need[0]}, is in {offer[0]} ({plain(distance)} away)"
        return f"{plain(distance)} away"

    def check_need(self, need: Values) -> None:
        self._check_known(self.need[0].name, self._row_key(need[0]), need[0])

    def check_offer(self, offer: Values) -> None:
        self._check_known(self.offer[0].name, self._column_key(offer[0]), offer[0])

    def _check_known(self, name: str | None, key: str, value: str) -> None:
        if not (self._knows_unlisted or key in self._misses or key in self._ends):
            raise read.BadAttribute(
                f"{name!r} is {quoted(value)}, which is not in the table of distances"
                + nearest(key, self._misses.keys() | self._ends)
            )


def _distance(value: Any) -> float:
    if read.number(value) < 0:
        raise ValueError("is negative")
    return read.number(value)


class Rating(Lookup):
    keys = ("agent", "resource", "table", "unlisted", "unlisted_limit", "scale", "ranked")

    def __init__(self, section: Section) -> None:
        word = section.entries.get("unlisted")
        self._is_alike = isinstance(word, str) and word != "inf"
        if self._is_alike and str(word).lower() != ALIKE:
            raise section.error(f"'unlisted' must be a number or {ALIKE!r}, not {quoted(word)}")
        super().__init__(section, 0 if self._is_alike else section.amount("unlisted", math.inf))
        self._ratings = self._read_table(section, lambda v: rating_key(read.text(v)))
        are_lists = all(isinstance(row, list) for row in section.entries["table"].values())
        self._is_ranked = section.flag("ranked") or are_lists
        if are_lists and "scale" not in section:
            scale = Scale.of_ranks(
                [rank for row in self._ratings.values() for rank in row.values()]
            )
        else:
            given = section.require("scale")
            entries = given if isinstance(given, str) else section.section("scale").entries
            try:
                scale = Scale.parse(entries)
            except InputError as error:
                raise section.error(str(error)) from None
        self._scale = scale
        self._misses = {
            name: {other: miss for other, said in row.items() if (miss := scale[said]) != UNLISTED}
            for name, row in self._ratings.items()
        }
        self._guesses = self._guessing(section)

    def _guessing(self, section: Section) -> RatingGuesses | None:
        """None where all unlisted pairs miss by the same."""
        limit = section.entries.get("unlisted_limit")
        if limit is None and not self._is_alike:
            return None
        if section.flag("hard"):
            raise section.error("a hard rule allows no miss, so it guesses no unlisted pair")
        if limit is not None and (type(limit) is not int or limit < 1):
            raise section.error(
                f"'unlisted_limit' must be a whole number from 1, not {quoted(limit)}"
            )
        if self._unlisted == math.inf:
            raise section.error("'unlisted_limit' has no use without 'unlisted'")
        try:
            return RatingGuesses(self._misses, None if self._is_alike else self._unlisted, limit)
        except InputError as error:
            raise section.error(str(error)) from None

    def _row(self, key: str) -> dict[str, float]:
        return self._guesses.row(key) | super()._row(key) if self._guesses else super()._row(key)

    def _rest_of_row(self, key: str) -> float:
        return self._guesses.rest_of_row(key) if self._guesses else self._unlisted

    def ranks(
        self, needs: Sequence[Values], offers: Sequence[Values], rows: Ints, columns: Ints
    ) -> Ints:
        """The rank of each compatible pair, given as a place in `needs` and one in `offers`.

        One that the table does not list ranks after all that its row calls compatible.
        """
        from scipy.sparse import csr_array  # slow to import, and few markets need it

        keys = [self._column_key(name) for (name,) in offers]
        index = {key: place for place, key in enumerate(dict.fromkeys(keys))}
        starts, places, ranks, unlisted = [0], list[int](), list[int](), []
        for (name,) in needs:
            row = self._ratings.get(self._row_key(name), {})
            own = {key: rank for key, said in row.items() if (rank := self._rank_of.get(said))}
            # The spare last column takes the entries of resources that are not here.
            places += [index.get(key, len(index)) for key in own]
            ranks += own.values()
            starts.append(len(ranks))
            unlisted.append(max(own.values(), default=0) + 1)
        table = csr_array((ranks, places, starts), (len(needs), len(index) + 1), dtype=np.int64)
        table.sum_duplicates()  # which sorts each row, so that a look-up need not walk it
        found = table[rows, np.array([index[key] for key in keys])[columns]]
        return np.where(found, found, np.array(unlisted)[rows])

    @cached_property
    def _rank_of(self) -> dict[str, int]:
        """By each compatible value in the table."""
        said = {value for row in self._ratings.values() for value in row.values()}
        values = [value for value in said if self._scale[value] == 0]
        ranks = self._scale.ranks(values, Notation(), self._is_ranked)
        return dict(zip(values, ranks.tolist(), strict=True))

    def doubts(self, agents: Collection[str], resources: Collection[str]) -> Iterator[str]:
        """What the table holds that makes pairs impossible, or does nothing, perhaps by mistake."""
        rows = self._ratings.values()
        left_out = [r for row in rows for r in row.values() if r not in self._scale]
        if left_out:
            yield left_out_warning(Counter(left_out))
        for cut in self._guesses.warnings if self._guesses else ():
            yield f"{cut}. Give another number as 'unlisted_limit'"
        for noun, (side,), named, ids in (
            ("agents", self.need, set(self._ratings), agents),
            ("resources", self.offer, {name for row in rows for name in row}, resources),
        ):
            if side.name == ID and (unknown := sorted(named.difference(map(canonical_id, ids)))):
                yield f"its table names {len(unknown)} unknown {noun}: {listed(unknown, 5)}"

    def explain(self, need: Values, offer: Values) -> str:
        row, column = self._row_key(need[0]), self._column_key(offer[0])
        if column in self._misses.get(row, ()):
            return f"gave it {self._ratings[row][column]}"
        return self._guesses.reason(row, column) if self._guesses else NOT_LISTED
