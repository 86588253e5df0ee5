"""A guard against a load that would remove much of a market, as a file that was cut short does."""

import re
from collections.abc import Callable

from facilitator.errors import InputError
from facilitator.option_names import option
from facilitator.store.campaign import lookups
from facilitator.store.connection import Transaction
from facilitator.store.markets.difference import Difference
from facilitator.store.sides import Side

#: Given how many nodes a side has, how many of them may be removed.
Limit = Callable[[int], float]


def removal_limit(given: int | str | None) -> Limit | None:
    """
    >>> removal_limit("30%")(200), removal_limit(5)(200)
    (60.0, 5.0)
    """
    if given is None:
        return None
    if not (found := re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?(%?)", str(given).strip())):
        raise InputError(
            f"{option('max_removed')} is a number or a share such as 50%, not {given!r}"
        )
    return lambda stored: float(found[1]) * stored / 100 if found[2] else float(found[1])


def check_removals(
    tx: Transaction, difference: Difference, limit: Limit | None, dry_run: bool
) -> list[str]:
    """Return warnings, or raise `InputError`. A dry run only warns."""
    warnings = []
    for side in Side:
        removed, stored = (difference.counts[side.plural, key] for key in ("removed", "stored"))
        if removed <= (limit(stored) if limit else stored / 5):
            continue
        what = f"removes {removed:,} of the {stored:,} {side.plural} of market {tx.market!r}"
        if limit:
            refusal = f"the load {what}, which is more than {option('max_removed')} allows"
        elif lookups.counts(tx):
            refusal = (
                f"the load {what}, where people have been asked. If the files are whole, "
                f"pass {option('max_removed', str(removed))}"
            )
        else:
            warnings.append(
                f"the load {what}: are the files whole? {option('max_removed')} sets a limit"
            )
            continue
        if not dry_run:
            raise InputError(f"{refusal}. Nothing is written")
        warnings.append(f"the real load is refused: {refusal}")
    if groups := difference.counts["groups", "removed"]:
        warnings.append(f"the load removes {groups:,} of the market's groups, and so their limits")
    if guesses := difference.counts["guesses", "removed"]:
        warnings.append(
            f"the load removes {guesses:,} guessed pairs and guesses none, so people can no longer "
            f"choose what they did not list. To keep them, give {option('unlisted', 'alike')}"
        )
    return warnings
