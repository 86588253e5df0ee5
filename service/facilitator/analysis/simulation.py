"""What advice achieves when only some of those asked accept."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from facilitator.analysis.plans import Plan
from facilitator.analysis.wording import amount, listed
from facilitator.engine.advice import MarketLike, as_market
from facilitator.engine.market import Mask
from facilitator.engine.results import Advice
from facilitator.engine.terms import Bound, Guarantee
from facilitator.errors import InputError
from facilitator.plain_words import guarantee_name

Floats = NDArray[np.float64]

RATES = tuple(tenths / 10 for tenths in range(11))
_FEWEST_SAMPLES, _MOST_SAMPLES = 10, 200
#: By default, samples times compatible pairs stays under this.
_EFFORT = 2_000_000


class Outcome(NamedTuple):
    """Means over the samples, for one guarantee at one rate of compliance."""

    guarantee: str
    rate: float
    #: The number of agents asked, and of owners asked for extra places.
    asked: int
    #: The number of pairs accepted and extra places granted.
    accepted: float
    size: float
    #: The 95% confidence interval of the mean size.
    low: float
    high: float
    #: Agents left with fewer guaranteed units than they had.
    harmed: float
    #: Agents and owners who accepted something that is not in every maximum allocation.
    let_down: float
    #: Whether this is the strongest guarantee that no other clearly beats in size at this rate.
    best: bool
    samples: int


class CampaignOutcome(NamedTuple):
    """An `Outcome` of whole campaigns, in which those who accept are promised a place."""

    guarantee: str
    rate: float
    asked: float
    accepted: float
    size: float
    low: float
    high: float
    #: Agents whose guaranteed units ever fell.
    harmed: float
    #: Agents who accepted and were then not sure of the place, or owners of its being filled.
    let_down: float
    #: Agents who accepted and stayed sure of a place, but not of that resource.
    moved: float
    #: Requests that were withdrawn after a yes.
    in_vain: float
    #: What the accepted pairs and places cost.
    spent: float
    best: bool
    samples: int


AnyOutcome = Outcome | CampaignOutcome


def simulate(
    G: MarketLike,
    cost: str = "total",
    bound: Bound = None,
    *,
    rates: Sequence[float] = RATES,
    samples: int | None = None,
    seed: int = 0,
    advice: Advice | None = None,
) -> list[Outcome]:
    """Sample who complies with each guarantee's advice, at each rate from 0 to 1.

    Each agent asked accepts all of its pairs with probability `rate`, and else none, and each owner
    its extra places likewise. The same people are willing under every guarantee, so that
    differences are not luck. `samples` is 200 by default, and as few as 10 on a large market.
    Given `advice` stands for its own guarantee, and brings its cost and, unless `bound` is given,
    its bound.

    >>> from facilitator import Market
    >>> market = Market.from_pairs([("a", "attic", 1), ("b", "cellar", 1)])
    >>> [(o.guarantee, o.size, o.harmed) for o in simulate(market, rates=[1]) if o.best]
    [('SNH-SB', 2.0, 0.0)]
    """
    check_sampling(rates, samples, seed)
    plan = Plan.of(as_market(G), Guarantee.SNH_SB, cost, bound, advice)
    return compare([plan.under(guarantee) for guarantee in Guarantee], rates, samples, seed)


def check_sampling(rates: Sequence[float], samples: int | None, seed: int) -> None:
    for rate in rates:
        if not 0 <= rate <= 1:
            raise InputError(f"a rate of compliance is from 0 to 1 (100%), not {rate}")
    if samples is not None and samples < 2:
        raise InputError(f"an interval needs at least 2 samples, not {samples}")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")


def compare(
    plans: Sequence[Plan], rates: Sequence[float] = RATES, samples: int | None = None, seed: int = 0
) -> list[Outcome]:
    """`simulate` for plans on one market, the strongest guarantee first."""
    base = plans[0].base
    if samples is None:
        affordable = _EFFORT // max(int(base.pairs.sum()), len(base.market.agents), 1)
        samples = min(max(affordable, _FEWEST_SAMPLES), _MOST_SAMPLES)
    people = len(base.market.agents) + (len(base.room) if base.market.extra else 0)
    outcomes = []
    for rate in rates:
        results = []
        for plan in plans:
            random = np.random.default_rng(seed)
            willing = (random.random(people) < rate for _ in range(samples))
            results.append(sample(plan, willing))
        best = best_of([result[1] for result in results])
        for index, (plan, result) in enumerate(zip(plans, results, strict=True)):
            accepted, size, harmed, let_down = result.mean(axis=1).round(3).tolist()
            low, high = interval(result[1])
            outcomes.append(
                Outcome(
                    guarantee=plan.terms.guarantee.value,
                    rate=rate,
                    asked=len(np.unique(plan.askers)),
                    accepted=accepted,
                    size=size,
                    low=round(max(low, float(base.size)), 3),
                    high=round(min(high, float(plan.after.size)), 3),
                    harmed=harmed,
                    let_down=let_down,
                    best=index == best,
                    samples=samples,
                )
            )
    return outcomes


def sample(plan: Plan, willing: Iterable[Mask]) -> Floats:
    """Rows of accepted, size, harmed and let down, with a column for each set of askers."""
    trials = plan.trials
    seen: dict[bytes, tuple[int, int, int, int]] = {}
    results = []
    for people in willing:
        chosen = people[plan.askers]
        if (key := np.packbits(chosen).tobytes()) not in seen:
            accepted = trials.advice[chosen]
            after = trials.accepting(accepted)
            harmed, let_down = trials.harmed(after), trials.let_down(after, accepted)
            seen[key] = len(accepted), after.size, len(harmed), len(let_down)
        results.append(seen[key])
    return np.array(results, dtype=np.float64).T


def interval(values: Floats) -> tuple[float, float]:
    """Student's 95% confidence interval of the mean."""
    margin = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean() - margin), float(values.mean() + margin)


def best_of(sizes: Sequence[Floats]) -> int:
    """The first of those paired samples that no other clearly beats."""
    return next(
        index
        for index, own in enumerate(sizes)
        if all(interval(other - own)[0] <= 0 for other in sizes)
    )


def which_is_best(outcomes: Sequence[AnyOutcome]) -> list[str]:
    """A sentence for each run of rates at which one guarantee does best, or as well as others."""
    order = list(Guarantee)
    distinct = dict.fromkeys(outcomes)  # a rate may be given twice

    def verdict(winner: AnyOutcome) -> str:
        weaker = order[order.index(Guarantee(winner.guarantee)) + 1 :]
        level = [
            guarantee_name(other.guarantee)
            for other in distinct
            if other.rate == winner.rate and other.guarantee in weaker and other.size >= winner.low
        ]
        name = guarantee_name(winner.guarantee)
        return f"{name} does " + (f"as well as {listed(level)}" if level else "best")

    winners = sorted((each for each in outcomes if each.best), key=lambda each: each.rate)
    winners = [each for each in winners if each.rate] or winners  # at 0% all are alike
    sentences = []
    for words, group in groupby(winners, verdict):
        run = list(group)
        first, last = (f"{100 * outcome.rate:g}%" for outcome in (run[0], run[-1]))
        where = f"At {first}" if first == last else f"From {first} to {last}"
        worst = {"harmed": max(o.harmed for o in run), "let down": max(o.let_down for o in run)}
        risks = [
            f"{amount(round(mean, 1 if mean >= 0.1 else 3))} {fault}"
            for fault, mean in worst.items()
            if mean
        ]
        at_most = "" if first == last else "up to "
        price = f", but leaves {at_most}{listed(risks)} on average" if risks else ""
        sentences.append(f"{where} compliance, {words}{price}.")
    return sentences
