"""The runs of one refresh: which policies need one, their advice, and writing it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from facilitator.advising.catching_up import RunInputs
from facilitator.advising.copies import Copy
from facilitator.advising.rounds import Outcome, judged, judged_grants, play
from facilitator.campaign import promises
from facilitator.campaign.policy import Policy
from facilitator.campaign.records import CHANGES, AboutPair, Pair, Run
from facilitator.campaign.standing import OutdatedAdviceError
from facilitator.campaign.states import State
from facilitator.engine.allocation import Allocation
from facilitator.engine.components import components
from facilitator.engine.market import Ints
from facilitator.errors import InputError, UnsafeAdviceError
from facilitator.store.campaign import answers, grants, lookups, open_call, requests
from facilitator.store.campaign.answered_market import AnsweredMarket, offer_links
from facilitator.store.campaign.results import note_late
from facilitator.store.connection import Transaction
from facilitator.store.graph.subgraph import NODE, Kind, links_of
from facilitator.store.runs import publishing, tracking
from facilitator.store.runs.ledger import Ends, Entry, Ledger
from facilitator.store.runs.publishing import Published


@dataclass(frozen=True, eq=False)
class Result:
    """One policy's run. It has an `outcome` unless it failed."""

    policy: Policy
    run: Run
    outcome: Outcome | None = None


class Runs:
    def __init__(self, inputs: RunInputs, copy: Copy, ledger: Ledger) -> None:
        self.inputs, self._copy, policies = inputs, copy, inputs.policies
        # A policy that has had no run may have taken the name of one that was deleted.
        known = {p.name: ledger[p.name] for p in policies if p.last_run and p.name in ledger}
        self._ledger = {policy.name: known.get(policy.name, Entry()) for policy in policies}
        self._have_policies_changed = not len(known) == len(ledger) == len(policies)
        self.due = [p for p in policies if inputs.hash_for(p) != self._ledger[p.name].input_hash]
        self._numbers: dict[str, int | None] = {}
        #: The policy whose run has made pledges that it did not play.
        self._unfinished: str | None = None

    def start(self, tx: Transaction) -> None:
        """Show the runs as `running`. Without this they first appear when they end."""
        self._numbers = {policy.name: publishing.start_run(tx, policy) for policy in self.due}

    def advise(self) -> list[Result]:
        """Play each round that is due. One policy's failure withholds no other's advice."""
        inputs, answered, due = self.inputs, self.inputs.answered, self.due
        results = [_failed(policy, fault) for policy in due if (fault := inputs.fault_of(policy))]
        if not answered or len(results) == len(due):
            return results
        # Not from the last run's allocation: ties would then fall on whoever came last.
        base = Allocation(answered.market)
        accepted, parts = set(answered.accepted), _parts(answered)
        earlier = self._earlier_units(answered, base)
        # The policy that asks goes first: a yes that takes effect changes the market for all.
        for policy in sorted(inputs.policies, key=lambda policy: policy is not inputs.asker):
            if policy.fault or policy not in due:
                continue
            published = Published.of(answered.index, policy).advised(answered.market)
            try:
                asker = policy.name if policy is inputs.asker else None
                outcome = play(answered, policy.settings, published, base, earlier, asker)
            except (InputError, UnsafeAdviceError) as error:
                results.append(_failed(policy, str(error)))
                continue
            if len(outcome.played.effective):
                base, due = outcome.played.base, inputs.policies
                accepted.update(answer.pair for answer in outcome.effective)
            changes = _changes(self._last_advice(answered, policy), outcome.ends, accepted)
            results.append(Result(policy, outcome.run.model_copy(update=parts | changes), outcome))
        return results

    def write(
        self, tx: Transaction, results: list[Result], seconds: float, kept: int
    ) -> tuple[list[Run], Ledger]:
        """Write the results and all that follows from them. Return the ended runs and the ledger.

        `inputs` then has the market and its policies as this leaves them.
        """
        ended = [done for each in results if (done := self._finish(tx, each, seconds, kept))]
        advised = [(each.policy, each.run, each.outcome) for each in ended if each.outcome]
        if (answered := self.inputs.answered) and advised:
            # All policies have the same base, so the first speaks for all.
            finder, run, first = advised[0]
            earlier = self._earlier_units(answered, first.played.base)
            for policy, _, outcome in advised:
                published = Published.of(answered.index, policy)
                self._copy.note(*published.write(tx, answered.market, outcome.played))
            if finder is self.inputs.asker:
                answered = self._move_requests(tx, answered, finder, first)
            _judge(tx, answered, earlier, first.played.base, finder.name, run.number)
            if answered.campaign.is_closed:
                note_late(tx, answered)
        self._remove_orphans(tx)
        return [each.run for each in ended], self._new_ledger(tx, answered, ended)

    def _earlier_units(self, answered: AnsweredMarket, now: Allocation) -> Ints:
        """The guaranteed units that were last published, or else the present ones."""
        inputs = self.inputs
        # One whose last run failed has older ones than the rest.
        published = [policy for policy in inputs.policies if policy.run and not policy.fault]
        latest = max(
            published, key=lambda p: (p.run == p.last_run, p is inputs.asker), default=None
        )
        return Published.of(answered.index, latest).units_before() if latest else now.units

    def _last_advice(self, answered: AnsweredMarket, policy: Policy) -> set[Pair]:
        if (noted := self._ledger[policy.name].pairs) is not None:
            return set(zip(*noted, strict=True))
        index = answered.index
        return index.named(Published.of(index, policy).advice) if policy.run else set()

    def _finish(self, tx: Transaction, result: Result, seconds: float, kept: int) -> Result | None:
        """Record the run's end. None if its policy has gone."""
        policy = result.policy
        number = self._numbers.get(policy.name) or publishing.start_run(tx, policy)
        update = {"policy": policy.written_name, "number": number, "seconds": seconds}
        run = result.run.model_copy(update=update)
        is_recorded = number and publishing.finish_run(tx, policy, run, kept)
        return replace(result, run=run) if is_recorded else None

    def _move_requests(
        self, tx: Transaction, answered: AnsweredMarket, asker: Policy, outcome: Outcome
    ) -> AnsweredMarket:
        """Accept, withdraw and make requests. Return the market as that leaves it."""
        deadline, guarantee = asker.settings.deadline(), outcome.run.guarantee
        numbers = {request.pair: request.number for request in answered.campaign.held}
        numbers |= open_call.take(tx, asker.name, outcome.taken, guarantee, deadline)
        requests.follow_round(tx, {numbers[a.pair]: a for a in outcome.effective}, outcome.dropped)
        grants.follow_round(tx, outcome.fates)
        accepted, _ = answered.market.split(outcome.played.effective)
        links = partial(answered.index.links_for, answered.market, accepted)
        self._copy.note(links(Kind.OFFERS), links(Kind.ACCEPTED))
        if answered.campaign.offered_to:
            nodes = requests.remove_offers(tx, [(asker.name, a, None) for a in outcome.served])
            offers = offer_links(answered.index, asker.name)
            self._copy.note(offers[np.isin(offers[:, NODE], nodes)], links_of())
        asked = set[int]()
        if asker.settings.auto_ask:
            with suppress(OutdatedAdviceError):  # then another run follows
                asked.update(requests.ask(tx, asker.name, guarantee, deadline, is_auto=True))
        campaign = lookups.campaign_state(tx)
        # An advised pair that stood offered has its yes, so another run must follow.
        if any(q.number in asked and q.state == State.PLEDGED for q in campaign.held):
            self._unfinished = asker.name
            tracking.queue_look(tx, (), changed=True)
        return AnsweredMarket.of(self._copy.index(tx), campaign)

    def _remove_orphans(self, tx: Transaction) -> None:
        """Remove the advice and the runs that deleted policies have left."""
        answered, policies = self.inputs.answered, self.inputs.policies
        orphans = publishing.orphans(answered.index, policies) if answered else links_of()
        if len(orphans) or self._have_policies_changed:
            publishing.remove_orphans(tx)
            self._copy.note(orphans, links_of())

    def _new_ledger(
        self, tx: Transaction, answered: AnsweredMarket | None, ended: list[Result]
    ) -> Ledger:
        """It hashes the inputs as our writes leave them, so that those cause no further run."""
        policies = {policy.name: policy for policy in self.inputs.policies}
        for each in ended:
            run = each.run.number if each.outcome else each.policy.run
            policies[each.policy.name] = replace(each.policy, run=run, last_run=each.run.number)
        self.inputs = replace(self.inputs, policies=list(policies.values()), answered=answered)
        ledger, index = dict(self._ledger), self._copy.index(tx) if answered else None
        for each in ended:
            name = each.policy.name
            pairs = each.outcome.ends if each.outcome else ledger[name].pairs
            seen = None if name == self._unfinished else self.inputs.hash_for(policies[name], index)
            ledger[name] = Entry(seen, each.run.error, pairs)
        return ledger


def _failed(policy: Policy, error: str) -> Result:
    return Result(policy, Run(status="failed", error=error))


def _parts(answered: AnsweredMarket) -> dict[str, object]:
    count = max(int(side.max(initial=-1)) for side in components(answered.market)) + 1
    return {"parts": count, "parts_solved": count}


def _changes(before: set[Pair], ends: Ends, accepted: set[Pair]) -> dict[str, object]:
    """The fields of a `Run` that say how its advice differs from the last."""
    fields: dict[str, object] = {}
    left = before - (after := set(zip(*ends, strict=True)))
    for change, pairs in zip(CHANGES, (after - before, left, left & accepted), strict=True):
        fields[change] = len(pairs)
        fields[f"{change}_pairs"] = [AboutPair(agent=a, resource=r) for a, r in sorted(pairs)]
    return fields


def _judge(
    tx: Transaction, answered: AnsweredMarket, earlier: Ints, now: Allocation, policy: str, run: int
) -> None:
    """Record the promises and guarantees that have changed. `earlier` are the last run's units."""
    changed = [(was, answer) for was, answer in judged(answered, now) if answer is not was]
    answers.write_promises(tx, [answer for _, answer in changed], policy, run)
    requests.follow_promises(tx, changed)
    noted = {each.number: each.cause_code for each in answered.campaign.owners.requests}
    causes = {n: cause for n, cause in judged_grants(answered, now).items() if cause != noted[n]}
    grants.follow_promises(tx, causes, {"policy": policy, "run": run})
    known = answered.campaign.losses
    lost = promises.losses(known, answered.find_agents(known), earlier, now)
    answers.write_losses(tx, lost, policy, run)
