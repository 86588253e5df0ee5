"""Tokens, and the console's sessions that are opened with them. Only digests are stored."""

import hashlib
import secrets
from collections.abc import Sequence
from typing import NamedTuple

from facilitator.errors import InputError
from facilitator.store.connection import Database, Row
from facilitator.store.names import checked_name, unknown

SESSION_SECONDS = 12 * 3600


class Token(NamedTuple):
    """Who is calling, and what they may do."""

    name: str
    write: bool
    #: The only markets that it opens. None: all.
    markets: list[str] | None = None
    #: Whether it opens `/metrics` and nothing else.
    metrics: bool = False


class Tokens:
    """`Client.tokens`."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def create(
        self,
        name: str,
        *,
        write: bool = False,
        markets: Sequence[str] | None = None,
        metrics: bool = False,
    ) -> Row:
        """Make a token. Its secret, under `token`, cannot be had again.

        With `markets` it opens only those, which need not exist yet. With `metrics` it opens only
        `/metrics`.
        """
        checked_name(name, "a token's name")
        if write and metrics:
            raise InputError("a token for metrics alone cannot write")
        if markets is not None:
            named = [markets] if isinstance(markets, str) else markets
            if not (markets := sorted({checked_name(each, "a market's name") for each in named})):
                raise InputError("a token for named markets needs at least one")
        rights = {"write": write, "markets": markets, "metrics": metrics}
        secret = f"fct_{secrets.token_urlsafe(32)}"
        [row] = self._write("create_token", name=name, digest=_digest(secret), **rights)
        if not row["is_ours"]:
            raise InputError(f"there is a token {name!r} already: revoke it, or use another name")
        return {"name": name, "write": write, "created": row["created"], "token": secret} | rights

    def all(self) -> list[Row]:
        return self._database.read(None, lambda tx: tx.rows("tokens"))

    def revoke(self, name: str) -> None:
        """End a token at once, with its sessions."""
        if not self._write("revoke_token", name=name):
            raise unknown("token", name, (row["name"] for row in self.all()))

    def holder(self, secret: str) -> Token | None:
        return self._find("token_of_secret", secret)

    def start_session(self, name: str) -> str:
        """A secret for a browser, which thus never keeps the token itself."""
        secret = secrets.token_urlsafe(32)
        self._write("start_session", name=name, digest=_digest(secret), seconds=SESSION_SECONDS)
        return secret

    def session_holder(self, secret: str) -> Token | None:
        return self._find("token_of_session", secret)

    def end_session(self, secret: str) -> None:
        if self.session_holder(secret):
            self._write("end_session", digest=_digest(secret))

    def _find(self, query: str, secret: str) -> Token | None:
        rows = self._database.read(None, lambda tx: tx.rows(query, digest=_digest(secret)))
        return Token(**rows[0]) if rows else None

    def _write(self, query: str, /, **parameters: object) -> list[Row]:
        return self._database.write(None, lambda tx: tx.rows(query, **parameters))


def _digest(secret: str) -> str:
    # A secret is 256 random bits, so a slow or salted hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
