"""A limit on wrong secrets."""

import time
from collections.abc import Callable
from threading import Lock
from typing import TypeVar

from fastapi import HTTPException, Request

T = TypeVar("T")

MOST_WRONG = 30
_WINDOW_SECONDS = 60


class Guesses:
    """Counts the distinct wrong secrets that each address sends in a minute.

    Past the limit, only secrets that have been right before are looked up. So guessing stops, and
    those at work behind the same address go on.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._right: set[int] = set()
        self._wrong: dict[str, set[int]] = {}
        self._window_ends = 0.0

    def look_up(self, request: Request, secret: str, find: Callable[[str], T | None]) -> T | None:
        address, mark = request.client.host if request.client else "", hash(secret)
        with self._lock:
            if (now := time.monotonic()) >= self._window_ends:
                self._wrong, self._window_ends = {}, now + _WINDOW_SECONDS
            if mark not in self._right and len(self._wrong.get(address, ())) >= MOST_WRONG:
                raise HTTPException(
                    429,
                    "there have been too many wrong tries from this address: wait a minute",
                    {"Retry-After": str(int(self._window_ends - now) + 1)},
                )
        found = find(secret)
        with self._lock:
            if found is None:
                self._wrong.setdefault(address, set()).add(mark)
            else:
                self._right.add(mark)
        return found
