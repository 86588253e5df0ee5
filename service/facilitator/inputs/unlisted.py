"""Add the pairs that the files say nothing of to a market, as relaxable guesses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from facilitator.engine.amounts import to_millionths
from facilitator.engine.market import Id, Ints, Market
from facilitator.engine.terms import MAX_DISCOMFORT, MILLION
from facilitator.errors import InputError
from facilitator.guessed_pairs import guess_reason
from facilitator.inputs.source import Source
from facilitator.option_names import option
from facilitator.rules.likeness import PairMatrix, likeliest, most_listed_with, pair_matrix
from facilitator.rules.unlisted import ALIKE, checked_limit, first_guess_discomfort
from facilitator.tables.numerals import parse_number
from facilitator.tables.problems import Problems, quoted


class Stated(NamedTuple):
    """What a file says: the pairs that it lists, and those that it rules out."""

    market: Market
    #: The indexes in `market` of the agents, and of the resources, of the pairs ruled out.
    refused: tuple[Ints, Ints]


@dataclass(frozen=True)
class Unlisted:
    """The options `unlisted` and `unlisted_limit`, checked."""

    #: None: by likeness.
    discomfort: float | None
    limit: int | None

    @classmethod
    def of(cls, source: Source) -> Self | None:
        if source.unlisted is None:
            if source.unlisted_limit is not None:
                raise InputError(
                    f"{option('unlisted_limit')} has no use without {option('unlisted')}"
                )
            return None
        given = str(source.unlisted).strip()
        discomfort = parse_number(given)
        if given.lower() != ALIKE and not 0 < (discomfort or 0) <= MAX_DISCOMFORT:
            raise InputError(
                f"{option('unlisted')} must be {ALIKE!r}, or a discomfort above 0 and up to "
                f"{MAX_DISCOMFORT:,}, not {quoted(given)}"
            )
        if source.unlisted_limit is None:
            return cls(discomfort, None)
        limit = parse_number(str(source.unlisted_limit))
        if limit is None or limit < 1 or not limit.is_integer():
            raise InputError(
                f"{option('unlisted_limit')} must be a whole number from 1, not "
                + quoted(str(source.unlisted_limit))
            )
        return cls(discomfort, int(limit))

    def added_to(self, stated: Stated, problems: Problems) -> Market:
        """The stated market with the guessed pairs, and with reasons for them."""
        market = stated.market
        shape = len(market.agents), len(market.resources)
        listed = pair_matrix(market.pair_agent, market.pair_resource, shape)
        refused = pair_matrix(*stated.refused, shape)

        def warn(cut: str) -> None:
            problems.warn(f"{cut}. Give another number with {option('unlisted_limit')}")

        guesses = likeliest(listed, checked_limit(listed, refused, self.limit, warn), refused)
        if not len(guesses.ranks):
            problems.warn(
                f"{option('unlisted')} adds nothing, as every pair is listed or ruled out. If a "
                f"value stands for no answer, say so with {option('scale')}, as in 0=unlisted"
            )
            return market
        if self.discomfort is None:
            highest = market.discomfort.max(initial=0) / MILLION
            first = first_guess_discomfort(highest, int(guesses.ranks.max()) + 1)
            amounts = (first + guesses.ranks) * MILLION
        else:
            amounts = to_millionths(np.full(len(guesses.ranks), self.discomfort))
        return Market.build(
            market.agents,
            market.resources,
            np.append(market.pair_agent, guesses.agents),
            np.append(market.pair_resource, guesses.resources),
            np.append(market.discomfort, amounts),
            market.demand,
            market.capacity,
            _Reasons(market, listed),
            None if market.rank is None else np.append(market.rank, np.zeros_like(amounts)),
        )


class _Reasons:
    """A listed pair's own reasons, and for any other that it is a guess. Made when asked for."""

    def __init__(self, stated: Market, listed: PairMatrix) -> None:
        self._stated, self._listed = stated, listed
        # The last is for the -1 of a guess that is like nothing.
        self._guesses = [(guess_reason(like),) for like in (*stated.resources, None)]

    def __call__(self, agents: Sequence[Id], resources: Sequence[Id]) -> list[tuple[str, ...]]:
        stated = self._stated
        rows, columns = (
            np.array([index.get(node, -1) for node in nodes], dtype=np.int64)
            for index, nodes in ((stated.agent_index, agents), (stated.resource_index, resources))
        )
        pairs = stated.locate(rows, columns)
        reasons: list[tuple[str, ...]] = [()] * len(pairs)
        if stated.reasons:
            reasons = stated.reasons(agents, resources)
        guessed = np.flatnonzero((pairs < 0) & (rows >= 0) & (columns >= 0))
        likes = most_listed_with(self._listed, rows[guessed], columns[guessed])
        for place, like in zip(guessed.tolist(), likes.tolist(), strict=True):
            reasons[place] = self._guesses[like]
        return reasons
