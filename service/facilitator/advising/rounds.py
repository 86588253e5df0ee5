"""One policy's advice on a market as it stands, with its answers and requests."""

from dataclasses import dataclass

import numpy as np

from facilitator.engine.allocation import Allocation
from facilitator.engine.campaign import Round, Withdrawal, play_round
from facilitator.engine.market import Ints, Mask
from facilitator.store.campaign.situation import Situation
from facilitator.store.connection import Row
from facilitator.store.runs.policy_settings import PolicySettings


@dataclass(frozen=True, eq=False)
class Outcome:
    played: Round
    #: Guaranteed units before and after the advice, a column an agent.
    units: Ints
    #: By number, the requests to withdraw and why.
    withdrawn: dict[int, str]
    #: The properties of the `Run`.
    figures: Row


def play(
    situation: Situation,
    settings: PolicySettings,
    published: Mask,
    base: Allocation,
    holds_requests: bool,
) -> Outcome:
    """`base` may have pairs in effect that the situation has not: another policy's pledges."""
    market, terms = situation.market, settings.terms
    charges = situation.charges + market.discomfort[base.pairs & ~market.compatible].tolist()
    charged, bound = terms.spent(len(charges), sum(charges)), terms.budget(len(market.agents))
    open, pledged = (situation.in_state(s) & holds_requests for s in ("open", "pledged"))
    played = play_round(
        base,
        terms,
        None if bound is None else bound - charged,
        open=open,
        pledged=pledged,
        published=published,
        askable=situation.askable(settings.values["max_refusals"]),
    )
    causes = played.withdrawn | {-1: Withdrawal.IMPOSSIBLE}
    requests = zip(situation.book.held, situation.held.tolist(), strict=True)
    withdrawn = {
        q.number: causes[p].sentence for q, p in requests if holds_requests and p in causes
    }
    held = market.discomfort[played.advice[(open | pledged)[played.advice]]].tolist()
    figures = {
        "guarantee": terms.guarantee.value,
        "cost": terms.cost.value,
        "bound": terms.bound,
        "base_size": played.base.size,
        "size": played.after.size,
        "spent": terms.shown(played.spent),
        "charged": terms.shown(charged + played.charged),
        "no_gain": played.no_gain and played.no_gain.value,
        "budget": None if bound is None else terms.shown(bound),
        "held": len(held),
        "held_cost": terms.shown(terms.spent(len(held), sum(held))),
        "held_size": played.held_size,
    }
    return Outcome(played, np.stack((played.base.units, played.after.units)), withdrawn, figures)
