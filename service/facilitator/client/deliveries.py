"""`Client.letters` and `Client.webhooks`. The workers do the sending."""

from functools import partial

from facilitator.campaign.news import PREVIEW_KEY, example
from facilitator.campaign.records import ExtraRequest, Linked
from facilitator.campaign.states import PREVIEWS, LetterKind
from facilitator.deliveries import letters, mailing
from facilitator.deliveries.posting import checked_url
from facilitator.engine.results import Promise
from facilitator.errors import InputError
from facilitator.settings import Settings
from facilitator.store.campaign import lookups, options
from facilitator.store.connection import Database, Row, Transaction
from facilitator.store.deliveries import outbox, webhooks
from facilitator.store.runs import policies


class Letters:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings

    def preview(
        self, market: str, policy: str, *, agent: str | None = None, kind: str = "request"
    ) -> Row:
        """The letter about some of the advice or a result, whether or not the policy sends any.

        A `promise` letter is the first that is due, if any is. Its link opens nothing. `problem`
        says what would keep the letter from its person.
        """
        if kind not in PREVIEWS:
            raise InputError(f"unknown kind of letter {kind!r}: use {', '.join(PREVIEWS)}")
        is_invitation = kind == "invitation"

        def read(tx: Transaction) -> Row:
            settings = policies.require(tx, policy).settings
            untold = lookups.untold(tx) if kind == LetterKind.PROMISE else []
            about: Linked
            if due := next((each for each in untold if agent in (None, each.agent)), None):
                about = due.model_copy(update={"key": PREVIEW_KEY})
                details = due.details
                resource = due.holder.id if isinstance(due, ExtraRequest) else due.resource
            elif kind == LetterKind.RESULT:
                result = outbox.result_to_preview(tx, agent)
                about = result.model_copy(update={"key": PREVIEW_KEY, "phrases": None})
                details, resource = result.details, "; ".join(result.resources)
            elif kind == "extra":
                row = outbox.advised_places(tx, policy)
                about = example(row, settings)
                details, resource = row["details"], row["resource"] or row["group"]
            else:
                pair, details = outbox.advised_pair(tx, policy, agent)
                about, resource = example(pair, settings, is_invitation), pair.resource
            if kind == LetterKind.PROMISE and not due:
                about = about.model_copy(update={"promise": Promise.BROKEN})
            outlook = options.outlook_of(tx, about.model_copy(update={"policy": policy}))
            # Else a closed round would lend the words of its results to every letter.
            outlook = outlook.model_copy(update={"is_closed": False})
            link = self._settings.link_to(about.key) or "(the link)"
            which = LetterKind.REQUEST if is_invitation or kind == "extra" else LetterKind(kind)
            letter = letters.compose(which, about, settings, outlook, link)
            to, problem = None, mailing.unset(self._settings)
            try:
                to = letters.recipient(about, details, settings.email_column)
            except letters.RefusedError as error:
                problem = str(error)
            named = {"kind": kind, "agent": about.agent, "resource": resource}
            return named | {"to": to, **vars(letter), "problem": problem}

        return self._database.read(market, read)

    def send_results(self, market: str, policy: str) -> int:
        """Write to everyone in the closed round, placed or not, who has not had their result.

        A result that is `in_doubt` is held back. The letters, and from now on the pages, are in
        that policy's words. Return how many.
        """
        return self._database.write(
            market, partial(outbox.queue_results, self._database, policy=policy)
        )

    def send_promises(self, market: str) -> int:
        """Write to those whose promise has broken or changed, unknown to them. Return how many."""
        return self._database.write(market, outbox.queue_promises)

    def outbox(self, market: str | None = None) -> list[Row]:
        """For a market or for each: letters `waiting`, those of them `failing`, and `refused`.

        `paused` says why no letter is being sent. `missed` counts the requests that ran out before
        their letter went, and whose pairs are still to be asked again.
        """
        return self._database.read(market, outbox.figures)

    def retry(self, market: str, *, all_open: bool = False) -> int:
        """Queue the refused letters again, or those of all open requests too. Return how many."""
        return self._database.write(market, partial(outbox.queue_again, all_open=all_open))


class Webhooks:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, market: str, url: str, *, after: int | None = None) -> Row:
        """Have the market's events posted from now on, or from after that id.

        The `secret` that signs them is given this once.
        """
        add = partial(webhooks.add, url=checked_url(url), after=after)
        return self._database.write(market, add)

    def all(self, market: str | None = None) -> list[Row]:
        return self._database.read(market, webhooks.read)

    def resume(self, market: str, webhook: str) -> None:
        """Have a webhook that is disabled or pausing tried now, from the event where it stopped."""
        self._database.write(market, partial(webhooks.resume, name=webhook))

    def remove(self, market: str, webhook: str) -> None:
        self._database.write(market, partial(webhooks.remove, name=webhook))
