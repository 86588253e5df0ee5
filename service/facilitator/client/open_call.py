"""Inviting those who are not sure of a place, and taking what they offer."""

from collections.abc import Sequence
from datetime import timedelta

from facilitator.analysis.wording import counted
from facilitator.campaign.outlook import Option
from facilitator.campaign.policy import Deadline
from facilitator.campaign.records import Document, Invitation, Offering, Pair, Run
from facilitator.campaign.standing import overpromised
from facilitator.campaign.states import State
from facilitator.client.campaigns import Campaigns
from facilitator.errors import InputError
from facilitator.store.campaign import lookups, open_call, options
from facilitator.store.connection import Transaction
from facilitator.store.names import known_id, require_market
from facilitator.store.runs import policies, tracking
from facilitator.store.sides import Side


class OpenCall(Campaigns):
    def invite(
        self,
        market: str,
        policy: str,
        *,
        limit: int | None = None,
        expires: str | timedelta | None = None,
        timeout: float | None = None,
    ) -> list[Document]:
        """Wait for current advice, and invite the agents who are not sure of all they ask for.

        Those most likely to add a place come first. Each invitation comes with the number of its
        agent's `options`. Who has an open one, or wants no more requests, is left out.
        """

        def work(
            tx: Transaction, run: Run, deadline: Deadline
        ) -> tuple[list[Document], str | None]:
            invited, nodes = open_call.invite(tx, policy, run.guarantee, deadline, limit)
            if not (invited or nodes):
                return [], None
            tracking.written(tx, nodes)
            shown = self._shown(lookups.linked(tx, invited))
            made = [row | {"options": invited[row["number"]].options} for row in shown]
            return made, overpromised(lookups.counts(tx), run.guarantee)

        made, warning = self._on_current_advice(market, policy, limit, expires, timeout, work)
        self._warn(warning)
        if idle := sum(not row["options"] for row in made):
            self._warn(
                f"{counted(idle, 'invitation')} of {len(made):,} went to agents with no option "
                "just now: they have no relaxable pair with room, or requests hold that room"
            )
        return made

    def skip(self, market: str, policy: str, agent: str) -> None:
        """Neither ask nor invite the agent until `ask_again`, so that others are advised instead.

        What it has been sent already stands.
        """

        def work(tx: Transaction) -> None:
            policies.require(tx, policy)
            open_call.skip(tx, policy, agent)
            tracking.written(tx, ())

        self._change(market, work)

    def invitations(
        self,
        market: str,
        *,
        state: str | None = None,
        search: str | None = None,
        after: int = 0,
        limit: int | None = None,
    ) -> list[Document]:
        """As `requests`. The `state` is `invited` or `ended`."""
        return self._listed(market, [Invitation], state, search, after, limit)

    def uninvite(self, market: str, agents: Sequence[str] | None = None) -> list[Document]:
        """End those agents' invitations and offers, or everyone's. What has been taken stays."""

        def work(tx: Transaction) -> list[int]:
            numbers, nodes = open_call.uninvite(tx, [agents] if isinstance(agents, str) else agents)
            tracking.written(tx, nodes)
            return numbers

        return self._numbered(market, self._change(market, work))

    def options(
        self, market: str, policy: str, agent: str, *, search: str = "", wait: bool = False
    ) -> list[Document]:
        """The agent's relaxable pairs whose resource has room, mildest first, less the declined.

        `search` is part of a resource's id or of a kept detail.
        """

        def read(tx: Transaction) -> tuple[list[Option], str | None]:
            status, _ = policies.published_run(tx, policy)
            found = options.with_room(tx, policy, known_id(tx, Side.AGENT, agent), search)
            return found, status.cause and f"the advice is not up to date: {status.cause}"

        if wait:
            self.policy(market, policy)
            self._wait(market)
        found, warning = self._database.read(market, read)
        self._warn(warning)
        return [option.as_json() for option in found]

    def offer(
        self,
        market: str,
        policy: str,
        agent: str,
        resources: Sequence[str],
        *,
        undo: bool = False,
        wait: bool = False,
    ) -> list[Document]:
        """Record that the agent would accept any of the resources, or with `undo` take that back.

        Each pair is returned with its `state`: `offered`, `pledged`, `accepted` or `ended`,
        and whether it `has_room`. With `wait`, that is as the next run leaves it.
        """
        if not (resources := [resources] if isinstance(resources, str) else resources):
            raise InputError("an offer names at least one resource")
        pairs = self.offer_many(market, [Offering(policy, agent, resources, undo)])
        if wait:
            self._await_effect(market, "offer")
        now = self._database.read(market, lambda tx: options.outlook(tx, policy, pairs[0][0]))
        states = {q.resource: q.state.value for q in now.requests if q.state is not State.OPEN}
        states |= {offer.resource: "offered" for offer in now.offers}
        with_room = {offer.resource for offer in now.offers if offer.has_room}
        return [
            {
                "agent": a,
                "resource": r,
                "state": states.get(r, "ended"),
                "has_room": r in with_room if states.get(r) == "offered" else None,
            }
            for a, r in pairs
        ]

    def offer_many(self, market: str, offerings: Sequence[Offering]) -> list[Pair]:
        """Record them in one transaction, all or none. Return their pairs."""

        def work(tx: Transaction) -> list[Pair]:
            for policy in {each.policy for each in offerings}:
                policies.require(tx, policy)
            pairs, nodes = open_call.hand_in(tx, offerings)
            tracking.written(tx, nodes)
            return pairs

        return self._change(market, work)

    def offers(self, market: str) -> list[Document]:
        """Those that have not taken effect, been taken back or ended."""

        def read(tx: Transaction) -> list[Document]:
            require_market(tx)
            return [offer.model_dump() for offer in lookups.offers(tx)]

        return self._database.read(market, read)
