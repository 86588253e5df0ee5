"""What the web service's pages show."""

import hashlib
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from facilitator.analysis.placement import FixedResult
from facilitator.analysis.wording import naturally
from facilitator.campaign.outlook import Option, Outlook
from facilitator.campaign.policy import PolicyStatus
from facilitator.campaign.records import (
    AnyRequest,
    Closing,
    Invitation,
    Linked,
    RecordedEvent,
    Request,
    Result,
)
from facilitator.campaign.standing import RequestCount
from facilitator.campaign.states import ResultState
from facilitator.engine.results import Holder, Limit, as_reasons
from facilitator.store.campaign import events, lookups, options, results
from facilitator.store.connection import Database, Row, Transaction
from facilitator.store.markets import personal_data
from facilitator.store.names import market_names, require_market
from facilitator.store.runs import policies

T = TypeVar("T")

PAGE_ROWS = 50


class Page(NamedTuple, Generic[T]):
    """There is no total: counting all that matches would cost more than the page."""

    rows: list[T]
    number: int
    has_next: bool


class AdviceTotals(NamedTuple):
    #: How many requests the advice takes, and how many of those are to owners.
    requests: int
    owners: int
    unasked: int
    no_gain: Limit | None


class CallTotals(NamedTuple):
    #: The agents that are not sure of all that they ask for, and are still to be invited.
    uninvited: int
    with_room: int


class Invited(NamedTuple):
    invitation: Invitation
    is_sure: bool
    #: The resources that its agent has accepted, and those that it offers to take.
    accepted: list[str]
    offered: list[str]


class ResultTotals(NamedTuple):
    placement: FixedResult
    in_doubt: int
    #: Those who are due a letter, and those of them with one on its way.
    untold: int
    queued: int


class Listings:
    """`Client.listings`. None takes a lock, so a list may show half of a commit for a moment.

    Pages count from 1. A search finds a part of an id or of a kept detail, in any letter case.
    """

    def __init__(self, database: Database) -> None:
        self._database = database

    def version(self) -> str:
        """Changes when anything is committed: a hint to look again."""
        return hashlib.sha256(repr(sorted(self._database.bookmark())).encode()).hexdigest()[:16]

    def market_names(self) -> list[str]:
        return self._database.read(None, market_names)

    def markets(self, search: str, number: int) -> Page[Row]:
        found = [{"name": n} for n in self.market_names() if search.strip().lower() in n.lower()]
        return paged(found, number)

    def agents(
        self, market: str, policy: str, search: str, number: int, only: str = ""
    ) -> Page[Row]:
        """`only` is a `standing`: `sure`, `at_risk` or `no_chance`."""

        def read(tx: Transaction) -> Page[Row]:
            given = {"policy": policy, "details": require_market(tx)["agent_details"]}
            found = tx.row("matching_agents", search=search.strip().lower(), only=only, **given)
            page = paged(sorted(found["ids"], key=naturally), number)
            return Page(tx.rows("listed_agents", ids=page.rows, **given), *page[1:])

        return self._database.read(market, read)

    def agent(self, market: str, policy: str, agent: str) -> Row | None:
        """As `agents` lists it, with all its `pairs`. None if it is not in the market."""

        def read(tx: Transaction) -> Row | None:
            details = require_market(tx)["agent_details"]
            for row in tx.rows("listed_agents", ids=[agent], policy=policy, details=details):
                return row | {"pairs": personal_data.choices(tx, agent)}
            return None

        return self._database.read(market, read)

    def untold(self, market: str) -> list[AnyRequest]:
        return self._database.read(market, lookups.untold)

    def advice(self, market: str, policy: str, search: str, number: int) -> Page[Row]:
        """Mildest first, each pair with its agent's standing and the state of its request."""
        page = self._page(market, "advice_page", search, number, policy=policy)
        for row in page.rows:
            row["reasons"] = as_reasons(row["reasons"])
        return page

    def advice_totals(self, market: str, policy: str) -> AdviceTotals:
        row = self._database.read(market, lambda tx: tx.row("advice_totals", policy=policy))
        no_gain = Limit(row["no_gain"]) if row["no_gain"] else None
        count = row["pairs"] + row["owners"]
        return AdviceTotals(count, row["owners"], max(count - row["held"], 0), no_gain)

    def advised_places(self, market: str, policy: str, search: str, number: int) -> Page[Row]:
        """Mildest first, with `capacity`, `details`, and a request's `state` and `held`."""

        def read(tx: Transaction) -> Page[Row]:
            advised, wanted = lookups.advised_places(tx, policy), search.strip().lower()
            found = (each for each in advised if wanted in each.holder.id.lower())
            page = paged(sorted(found, key=lambda each: each.discomfort), number)
            owners = lookups.owners(tx)
            held = {
                each.holder: {"state": each.state, "held": each.counted} for each in owners.held
            }
            rows = lookups.to_ask_for(tx, page.rows, owners)
            return Page(
                [
                    row | held.get(Holder(row["resource"], row["group"]), {"state": None})
                    for row in rows
                ],
                *page[1:],
            )

        return self._database.read(market, read)

    def has_holder(self, market: str, holder: Holder) -> bool:
        return bool(
            self._database.read(
                market, lambda tx: lookups.holders(tx, [holder], require_market(tx))
            )
        )

    def holder_notes(self, market: str, policy: str, holders: Sequence[Holder]) -> list[Row]:
        """For each, its `stored` capacity, its kept `details`, and the extra places `advised`."""

        def read(tx: Transaction) -> list[Row]:
            found = lookups.holders(tx, holders, require_market(tx))
            advised = {each.holder: each.places for each in lookups.advised_places(tx, policy)}
            rows = (found.get(holder, {"capacity": 0, "details": {}}) for holder in holders)
            return [
                {
                    "stored": row["capacity"],
                    "details": row["details"],
                    "advised": advised.get(holder),
                }
                for holder, row in zip(holders, rows, strict=True)
            ]

        return self._database.read(market, read)

    def requests(
        self, market: str, state: str | None, search: str, number: int
    ) -> Page[AnyRequest]:
        kinds = [kind.__name__ for kind in lookups.REQUESTS]
        page = self._page(market, "requests_page", search, number, state=state, kinds=kinds)
        numbers = [row["number"] for row in page.rows]
        return Page(
            self._database.read(market, lambda tx: lookups.numbered(tx, numbers)), *page[1:]
        )

    def call_totals(self, market: str, policy: str) -> CallTotals:
        row = self._database.read(market, lambda tx: tx.row("call_totals", policy=policy))
        return CallTotals(**row)

    def invitations(self, market: str, policy: str, search: str, number: int) -> Page[Invited]:
        page = self._page(market, "requests_page", search, number, state=None, kinds=["Invitation"])

        def read(tx: Transaction) -> list[Invited]:
            found = lookups.linked(tx, [row["number"] for row in page.rows])
            sent = [each for each in found if isinstance(each, Invitation)]
            rows = tx.rows("invited_agents", agents=[each.agent for each in sent], policy=policy)
            return [Invited(each, **row) for each, row in zip(sent, rows, strict=True)]

        return Page(self._database.read(market, read), *page[1:])

    def closing(self, market: str) -> Closing | None:
        return self._database.read(market, results.last_closing)

    def is_closed(self, market: str) -> bool:
        return self._database.read(market, results.closing_in_force) is not None

    def result_totals(self, market: str) -> ResultTotals:
        def read(tx: Transaction) -> ResultTotals:
            closed, rows = results.require_closed(tx), results.in_states(tx, ResultState.FINAL)
            return ResultTotals(results.fixed(closed, rows), **tx.row("result_totals"))

        return self._database.read(market, read)

    def results(self, market: str, only: str, search: str, number: int) -> Page[Result]:
        """`only` is `unplaced`, `changed`, `doubtful` or `untold`, or else all are listed."""

        def read(tx: Transaction) -> Page[Result]:
            given = {"search": search.strip().lower(), "only": only}
            found = tx.row("matching_results", details=require_market(tx)["agent_details"], **given)
            page = paged(sorted(found["results"], key=lambda each: naturally(each[0])), number)
            return Page(lookups.results(tx, [each[1] for each in page.rows]), *page[1:])

        return self._database.read(market, read)

    def resources(self, market: str) -> Row:
        """Some `ids` and `groups` to suggest, and the `attributes` that rules may read."""
        return self._database.read(market, lambda tx: tx.row("some_resources", limit=1000))

    def capacities(self, market: str) -> Iterator[float]:
        """The capacity of each resource. Nothing is read until the first is wanted."""
        yield from self._database.read(market, lambda tx: tx.row("capacities"))["capacities"]

    def request_counts(self, market: str) -> list[RequestCount]:
        return self._database.read(market, lookups.counts)

    def all_requests(self, market: str, search: str) -> list[Request]:
        return self._database.read(
            market, lambda tx: lookups.matching(tx, [Request], search=search)
        )

    def linked_request(self, key: str) -> Linked | None:
        return self._database.read(None, lambda tx: lookups.of_key(tx, key))

    def outlook_of(self, asked: Linked) -> Outlook:
        return self._database.read(asked.market, lambda tx: options.outlook_of(tx, asked))

    def options(self, asked: Request | Invitation, search: str, limit: int) -> list[Option]:
        """The first of the person's options that match."""
        read = partial(options.with_room, policy=asked.policy, agent=asked.agent)
        return self._database.read(asked.market, partial(read, search=search, limit=limit))

    def named_options(self, asked: Request | Invitation, resources: Sequence[str]) -> list[Option]:
        read = partial(options.named, policy=asked.policy, agent=asked.agent, resources=resources)
        return self._database.read(asked.market, read) if resources else []

    def policies(self, market: str | None = None, policy: str | None = None) -> list[PolicyStatus]:
        return self._database.read(market, lambda tx: policies.states(tx, policy))

    def latest_events(self, market: str, count: int) -> list[RecordedEvent]:
        """Newest first."""

        def latest(tx: Transaction) -> list[RecordedEvent]:
            return events.read(tx, events.last_id(tx) - count, count)[::-1]

        return self._database.read(market, latest)

    def _page(
        self, market: str, query: str, search: str, number: int, **chosen: object
    ) -> Page[Row]:
        chosen |= {"skip": (number - 1) * PAGE_ROWS, "limit": PAGE_ROWS + 1}
        chosen["search"] = search.strip().lower()

        def read(tx: Transaction) -> list[Row]:
            return tx.rows(query, details=require_market(tx)["agent_details"], **chosen)

        return _cut(self._database.read(market, read), number)


def paged(rows: list[T], number: int) -> Page[T]:
    return _cut(rows[(number - 1) * PAGE_ROWS :], number)


def _cut(rows: list[T], number: int) -> Page[T]:
    return Page(rows[:PAGE_ROWS], number, len(rows) > PAGE_ROWS)
