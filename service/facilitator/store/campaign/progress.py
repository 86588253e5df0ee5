"""How a campaign stands, from what the runs have recorded. The market is not pulled."""

from collections import Counter

from facilitator.analysis.progress import (
    BrokenGrant,
    BrokenPromise,
    Campaign,
    LostGuarantee,
    Moment,
)
from facilitator.campaign.causes import Cause
from facilitator.campaign.records import Run
from facilitator.campaign.standing import by_state, overpromised
from facilitator.campaign.states import HELD, INVITED, InvitationState, State
from facilitator.engine.results import Promise
from facilitator.store.campaign import answers, events, lookups, results
from facilitator.store.connection import Transaction

_FIRST_STEPS = [
    "request.open",
    "request.pledged",
    "invitation.open",
    "pair.accepted",
    "pair.declined",
]


def campaign(tx: Transaction, policy: str, run: Run) -> Campaign:
    """`run` is the policy's published one."""
    counts, records, timeline = lookups.counts(tx), answers.records(tx), _timeline(tx, policy)
    own, invitations = by_state(counts, policy), by_state(counts, policy, InvitationState)
    others = (
        each.policy for each in counts if each.state in (*HELD, INVITED) and each.policy != policy
    )
    given, kept = (
        Counter(each.answer for each in records),
        Counter(each.promise for each in records),
    )

    of_owners = lookups.owners(tx).requests if any(each.to_owners for each in counts) else ()
    answered = Counter(each.state for each in of_owners)
    filled = [each.counted for each in of_owners if each.promise is Promise.RESOURCE]

    def promised(promise: Promise) -> list[BrokenPromise]:
        found = (each for each in records if each.promise is promise)
        return [BrokenPromise(*each.pair, each.cause or "", each.run) for each in found]

    return Campaign(
        places_at_start=timeline[0].places if timeline else run.base_size,
        places=run.base_size,
        places_if_all_accept=run.held_size or run.base_size,
        asked=own.total(),
        accepted=given["accepted"] + answered[State.ACCEPTED],
        declined=given["declined"] + answered[State.DECLINED],
        open=own[State.OPEN],
        pledged=own[State.PLEDGED],
        expired=own[State.EXPIRED],
        withdrawn=own[State.WITHDRAWN],
        cost=run.cost.value,
        bound=run.budget,
        charged=run.charged,
        held=run.held_cost,
        sure_of_resource=kept[Promise.RESOURCE],
        sure_of_place=kept[Promise.PLACE],
        broken=promised(Promise.BROKEN),
        not_yet_sure=promised(Promise.PENDING),
        lost=[
            LostGuarantee(each.agent, each.before, each.now, each.run)
            for each in answers.losses(tx, of_those_gone=False)
        ],
        timeline=timeline,
        other_asker=next(others, None),
        invited=invitations.total(),
        open_invitations=invitations[INVITED],
        offers=tx.row("count_offers", policy=policy)["offers"],
        offers_taken=sum(count.offered for count in counts if count.policy == policy),
        closed=closed.at if (closed := results.closing_in_force(tx)) else None,
        granted_places=sum(filled),
        kept_grants=len(filled),
        broken_grants=[
            BrokenGrant(*each.holder, each.counted, each.cause or "")
            for each in of_owners
            if each.promise is Promise.BROKEN
        ],
        **tx.row("standings", policy=policy),
    )


def _timeline(tx: Transaction, policy: str) -> list[Moment]:
    """From the last run before anyone was asked or answered."""
    ends = events.of_types(tx, ["run.succeeded"])
    runs = [(end, run) for end in ends if (run := end.run) and run.policy == policy]
    began = next((event.id for event in events.of_types(tx, _FIRST_STEPS, 1)), events.ALL)
    first = max(sum(end.id < began for end, _ in runs) - 1, 0)
    return [Moment(end.at, run.base_size, run.size, run.charged) for end, run in runs[first:]]


def warnings(tx: Transaction) -> list[str]:
    """Ignored answers in Cypher, late changes, void grants, promises at risk and passed bounds."""
    found = [
        f"request {row['number']} of market {tx.market!r} is {row['state']}, so its answer "
        f"{row['answer']!r} has no effect" + ": write 'yes' or 'no'" * (row["state"] == State.OPEN)
        for row in tx.rows("ignored_answers")
    ]
    if (closed := results.closing_in_force(tx)) and closed.late:
        found.append(
            f"market {tx.market!r} has changed since its round was closed, and "
            f"`facilitator result` lists how. {closed.late[0]}"
        )
    found += [
        f"in market {tx.market!r}, the grant of {each.holder} from capacity {each.capacity} to "
        f"{each.total} is void, since the capacity fell below {each.capacity}"
        for each in lookups.owners(tx).requests
        if each.cause_code is Cause.VOID
    ]
    counts = lookups.counts(tx)
    for guarantee in {count.guarantee for count in counts if count.state in HELD}:
        if guarantee and (risk := overpromised(counts, guarantee)):
            found.append(f"in market {tx.market!r}, {risk}")
    return found + [
        f"policy {row['policy']!r} of market {tx.market!r} holds requests that would take its cost "
        f"to {row['cost']:g}, above its bound of {row['bound']:g}"
        for row in tx.rows("passed_bounds")
    ]
