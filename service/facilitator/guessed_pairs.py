"""What is said of pairs that nobody listed. Its reason is all that marks such a pair."""

from collections.abc import Iterable

from facilitator.engine.results import Limit
from facilitator.option_names import option

#: Stored markets hold these words, so `is_guess` must go on knowing them if they are changed.
_GUESS = "not on your list, and only a guess"
#: The reason of a `rating` rule whose `unlisted` is a number.
NOT_LISTED = "did not list it"

RARELY_ACCEPTED = (
    "These gains count on guessed pairs, which are rarely accepted when asked for one by one. "
    "An open call is the way to ask: each person picks from what has room."
)


def guess_reason(like: str | None) -> str:
    """For the agent to read. `like` is a resource that it listed, and that others list with this.

    >>> guess_reason("Kiln")
    'not on your list, and only a guess: people who listed Kiln also listed it'
    """
    return _GUESS if like is None else f"{_GUESS}: people who listed {like} also listed it"


def is_guess(reasons: Iterable[str]) -> bool:
    """Whether these are the reasons of a guessed pair. A rule puts its name before its own."""
    return any(_GUESS in reason or reason.endswith(f": {NOT_LISTED}") for reason in reasons)


def unlisted_hint(no_gain: Limit | None, filled: int, capacities: Iterable[float]) -> list[str]:
    """A sentence that names the option, if places stay empty for want of relaxable pairs."""
    if no_gain is not Limit.PAIRS or sum(capacities) <= filled:
        return []
    return [
        "Some places stay empty, and people might take one that they did not list. "
        f"To guess which, read the files again with {option('unlisted', 'alike')}."
    ]
