"""One policy's advice on a market as it stands, with its answers and requests."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from facilitator.campaign import promises
from facilitator.campaign.causes import CAUSES, Cause
from facilitator.campaign.policy import PolicySettings
from facilitator.campaign.records import Answer, ExtraRequest, Pair, Run
from facilitator.campaign.states import State
from facilitator.engine.advice import cost_of
from facilitator.engine.allocation import Allocation
from facilitator.engine.campaign import Round, play_keeping_promises
from facilitator.engine.market import Counts, Ints, Market, Mask, less, positions
from facilitator.engine.promises import surely_filled
from facilitator.engine.results import Promise
from facilitator.engine.terms import Guarantee, from_millionths
from facilitator.store.campaign.answered_market import AnsweredMarket, offers_in
from facilitator.store.campaign.grants import Fate
from facilitator.store.runs.ledger import Ends


@dataclass(frozen=True, eq=False)
class Outcome:
    played: Round
    #: Its advised pairs by id.
    ends: Ends
    #: The offers that become requests, with their discomforts in millionths.
    taken: dict[Pair, int]
    #: The answers that take effect, and by number the requests to withdraw.
    effective: list[Answer]
    dropped: dict[int, Cause]
    #: By number, the requests to owners that change.
    fates: dict[int, Fate]
    #: Its terms and figures.
    run: Run

    @property
    def served(self) -> list[str]:
        """The agents whom their own yes has just made sure of all that they ask for.

        Their other offers end. Else a slip in the data would bind them to a second resource.
        """
        now = self.played.base
        agents = np.unique(now.market.pair_agent[now.market.split(self.played.effective)[0]])
        return [now.market.agents[agent] for agent in agents[~now.short_agents[agents]].tolist()]


def play(
    answered: AnsweredMarket,
    settings: PolicySettings,
    published: Counts,
    base: Allocation,
    earlier: Ints,
    asker: str | None,
) -> Outcome:
    """Requests and offers count only for the policy that asks, whose name is then the `asker`.

    `base` may have more in effect than the market has: that policy's pledges. `earlier` are the
    guaranteed units of the run before.
    """
    market, campaign, terms = answered.market, answered.campaign, settings.terms
    enlarged = base.market.holders.capacity - market.holders.capacity
    beyond = market.joined(base.pairs & ~market.compatible, enlarged)
    charges = answered.charges + market.prices(positions(beyond)).tolist()
    charged, bound = terms.spent(len(charges), sum(charges)), terms.budget(len(market.agents))
    if asker and campaign.has_strong_invitations:  # their pages promise the very resource
        terms = replace(terms, guarantee=Guarantee.SNH_SB)
    requests, of_owners = (campaign.held, campaign.owners.held) if asker else ([], [])
    places = answered.find([request.pair for request in requests])
    extra = _held_positions(market, of_owners)
    held, times = np.append(places, extra), [1] * len(requests) + [q.counted for q in of_owners]
    asked = campaign.all_held if asker else []
    is_pledged = np.array([q.state == State.PLEDGED for q in asked], bool)
    is_strong = np.array([q.guarantee == Guarantee.SNH_SB for q in asked], bool)

    def counts(chosen: Mask) -> Counts:
        return market.counts(np.repeat(held, chosen * np.array(times, np.int64)))

    offers = offers_in(answered.index, asker) if asker else []
    played = play_keeping_promises(
        base,
        terms,
        None if bound is None else bound - charged,
        strong=counts(is_strong),
        open=(waiting := counts(~is_pledged)),
        pledged=(pledged := counts(is_pledged)),
        published=published,
        askable=answered.askable(settings),
        offered=answered.among(offers) if offers else None,
        to_mend=_to_mend(answered, earlier, base) if campaign.has_begun else None,
        granted=(enlarged > 0) | np.isin(np.arange(len(enlarged)), list(answered.grants)),
    )

    def with_discomforts(pairs: Ints) -> dict[Pair, int]:
        named = zip(*market.ends(pairs), strict=True)
        return dict(zip(named, market.discomfort[pairs].tolist(), strict=True))

    accepted, advised = (market.split(each)[0] for each in (played.effective, played.advice))
    owed = played.base.units[market.pair_agent[accepted]].tolist()
    effective = [
        Answer(
            agent=a,
            resource=r,
            answer="accepted",
            charge=charge,
            owed=units,
            promise=Promise.RESOURCE,
        )
        for ((a, r), charge), units in zip(with_discomforts(accepted).items(), owed, strict=True)
    ]
    dropped = {
        request.number: CAUSES[played.withdrawn.get(pair, Cause.IMPOSSIBLE)]
        for request, pair in zip(requests, places.tolist(), strict=True)
        if pair < 0 or pair in played.withdrawn
    }
    were_held = waiting + pledged + market.counts(played.taken)
    kept = positions(
        np.minimum(less(were_held, market.counts(played.effective)), market.counts(played.advice))
    )
    run = Run(
        status="succeeded",
        guarantee=played.guarantee,
        cost=terms.cost,
        bound=terms.bound,
        base_size=played.base.size,
        size=played.after.size,
        spent=terms.shown(played.spent),
        charged=terms.shown(charged + played.charged),
        no_gain=played.no_gain,
        budget=None if bound is None else terms.shown(bound),
        held=len(np.unique(kept)),
        held_cost=terms.shown(cost_of(market, kept, terms)),
        held_size=played.held_size,
        offers_taken=len(played.taken),
        mending=len(played.mending),
    )
    if market.extra:
        run = run.model_copy(update={"extra_places": len(played.advice) - len(advised)})
    fates = _fates(market, played, kept, of_owners, extra)
    taken = with_discomforts(played.taken)
    return Outcome(played, market.ends(advised), taken, effective, dropped, fates, run)


def judged_grants(answered: AnsweredMarket, now: Allocation) -> dict[int, Cause | None]:
    """By number, why the promise to fill each grant's places is unkept. None: it is kept."""
    causes: dict[int, Cause | None] = {}
    owners = answered.campaign.owners
    for grants, index in zip(
        owners.grants.values(), now.market.find_holders(owners.grants), strict=True
    ):
        causes |= {
            grant.number: Cause.VOID if index >= 0 else Cause.HOLDER_GONE for grant in grants
        }
    if rows := [(q.number, at, q.total) for at, grants in answered.grants.items() for q in grants]:
        numbers, holders, loads = np.array(rows).T
        filled = zip(numbers.tolist(), surely_filled(now, holders, loads), strict=True)
        causes |= {number: None if is_filled else Cause.UNFILLED for number, is_filled in filled}
    settled = (each.number for each in owners.requests if each.cause_code is Cause.SETTLED)
    return causes | {number: Cause.SETTLED for number in settled if causes[number]}


def judged(answered: AnsweredMarket, now: Allocation) -> list[tuple[Answer, Answer]]:
    """Each accepted answer as it is recorded, and with its promise in this allocation."""
    accepted = [each for each in answered.campaign.answers.values() if each.answer == "accepted"]
    pairs = answered.find([each.pair for each in accepted])
    agents = answered.find_agents(each.agent for each in accepted)
    return list(zip(accepted, promises.judged(accepted, now, pairs, agents), strict=True))


def _held_positions(market: Market, requests: list[ExtraRequest]) -> Ints:
    """-1 also where the capacity is no longer the one asked about: a place might count twice."""
    at = market.place_positions(each.holder for each in requests)
    found = at >= 0
    capacity = market.holders.capacity[at[found] - len(market.discomfort)]
    found[found] = capacity == np.array([each.capacity for each in requests])[found]
    return np.where(found, at, -1)


def _fates(
    market: Market, played: Round, kept: Ints, requests: list[ExtraRequest], held: Ints
) -> dict[int, Fate]:
    effective, waiting = Counter(played.effective.tolist()), Counter(kept.tolist())
    prices = dict(
        zip(held[held >= 0].tolist(), market.prices(held[held >= 0]).tolist(), strict=True)
    )
    holders, fates = market.find_holders(each.holder for each in requests), {}
    for request, at, holder in zip(requests, held.tolist(), holders.tolist(), strict=True):
        if holder >= 0 and market.holders.capacity[holder] != request.capacity:
            fates[request.number] = Fate(cause=Cause.CAPACITY_CHANGED)
        elif waiting[at] < request.counted:
            cause = CAUSES[played.withdrawn.get(at, Cause.NO_EXTRA)]
            price = from_millionths(prices.get(at, 0))
            fates[request.number] = Fate(effective[at], waiting[at], price, cause)
    return fates


def _to_mend(answered: AnsweredMarket, earlier: Ints, now: Allocation) -> Mask:
    """The agents whose promise is broken now, or who have lost a guarantee."""
    known = answered.campaign.losses
    to_mend = promises.has_lost(
        promises.most_units(known, answered.find_agents(known), earlier), now
    )
    broken = (each.agent for _, each in judged(answered, now) if each.promise is Promise.BROKEN)
    agents = answered.find_agents(broken)
    to_mend[agents[agents >= 0]] = True
    return to_mend
