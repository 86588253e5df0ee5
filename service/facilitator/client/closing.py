"""The end of a round: who goes where, checking anyone's allocation, and fixing the result."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from os import PathLike
from typing import NamedTuple

from facilitator.analysis.placement import Audit, FixedResult, Placement
from facilitator.analysis.wording import counted, listed
from facilitator.campaign.records import Closing, Document, Pair, Result
from facilitator.campaign.standing import OutdatedAdviceError
from facilitator.campaign.states import ResultState
from facilitator.client.campaigns import Campaigns
from facilitator.errors import FacilitatorError, InputError
from facilitator.store.campaign import grants, lookups, results
from facilitator.store.connection import Transaction
from facilitator.store.markets import closing
from facilitator.store.names import require_market
from facilitator.store.runs import policies, tracking
from facilitator.store.sides import Side
from facilitator.store.snapshot import Snapshot, read_snapshot, take_snapshot

_MOST_TRIES, _MOST_FAULTS = 5, 5


class _Settled(NamedTuple):
    """A market in which each yes so far has had its run."""

    snapshot: Snapshot
    #: How many writes of ours it had seen.
    writes: int
    last_close: Closing | None
    #: The agents of a round that has been reopened, with their resources.
    earlier: dict[str, list[str]]

    @property
    def earlier_pairs(self) -> set[Pair]:
        return {(agent, each) for agent, resources in self.earlier.items() for each in resources}


class Closings(Campaigns):
    def allocate(self, market: str, *, seed: str | None = None) -> Placement:
        """Draw who goes where, with the market's answers applied. Nothing is written."""
        from facilitator.analysis.allocating import allocate

        now = self._settled(market)
        campaign = now.snapshot.answered.campaign
        if campaign.is_closed:
            self._warn("the round is closed, and this new draw is not its result")
        elif campaign.all_held or campaign.inviting:
            self._warn(
                "people can still answer, and this draw will not keep what they are then "
                "promised: close the round before you tell anyone"
            )
        self._warn(_unranked(now.snapshot))
        return allocate(now.snapshot.market, seed=seed, accepted=now.snapshot.answered.promised)

    def audit(self, market: str, allocation: Iterable[Pair]) -> Audit:
        """Check `(agent, resource)` pairs against the market, its guarantees and its promises."""
        return _audit(self._settled(market).snapshot, allocation)

    def close_round(
        self,
        market: str,
        *,
        seed: str | None = None,
        allocation: Iterable[Pair] | None = None,
        afresh: bool = False,
        dry_run: bool = False,
    ) -> FixedResult:
        """Fix the result: a draw, or else this `allocation` if it passes the audit.

        Waiting requests, invitations and offers end. No letter goes until `letters.send_results`.
        After `reopen_round`, the draw keeps its seed unless given another. It moves as few people
        as it can, unless it is made `afresh`.
        """
        if allocation is not None and (seed is not None or afresh):
            raise InputError("an allocation that is given is not drawn, with a seed or afresh")
        given = None if allocation is None else list(allocation)
        for _ in range(_MOST_TRIES):
            now = self._settled(market)
            if now.snapshot.answered.campaign.is_closed:
                raise InputError(f"the round of market {market!r} is closed: reopen it first")
            follows = bool(now.earlier) and given is None and not afresh
            # A large draw takes long, so it is made outside the lock and checked under it.
            made = _drawn(now, seed, follows) if given is None else _audited(now.snapshot, given)
            fixed = FixedResult(
                **vars(made),
                closed=None if dry_run else f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}",
                follows_earlier=follows,
                changed=_changed(now, made),
                late=[],
            )
            with suppress(OutdatedAdviceError):
                if not dry_run:
                    self._change(market, partial(_close, now=now, fixed=fixed))
                self._warn(_let_down(now.snapshot, fixed), _unranked(now.snapshot))
                return fixed
        raise FacilitatorError(f"market {market!r} keeps changing, so it is not closed: try again")

    def reopen_round(self, market: str) -> None:
        """Let people be asked again. The result is kept for the next close, and is not final."""
        self._change(market, closing.reopen)

    def result(self, market: str) -> FixedResult:
        """The closed round's result, and what the data has changed since."""
        from facilitator.analysis.late_changes import late_changes

        def read(tx: Transaction) -> FixedResult:
            tracking.lock(tx)
            closed, rows = results.require_closed(tx), results.in_states(tx, ResultState.FINAL)
            fixed, given = results.fixed(closed, rows), results.given(rows)
            try:
                now = read_snapshot(self._database, tx).answered
            except InputError as error:
                self._warn(f"what has changed since the close cannot be told: {error}")
                return fixed
            return replace(fixed, late=late_changes(now.market, given, now.promised))

        return self._database.peek(market, read)

    def results(
        self, market: str, *, search: str | None = None, after: int = 0, limit: int | None = None
    ) -> list[Document]:
        """As `requests`: each agent's result, with its link and what its last letter said."""
        return self._listed(market, [Result], None, search, after, limit)

    def write_placement(self, market: str, placement: Placement, path: str | PathLike[str]) -> None:
        """A workbook by person, by resource and of the unplaced, with the market's kept details."""
        from facilitator.report.result_sheets import write_placement

        details = self._database.read(
            market, lambda tx: [results.kept_details(tx, s) for s in Side]
        )
        write_placement(path, placement, take_snapshot(self._database, market).market, *details)

    def additions(self, market: str) -> list[Document]:
        """What a platform must add to its data, each with its `promise`.

        The accepted pairs come first, and then the granted `places`, with the `capacity` in all.
        """
        return self._database.read(market, lambda tx: results.additions(tx) + grants.additions(tx))

    def _settled(self, market: str) -> _Settled:
        """Whoever has said yes was promised something by it, so the workers are waited for."""

        def is_due(tx: Transaction) -> bool:
            return bool(require_market(tx)["rules"]) or lookups.campaign_state(tx).awaits_run

        def read(tx: Transaction) -> _Settled:
            tracker = tracking.lock(tx)
            if (campaign := lookups.campaign_state(tx)).awaits_run:
                for policy in policies.states(tx):
                    if policy.policy == campaign.asking_policy and policy.cause:
                        raise FacilitatorError(f"a yes cannot take effect: {policy.cause}")
                if campaign.due or tracker.requested > tracker.served:
                    raise OutdatedAdviceError
            snapshot = read_snapshot(self._database, tx, ranked=True)
            earlier = results.given(results.in_states(tx, ResultState.REOPENED))
            return _Settled(snapshot, tracker.writes, results.last_closing(tx), earlier)

        for _ in range(_MOST_TRIES):
            if self._database.read(market, is_due):
                self._wait(market)
            with suppress(OutdatedAdviceError):
                now = self._database.peek(market, read)
                self._warn(*now.snapshot.warnings)
                return now
        raise FacilitatorError(f"answers keep coming in market {market!r}: try again")


def _drawn(now: _Settled, seed: str | None, follows_earlier: bool) -> Placement:
    from facilitator.analysis.allocating import allocate

    market, accepted = now.snapshot.market, now.snapshot.answered.promised
    seed = now.last_close.seed if now.last_close and seed is None else seed
    earlier = now.earlier_pairs if follows_earlier else None
    return allocate(market, seed=seed, accepted=accepted, earlier=earlier)


def _changed(now: _Settled, placement: Placement) -> list[str]:
    differing = now.earlier_pairs ^ {place[:2] for place in placement.allocation}
    moved = now.earlier.keys() & {agent for agent, _ in differing}
    return [agent for agent in now.snapshot.market.agents if agent in moved]


def _audit(snapshot: Snapshot, pairs: Iterable[Pair]) -> Audit:
    from facilitator.analysis.auditing import audit

    answered = snapshot.answered
    return audit(snapshot.market, pairs, accepted=answered.promised, granted=answered.granted)


def _audited(snapshot: Snapshot, pairs: list[Pair]) -> Placement:
    from facilitator.analysis.allocating import placement_of

    if faults := _audit(snapshot, pairs).faults:
        first = " ".join(fault.sentence for fault in faults[:_MOST_FAULTS])
        raise InputError(
            f"the round is not closed: the allocation has {counted(len(faults), 'fault')}. {first}"
        )
    return placement_of(snapshot.market, pairs, accepted=snapshot.answered.promised)


def _close(tx: Transaction, now: _Settled, fixed: FixedResult) -> None:
    seen, campaign = now.snapshot.answered.campaign, lookups.campaign_state(tx)
    is_same = (campaign.all_held, campaign.answers) == (seen.all_held, seen.answers)
    if not is_same or tracking.tracker(tx).writes != now.writes:
        raise OutdatedAdviceError
    closing.close(tx, fixed, now.snapshot.market.agents)


def _unranked(snapshot: Snapshot) -> str | None:
    """Else a market stored without its ranks would seem to give everyone a first choice."""
    market, answered = snapshot.market, snapshot.answered
    listed_pairs = market.compatible & ~market.mask(answered.find(answered.accepted))
    agents = market.pair_agent[listed_pairs]
    has_ranks = market.rank is not None and (market.rank[listed_pairs] > 1).any()
    if has_ranks or not (agents[1:] == agents[:-1]).any():
        return None
    return (
        "no choices are ranked, so each counts as a first. If the files rank them, load them again"
    )


def _let_down(snapshot: Snapshot, placement: Placement) -> str | None:
    """A warning about those who get less than they were sure of, as the data has changed."""
    campaign, places = snapshot.answered.campaign, Counter(p.agent for p in placement.allocation)
    owed = {agent: before for agent, (before, _) in campaign.losses.items()}
    owed |= {each.agent: each.owed for each in campaign.answers.values() if each.owed}
    short = [u.agent for u in placement.unplaced if places[u.agent] < owed.get(u.agent, 0)]
    said = "these were sure of more than this result gives them, until the data changed"
    return f"{said}: {listed(short)}" if short else None
