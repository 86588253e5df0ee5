"""The end of a round: who goes where, checking anyone's allocation, and fixing the result."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple

from facilitator.analysis.placement import Audit, Placement
from facilitator.analysis.wording import counted, listed
from facilitator.campaign.records import Closing, Document, Pair, Result
from facilitator.campaign.standing import OutdatedAdviceError
from facilitator.client.campaigns import Campaigns
from facilitator.errors import FacilitatorError, InputError
from facilitator.store.campaign import lookups, results
from facilitator.store.connection import Transaction
from facilitator.store.markets import closing
from facilitator.store.names import require_market
from facilitator.store.runs import policies, tracking
from facilitator.store.sides import Side
from facilitator.store.snapshot import Snapshot, read_snapshot, take_snapshot

if TYPE_CHECKING:
    from facilitator.analysis.late_changes import FixedResult

_MOST_TRIES, _MOST_FAULTS = 5, 5


class _Settled(NamedTuple):
    """A market in which each yes so far has had its run."""

    snapshot: Snapshot
    #: How many writes of ours it had seen.
    writes: int
    last_close: Closing | None
    earlier: list[Pair]


class Closings(Campaigns):
    def allocate(self, market: str, *, seed: str | None = None) -> Placement:
        """Draw who goes where, with the market's answers applied. Nothing is written."""
        from facilitator.analysis.allocating import allocate

        now = self._settled(market)
        campaign = now.snapshot.answered.campaign
        if campaign.is_closed:
            self._warn("the round is closed, and this new draw is not its result")
        elif campaign.held or campaign.inviting:
            self._warn(
                "people can still answer, and this draw will not keep what they are then "
                "promised: close the round before you tell anyone"
            )
        return allocate(now.snapshot.market, seed=seed, accepted=now.snapshot.answered.promised)

    def audit(self, market: str, allocation: Iterable[Pair]) -> Audit:
        """Check `(agent, resource)` pairs against the market, its guarantees and its promises."""
        from facilitator.analysis.auditing import audit

        snapshot = self._settled(market).snapshot
        return audit(snapshot.market, allocation, accepted=snapshot.answered.promised)

    def close_round(
        self,
        market: str,
        *,
        seed: str | None = None,
        allocation: Iterable[Pair] | None = None,
        dry_run: bool = False,
    ) -> Placement:
        """Fix the result: a draw, or else this `allocation` if it passes the audit.

        Waiting requests, invitations and offers end. No letter goes until `letters.send_results`.
        After `reopen_round`, the draw keeps its seed unless given another, and moves the fewest.
        """
        if seed is not None and allocation is not None:
            raise InputError("give a seed or an allocation, and not both")
        given = None if allocation is None else list(allocation)
        for _ in range(_MOST_TRIES):
            now = self._settled(market)
            if now.snapshot.answered.campaign.is_closed:
                raise InputError(f"the round of market {market!r} is closed: reopen it first")
            # A large draw takes long, so it is made outside the lock and checked under it.
            placement = _drawn(now, seed) if given is None else _audited(now.snapshot, given)
            with suppress(OutdatedAdviceError):
                if not dry_run:
                    self._change(market, partial(_close, now=now, placement=placement))
                self._warn(_let_down(now.snapshot, placement))
                return placement
        raise FacilitatorError(f"market {market!r} keeps changing, so it is not closed: try again")

    def reopen_round(self, market: str) -> None:
        """Let people be asked again. The result is kept for the next close, and is not final."""
        self._change(market, closing.reopen)

    def result(self, market: str) -> "FixedResult":
        """The closed round's result, and what the data has changed since."""
        from facilitator.analysis.late_changes import FixedResult, late_changes

        def read(tx: Transaction) -> FixedResult:
            tracking.lock(tx)
            closed, rows, late = results.require_closed(tx), results.final_rows(tx), []
            try:
                now = read_snapshot(self._database, tx).answered
                late = late_changes(now.market, results.given(rows), now.promised)
            except InputError as error:
                self._warn(f"what has changed since the close cannot be told: {error}")
            changed = [row["agent"] for row in rows if row["changed"]]
            fixed = vars(results.placement_in(closed, rows))
            return FixedResult(**fixed, closed=closed.at, changed=changed, late=late)

        return self._database.peek(market, read)

    def results(
        self, market: str, *, search: str | None = None, after: int = 0, limit: int | None = None
    ) -> list[Document]:
        """As `requests`: each agent's result, with its link and what its last letter said."""
        return self._listed(market, Result, None, search, after, limit)

    def write_placement(self, market: str, placement: Placement, path: str | PathLike[str]) -> None:
        """A workbook by person, by resource and of the unplaced, with the market's kept details."""
        from facilitator.report.result_sheets import write_placement

        details = self._database.read(
            market, lambda tx: [results.kept_details(tx, s) for s in Side]
        )
        write_placement(path, placement, take_snapshot(self._database, market).market, *details)

    def additions(self, market: str) -> list[Document]:
        """The accepted pairs that a platform must add to its data, each with its `promise`."""
        return self._database.read(market, results.additions)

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
            return _Settled(
                snapshot, tracker.writes, results.last_closing(tx), results.earlier_pairs(tx)
            )

        for _ in range(_MOST_TRIES):
            if self._database.read(market, is_due):
                self._wait(market)
            with suppress(OutdatedAdviceError):
                now = self._database.peek(market, read)
                self._warn(*now.snapshot.warnings)
                return now
        raise FacilitatorError(f"answers keep coming in market {market!r}: try again")


def _drawn(now: _Settled, seed: str | None) -> Placement:
    from facilitator.analysis.allocating import allocate

    market, last = now.snapshot.market, now.last_close
    seed = last.seed if last and seed is None else seed
    earlier = now.earlier if last else None
    return allocate(market, seed=seed, accepted=now.snapshot.answered.promised, earlier=earlier)


def _audited(snapshot: Snapshot, pairs: list[Pair]) -> Placement:
    from facilitator.analysis.allocating import placement_of
    from facilitator.analysis.auditing import audit

    accepted = snapshot.answered.promised
    if faults := audit(snapshot.market, pairs, accepted=accepted).faults:
        first = " ".join(fault.sentence for fault in faults[:_MOST_FAULTS])
        raise InputError(
            f"the round is not closed: the allocation has {counted(len(faults), 'fault')}. {first}"
        )
    return placement_of(snapshot.market, pairs, accepted=accepted)


def _close(tx: Transaction, now: _Settled, placement: Placement) -> None:
    seen, campaign = now.snapshot.answered.campaign, lookups.campaign_state(tx)
    is_same = (campaign.held, campaign.answers) == (seen.held, seen.answers)
    if not is_same or tracking.tracker(tx).writes != now.writes:
        raise OutdatedAdviceError
    closing.close(tx, placement, now.snapshot.market.agents)


def _let_down(snapshot: Snapshot, placement: Placement) -> str | None:
    """A warning about those who get less than they were sure of, as the data has changed."""
    campaign, places = snapshot.answered.campaign, Counter(p.agent for p in placement.allocation)
    owed = {agent: before for agent, (before, _) in campaign.losses.items()}
    owed |= {each.agent: each.owed for each in campaign.answers.values() if each.owed}
    short = [u.agent for u in placement.unplaced if places[u.agent] < owed.get(u.agent, 0)]
    said = "were once sure of more than this result gives them, until the data changed"
    return f"these {said}: {listed(short)}" if short else None
