"""Catching a copy up with the store, and telling which policies need a run."""

from dataclasses import dataclass
from functools import cached_property

from facilitator.advising.copies import Copy
from facilitator.campaign.policy import Policy
from facilitator.campaign.records import Pair
from facilitator.campaign.standing import CampaignState
from facilitator.campaign.states import State
from facilitator.errors import InputError
from facilitator.store.campaign import answers, lookups, open_call, requests
from facilitator.store.campaign.answered_market import (
    AnsweredMarket,
    answers_in,
    offers_in,
    recorded_in,
)
from facilitator.store.connection import Transaction
from facilitator.store.fingerprints import fingerprint
from facilitator.store.graph import pulling
from facilitator.store.graph.index import Index
from facilitator.store.runs.lease import Backlog, Lease
from facilitator.store.runs.publishing import Published


@dataclass(frozen=True, eq=False)
class RunInputs:
    """A market and its policies at one moment."""

    policies: list[Policy]
    #: None if there is no policy, or a `fault` in the data.
    answered: AnsweredMarket | None = None
    fault: str | None = None
    #: Whether a yes or an offer waits, and other programs may have changed the market unnoticed.
    needs_check: bool = False

    def fault_of(self, policy: Policy) -> str | None:
        return policy.fault or self.fault

    @cached_property
    def asker(self) -> Policy | None:
        """The campaign's `asking_policy`, or else the first that asks by itself."""
        if self.answered and self.answered.campaign.is_closed:
            return None
        sound = (policy for policy in self.policies if not self.fault_of(policy))
        if self.answered and (name := self.answered.campaign.asking_policy):
            return next((policy for policy in sound if policy.name == name), None)
        return next((policy for policy in sound if policy.settings.auto_ask), None)

    def hash_for(self, policy: Policy, index: Index | None = None) -> str:
        """A hash of all that the policy's run depends on, and of what it has published.

        `index` may be later than the market's own, and differ only in what is published.
        """
        runs = policy.run, policy.last_run
        if policy.fault or not self.answered:
            return fingerprint(runs, self.fault_of(policy))
        campaign, settings = self.answered.campaign, policy.settings
        index = index or self.answered.index
        published = Published.of(index, policy).fingerprint
        closed = (
            sorted(campaign.closed_agents(settings)),
            [*campaign.closed_pairs(settings), *campaign.closed_holders(settings)],
        )
        of_owners = [(each.number, each.state, each.counted) for each in campaign.owners.held]
        held = policy is self.asker and (
            [*campaign.held, *of_owners],
            campaign.inviting,
            offers_in(index, policy.name),
        )
        stage = "closed" if campaign.is_closed else held
        return fingerprint(runs, settings, self.answered.fingerprint, published, closed, stage)


def catch_up(
    lease: Lease,
    tx: Transaction,
    copy: Copy,
    backlog: Backlog,
    policies: list[Policy],
    fault: str | None,
) -> RunInputs:
    """Read the market under its lock, pulling only what has changed."""
    is_synced = bool(copy.graph and copy.synced_by) and copy.synced_by == lease.finished_lease
    copy.synced_by = None
    campaign, touched = _settled_campaign(tx, policies)
    if not policies:
        return RunInputs([])
    buckets = set(backlog.buckets) if is_synced and not backlog.scan else None
    if copy.graph:
        copy.pull(tx, policies, {*backlog.touched, *touched})
    found = False
    for _ in range(0 if buckets == set() else pulling.MOST_READS):
        before, part = lease.database.bookmark(), copy.changes(tx, policies, buckets)
        if not part:
            break
        found, is_steady = True, lease.database.bookmark() == before
        copy.absorb(tx, policies, part)
        if is_steady:
            break
        buckets = None
    if needs_check := campaign.has_yes and buckets is not None:
        granters = (each.holder for each in campaign.owners.held if each.state == State.PLEDGED)
        copy.pull(tx, policies, copy.nodes_of(campaign.pledgers, granters))
    try:
        answered = None if fault else _answered(tx, copy, policies, campaign, found)
        if answered and (offered := _offers_to_take_up(answered)):
            copy.pull(tx, policies, open_call.take_up(tx, offered))
            answered = AnsweredMarket.of(copy.index(tx), lookups.campaign_state(tx))
    except InputError as error:
        answered, fault = None, str(error)
    return RunInputs(policies, answered, fault, needs_check)


def _settled_campaign(tx: Transaction, policies: list[Policy]) -> tuple[CampaignState, list[int]]:
    """Take up answers in Cypher, expiries and deleted policies. Also return the nodes touched."""
    campaign, touched = lookups.campaign_state(tx), list[int]()
    if campaign.due:
        (_, touched), campaign = requests.settle(tx, campaign.due), lookups.campaign_state(tx)
    askers = {request.policy for request in campaign.all_held} | dict(campaign.inviting).keys()
    if gone := askers - {policy.name for policy in policies}:
        touched += requests.drop_orphans(tx, gone)
        campaign = lookups.campaign_state(tx)
    return campaign, touched


def _answered(
    tx: Transaction, copy: Copy, policies: list[Policy], campaign: CampaignState, has_changed: bool
) -> AnsweredMarket:
    """The copy's market, once the records of its answers agree with the relationships."""
    given = answers_in(index := copy.index(tx))
    has_links = campaign.all_held or campaign.inviting or campaign.is_closed
    if (has_changed and has_links) or given != recorded_in(index, campaign):
        copy.pull(tx, policies, answers.reattach(tx))
        given = answers_in(index := copy.index(tx))
        if given != recorded_in(index, campaign):
            copy.pull(tx, policies, requests.adopt_answers(tx))
            return AnsweredMarket.of(copy.index(tx), lookups.campaign_state(tx))
    return AnsweredMarket(index.stored, given, campaign, index)


def _offers_to_take_up(answered: AnsweredMarket) -> list[Pair]:
    """Those that other programs have written along a pair that is declined, expired or asked."""
    campaign, stored = answered.campaign, answered.stored
    if not (campaign.offered_to and (policy := campaign.asking_policy)):
        return []
    barred = {pair for pair, given in campaign.answers.items() if given.answer == "declined"}
    barred.update(campaign.expired, (q.pair for q in campaign.held if q.state == State.OPEN))
    offered = [pair for pair in offers_in(answered.index, policy) if pair in barred]
    places = answered.find(offered, stored).tolist()
    return [
        pair for pair, at in zip(offered, places, strict=True) if at >= 0 and stored.discomfort[at]
    ]
