"""One policy's advice on a market as it stands, with its answers and requests."""

from dataclasses import dataclass, replace

import numpy as np

from facilitator.campaign import promises
from facilitator.campaign.causes import CAUSES, Cause
from facilitator.campaign.policy import PolicySettings
from facilitator.campaign.records import Answer, Pair, Run
from facilitator.campaign.states import State
from facilitator.engine.allocation import Allocation
from facilitator.engine.campaign import Round, play_keeping_promises
from facilitator.engine.market import Ints, Mask
from facilitator.engine.results import Promise
from facilitator.engine.terms import Guarantee
from facilitator.store.campaign.answered_market import AnsweredMarket, offers_in
from facilitator.store.runs.ledger import Ends


@dataclass(frozen=True, eq=False)
class Outcome:
    played: Round
    #: Its advice by id.
    ends: Ends
    #: The offers that become requests, with their discomforts in millionths.
    taken: dict[Pair, int]
    #: The answers that take effect, and by number the requests to withdraw.
    effective: list[Answer]
    dropped: dict[int, Cause]
    #: Its terms and figures.
    run: Run

    @property
    def served(self) -> list[str]:
        """The agents whom their own yes has just made sure of all that they ask for.

        Their other offers end. Else a slip in the data would bind them to a second resource.
        """
        now = self.played.base
        agents = np.unique(now.market.pair_agent[self.played.effective])
        return [now.market.agents[agent] for agent in agents[~now.short_agents[agents]].tolist()]


def play(
    answered: AnsweredMarket,
    settings: PolicySettings,
    published: Mask,
    base: Allocation,
    earlier: Ints,
    asker: str | None,
) -> Outcome:
    """Requests and offers count only for the policy that asks, whose name is then the `asker`.

    `base` may have pairs in effect that the market has not: that policy's pledges. `earlier` are
    the guaranteed units of the run before.
    """
    market, campaign, terms = answered.market, answered.campaign, settings.terms
    charges = answered.charges + market.discomfort[base.pairs & ~market.compatible].tolist()
    charged, bound = terms.spent(len(charges), sum(charges)), terms.budget(len(market.agents))
    if asker and campaign.has_strong_invitations:  # their pages promise the very resource
        terms = replace(terms, guarantee=Guarantee.SNH_SB)
    requests = campaign.held if asker else []
    places = answered.find([request.pair for request in requests])
    is_pledged = np.array([q.state == State.PLEDGED for q in requests], bool)
    is_strong = np.array([q.guarantee == Guarantee.SNH_SB for q in requests], bool)
    offers = offers_in(answered.index, asker) if asker else []
    played = play_keeping_promises(
        base,
        terms,
        None if bound is None else bound - charged,
        strong=market.mask(places[is_strong]),
        open=market.mask(places[~is_pledged]),
        pledged=market.mask(places[is_pledged]),
        published=published,
        askable=answered.askable(settings),
        offered=answered.among(offers) if offers else None,
        to_mend=_to_mend(answered, earlier, base) if campaign.has_begun else None,
    )

    def with_discomforts(pairs: Ints) -> dict[Pair, int]:
        named = zip(*market.ends(pairs), strict=True)
        return dict(zip(named, market.discomfort[pairs].tolist(), strict=True))

    owed = played.base.units[market.pair_agent[played.effective]].tolist()
    effective = [
        Answer(
            agent=a,
            resource=r,
            answer="accepted",
            charge=charge,
            owed=units,
            promise=Promise.RESOURCE,
        )
        for ((a, r), charge), units in zip(
            with_discomforts(played.effective).items(), owed, strict=True
        )
    ]
    dropped = {
        request.number: CAUSES[played.withdrawn.get(pair, Cause.IMPOSSIBLE)]
        for request, pair in zip(requests, places.tolist(), strict=True)
        if pair < 0 or pair in played.withdrawn
    }
    kept = np.intersect1d(np.concatenate((places, played.taken)), played.advice)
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
        held=len(kept),
        held_cost=terms.shown(terms.spent(len(kept), sum(market.discomfort[kept].tolist()))),
        held_size=played.held_size,
        offers_taken=len(played.taken),
        mending=len(played.mending),
    )
    return Outcome(
        played, market.ends(played.advice), with_discomforts(played.taken), effective, dropped, run
    )


def judged(answered: AnsweredMarket, now: Allocation) -> list[tuple[Answer, Answer]]:
    """Each accepted answer as it is recorded, and with its promise in this allocation."""
    accepted = [each for each in answered.campaign.answers.values() if each.answer == "accepted"]
    pairs = answered.find([each.pair for each in accepted])
    agents = answered.find_agents(each.agent for each in accepted)
    return list(zip(accepted, promises.judged(accepted, now, pairs, agents), strict=True))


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
