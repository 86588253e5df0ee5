"""The runs of one refresh: which policies need one, their advice, and writing it."""

import json
from contextlib import suppress
from functools import cached_property

import numpy as np

from facilitator.advising.copies import Copy
from facilitator.advising.reading import Policy, Reading
from facilitator.advising.rounds import Outcome, play
from facilitator.engine.allocation import Allocation
from facilitator.engine.components import components
from facilitator.errors import InputError, UnsafeAdviceError
from facilitator.store.campaign import promises, requests
from facilitator.store.campaign.book import Book
from facilitator.store.campaign.effects import put_into_effect
from facilitator.store.campaign.situation import Situation
from facilitator.store.connection import Row, Transaction
from facilitator.store.graph.subgraph import Kind, links_of
from facilitator.store.runs import publishing
from facilitator.store.runs.lease import Backlog
from facilitator.store.runs.policy_settings import lifetime
from facilitator.store.runs.publishing import Published

#: By policy, its advice or why it has none.
Outcomes = dict[Policy, Outcome | str]
_NO_ENTRY: Row = {"basis": None, "error": None}


class Runs:
    def __init__(self, reading: Reading, copy: Copy, backlog: Backlog) -> None:
        self.reading, self._copy = reading, copy
        #: By policy, the `basis` and `error` of its last run, and the `pairs` that it advises.
        #: Those are kept so that a run can name a pair whose nodes have been deleted.
        self.ledger: dict[str, Row] = json.loads(backlog.ledger or "{}")
        self.due = [p for p in reading.policies if reading.basis(p) != self._entry(p)["basis"]]
        self._numbers: dict[Policy, int | None] = {}

    def start(self, tx: Transaction) -> None:
        self._numbers = {policy: publishing.start_run(tx, policy.row) for policy in self.due}

    def advise(self) -> Outcomes:
        """One policy's failure is no reason to withhold the advice of the others."""
        situation, asker = self.reading.situation, self.reading.asker
        outcomes: Outcomes = {policy: policy.fault for policy in self.due if policy.fault}
        if not situation or len(outcomes) == len(self.due):
            return outcomes
        base, due = self._allocation(situation), self.due
        for policy in sorted(self.reading.policies, key=lambda policy: policy is not asker):
            if policy.fault or policy not in due:
                continue
            published = Published.of(situation.index, policy.row).advised(situation.market)
            try:
                outcome = play(situation, policy.settings, published, base, policy is asker)
            except (InputError, UnsafeAdviceError) as error:
                outcomes[policy] = str(error)
                continue
            outcomes[policy] = outcome
            if len(outcome.played.effective):
                base, due = outcome.played.base, self.reading.policies
        return outcomes

    def write(
        self, tx: Transaction, outcomes: Outcomes, seconds: float, kept: int
    ) -> tuple[list[Row], dict[str, Row]]:
        """Return the figures of the runs that ended, and the new ledger."""
        reading, situation = self.reading, self.reading.situation
        ledger = {policy.name: self._entry(policy) for policy in reading.policies}
        ended: dict[Policy, Row] = {}
        for policy, outcome in outcomes.items():
            number = self._numbers.get(policy) or publishing.start_run(tx, policy.row)
            run, entry = self._record(policy, outcome)
            run["seconds"] = seconds
            if number and publishing.finish_run(tx, policy.row, number, run, kept):
                ledger[policy.name] = ledger[policy.name] | entry
                figures = publishing.without_lists(run)
                ended[policy] = {"policy": policy.name, "number": number, **figures}
        advised = {p: found for p in ended if isinstance(found := outcomes[p], Outcome)}
        after = self._write_advice(tx, situation, advised, ended) if situation else reading
        self._remove_orphans(tx, any(run["number"] == 1 for run in ended.values()))

        for policy, run in ended.items():
            published = run["number"] if policy in advised else policy.row["run"]
            policy.row = policy.row | {"last_run": run["number"], "run": published}
            ledger[policy.name]["basis"] = after.basis(
                policy, self._copy.index(tx) if situation else None
            )
        return list(ended.values()), ledger

    def _entry(self, policy: Policy) -> Row:
        is_new = policy.row["last_run"] is None  # perhaps under an old name
        return _NO_ENTRY if is_new else self.ledger.get(policy.name, _NO_ENTRY)

    def _allocation(self, situation: Situation) -> Allocation:
        market, index = situation.market, situation.index
        last = market.locate(*index.ends(self._copy.allocated))
        base = Allocation(market, start=market.mask(last))
        self._copy.allocated = index.links_for(market, np.flatnonzero(base.used), Kind.COMPATIBLE)
        return base

    def _record(self, policy: Policy, outcome: Outcome | str) -> tuple[Row, Row]:
        """The properties of the policy's `Run`, and of its entry in the ledger."""
        if isinstance(outcome, str):
            return {"status": "failed", "error": outcome}, {"error": outcome}
        situation = self.reading.situation
        assert situation
        pairs = situation.market.ends(outcome.played.advice)
        before, after = set(), set(zip(*pairs, strict=True))
        if earlier := self._entry(policy).get("pairs"):
            before = set(zip(*earlier, strict=True))
        elif policy.row["run"]:
            before = situation.index.named(Published.of(situation.index, policy.row).advice)
        run = {"status": "succeeded", **outcome.figures}
        run |= {"parts": self._parts, "parts_solved": self._parts}
        run |= publishing.listed("added", after - before)
        return run | publishing.listed("withdrawn", before - after), {"error": None, "pairs": pairs}

    @cached_property
    def _parts(self) -> int:
        assert self.reading.situation
        sides = components(self.reading.situation.market)
        return max(int(side.max(initial=-1)) for side in sides) + 1

    def _write_advice(
        self,
        tx: Transaction,
        situation: Situation,
        advised: dict[Policy, Outcome],
        ended: dict[Policy, Row],
    ) -> Reading:
        """Return the market as this leaves it."""
        market, index, asker = situation.market, situation.index, self.reading.asker
        after, earlier = self.reading, None
        for policy, outcome in advised.items():
            published, guarantee = Published.of(index, policy.row), policy.settings.terms.guarantee
            if earlier is None and policy.row["run"]:
                earlier = published.units_before()
            advice = outcome.played.advice
            self._copy.note(*published.write(tx, market, guarantee, advice, outcome.units))
        if asker and asker in advised:
            played = advised[asker].played
            put_into_effect(tx, situation, played, advised[asker].withdrawn)
            self._copy.note(links_of(), index.links_for(market, played.effective, Kind.ACCEPTED))
            if asker.settings.values["auto_ask"]:
                seconds = lifetime(asker.settings.values["expires"])
                with suppress(requests.OutdatedAdviceError):  # then another run follows
                    requests.ask(tx, asker.name, seconds, auto=True)
            situation = Situation.of(self._copy.index(tx), Book.read(tx))
            after = Reading(self.reading.policies, situation)
        if advised:  # every policy starts from the same base, so the first speaks for all
            policy = next(iter(advised))
            now = advised[policy].played.base
            lost = promises.losses(situation, now.units if earlier is None else earlier, now.units)
            run = {"policy": policy.name, "run": ended[policy]["number"]}
            promises.write(tx, promises.judged(situation, now), lost, run)
        return after

    def _remove_orphans(self, tx: Transaction, has_new_policy: bool) -> None:
        """What deleted policies have left. A new one may have replaced one of its name."""
        rows, situation = [policy.row for policy in self.reading.policies], self.reading.situation
        orphans = publishing.orphans(situation.index, rows) if situation else links_of()
        names = {policy.name for policy in self.reading.policies}
        if len(orphans) or has_new_policy or not self.ledger.keys() <= names:
            publishing.remove_orphans(tx)
            self._copy.note(orphans, links_of())
