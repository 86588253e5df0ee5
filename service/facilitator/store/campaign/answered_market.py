"""A stored market with its answers applied."""

import hashlib
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from facilitator.analysis.placement import Accepted
from facilitator.campaign.policy import PolicySettings
from facilitator.campaign.records import Given, Pair
from facilitator.campaign.standing import CampaignState
from facilitator.engine.market import Ints, Market, Mask
from facilitator.engine.terms import Terms
from facilitator.errors import InputError
from facilitator.store.fingerprints import fingerprint
from facilitator.store.graph.index import Index
from facilitator.store.graph.subgraph import VALUE, Kind, advice_kind


class AnsweredMarket:
    """`market` is `stored` with accepted pairs compatible, and declined or expired ones gone."""

    def __init__(
        self, stored: Market, answers: dict[Pair, Given], campaign: CampaignState, index: Index
    ) -> None:
        self.stored, self.campaign, self.index = stored, campaign, index
        self.accepted = sorted(pair for pair, given in answers.items() if given == "accepted")
        places = self.find(self.accepted, stored)
        #: What each accepted pair is charged, in millionths. An impossible one is not.
        self.charges = [
            charge
            for pair, place in zip(self.accepted, places.tolist(), strict=True)
            if place >= 0 and (charge := self._fixed_charge(pair) or int(stored.discomfort[place]))
        ]
        declined = [pair for pair, given in answers.items() if given == "declined"]
        ruled_out = self.find(declined + campaign.expired, stored)
        self.market = stored
        if len(places) or len(ruled_out):
            market = replace(stored, discomfort=stored.discomfort * ~stored.mask(places))
            self.market = market.keeping(market.compatible | ~stored.mask(ruled_out))

    @classmethod
    def of(cls, index: Index, campaign: CampaignState) -> "AnsweredMarket":
        return cls(index.stored, answers_in(index), campaign, index)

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

    def askable(self, settings: PolicySettings) -> Mask | None:
        """The pairs that a policy may newly advise. None: all."""
        agents, pairs = self.campaign.closed_agents(settings), self.campaign.closed_pairs(settings)
        if not (agents or pairs):
            return None
        is_open = np.array([agent not in agents for agent in self.market.agents], dtype=bool)
        return is_open[self.market.pair_agent] & ~self.among(pairs)

    @cached_property
    def fingerprint(self) -> str:
        """Of all that advice on it depends on, other than requests."""
        market = self.market
        ids = [id_map.fingerprint for id_map in self.index.id_maps]
        groups = market.groups and market.group_tables()
        hasher = hashlib.sha256(fingerprint(ids, groups, self.charges, self.accepted).encode())
        for numbers in (market.demand, market.capacity, market.pair_agent, market.pair_resource):
            hasher.update(numbers.data)
        hasher.update(market.discomfort.data)
        return hasher.hexdigest()

    @property
    def promised(self) -> list[Accepted]:
        """The accepted pairs, with the guaranteed units that each is owed."""
        owed = {pair: answer.owed for pair, answer in self.campaign.answers.items()}
        return [Accepted(*pair, owed.get(pair) or 1) for pair in self.accepted]

    def remaining(self, terms: Terms) -> Terms:
        """The terms with what accepted pairs have left of the bound."""
        return terms.less(len(self.charges), sum(self.charges), len(self.market.agents))

    def _fixed_charge(self, pair: Pair) -> int | None:
        record = self.campaign.answers.get(pair)
        return record.charge if record else None


def answers_in(index: Index) -> dict[Pair, Given]:
    """As the relationships have them. Raises `InputError` for a pair that has both."""
    accepted, declined = (index.named(index.of_kind(k)) for k in (Kind.ACCEPTED, Kind.DECLINED))
    for agent, resource in sorted(accepted & declined):
        if index.stored.find_pairs([(agent, resource)])[0] >= 0:
            raise InputError(
                f"the pair of agent {agent!r} and resource {resource!r} "
                "is both accepted and declined"
            )
    return {pair: "accepted" if pair in accepted else "declined" for pair in accepted ^ declined}


def offer_links(index: Index, policy: str) -> Ints:
    links = index.of_kind(Kind.OFFERS)
    own: Ints = links[links[:, VALUE] == advice_kind(policy)]
    return own


def offers_in(index: Index, policy: str) -> list[Pair]:
    """As the relationships have them, whether or not their pairs are relaxable."""
    return sorted(index.named(offer_links(index, policy)))


def recorded_in(index: Index, campaign: CampaignState) -> dict[Pair, Given]:
    """The recorded answers whose nodes are in the market. The relationships should be the same."""
    agents = index.agents.find(agent for agent, _ in campaign.answers)
    resources = index.resources.find(resource for _, resource in campaign.answers)
    present = compress(campaign.answers.items(), (np.minimum(agents, resources) >= 0).tolist())
    return {pair: record.answer for pair, record in present}
