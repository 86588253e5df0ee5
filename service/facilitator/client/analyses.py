"""What a stored market's advice and campaign mean, and what a change would do to them."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from facilitator.campaign.policy import PolicySettings
from facilitator.campaign.standing import CampaignState
from facilitator.client.closing import Closings
from facilitator.engine.market import Market
from facilitator.engine.terms import Bound, Terms
from facilitator.plain_words import Words
from facilitator.store.campaign import lookups, options, progress
from facilitator.store.connection import Transaction
from facilitator.store.markets.edits import KEEP
from facilitator.store.runs import policies
from facilitator.store.runs.policies import PublishedAdvice
from facilitator.store.snapshot import read_snapshot, take_snapshot

if TYPE_CHECKING:
    from facilitator.analysis.explanation import Explanation
    from facilitator.analysis.frontier import Frontier, Point
    from facilitator.analysis.occupancy import Occupancy
    from facilitator.analysis.progress import Campaign
    from facilitator.client.what_if import WhatIf


@dataclass(frozen=True, eq=False)
class Advised:
    """A market as one policy sees it, with that policy's current advice."""

    #: With its answers applied, and without what may not be asked.
    market: Market
    #: With what accepted pairs have left of the bound.
    terms: Terms
    advice: PublishedAdvice
    campaign: CampaignState
    settings: PolicySettings


class Analyses(Closings):
    def campaign(self, market: str, policy: str) -> "Campaign":
        """Places, requests, budget and promises, as of the policy's last run."""

        def read(tx: Transaction) -> "Campaign":
            return progress.campaign(tx, policy, policies.published_run(tx, policy)[1])

        return self._database.read(market, read)

    def frontier(self, market: str, cost: str = "total") -> list["Point"]:
        """The least bound that reaches each size. It also pays for the pairs accepted so far."""
        return self._frontier(market, cost).points

    def _frontier(self, market: str, cost: str) -> "Frontier":
        from facilitator.analysis.frontier import trace_frontier

        snapshot, terms = take_snapshot(self._database, market), Terms.parse(cost=cost)
        answered = snapshot.answered
        charged = terms.shown(terms.spent(len(answered.charges), sum(answered.charges)))
        traced = trace_frontier(snapshot.market, cost)
        points = [point._replace(spent=round(point.spent + charged, 6)) for point in traced.points]
        return traced._replace(points=points)

    def occupancy(self, market: str) -> "Occupancy":
        """How wanted and how full each resource and group is, and the bottlenecks."""
        from facilitator.analysis.occupancy import occupancy

        return occupancy(take_snapshot(self._database, market).market)

    def explain(self, market: str, policy: str, agent: str) -> "Explanation":
        """Why the agent is sure of a place or not, is asked or not, and what it has said."""
        from facilitator.analysis.explanation import explain
        from facilitator.client.explaining import history, open_call, result

        seen = self._advised(market, policy)
        told, cause = history(seen.campaign, seen.settings, agent)
        found = explain(
            seen.market, agent, bound=seen.terms.bound, advice=seen.advice, barred=cause
        )

        def read(tx: Transaction) -> list[str]:
            is_invited = bool(lookups.invited(tx, [found.agent]))
            with_room = options.with_room(tx, policy, found.agent) if is_invited else []
            outlook = options.outlook(tx, policy, found.agent)
            return open_call(agent, outlook, is_invited, len(with_room)) + result(agent, outlook)

        told += self._database.read(market, read)
        return replace(found, sentences=found.sentences + told)

    def write_report(
        self, market: str, policy: str, path: str | PathLike[str], *, title: str | None = None
    ) -> None:
        """One HTML page. It leads with the result of a closed round, or else with the campaign."""
        from facilitator.report.page import TITLE, write_report

        seen, campaign = self._advised(market, policy), self.campaign(market, policy)
        write_report(
            seen.market,
            path,
            seen.terms.guarantee,
            seen.terms.cost,
            seen.terms.bound,
            title=f"{'Who goes where' if campaign.closed else TITLE}: {market}, {policy}"
            if title is None
            else title,
            advice=seen.advice,
            campaign=campaign if campaign.has_begun else None,
            result=self.result(market) if campaign.closed else None,
            words=Words.of(seen.settings.phrases),
        )

    def what_if(
        self, market: str, policy: str, *, bound: Bound = KEEP, apply: bool = False, **changes: Any
    ) -> "WhatIf":
        """The policy's next run as things are, and with changes. Only `apply` makes those.

        The `changes` are `capacity`, `demand` and `group_capacity` (`{id: n}`),
        `resource_attributes` and `agent_attributes` (`{id: {name: value}}`), `add_resources`
        (`{new id: the id that it is like, or None}`) and `remove_resources` (ids).
        """
        from facilitator.client.what_if import outweighed, what_if
        from facilitator.store.markets import supposing

        change = supposing.Supposition(**changes)

        def read(tx: Transaction) -> Any:
            snapshot, stored = read_snapshot(self._database, tx), policies.require(tx, policy)
            settings = stored.settings.checked({} if bound is KEEP else {"bound": bound})
            supposed = supposing.supposed_market(tx, snapshot, change)
            if apply:
                supposing.apply(tx, snapshot.answered.stored, change)
            if apply and bound is not KEEP:
                policies.set_policy(tx, policy, {"bound": bound})
            return snapshot, stored, supposed, settings

        snapshot, *rest = (self._change if apply else self._database.peek)(market, read)
        self._warn(*outweighed(snapshot.answered.campaign.owners, change))
        return what_if(snapshot, *rest)

    def _advised(self, market: str, policy: str) -> Advised:
        """The advice is waited for, so that it is about this market and not an earlier one."""
        advice = self.advice(market, policy, wait=True)
        snapshot = take_snapshot(self._database, market)
        answered = snapshot.answered
        settings = self._database.read(market, lambda tx: policies.require(tx, policy)).settings
        advised = answered.counted([pair[:2] for pair in advice.relaxations], advice.extra_places)
        seen = replace(answered.open_to(settings, advised), reasons=snapshot.reasons)
        terms = answered.remaining(Terms.parse(advice.guarantee, advice.cost, advice.bound))
        return Advised(seen, terms, advice, answered.campaign, settings)
