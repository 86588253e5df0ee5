"""Numbers and names inside sentences."""

import re
from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "place"), counted(1200, "place")
    ('1 place', '1,200 places')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[object], most: int = 6) -> str:
    """
    >>> listed("a"), listed("abc"), listed("abcde", most=3)
    ('a', 'a, b and c', 'a, b and 3 more')
    """
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    *first, last = map(str, names)
    return f"{', '.join(first)} and {last}" if first else last


def naturally(name: str) -> list[str | tuple[int, str]]:
    """A key that sorts names as people do.

    >>> sorted(["b", "Room 10", "Room 2", "A", "10", "9"], key=naturally)
    ['9', '10', 'A', 'b', 'Room 2', 'Room 10']
    """
    parts = re.split("0*([0-9]+)", name.casefold())
    return [(len(part), part) if at % 2 else part for at, part in enumerate(parts)]


def amount(number: float) -> str:
    """
    >>> amount(1200), amount(0.000001), amount(2.50)
    ('1,200', '0.000001', '2.5')
    """
    return f"{number:,.6f}".rstrip("0").rstrip(".")
