"""What a change would do to a stored market, with its answers and requests. Nothing is written."""

from dataclasses import dataclass, replace

import numpy as np

from facilitator.advising.rounds import Outcome, play
from facilitator.engine.advice import relaxations
from facilitator.engine.allocation import Allocation
from facilitator.engine.market import Market
from facilitator.store.campaign import promises
from facilitator.store.campaign.book import Pair
from facilitator.store.campaign.situation import Situation, answers_in
from facilitator.store.connection import Row
from facilitator.store.runs.policy_settings import PolicySettings
from facilitator.store.runs.publishing import Published
from facilitator.store.snapshot import Snapshot


@dataclass(frozen=True)
class WhatIf:
    """`before` and `after` each have a run's figures, its `advice`, the requests that it would see
    `withdrawn`, and the `broken` promises."""

    before: Row
    after: Row
    #: Agents who would be sure of fewer places.
    lost: list[Row]

    def differences(self) -> list[Row]:
        """Each `change` for an agent, the gravest first."""

        def new(change: str, key: str, old: Row, now: Row) -> list[Row]:
            known = {(row["agent"], row["resource"]) for row in old[key]}
            rows = (row for row in now[key] if (row["agent"], row["resource"]) not in known)
            return [{"change": change, **row} for row in rows]

        before, after = self.before, self.after
        return [
            *new("promise broken", "broken", before, after),
            *(row | {"cause": None} for row in new("promise mended", "broken", after, before)),
            *({"change": "guarantee lost", "agent": loss["agent"]} for loss in self.lost),
            *new("request withdrawn", "withdrawn", before, after),
            *new("newly advised", "advice", before, after),
            *new("no longer advised", "advice", after, before),
        ]

    def as_json(self) -> Row:
        return dict(vars(self))


def what_if(snapshot: Snapshot, policy: Row, changed: Market, settings: PolicySettings) -> WhatIf:
    """`changed` stands for the stored market, and `settings` for the policy's."""
    now = snapshot.situation
    then = Situation(changed, answers_in(now.index), now.book, now.index)
    published = now.index.named(Published.of(now.index, policy).advice)
    sides, units = [], []
    for situation, terms, reasons in (
        (now, PolicySettings.parse(policy["settings"]), snapshot.reasons),
        (then, settings, changed.reasons),
    ):
        base, holds = Allocation(situation.market), now.book.holder == policy["name"]
        outcome = play(situation, terms, situation.among(published), base, holds)
        sides.append(_described(situation, replace(situation.market, reasons=reasons), outcome))
        units.append(outcome.played.base)
    return WhatIf(sides[0], sides[1], _lost(*units))


def losers(snapshot: Snapshot, pair: Pair, earlier: str | None, answer: str | None) -> list[Row]:
    """Who is sure of fewer places if the pair has this answer in place of the earlier one."""
    now = snapshot.situation
    others = {key: given for key, given in answers_in(now.index).items() if key != pair}
    before, after = (
        Allocation(
            Situation(
                now.stored, others | ({pair: given} if given else {}), now.book, now.index
            ).market
        )
        for given in (earlier, answer)
    )
    return _lost(before, after)


def _described(situation: Situation, market: Market, outcome: Outcome) -> Row:
    verdicts = promises.judged(situation, outcome.played.base)
    return outcome.figures | {
        "advice": [pair._asdict() for pair in relaxations(market, outcome.played.advice)],
        "withdrawn": [
            {
                "agent": held.agent,
                "resource": held.resource,
                "cause": outcome.withdrawn[held.number],
            }
            for held in situation.book.held
            if held.number in outcome.withdrawn
        ],
        "broken": [
            {key: verdict[key] for key in ("agent", "resource", "cause")}
            for verdict in verdicts
            if verdict["promise"] == "broken"
        ],
    }


def _lost(before: Allocation, after: Allocation) -> list[Row]:
    """The two have the same agents. Asking for less is no loss."""
    lost = np.flatnonzero(after.units < np.minimum(before.units, after.market.demand)).tolist()
    agents = after.market.agents
    return [
        {"agent": agents[a], "before": int(before.units[a]), "now": int(after.units[a])}
        for a in lost
    ]
