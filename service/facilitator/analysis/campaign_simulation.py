"""What a whole campaign achieves, when a yes counts only once it is safe and a no is replaced."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from facilitator.analysis.plans import askers
from facilitator.analysis.simulation import CampaignOutcome, best_of, check_sampling, interval
from facilitator.campaign.policy import PolicySettings
from facilitator.engine.advice import MarketLike, as_market
from facilitator.engine.allocation import Allocation
from facilitator.engine.campaign import play_round
from facilitator.engine.market import Counts, Ints, Market, Mask, less
from facilitator.engine.promises import judge_promises
from facilitator.engine.results import Promise
from facilitator.engine.terms import Bound, Guarantee, Number, Terms

RATES = (0.3, 0.5, 0.7, 0.9)
#: The chance that an open request is answered before the next run.
_PROMPTNESS = 0.5
_FEWEST_SAMPLES, _MOST_SAMPLES = 3, 20
#: By default, samples times pairs stays under this.
_EFFORT = 200_000


class Played(NamedTuple):
    """One campaign. The fields are those of `CampaignOutcome`."""

    asked: int
    accepted: int
    size: int
    harmed: int
    let_down: int
    moved: int
    in_vain: int
    spent: Number


def simulate_campaign(
    G: MarketLike,
    cost: str = "total",
    bound: Bound = None,
    *,
    rates: Sequence[float] = RATES,
    samples: int | None = None,
    seed: int = 0,
) -> list[CampaignOutcome]:
    """Play whole campaigns under each guarantee, at each rate of yes from 0 to 1.

    Every advised pair is asked, and gets a yes with probability `rate`. About half of the open
    requests are answered between two runs, until none is left. An agent who has declined twice is
    not asked again. An owner is willing with the same probability, and then grants all the extra
    places that it is asked for. One who has declined is not asked again. The same requests get a
    yes under every guarantee. `samples` is 20 by default, and as few as 3 on a large market.

    >>> from facilitator import Market
    >>> market = Market.from_pairs([("g", "own", 0), ("g", "annex", 1), ("d", "own", 1)])
    >>> [(o.guarantee, o.size, o.harmed) for o in simulate_campaign(market, rates=[1]) if o.best]
    [('WNH-WB', 2.0, 0.0)]
    """
    check_sampling(rates, samples, seed)
    terms, base = Terms.parse(cost=cost, bound=bound), Allocation(as_market(G))
    if samples is None:
        samples = min(max(_EFFORT // max(len(base.pairs), 1), _FEWEST_SAMPLES), _MOST_SAMPLES)
    outcomes = []
    for rate in rates:
        results = [
            [play(base, replace(terms, guarantee=rules), rate, (seed, n)) for n in range(samples)]
            for rules in Guarantee
        ]
        sizes = [np.array([each.size for each in result], dtype=np.float64) for result in results]
        best = best_of(sizes)
        for index, guarantee in enumerate(Guarantee):
            means = np.mean(results[index], axis=0).round(3).tolist()
            low, high = interval(sizes[index])
            outcomes.append(
                CampaignOutcome(
                    guarantee=guarantee.value,
                    rate=rate,
                    low=round(max(low, float(base.size)), 3),
                    high=round(high, 3),
                    best=index == best,
                    samples=samples,
                    **dict(zip(Played._fields, means, strict=True)),
                )
            )
    return outcomes


def play(base: Allocation, terms: Terms, rate: float, seed: Sequence[int]) -> Played:
    """One campaign, with guarantees and promises judged after every run."""
    market, random = base.market, np.random.default_rng(seed)
    nothing = market.counts(np.empty(0, dtype=np.int64))
    willing = random.random(len(nothing)) < rate
    open, pledged = nothing, nothing
    declined, asked = np.zeros((2, len(nothing)), dtype=bool)
    budget, charged, in_vain = terms.budget(len(market.agents)), 0, 0
    witness = _Witness(base)
    while True:
        played = play_round(
            witness.now,
            terms,
            None if budget is None else budget - charged,
            open=open,
            pledged=pledged,
            published=open + pledged,
            askable=_askable(witness.now.market, declined),
            granted=witness.granted,
        )
        charged += played.charged
        witness.see(played.base, played.effective)

        advised = market.counts(played.advice)
        waiting = less(pledged, market.counts(played.effective))
        in_vain += int((waiting > advised).sum())
        asked[played.advice] = True
        pledged = np.minimum(waiting, advised)
        open = less(advised, pledged)
        if not advised.any():
            break
        answers = _some_of(open, random)
        pledged[answers] += open[answers] * willing[answers]
        open[answers], declined[answers] = 0, ~willing[answers]

    return Played(
        asked=len(np.unique(askers(market, np.flatnonzero(asked)))),
        accepted=witness.accepted,
        size=witness.now.size,
        harmed=int(witness.harmed.sum()),
        let_down=int(witness.let_down.sum() + witness.unfilled.sum()),
        moved=int((witness.moved & ~witness.let_down).sum()),
        in_vain=in_vain,
        spent=terms.shown(charged),
    )


def _askable(market: Market, declined: Mask) -> Counts:
    pairs, holders = np.split(declined, [len(market.discomfort)])
    refusals = np.bincount(market.pair_agent[pairs], minlength=len(market.agents))
    askable: Mask = ~pairs & (refusals < PolicySettings.max_refusals)[market.pair_agent]
    return market.joined(askable, market.extra.places * ~holders) if market.extra else askable


def _some_of(open: Counts, random: np.random.Generator) -> Ints:
    requests = np.flatnonzero(open)
    return random.permutation(requests)[: max(random.binomial(len(requests), _PROMPTNESS), 1)]


class _Witness:
    """Which agents ever lost a guaranteed unit, a promised place or an accepted resource, and
    which holders were ever not sure to fill the places that they granted.
    """

    def __init__(self, base: Allocation) -> None:
        self.now, self.accepted = base, 0
        self._pairs = self._promised = np.empty(0, dtype=np.int64)
        self.harmed, self.let_down, self.moved = np.zeros((3, len(base.market.agents)), dtype=bool)
        self.granted, self.unfilled = np.zeros((2, len(base.room)), dtype=bool)

    def see(self, now: Allocation, accepted: Ints) -> None:
        if not len(accepted):
            return
        self.accepted += len(accepted)
        self.harmed |= now.units < self.now.units
        self.now, agent_of = now, now.market.pair_agent
        pairs, holders = now.market.split(accepted)
        self._pairs = np.append(self._pairs, pairs)
        self._promised = np.append(self._promised, now.units[agent_of[pairs]])
        agents = agent_of[self._pairs]
        promises = np.array(judge_promises(now, self._pairs, agents, self._promised), dtype=str)
        self.let_down[agents[promises == Promise.BROKEN]] = True
        self.moved[agents[promises == Promise.PLACE]] = True
        self.granted[holders] = True
        if len(granted := np.flatnonzero(self.granted)):
            self.unfilled[granted] |= ~now.always_used(granted + len(now.pairs))
