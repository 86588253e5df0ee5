"""How a message names an option for reading files: by its flag, or as the caller words it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Words an option, given its name in `read_market` and a value or "".
Naming = Callable[[str, str], str]


def flag(name: str, value: str = "") -> str:
    """The option as the command takes it.

    >>> flag("agents_sheet"), flag("choice_columns", "First")
    ('--agents-sheet', '--choice-column First')
    """
    word = name.replace("columns", "column").replace("rows", "row").replace("_", "-")
    return f"--{word} {value}" if value else f"--{word}"


_naming: ContextVar[Naming] = ContextVar("naming", default=flag)


def option(name: str, value: str = "") -> str:
    """The option for a message: its `flag`, except inside `options_named_by`."""
    return _naming.get()(name, value)


def is_for_terminal() -> bool:
    """Whether what is said now may name flags and commands."""
    return _naming.get() is flag


@contextmanager
def options_named_by(naming: Naming) -> Iterator[None]:
    before = _naming.set(naming)
    try:
        yield
    finally:
        _naming.reset(before)
