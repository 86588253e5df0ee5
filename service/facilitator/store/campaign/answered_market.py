"""A stored market with its answers applied."""

import hashlib
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from facilitator.analysis.placement import Accepted
from facilitator.campaign.causes import Cause
from facilitator.campaign.policy import PolicySettings
from facilitator.campaign.records import ExtraRequest, Given, Pair, charge_for
from facilitator.campaign.standing import CampaignState
from facilitator.engine.market import Counts, Ints, Market, Mask
from facilitator.engine.results import ExtraPlaces, Holder
from facilitator.engine.terms import MAX_UNITS, Terms
from facilitator.errors import InputError
from facilitator.store.fingerprints import fingerprint
from facilitator.store.graph.index import Index
from facilitator.store.graph.subgraph import VALUE, Kind, advice_kind


class AnsweredMarket:
    """`market` is `stored` with accepted pairs compatible, and declined or expired ones gone.

    Its capacities include the grants in force, and its extra places are those still to be had.
    """

    def __init__(
        self, stored: Market, answers: dict[Pair, Given], campaign: CampaignState, index: Index
    ) -> None:
        self.stored, self.campaign, self.index = stored, campaign, index
        self.accepted = sorted(pair for pair, given in answers.items() if given == "accepted")
        places = self.find(self.accepted, stored)
        #: The charge of each accepted pair and granted place, in millionths, while it is possible.
        self.charges = [
            charge
            for pair, place in zip(self.accepted, places.tolist(), strict=True)
            if place >= 0 and (charge := self._fixed_charge(pair) or int(stored.discomfort[place]))
        ]
        forgotten = (a for a in campaign.answers.values() if a.cause_code is Cause.FORGOTTEN)
        self.charges += sorted(answer.charge for answer in forgotten if answer.charge)
        declined = [pair for pair, given in answers.items() if given == "declined"]
        ruled_out = self.find(declined + campaign.expired, stored)
        self.market = stored
        if len(places) or len(ruled_out):
            market = replace(stored, discomfort=stored.discomfort * ~stored.mask(places))
            self.market = market.keeping(market.compatible | ~stored.mask(ruled_out))
        #: By the index of their holder.
        self.grants: dict[int, list[ExtraRequest]] = {}
        if campaign.owners.requests:
            self._apply_grants()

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

    def counted(self, pairs: Collection[Pair], places: Collection[ExtraPlaces]) -> Counts:
        """Those of the relaxations that the market has."""
        found = self.market.place_positions(each.holder for each in places)
        extra = np.repeat(found, np.array([each.places for each in places], np.int64))
        return self.market.counts(np.append(np.flatnonzero(self.among(pairs)), extra))

    def find_agents(self, agents: Iterable[str]) -> Ints:
        if self.market.agents is self.index.agents.ids:
            return self.index.agents.find(agents)
        return np.array([self.market.agent_index.get(agent, -1) for agent in agents], np.int64)

    def askable(self, settings: PolicySettings) -> Counts | None:
        """What a policy may newly advise. None: all."""
        market, campaign = self.market, self.campaign
        agents, pairs = campaign.closed_agents(settings), campaign.closed_pairs(settings)
        if not ((holders := campaign.closed_holders(settings)) or agents or pairs):
            return None
        is_open = np.array([agent not in agents for agent in market.agents], dtype=bool)
        is_closed = np.isin(np.arange(len(market.holders.above)), market.find_holders(holders))
        return market.joined(
            is_open[market.pair_agent] & ~self.among(pairs), MAX_UNITS * ~is_closed
        )

    def open_to(self, settings: PolicySettings, advised: Counts) -> Market:
        """The market without what the policy may not ask, unless that is `advised` already."""
        market, first = self.market, len(self.market.discomfort)
        if (askable := self.askable(settings)) is None:
            return market
        allowed = np.maximum(askable, advised)
        market = market.with_at_most(allowed[first:])
        return market.keeping(np.logical_or(allowed[:first], self.market.compatible))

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
        for numbers in market.extra or ():
            hasher.update(numbers.data)
        for grants in self.campaign.owners.grants.values():
            hasher.update(fingerprint([grant.number for grant in grants]).encode())
        return hasher.hexdigest()

    @property
    def promised(self) -> list[Accepted]:
        """The accepted pairs, with the guaranteed units that each is owed."""
        owed = {pair: answer.owed for pair, answer in self.campaign.answers.items()}
        return [Accepted(*pair, owed.get(pair) or 1) for pair in self.accepted]

    @property
    def granted(self) -> dict[Holder, int]:
        """The places in all that each owner's grants in force have led to."""
        return {each[0].holder: max(q.total for q in each) for each in self.grants.values()}

    def remaining(self, terms: Terms) -> Terms:
        """The terms with what accepted pairs have left of the bound."""
        return terms.less(len(self.charges), sum(self.charges), len(self.market.agents))

    def _apply_grants(self) -> None:
        market, owners = self.market, self.campaign.owners
        stored = market.holders.capacity
        capacity, ceiling = stored.copy(), np.full(len(stored), 2 * MAX_UNITS)
        for holder, index in zip(
            owners.grants, market.find_holders(owners.grants).tolist(), strict=True
        ):
            if index >= 0 and (grants := list(owners.in_force(holder, int(stored[index])))):
                self.grants[index], capacity[index] = (
                    grants,
                    owners.capacity(holder, int(stored[index])),
                )
                for grant in grants:
                    self.charges += [charge_for("accepted", grant.discomfort) or 0] * grant.counted
        found = market.find_holders(owners.ceilings)
        ceiling[found[found >= 0]] = np.array(list(owners.ceilings.values()), np.int64)[found >= 0]
        self.market = market.enlarged(capacity - stored).with_at_most(ceiling - capacity)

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
