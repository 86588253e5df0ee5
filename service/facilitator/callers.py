"""Whom the present work is for: what they may see, and whether they are still waiting.

The web service names a caller for each request. Commands and Python calls have none, so nothing
here ever stops them.
"""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from facilitator.errors import CallerLeftError, UnavailableError


@dataclass
class Caller:
    #: The longest that any one wait may last.
    wait_seconds: float = math.inf
    has_left: bool = False
    #: The only markets that they may use or know of. None: all.
    markets: Collection[str] | None = None

    def may_see(self, market: str) -> bool:
        return self.markets is None or market in self.markets

    def will_wait(self, seconds: float) -> bool:
        return not self.has_left and seconds <= self.wait_seconds

    def check_present(self) -> None:
        """Call this only where stopping leaves no write half done."""
        if self.has_left:
            raise CallerLeftError("the caller has gone")

    def check_wait(self, seconds: float, cause: str) -> None:
        """Raise if a wait that has lasted so long, for this cause, must end."""
        self.check_present()
        if not self.will_wait(seconds):
            raise UnavailableError(f"after {self.wait_seconds:g} s, {cause}: try again")


_current: ContextVar[Caller | None] = ContextVar("caller", default=None)


def current() -> Caller:
    return _current.get() or Caller()


@contextmanager
def working_for(caller: Caller) -> Iterator[None]:
    before = _current.set(caller)
    try:
        yield
    finally:
        _current.reset(before)


def finish_regardless() -> None:
    """Let the rest of this work run to its end, however long it waits and whoever leaves."""
    _current.set(Caller(markets=current().markets))
