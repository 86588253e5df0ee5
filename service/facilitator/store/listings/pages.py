"""The lists that the console shows."""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

from facilitator.engine.results import Limit, as_reasons
from facilitator.engine.terms import Guarantee
from facilitator.store.campaign import events
from facilitator.store.connection import Database, Row, Transaction
from facilitator.store.names import require_market
from facilitator.store.runs import policies

PAGE_ROWS = 50


class Page(NamedTuple):
    """There is no total: counting all that matches would cost more than the page."""

    rows: list[Row]
    number: int
    has_next: bool


class AdviceTotals(NamedTuple):
    pairs: int
    unasked: int
    no_gain: Limit | None


class Listings:
    """`Client.listings`. None takes a lock, so a list may show half of a commit for a moment.

    Pages count from 1. A search finds a part of an id or of a kept detail, in any letter case.
    """

    def __init__(self, database: Database, numbered: Callable[[str, list[int]], list[Row]]) -> None:
        self._database, self._numbered = database, numbered

    def version(self) -> str:
        """Changes when anything is committed: a hint to look again."""
        return hashlib.sha256(repr(sorted(self._database.bookmark())).encode()).hexdigest()[:16]

    def market_names(self) -> list[str]:
        return [
            row["name"] for row in self._database.read(None, lambda tx: tx.rows("market_names"))
        ]

    def markets(self, search: str, number: int) -> Page:
        found = [{"name": n} for n in self.market_names() if search.strip().lower() in n.lower()]
        return _cut(found[(number - 1) * PAGE_ROWS :], number)

    def agents(self, market: str, policy: str, search: str, number: int) -> Page:
        return self._page(market, "agents_page", search, number, policy=policy)

    def advice(self, market: str, policy: str, search: str, number: int) -> Page:
        """Mildest first, each pair with its agent's standing and the state of its request."""
        page = self._page(market, "advice_page", search, number, policy=policy)
        for row in page.rows:
            row["reasons"] = as_reasons(row["reasons"])
        return page

    def advice_totals(self, market: str, policy: str) -> AdviceTotals:
        row = self._database.read(market, lambda tx: tx.row("advice_totals", policy=policy))
        no_gain = Limit(row["no_gain"]) if row["no_gain"] else None
        return AdviceTotals(row["pairs"], max(row["pairs"] - row["held"], 0), no_gain)

    def requests(self, market: str, state: str | None, search: str, number: int) -> Page:
        page = self._page(market, "requests_page", search, number, state=state)
        return page._replace(rows=self._numbered(market, [row["number"] for row in page.rows]))

    def resources(self, market: str) -> Row:
        """Some `ids` to suggest, and the `attributes` that rules may read."""
        return self._database.read(market, lambda tx: tx.row("some_resources", limit=1000))

    def request_counts(self, market: str) -> list[Row]:
        """The `count` of each `policy` and `state`."""
        return self._database.read(market, lambda tx: tx.rows("requests_by_policy"))

    def overpromised(self, market: str, policy: str, old: object, new: Guarantee) -> int:
        """How many requests a change of guarantee would leave with less than they were promised."""
        return self._database.read(market, lambda tx: policies.overpromised(tx, policy, old, new))

    def latest_events(self, market: str, count: int) -> list[Row]:
        """Newest first."""

        def latest(tx: Transaction) -> list[Row]:
            return events.read(tx, events.last_id(tx) - count, count)[::-1]

        return self._database.read(market, latest)

    def _page(self, market: str, query: str, search: str, number: int, **chosen: object) -> Page:
        chosen |= {"skip": (number - 1) * PAGE_ROWS, "limit": PAGE_ROWS + 1}
        chosen["search"] = search.strip().lower()

        def read(tx: Transaction) -> list[Row]:
            return tx.rows(query, details=require_market(tx)["agent_details"], **chosen)

        return _cut(self._database.read(market, read), number)


def _cut(rows: list[Row], number: int) -> Page:
    return Page(rows[:PAGE_ROWS], number, len(rows) > PAGE_ROWS)
