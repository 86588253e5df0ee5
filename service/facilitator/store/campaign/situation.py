"""A stored market with its answers applied, and its requests placed in it."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from facilitator.engine.market import Ints, Market, Mask
from facilitator.engine.terms import Terms
from facilitator.errors import InputError
from facilitator.store.campaign.book import Book, Pair
from facilitator.store.graph.index import Index
from facilitator.store.graph.subgraph import Kind


class Situation:
    """Raises `InputError` for a pair that is both accepted and declined."""

    def __init__(self, stored: Market, answers: dict[Pair, str], book: Book, index: Index) -> None:
        self.stored, self.book, self.index = stored, book, index
        self.accepted = sorted(pair for pair, given in answers.items() if given == "accepted")
        places = self.find(self.accepted, stored)
        #: What each accepted pair is charged, in millionths. An impossible one is not.
        self.charges = [
            charge
            for pair, place in zip(self.accepted, places.tolist(), strict=True)
            if place >= 0 and (charge := self._fixed_charge(pair) or int(stored.discomfort[place]))
        ]
        declined = [pair for pair, given in answers.items() if given == "declined"]
        ruled_out = self.find(declined + book.expired, stored)
        self.market = stored
        if len(places) or len(ruled_out):
            market = replace(stored, discomfort=stored.discomfort * ~stored.mask(places))
            self.market = market.keeping(market.compatible | ~stored.mask(ruled_out))

    @classmethod
    def of(cls, index: Index, book: Book) -> "Situation":
        return cls(index.stored, answers_in(index), book, index)

    def find(self, pairs: Collection[Pair], market: Market | None = None) -> Ints:
        """Their positions in the market with its answers, or in that one. -1: no such pair."""
        market = market or self.market
        if market.resources is not self.index.resources.ids:
            return market.find_pairs(pairs)
        agents = self.index.agents.find(agent for agent, _ in pairs)
        return market.locate(agents, self.index.resources.find(end for _, end in pairs))

    def among(self, pairs: Collection[Pair]) -> Mask:
        """Which relaxable pairs are among those."""
        return self.market.mask(self.find(pairs)) & ~self.market.compatible

    def find_agents(self, agents: Iterable[str]) -> Ints:
        if self.market.agents is self.index.agents.ids:
            return self.index.agents.find(agents)
        return np.array([self.market.agent_index.get(agent, -1) for agent in agents], np.int64)

    @cached_property
    def held(self) -> Ints:
        """The position of each held request."""
        return self.find([(request.agent, request.resource) for request in self.book.held])

    def in_state(self, state: str) -> Mask:
        chosen = np.array([request.state == state for request in self.book.held], dtype=bool)
        return self.market.mask(self.held[chosen])

    def askable(self, max_refusals: int) -> Mask | None:
        """The pairs of agents who may be asked. None: all."""
        if not (closed := self.book.closed_agents(max_refusals)):
            return None
        is_open = np.array([agent not in closed for agent in self.market.agents], dtype=bool)
        return is_open[self.market.pair_agent]

    def remaining(self, terms: Terms) -> Terms:
        """The terms with what accepted pairs have left of the bound."""
        return terms.less(len(self.charges), sum(self.charges), len(self.market.agents))

    def _fixed_charge(self, pair: Pair) -> int | None:
        record = self.book.answers.get(pair)
        return record.charge if record else None


def answers_in(index: Index) -> dict[Pair, str]:
    """As the relationships have them."""
    accepted, declined = (index.named(index.of_kind(k)) for k in (Kind.ACCEPTED, Kind.DECLINED))
    for agent, resource in sorted(accepted & declined):
        if index.stored.find_pairs([(agent, resource)])[0] >= 0:
            raise InputError(
                f"the pair of agent {agent!r} and resource {resource!r} "
                "is both accepted and declined"
            )
    clear = dict.fromkeys(accepted - declined, "accepted")
    return clear | dict.fromkeys(declined - accepted, "declined")


def records_agree(index: Index, book: Book) -> bool:
    """Whether the relationships are those of the recorded answers whose nodes are in the market."""
    agents = index.agents.find(agent for agent, _ in book.answers)
    resources = index.resources.find(resource for _, resource in book.answers)
    present = compress(book.answers.items(), (np.minimum(agents, resources) >= 0).tolist())
    return {pair: record.answer for pair, record in present} == answers_in(index)
