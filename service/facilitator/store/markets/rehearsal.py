"""Whom a load would touch, found by making it in a transaction that is rolled back."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import product
from typing import Any, NamedTuple

from facilitator.campaign.addresses import ADDRESS_COLUMN
from facilitator.engine.results import as_reasons
from facilitator.guessed_pairs import is_guess
from facilitator.store.campaign import answers, results
from facilitator.store.campaign.answered_market import AnsweredMarket
from facilitator.store.connection import Row, Transaction
from facilitator.store.markets.content import STAMP, Content, Pairs, stored_pairs
from facilitator.store.markets.difference import Difference, Write
from facilitator.store.sides import Side

#: More rows would not fit the memory that Neo4j gives one transaction.
_MOST_ROWS = 200_000
_MOST_COMPARISONS, _ALIKE = 100_000, 0.75
_PAIR_WRITES = ("create_pairs", "set_pairs")


class Names(NamedTuple):
    """The ids of one side."""

    added: list[str]
    #: Those whose own properties change and, of agents, those whose listed pairs do.
    changed: list[str]
    removed: list[str]
    #: Those that the files lack, and that stay all the same.
    unmentioned: list[str]
    #: Each a stored id that the files lack, and a new one that seems to be the same.
    renames: list[tuple[str, str]]
    #: Each an id, with its demand or capacity before and after.
    resized: list[tuple[str, Any, int]]


def names(tx: Transaction, side: Side, content: Content, difference: Difference) -> Names:
    stored, given = set(tx.row("stored_ids", side, plain=True)["ids"]), content.nodes[side].keys()
    merges = (w for w in difference.writes if w.query == "merge_nodes" and w.side is side)
    changed = {name for w in merges for name, properties in w.rows if properties.keys() - {STAMP}}
    if side is Side.AGENT:
        changed |= difference.relisted
    added, absent = sorted(given - stored), sorted(stored - given)
    is_listed = content.whole is None or side.plural in content.whole
    removes = difference.counts[side.plural, "removed"] > 0
    return Names(
        added,
        sorted(changed & stored),
        absent if removes else [],
        absent if is_listed and not removes else [],
        _renames(tx, side, content, absent, added) if absent and added else [],
        sorted((name, *units) for (of, name), units in difference.resized.items() if of is side),
    )


def write(tx: Transaction, difference: Difference, before: AnsweredMarket) -> bool:
    """Write what bears on guarantees and promises, unless that is too much. Never commit this."""
    writes = [_that_counts(each, before) for each in difference.writes]
    if sum(each.weight for each in writes) > _MOST_ROWS:
        return False
    for each in writes:
        each.run(tx)
    answers.reattach(tx)
    return True


def _that_counts(write: Write, before: AnsweredMarket) -> Write:
    """A pair that stays relaxable, and has not been accepted, makes nobody sure of anything."""
    if write.query not in _PAIR_WRITES:
        return write
    market, answered = before.market, before.campaign.answers
    found = before.find([row[:2] for row in write.rows]).tolist()
    rows = [
        row
        for row, at in zip(write.rows, found, strict=True)
        if row[2] == 0 or row[:2] in answered or (at >= 0 and not market.discomfort[at])
    ]
    return replace(write, rows=rows, weight=len(rows))


def _renames(
    tx: Transaction, side: Side, content: Content, absent: list[str], added: list[str]
) -> list[tuple[str, str]]:
    """Those with one address, or else with a like name and mostly the same listed pairs.

    Only what is the one candidate on both sides is offered.
    """
    kept = results.kept_details(tx, side)
    by_address = defaultdict(list)
    for name in added:
        by_address[_address(content.nodes[side][name])].append(name)
    by_address.pop("", None)
    found = [(old, new) for old in absent for new in by_address[_address(kept.get(old, {}))]]
    absent = sorted(set(absent).difference(old for old, _ in found))
    added = sorted(set(added).difference(new for _, new in found))
    if len(absent) * len(added) <= _MOST_COMPARISONS:
        had = _listed(stored_pairs(tx, side, absent)[0], side, absent)
        has = _listed(content.pairs, side, added)
        found += [
            (old, new)
            for old, new in product(absent, added)
            if 2 * len(had[old] & has[new]) >= len(had[old] | has[new])
            and SequenceMatcher(None, old.casefold(), new.casefold()).ratio() >= _ALIKE
        ]
    ends = [name for pair in found for name in pair]
    return sorted(pair for pair in found if all(ends.count(name) == 1 for name in pair))


def _address(details: Row) -> str:
    columns = filter(ADDRESS_COLUMN.fullmatch, details)
    return " ".join(sorted(str(details[name]).casefold() for name in columns if details[name]))


def _listed(pairs: Pairs, side: Side, ids: Sequence[str]) -> dict[str, set[str]]:
    """For each of those ids, the other ends of its pairs that are no guesses."""
    ends, own = {name: set[str]() for name in ids}, int(side is Side.RESOURCE)
    for pair, (_, reasons) in pairs.items():
        if pair[own] in ends and not is_guess(as_reasons(reasons)):
            ends[pair[own]].add(pair[1 - own])
    return ends
