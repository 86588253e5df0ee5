"""All that a run needs to know of a market's requests and answers, by id."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple, Self

from facilitator.store.connection import Row, Transaction

Pair = tuple[str, str]
#: In place of a promise, for a pair that was accepted without a request and is not kept yet.
OPEN = "open"


class Held(NamedTuple):
    """A request that is `open` or `pledged`."""

    number: int
    policy: str
    agent: str
    resource: str
    state: str


class Answer(NamedTuple):
    #: `accepted` or `declined`.
    answer: str
    #: The discomfort at which the pair was accepted, in millionths.
    charge: int | None = None
    #: The guaranteed units that the agent had once its promise was kept.
    owed: int | None = None
    promise: str | None = None


@dataclass(frozen=True)
class Book:
    held: list[Held]
    #: The held requests that have been answered in Cypher, or have run out.
    due: list[int]
    #: By agent, how many requests it has declined or let expire.
    refusals: Counter[str]
    expired: list[Pair]
    #: The agents who want no more requests.
    stopped: set[str]
    answers: dict[Pair, Answer]
    #: For agents who have lost a guarantee: their units before, and at the last run.
    losses: dict[str, tuple[int, int]]

    @classmethod
    def read(cls, tx: Transaction) -> Self:
        row = tx.row("book")
        return cls(
            sorted(map(Held._make, row["held"])),
            row["due"],
            Counter(row["refusers"]),
            [(agent, resource) for agent, resource in row["expired"]],
            set(row["stopped"]),
            {(agent, resource): Answer(*rest) for agent, resource, *rest in row["answers"]},
            {agent: (before, now) for agent, before, now in row["losses"]},
        )

    @property
    def holder(self) -> str | None:
        """The policy that holds requests."""
        return self.held[0].policy if self.held else None

    @property
    def pledgers(self) -> list[str]:
        return [request.agent for request in self.held if request.state == "pledged"]

    def closed_agents(self, max_refusals: int) -> set[str]:
        """Those who are not to be asked again."""
        return self.stopped | {a for a, count in self.refusals.items() if count >= max_refusals}


def read_losses(tx: Transaction) -> list[Row]:
    """`Book.losses` in full, with the run that found each."""
    return tx.rows("losses")
