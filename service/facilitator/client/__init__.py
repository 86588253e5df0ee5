"""The stored markets from Python. Each method mirrors a command."""

from facilitator.client.analyses import Analyses
from facilitator.client.deliveries import Letters, Webhooks
from facilitator.client.markets import Markets
from facilitator.client.open_call import OpenCall
from facilitator.client.trials import Trials
from facilitator.settings import Settings, load_settings
from facilitator.store.access.tokens import Tokens
from facilitator.store.listings.pages import Listings


def connect(settings: Settings | None = None) -> "Client":
    """Connect to the private stack, or to the servers that the `FACILITATOR_*` variables name.

    Raises `UnavailableError` when Neo4j is down, refuses the password or has another schema.
    """
    return Client(settings or load_settings())


class Client(Markets, OpenCall, Analyses, Trials):
    """A connection to the stored markets. Use it in a `with` block, or close it.

    Every change queues fresh advice and returns without waiting for it. An unknown name or a bad
    value raises `InputError` and changes nothing. Threads may share a client.
    """

    @property
    def letters(self) -> Letters:
        return Letters(self._database, self._settings)

    @property
    def webhooks(self) -> Webhooks:
        return Webhooks(self._database)

    @property
    def tokens(self) -> Tokens:
        return Tokens(self._database)

    @property
    def listings(self) -> Listings:
        return Listings(self._database)
