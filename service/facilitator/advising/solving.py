"""Solving parts, with the help of whichever workers are free.

The worker that holds the lease offers groups of parts to the others, last group first, and itself
solves from the first group on whatever is not solved yet. It never waits for anyone, so a lost
message or a dead helper costs only time.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial

from facilitator.advising.broker import Broker
from facilitator.advising.ledger import Ledger
from facilitator.advising.parts import Part
from facilitator.advising.survey import NeedsPartsError, PolicySurvey, Survey
from facilitator.engine.advice import what_prevents_gain
from facilitator.engine.allocation import Allocation
from facilitator.engine.flow import cheapest_steps
from facilitator.engine.graphs import from_graph, to_graph
from facilitator.engine.results import Limit
from facilitator.errors import InputError, UnavailableError
from facilitator.store import pulling, solutions
from facilitator.store.connection import Database, Transaction
from facilitator.store.lease import Lease
from facilitator.store.solutions import Solution, Solutions

_GROUP_PAIRS = 20_000


def solve(part: Part, policies: Sequence[PolicySurvey]) -> Solutions:
    """The part's whole frontier under each policy, from its networkx graph."""
    base = Allocation(from_graph(to_graph(part.market)))
    solved = {}
    for policy in policies:
        guarantee, published = policy.terms.guarantee, policy.published.advised[part.pairs]
        steps = cheapest_steps(base, guarantee, policy.terms.cost, published=published)
        limit = Limit.BUDGET if len(steps.costs) else what_prevents_gain(base, guarantee)
        solved[part.key, policy.name] = Solution(
            part.key, policy.name, policy.kind, policy.against[part.key], base.size, steps, limit
        )
    return solved


def solve_missing(
    lease: Lease, broker: Broker, survey: Survey, policies: Sequence[PolicySurvey]
) -> tuple[Solutions, list[tuple[str, str]]]:
    """A usable solution of every part under every policy, and which of them are new."""
    known = lease.read(partial(solutions.fetch, keys=survey.facts))
    lacking = {key: _lacking(key, policies, known) for key in survey.facts}
    unsettled = {key for key in survey.facts for policy in policies if key not in policy.settled}
    if absent := ({key for key in lacking if lacking[key]} | unsettled) - survey.parts.keys():
        raise NeedsPartsError(absent)

    groups = list(_groups([survey.parts[key] for key in lacking if lacking[key]]))
    new = [(key, policy.name) for key, lack in lacking.items() for policy in lack]

    def prepare(tx: Transaction) -> None:
        solutions.save_parts(tx, {part.key: part.market for group in groups for part in group})
        tx.batches("drop_solutions", [name for name in new if name in known])

    if groups:
        lease.write(prepare)
    with suppress(UnavailableError):
        for group in reversed(groups[1:]):
            names = {policy.name for part in group for policy in lacking[part.key]}
            broker.solve_parts(lease.market, [part.key for part in group], sorted(names))
    for index, group in enumerate(groups):
        if index:
            known |= lease.read(partial(solutions.fetch, keys=[part.key for part in group]))
        if solved := _solve_group(group, policies, known):
            lease.write(partial(solutions.save, solutions=solved.values()))
            known |= solved
    return known, new


def help_solve(database: Database, market: str, keys: Sequence[str], names: Sequence[str]) -> int:
    """Pull and solve parts for the worker that holds the lease. Return how many were solved."""

    def pull(tx: Transaction) -> pulling.Pulled | None:
        done = solutions.fetch(tx, keys)
        if all((key, name) in done for key in keys for name in names):
            return None
        scope = solutions.members(tx, keys)
        return pulling.read(tx, scope) if scope else None

    # No lock is needed: a part that has changed, or is read half changed, has another key.
    with suppress(NeedsPartsError, InputError):
        if pulled := database.read(market, pull):
            survey = Survey(pulled, Ledger(), {})
            policies = [
                policy for policy in survey.policies if policy.name in names and not policy.fault
            ]
            parts = [part for key, part in survey.parts.items() if key in keys]
            solved = _solve_group(parts, policies, {})
            database.write(market, partial(solutions.save, solutions=solved.values()))
            return len(parts)
    return 0


def _lacking(key: str, policies: Sequence[PolicySurvey], known: Solutions) -> list[PolicySurvey]:
    def is_usable(policy: PolicySurvey, solution: Solution | None) -> bool:
        if solution is None or solution.kind != policy.kind:
            return False
        return key in policy.settled or solution.against == policy.against.get(key)

    return [policy for policy in policies if not is_usable(policy, known.get((key, policy.name)))]


def _solve_group(
    parts: Collection[Part], policies: Sequence[PolicySurvey], known: Solutions
) -> Solutions:
    solved: Solutions = {}
    for part in parts:
        if lacking := _lacking(part.key, policies, known):
            solved |= solve(part, lacking)
    return solved


def _groups(parts: Sequence[Part]) -> Iterator[list[Part]]:
    group: list[Part] = []
    pairs = 0
    for part in parts:
        group.append(part)
        pairs += len(part.pairs)
        if pairs >= _GROUP_PAIRS:
            yield group
            group, pairs = [], 0
    if group:
        yield group
