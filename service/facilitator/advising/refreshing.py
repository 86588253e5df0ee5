"""One refresh of a market: derive, pull, split, solve, merge, check and publish."""

import logging
import time
from dataclasses import dataclass, field, replace
from functools import partial

from facilitator.advising.broker import Broker
from facilitator.advising.deriving import LoadUnderWayError, derive_again, find_outdated
from facilitator.advising.ledger import Entry, Ledger
from facilitator.advising.merging import Outcome, merge
from facilitator.advising.solving import solve_missing
from facilitator.advising.survey import NeedsPartsError, PolicySurvey, Survey
from facilitator.errors import InputError, UnavailableError, UnsafeAdviceError
from facilitator.store import publishing, pulling, solutions, tracking
from facilitator.store.connection import Database, Row, Transaction
from facilitator.store.lease import Lease, LeaseLostError, claim
from facilitator.store.migrations import require_current
from facilitator.store.queries import Side

_log = logging.getLogger(__name__)

_MOST_ATTEMPTS = 5
_REST_SECONDS = 60
_MOST_WIDENINGS = 3


def refresh(database: Database, broker: Broker, market: str, runs_kept: int) -> bool:
    """Answer the market's requests. False if it has none, or another worker is at it."""
    require_current(database)
    if (lease := claim(database, market)) is None:
        return False
    with lease.renewed():
        try:
            if lease.attempt > _MOST_ATTEMPTS:
                _give_up(lease)
            else:
                _Refresh(lease, broker, runs_kept).run()
        except LoadUnderWayError:
            lease.give_back()
        except LeaseLostError as error:
            _log.warning("overtaken", extra={"fields": {"market": market, "cause": str(error)}})
    return True


def _give_up(lease: Lease) -> None:
    """A market that kills its worker must not keep every worker from the other markets."""
    cause = (
        f"{_MOST_ATTEMPTS} runs in a row did not finish (out of memory? see the workers' log); "
        f"trying again in {_REST_SECONDS} s"
    )

    def settle(tx: Transaction, changed_since: bool) -> None:
        for policy in tx.rows("stored_policies"):
            tx.rows("set_state", element=policy["element"], state=None, cause=cause)
        tracking.request_scan(tx)

    lease.finish(_abandon_runs, settle, None, _REST_SECONDS)
    _log.error("gave_up", extra={"fields": {"market": lease.market, "cause": cause}})


def _abandon_runs(tx: Transaction) -> None:
    tx.rows("abandon_runs")


@dataclass
class _Result:
    policy: PolicySurvey
    entry: Entry
    run: Row
    outcome: Outcome | None = None


@dataclass
class _Refresh:
    lease: Lease
    broker: Broker
    runs_kept: int
    started: float = field(default_factory=time.monotonic)
    #: By policy, the number of the run that has been started, and the parts solved for it.
    numbers: dict[str, int | None] = field(default_factory=dict)
    solved: set[tuple[str, str]] = field(default_factory=set)

    def run(self) -> None:
        lease = self.lease
        if lease.attempt > 1:
            lease.write(_abandon_runs)
        ledger = Ledger.parse(lease.read(lambda tx: tx.row("ledger"))["ledger"])
        derived, fault = self._derive()
        keys = None
        if not (lease.scan or derived or fault) and ledger.parts:
            holding = partial(
                solutions.parts_holding, agents=lease.agents, resources=lease.resources
            )
            keys = lease.read(holding) & ledger.parts.keys()
        for widening in range(_MOST_WIDENINGS + 2):
            try:
                survey = self._survey(ledger, keys, fault)
                return self._publish(survey, self._results(survey))
            except NeedsPartsError as needs:
                can_widen = keys is not None and needs.keys and widening < _MOST_WIDENINGS
                keys = keys | needs.keys if keys is not None and can_widen else None
        raise UnavailableError(f"market {lease.market!r} changed too fast to be read")

    def _derive(self) -> tuple[bool, str | None]:
        try:
            if outdated := self.lease.read(find_outdated):
                derive_again(self.lease, outdated)
        except InputError as error:
            return False, str(error)
        return bool(outdated), None

    def _survey(self, ledger: Ledger, keys: set[str] | None, fault: str | None) -> Survey:
        """Pull the parts with these keys and the nodes that our writes touched, or else all."""
        lease, scope, carried = self.lease, None, {}
        if keys is not None and ledger.parts:
            others = {key: facts for key, facts in ledger.parts.items() if key not in keys}
            agents = sum(facts.agents for facts in ledger.parts.values())
            # Looking most of a market up by id is slower than reading all of it.
            is_small = 2 * sum(facts.agents for facts in others.values()) > agents
            if is_small and (found := lease.read(partial(solutions.members, keys=keys))):
                touched = {Side.AGENT: lease.agents, Side.RESOURCE: lease.resources}
                scope, carried = {side: [*found[side], *touched[side]] for side in Side}, others
        try:
            with lease.quiet:
                pulled = pulling.pull(lease.database, lease.market, scope)
        except InputError as error:
            raise LeaseLostError(str(error)) from error
        if pulled.is_loading:
            raise LoadUnderWayError
        return Survey(pulled, ledger, carried, fault)

    def _results(self, survey: Survey) -> list[_Result]:
        due = [policy for policy in survey.policies if policy.needs_run]
        if fresh := [policy for policy in due if policy.name not in self.numbers]:
            self.numbers |= self.lease.write(
                lambda tx: {policy.name: publishing.start_run(tx, policy.row) for policy in fresh}
            )
        results = [self._failure(policy, policy.fault) for policy in due if policy.fault]
        return results + self._advise(survey, [policy for policy in due if not policy.fault])

    def _advise(self, survey: Survey, policies: list[PolicySurvey]) -> list[_Result]:
        try:
            return self._advise_together(survey, policies) if policies else []
        except (InputError, UnsafeAdviceError) as error:
            if len(policies) == 1:
                return [self._failure(policies[0], str(error))]
        # One policy's failure is no reason to withhold the advice of the others.
        return [result for policy in policies for result in self._advise(survey, [policy])]

    def _advise_together(self, survey: Survey, policies: list[PolicySurvey]) -> list[_Result]:
        known, new = solve_missing(self.lease, self.broker, survey, policies)
        self.solved.update(new)
        results = []
        for policy in policies:
            outcome = merge(policy, known)
            self.solved.update(outcome.solved_again)
            number = self.numbers[policy.name]
            entry = Entry(number, policy.basis, None, policy.kind, outcome.shares)
            before, after = policy.entry.pairs(), entry.pairs()
            run = {
                "status": "succeeded",
                **outcome.figures,
                "parts_solved": sum(name == policy.name for _, name in self.solved),
                **publishing.listed("added", after - before),
                **publishing.listed("withdrawn", before - after),
            }
            results.append(_Result(policy, entry, run, outcome))
        return results

    def _failure(self, policy: PolicySurvey, error: str) -> _Result:
        entry = replace(
            policy.entry, run=self.numbers[policy.name], basis=policy.basis, error=error
        )
        return _Result(policy, entry, {"status": "failed", "error": error})

    def _publish(self, survey: Survey, results: list[_Result]) -> None:
        entries = {policy.name: policy.entry for policy in survey.policies}
        entries |= {result.policy.name: result.entry for result in results}
        # Parts are saved as they are solved, so without a solved policy they cannot be relied on.
        is_split = any(not entry.error for entry in entries.values())
        ledger = Ledger(survey.facts if is_split else None, entries)
        seconds = round(time.monotonic() - self.started, 3)

        def work(tx: Transaction) -> None:
            for result in results:
                self._write(tx, survey, result, seconds)
            _abandon_runs(tx)
            if survey.has_orphans or any(result.entry.run == 1 for result in results):
                tx.rows("remove_orphans")
            if not survey.fault and (results or survey.has_orphans):
                tx.rows("prune_parts", keys=list(survey.facts), policies=list(entries))

        def settle(tx: Transaction, changed_since: bool) -> None:
            tx.rows("count_run", is_whole=survey.pulled.is_whole)
            state = "pending" if changed_since else "current"
            for policy in survey.policies:
                cause = entries[policy.name].error
                tx.rows("set_state", element=policy.row["element"], state=state, cause=cause)

        self.lease.finish(work, settle, None if ledger == survey.ledger else ledger.text())
        for result in results:
            figures = {key: value for key, value in result.run.items() if type(value) is not list}
            names = {"market": self.lease.market, "policy": result.policy.name}
            line = {**names, "number": result.entry.run, "seconds": seconds, **figures}
            _log.info("run", extra={"fields": line})

    def _write(self, tx: Transaction, survey: Survey, result: _Result, seconds: float) -> None:
        policy, outcome, number = result.policy, result.outcome, result.entry.run
        run = result.run | {"seconds": seconds}
        if not number or not publishing.finish_run(tx, policy.row, number, run, self.runs_kept):
            return  # the policy has been deleted
        if outcome:
            publishing.publish(
                tx,
                survey.snapshot,
                policy.name,
                policy.terms.guarantee,
                policy.published,
                outcome.advised,
                outcome.units,
            )
            solutions.save(tx, outcome.solved_again.values())
            tx.rows("sweep_former_agents", policy=policy.name)
