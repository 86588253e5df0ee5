"""What a change would do to a stored market, with its answers and requests. Nothing is written."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from facilitator.advising.rounds import Outcome, judged, judged_grants, play
from facilitator.campaign.causes import Cause, cause_fields, unkept
from facilitator.campaign.owners import Owners
from facilitator.campaign.policy import Policy, PolicySettings
from facilitator.campaign.promises import has_lost
from facilitator.campaign.records import Given, Pair, plain
from facilitator.engine.advice import extra_places, relaxations
from facilitator.engine.allocation import Allocation
from facilitator.engine.market import Market, positions
from facilitator.engine.results import Holder, Promise
from facilitator.store.campaign.answered_market import AnsweredMarket, answers_in
from facilitator.store.connection import Row
from facilitator.store.markets.supposing import Supposition
from facilitator.store.runs.publishing import Published
from facilitator.store.snapshot import Snapshot

_SUBJECT = ("agent", "resource", "group", "places")


@dataclass(frozen=True)
class WhatIf:
    """`before` and `after` each have a run's figures, its `advice` and `extra_places`, the requests
    that it would see `withdrawn`, the `broken` promises, and the offers that it would have `taken`.
    """

    before: Row
    after: Row
    #: Agents who would be sure of fewer places.
    lost: list[Row]

    def differences(self) -> list[Row]:
        """Each `change` for an agent or an owner, the gravest first."""

        def new(change: str, key: str, old: Row, now: Row) -> list[Row]:
            return [{"change": change, "agent": None, **row} for row in _new(old[key], now[key])]

        before, after = self.before, self.after
        return [
            *new("promise broken", "broken", before, after),
            *(row | cause_fields(None) for row in new("promise mended", "broken", after, before)),
            *({"change": "guarantee lost", "agent": loss["agent"]} for loss in self.lost),
            *new("request withdrawn", "withdrawn", before, after),
            *new("offer taken", "taken", before, after),
            *new("newly advised", "advice", before, after),
            *new("newly advised", "extra_places", before, after),
            *new("no longer advised", "advice", after, before),
            *new("no longer advised", "extra_places", after, before),
        ]

    def as_json(self) -> Row:
        return dict(vars(self))


def what_if(
    snapshot: Snapshot, policy: Policy, changed: Market, settings: PolicySettings
) -> WhatIf:
    """`changed` stands for the stored market, and `settings` for the policy's."""
    now = snapshot.answered
    then = AnsweredMarket(changed, answers_in(now.index), now.campaign, now.index)
    stands = Published.of(now.index, policy)
    published = (
        now.index.named(stands.advice),
        extra_places(now.market, positions(stands.advised(now.market))),
    )
    asker = policy.name if now.campaign.asking_policy == policy.name else None
    sides, units = [], list[Allocation]()
    for answered, terms, reasons in (
        (now, policy.settings, snapshot.reasons),
        (then, settings, changed.reasons),
    ):
        base = Allocation(answered.market)
        earlier = units[0].units if units else base.units
        outcome = play(answered, terms, answered.counted(*published), base, earlier, asker)
        sides.append(_described(answered, replace(answered.market, reasons=reasons), outcome))
        units.append(outcome.played.base)
    return WhatIf(sides[0], sides[1], _lost(*units))


def outweighed(owners: Owners, change: Supposition) -> list[str]:
    """A warning for each capacity that is tried and that a grant raises."""
    tried = {Holder(name, None): n for name, n in change.capacity.items()}
    tried |= {Holder(None, name): n for name, n in change.group_capacity.items()}
    return [
        f"{holder} would take {granted} and not {capacity}, until its grant is taken back"
        for holder, capacity in tried.items()
        if (granted := owners.capacity(holder, capacity)) > capacity
    ]


def losers(
    snapshot: Snapshot, pair: Pair, earlier: Given | None, answer: Given | None
) -> list[Row]:
    """Who is sure of fewer places if the pair has this answer in place of the earlier one."""
    now = snapshot.answered
    others = {key: given for key, given in answers_in(now.index).items() if key != pair}
    before, after = (
        Allocation(
            AnsweredMarket(
                now.stored, others | ({pair: given} if given else {}), now.campaign, now.index
            ).market
        )
        for given in (earlier, answer)
    )
    return _lost(before, after)


def harmed(before: AnsweredMarket, after: AnsweredMarket) -> tuple[list[Row], list[Row]]:
    """The promises that are broken only afterwards, and who is then sure of fewer places."""
    was, now = Allocation(before.market), Allocation(after.market)
    return _new(_broken(before, was), _broken(after, now)), _lost(was, now)


def _new(old: list[Row], rows: list[Row]) -> list[Row]:
    known = {tuple(map(row.get, _SUBJECT)) for row in old}
    return [row for row in rows if tuple(map(row.get, _SUBJECT)) not in known]


def _described(answered: AnsweredMarket, market: Market, outcome: Outcome) -> Row:
    return outcome.run.model_dump(mode="json", exclude_unset=True, exclude={"status"}) | {
        "advice": [pair._asdict() for pair in relaxations(market, outcome.played.advice)],
        "extra_places": [each.as_json() for each in extra_places(market, outcome.played.advice)],
        "taken": [{"agent": agent, "resource": resource} for agent, resource in outcome.taken],
        "withdrawn": [
            plain({"agent": q.agent, "resource": q.resource, **cause_fields(cause)})
            for q in answered.campaign.held
            if (cause := outcome.dropped.get(q.number))
        ]
        + _of_owners(answered, {n: fate.cause for n, fate in outcome.fates.items()}),
        "broken": _broken(answered, outcome.played.base),
    }


def _broken(answered: AnsweredMarket, now: Allocation) -> list[Row]:
    causes = judged_grants(answered, now).items()
    return [
        answer.model_dump(mode="json", include={"agent", "resource", "cause", "cause_code"})
        for _, answer in judged(answered, now)
        if answer.promise is Promise.BROKEN
    ] + _of_owners(answered, {n: c for n, c in causes if c and unkept(c) is Promise.BROKEN})


def _of_owners(answered: AnsweredMarket, causes: Mapping[int, Cause | None]) -> list[Row]:
    return [
        plain({"agent": None, **q.holder._asdict(), **cause_fields(cause)})
        for q in answered.campaign.owners.requests
        if (cause := causes.get(q.number))
    ]


def _lost(before: Allocation, after: Allocation) -> list[Row]:
    agents, known = after.market.agents, before.market.agent_index
    earlier = np.append(before.units, 0)[[known.get(agent, -1) for agent in agents]]
    return [
        {"agent": agents[a], "before": int(earlier[a]), "now": int(after.units[a])}
        for a in np.flatnonzero(has_lost(earlier, after)).tolist()
    ]
