"""One policy's advice from its parts' solutions: one bound for all, steady, and certified."""

from dataclasses import dataclass

import numpy as np

from facilitator.advising.ledger import Share
from facilitator.advising.parts import digest
from facilitator.advising.solving import solve
from facilitator.advising.survey import NeedsPartsError, PolicySurvey
from facilitator.engine.allocation import Allocation
from facilitator.engine.certificate import certified
from facilitator.engine.flow import share_budget
from facilitator.engine.market import Ints, Mask
from facilitator.engine.results import Limit
from facilitator.engine.terms import Cost
from facilitator.errors import UnsafeAdviceError
from facilitator.store.connection import Row
from facilitator.store.solutions import Solution, Solutions


@dataclass(frozen=True, eq=False)
class Outcome:
    #: The advised pairs and guaranteed units of the pulled parts.
    advised: Mask
    units: Ints
    shares: dict[str, Share]
    figures: Row
    solved_again: Solutions


def merge(policy: PolicySurvey, known: Solutions) -> Outcome:
    survey, terms = policy.survey, policy.terms
    agents, accepted, charged = map(sum, zip((0, 0, 0), *survey.facts.values(), strict=True))
    budget = terms.less(accepted, charged, agents).budget(agents)
    solutions = {key: known[key, policy.name] for key in survey.facts}
    gains, solved_again = _steady_gains(policy, solutions, budget)

    advised, units = policy.published.advised.copy(), policy.published.units.copy()
    shares, spent = {}, 0
    for key, gain in gains.items():
        cost = sum(solutions[key].steps.costs[:gain, 0].tolist())
        spent += cost
        if not _moves(policy, key, gain):
            shares[key] = policy.entry.shares[key]
            continue
        part, pairs = survey.parts[key], solutions[key].steps.advice(gain)
        base = Allocation(part.market)
        after = certified(base, pairs, gain, terms.guarantee)
        if cost != terms.spent(len(pairs), sum(part.market.discomfort[pairs].tolist())):
            raise UnsafeAdviceError("the advice does not cost what was planned; this is a bug")
        advised[part.pairs] = False
        advised[part.pairs[pairs]] = True
        units[part.agents] = np.column_stack((base.units, after.units))
        shares[key] = Share(
            gain, digest(pairs), digest(units[part.agents]), *part.market.ends(pairs)
        )

    base_size, gain = sum(s.base_size for s in solutions.values()), sum(gains.values())
    limits = {solution.limit for solution in solutions.values()} | {Limit.ALL_PLACED}
    figures = {
        "guarantee": terms.guarantee.value,
        "cost": terms.cost.value,
        "bound": terms.bound,
        "base_size": base_size,
        "size": base_size + gain,
        "spent": terms.shown(spent),
        "charged": terms.shown(terms.spent(accepted, charged)),
        "no_gain": None if gain else next(limit.value for limit in Limit if limit in limits),
        "parts": len(solutions),
    }
    return Outcome(advised, units, shares, figures, solved_again)


def _moves(policy: PolicySurvey, key: str, gain: int) -> bool:
    return key not in policy.settled or gain != policy.entry.shares[key].gain


def _steady_gains(
    policy: PolicySurvey, solutions: dict[str, Solution], budget: int | None
) -> tuple[dict[str, int], Solutions]:
    """Share the budget so that ties keep the most published pairs. Updates `solutions`.

    An unchanged part was solved before its present advice was published, so its tie-breaks are
    old. They are replaced by the best that could be hoped for, and the part is solved again only
    if its gain then moves and its old solution falls short of that hope.
    """
    costs = {key: _hoped_costs(policy, solution) for key, solution in solutions.items()}
    solved_again: Solutions = {}
    while True:
        gains = dict(zip(costs, share_budget(list(costs.values()), budget), strict=True))
        moving = [key for key, gain in gains.items() if _moves(policy, key, gain)]
        if absent := set(moving) - policy.survey.parts.keys():
            raise NeedsPartsError(absent)
        doubtful = [key for key in moving if not _keeps_most(policy, solutions[key], gains[key])]
        if not doubtful:
            return gains, solved_again
        for key in doubtful:
            solved_again |= solve(policy.survey.parts[key], [policy])
            solutions[key] = solved_again[key, policy.name]
            costs[key] = solutions[key].steps.costs


def _hoped_costs(policy: PolicySurvey, solution: Solution) -> Ints:
    """The step costs, if the advice of every gain held the published pairs or lay in them."""
    costs = solution.steps.costs
    if solution.against == policy.against[solution.part]:
        return costs
    sizes = np.cumsum(costs[:, 0 if policy.terms.cost is Cost.SIZE else 1])
    unpublished = np.maximum(sizes - len(policy.entry.shares[solution.part].agents), 0)
    return np.column_stack((costs[:, :2], np.diff(unpublished, prepend=0)))


def _keeps_most(policy: PolicySurvey, solution: Solution, gain: int) -> bool:
    if solution.against == policy.against[solution.part]:
        return True
    pairs = solution.steps.advice(gain)
    published = policy.advised(policy.survey.parts[solution.part])
    return len(np.intersect1d(pairs, published)) == min(len(pairs), len(published))
