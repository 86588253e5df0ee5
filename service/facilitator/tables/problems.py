"""Gather a file's errors, so that one run reports them together."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from numpy.typing import NDArray

from facilitator.errors import InputError

_SHOWN = 20

logger = logging.getLogger(__name__)
_is_logged = ContextVar("is_logged", default=True)


@contextmanager
def unlogged() -> Iterator[None]:
    """Keep the warnings of a trial reading out of the log."""
    before = _is_logged.set(False)
    try:
        yield
    finally:
        _is_logged.reset(before)


class Problems:
    """The errors of one file, by row, and its warnings.

    >>> problems = Problems("pairs.csv")
    >>> problems.add(3, "the agent is blank")
    >>> problems.check()
    Traceback (most recent call last):
    facilitator.errors.InputError: pairs.csv, row 3: the agent is blank
    """

    def __init__(self, file: str) -> None:
        self.file = file
        self._found: list[tuple[int, str]] = []
        self._count = 0
        #: A guess that the reader made, and which may lie behind the errors.
        self.guess = ""
        self.warnings: list[str] = []

    def warn(self, doubt: str, row: int | None = None) -> None:
        self.warnings.append(f"{self.file}, row {row}: {doubt}" if row else f"{self.file}: {doubt}")
        if _is_logged.get():
            logger.warning("%s", self.warnings[-1])

    def add(self, row: int, cause: str) -> None:
        self._found.append((row, cause))
        self._count += 1

    def add_many(
        self, wrong: NDArray[np.bool_], describe: Callable[[int], tuple[int, str]]
    ) -> None:
        """Add an error for each true place, describing only those that can be shown."""
        places = np.flatnonzero(wrong)
        self._found.extend(map(describe, places[:_SHOWN].tolist()))
        self._count += len(places)

    def check(self) -> None:
        if not self._count:
            return
        first = sorted(self._found, key=lambda found: found[0])[:_SHOWN]
        lines = [f"row {row}: {cause}" for row, cause in first]
        if self._count > _SHOWN:
            lines.append(f"and {self._count - _SHOWN:,} more")
        if self._count == 1:
            message = f"{self.file}, {lines[0]}"
        else:
            message = "\n  ".join([f"{self.file} has {self._count:,} errors:", *lines])
        raise InputError(f"{message}\n{self.guess}".rstrip())


def quoted(text: object) -> str:
    """A user's value for a message, cut short where it is long."""
    shown = repr(text)
    return shown if len(shown) <= 80 else f"{shown[:77]}..."


def listed(names: Sequence[object], most: int = 10) -> str:
    """
    >>> listed(["a", "b", "c"], most=2)
    "'a', 'b', ..."
    """
    return ", ".join([*map(quoted, names[:most]), *["..."] * (len(names) > most)])
