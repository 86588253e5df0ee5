"""Asking people, and taking their answers."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import partial
from os import PathLike

from facilitator.analysis.wording import listed
from facilitator.campaign.policy import Deadline
from facilitator.campaign.records import (
    AnyRequest,
    Document,
    ExtraRequest,
    Given,
    Grant,
    Linked,
    Pair,
    Reply,
    Request,
    Run,
)
from facilitator.campaign.standing import OutdatedAdviceError, overpromised
from facilitator.campaign.states import State
from facilitator.client.connection import T
from facilitator.client.policies import Policies
from facilitator.engine.results import Holder
from facilitator.errors import FacilitatorError, InputError, NotFoundError
from facilitator.store.campaign import grants, lookups, requests
from facilitator.store.campaign.requests import RefusedRepliesError
from facilitator.store.connection import Transaction
from facilitator.store.markets import answering, settling
from facilitator.store.names import known_id
from facilitator.store.runs import policies, tracking
from facilitator.store.sides import Side
from facilitator.store.snapshot import take_snapshot
from facilitator.tables.ids import canonical_id

_MOST_TRIES = 5
_MOST_NAMED = 10


class Campaigns(Policies):
    def ask(
        self,
        market: str,
        policy: str,
        *,
        limit: int | None = None,
        expires: str | timedelta | None = None,
        timeout: float | None = None,
        agents: Sequence[str] = (),
        resources: Sequence[str] = (),
        groups: Sequence[str] = (),
    ) -> list[Document]:
        """Wait for current advice, and make requests of its pairs and extra places that have none.

        Those whose promise the data broke come first, then the cheapest, and then the owners. The
        requests expire after `expires` (as `"48h"` or `"never"`), or else as the policy says.
        If any `agents`, or owners of `resources` or `groups`, are named, only they are asked.
        """
        owners = [Holder(each, None) for each in resources] + [Holder(None, g) for g in groups]

        def work(
            tx: Transaction, run: Run, deadline: Deadline
        ) -> tuple[list[AnyRequest], str | None]:
            only: set[str | Holder] = {*(known_id(tx, Side.AGENT, a) for a in agents), *owners}
            numbers = requests.ask(tx, policy, run.guarantee, deadline, limit, only=only or None)
            if not numbers:
                return [], None
            tracking.written(tx, ())
            return lookups.numbered(tx, numbers), overpromised(lookups.counts(tx), run.guarantee)

        made, warning = self._on_current_advice(market, policy, limit, expires, timeout, work)
        asked = {q.holder if isinstance(q, ExtraRequest) else canonical_id(q.agent) for q in made}
        passed = [repr(each) for each in agents if canonical_id(each) not in asked]
        passed += [repr(each.id) for each in owners if each not in asked]
        self._warn(warning)
        if passed and limit is None:
            self._warn(f"not advised, or asked already, and so not asked: {listed(passed)}")
        return self._shown(made)

    def answer(
        self,
        market: str,
        agent: str,
        resource: str,
        answer: str,
        *,
        stop_asking: bool = False,
        wait: bool = False,
    ) -> Document:
        """Record `yes` or `no` to a request. With `wait`, return it as the next run leaves it."""
        return self.answer_many(market, [Reply(agent, resource, answer, stop_asking)], wait)[0]

    def grant(
        self,
        market: str,
        places: int | None = None,
        *,
        resource: str | None = None,
        group: str | None = None,
        stop_asking: bool = False,
        undo: bool = False,
        number: int | None = None,
        wait: bool = False,
    ) -> Document:
        """Record how many of the extra places asked for an owner grants: 0 is no, and None all.

        With `undo`, take its answer back instead. `number` names a request other than the latest,
        and `wait` is as in `answer`.
        """
        holder = _holder(resource, group)
        if not undo:
            return self.answer_many(market, [Grant(holder, places, stop_asking, number)], wait)[0]
        if places is not None or stop_asking:
            raise InputError("an answer is either given or taken back")

        def work(tx: Transaction) -> ExtraRequest:
            undone, nodes = grants.take_back(tx, holder, number)
            tracking.written(tx, nodes)
            return undone.before

        if (was := self._change(market, work)).state is State.ACCEPTED:
            self._warn("these places no longer count, so some may lose a guarantee or a promise")
        if wait:
            self._await_effect(market, "change")
        return self._numbered(market, [was.number])[0]

    def answer_many(
        self, market: str, replies: Sequence[Reply | Grant], wait: bool = False
    ) -> list[Document]:
        """Record the replies in one transaction, all of them or none."""

        def work(tx: Transaction) -> list[int]:
            numbers, nodes = requests.reply(tx, replies)
            tracking.written(tx, nodes)
            return numbers

        numbers = self._change(market, work)
        if wait:
            self._await_effect(market, "answer")
        return self._numbered(market, numbers)

    def answer_file(
        self,
        market: str,
        path: str | PathLike[str],
        *,
        encoding: str | None = None,
        wait: bool = False,
    ) -> list[Document]:
        """Record a sheet of `agent,resource,answer`, all of it or none."""
        from facilitator.inputs.replies import read_replies

        rows, problems = read_replies(path, encoding)
        replies = [row if isinstance(row, Grant) else Reply(*row) for row in rows.values()]
        try:
            return self.answer_many(market, replies, wait)
        except RefusedRepliesError as refused:
            numbers = list(rows)
            for place, cause in refused.causes.items():
                problems.add(numbers[place], cause)
            problems.check()
            raise

    def linked_request(self, key: str) -> Document | None:
        """The request or invitation whose link ends in this key."""
        found = self._database.read(None, partial(lookups.of_key, key=key))
        return self._shown([found])[0] if found else None

    def answer_link(self, key: str, answer: str | None, *, stop_asking: bool = False) -> Document:
        """Answer that request and no other. With no `answer`, only note `stop_asking`."""
        if (found := self._database.read(None, partial(lookups.of_key, key=key))) is None:
            raise NotFoundError("there is no such request")
        market, number = found.market, found.number
        if isinstance(found, ExtraRequest) and answer in ("yes", "no"):
            given = Grant(found.holder, None if answer == "yes" else 0, stop_asking, number)
            return self.answer_many(market, [given])[0]
        if answer is not None:
            if not isinstance(found, Request):
                raise InputError("an invitation is answered with resources, and not with yes or no")
            return self.answer_many(market, [Reply(*found.pair, answer, stop_asking, number)])[0]

        def stop(tx: Transaction) -> None:
            requests.stop_asking(tx, lookups.all_locked(tx, [number]))
            tracking.written(tx, ())

        if stop_asking:
            self._change(market, stop)
        return self._numbered(market, [number])[0]

    def withdraw(
        self,
        market: str,
        agent: str | None = None,
        resource: str | None = None,
        *,
        group: str | None = None,
    ) -> Document:
        """Take back a held request, or let an expired one be asked again.

        With no `agent`, it is that to the owner of the resource or the group.
        """
        if agent is not None and (resource is None or group is not None):
            raise InputError("a request to an agent is about a resource")
        subject: Pair | Holder = (
            _holder(resource, group) if agent is None else (agent, resource or "")
        )

        def work(tx: Transaction) -> list[AnyRequest]:
            number, nodes = requests.withdraw(tx, subject)
            tracking.written(tx, nodes)
            return lookups.numbered(tx, [number])

        return self._shown(self._change(market, work))[0]

    def ask_again(
        self,
        market: str,
        agent: str | None = None,
        *,
        resource: str | None = None,
        group: str | None = None,
    ) -> None:
        """Let an agent or an owner be asked who wanted no more, refused, or had one withdrawn."""
        who = _agent_or_owner(agent, resource, group)

        def work(tx: Transaction) -> None:
            requests.ask_again(tx, who)
            tracking.written(tx, ())

        self._change(market, work)

    def settle(
        self,
        market: str,
        agent: str | None = None,
        *,
        resource: str | None = None,
        group: str | None = None,
    ) -> None:
        """Note that staff have dealt with an agent's or owner's broken promise or lost guarantee.

        It then counts as told, and no longer as broken or lost, and is not mended first.
        """
        who = _agent_or_owner(agent, resource, group)
        self._change(market, partial(settling.settle, who=who))

    def requests(
        self,
        market: str,
        *,
        state: str | None = None,
        search: str | None = None,
        after: int = 0,
        limit: int | None = None,
    ) -> list[Document]:
        """By rising number, from above `after`. `search` is part of an id or of a kept detail."""
        return self._listed(market, lookups.REQUESTS, state, search, after, limit)

    def accept(
        self, market: str, agent: str, resource: str, *, undo: bool = False, dry_run: bool = False
    ) -> Document:
        """Answer yes to a held request. Any other relaxable pair counts as compatible at once.

        The result has `is_request`, and the `losses` of those who are then sure of fewer places.
        """
        return self._act(market, agent, resource, "accepted", undo, dry_run)

    def decline(
        self, market: str, agent: str, resource: str, *, undo: bool = False, dry_run: bool = False
    ) -> Document:
        """As `accept`, for a no. The pair counts as impossible."""
        return self._act(market, agent, resource, "declined", undo, dry_run)

    def _act(
        self, market: str, agent: str, resource: str, given: Given, undo: bool, dry_run: bool
    ) -> Document:
        from facilitator.client.what_if import losers

        work = partial(answering.answer, agent=agent, resource=resource, given=given, undo=undo)
        if dry_run:
            done = self._database.peek(market, lambda tx: (tracking.lock(tx), work(tx))[1])
        else:
            done = self._change(market, work)
        now, losses = None if undo else given, []
        if not done.is_reply and (now == "accepted") != (done.earlier == "accepted"):
            if now == "declined":
                self._warn("{!r} had accepted {!r}, and no longer has a promise".format(*done.pair))
            elif now and not done.is_advised:
                self._warn("no policy advises this pair, so no guarantee covers accepting it")
            try:
                losses = losers(take_snapshot(self._database, market), done.pair, done.earlier, now)
            except FacilitatorError as error:
                self._warn(f"who loses a guarantee cannot be told: {error}")
        if losses:
            names = [repr(loss["agent"]) for loss in losses[:_MOST_NAMED]]
            names += [f"and {more:,} more"] if (more := len(losses) - len(names)) else []
            verb = "would take" if dry_run else "takes"
            self._warn(f"this {verb} a guarantee from {', '.join(names)}")
        return {"is_request": done.is_reply, "losses": losses}

    def _on_current_advice(
        self,
        market: str,
        policy: str,
        limit: int | None,
        expires: str | timedelta | None,
        timeout: float | None,
        work: Callable[[Transaction, Run, Deadline], T],
    ) -> T:
        """Wait for the advice, and give `work` its run and the deadline for answers."""
        if limit is not None and limit < 0:
            raise InputError(f"the limit cannot be negative: {limit}")
        [status] = self._database.read(market, partial(policies.states, policy=policy))
        deadline = status.settings.deadline(expires)

        def checked(tx: Transaction) -> T:
            now, run = policies.published_run(tx, policy)
            if now.cause:
                raise FacilitatorError(
                    f"the advice of policy {policy!r} is not current: {now.cause}"
                )
            return work(tx, run, deadline)

        for _ in range(_MOST_TRIES):
            self._wait(market, timeout)
            with suppress(OutdatedAdviceError):
                return self._change(market, checked)
        raise FacilitatorError(f"others keep asking in market {market!r}: try again")

    def _await_effect(self, market: str, what: str) -> None:
        try:
            self._wait(market, look=False)  # a run looks for itself before a yes takes effect
        except FacilitatorError as error:
            raise type(error)(f"the {what} is recorded, but {error}") from error

    def _listed(
        self,
        market: str,
        kinds: Sequence[type[Linked]],
        state: str | None,
        search: str | None,
        after: int,
        limit: int | None,
    ) -> list[Document]:
        def read(tx: Transaction) -> list[Linked]:
            return lookups.matching(tx, kinds, state, search, after, limit)

        def unlocked(tx: Transaction) -> list[Linked] | None:
            last = lookups.last_indexed(tx)
            return None if last is None else [q for q in read(tx) if q.number <= last]

        def locked(tx: Transaction) -> list[Linked]:
            tracking.lock(tx)
            return read(tx)

        rows = self._database.read(market, unlocked)
        return self._shown(self._database.peek(market, locked) if rows is None else rows)

    def _numbered(self, market: str, numbers: list[int]) -> list[Document]:
        return self._shown(self._database.read(market, lambda tx: lookups.linked(tx, numbers)))

    def _shown(self, found: Sequence[Linked]) -> list[Document]:
        return [request.as_json(self._settings.link_to(request.key)) for request in found]


def _agent_or_owner(agent: str | None, resource: str | None, group: str | None) -> str | Holder:
    if agent is not None and (resource, group) != (None, None):
        raise InputError("name an agent, a resource or a group, and only one")
    return _holder(resource, group) if agent is None else agent


def _holder(resource: str | None, group: str | None) -> Holder:
    if (resource is None) == (group is None):
        raise InputError("name a resource or a group, and only one")
    return Holder(resource, group)
