"""The writes that take a stored market to the wanted content, and no others."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from facilitator.campaign.records import Pair
from facilitator.engine.amounts import is_number
from facilitator.engine.extra_places import EXTRA_NAMES
from facilitator.engine.groups import GroupTables
from facilitator.engine.results import as_reasons
from facilitator.guessed_pairs import is_guess
from facilitator.inputs.remembering import Reading, forgotten
from facilitator.option_names import option
from facilitator.store.campaign import lookups
from facilitator.store.connection import BATCH, Row, Transaction
from facilitator.store.graph.priorities import PRIORITY
from facilitator.store.markets import extra_properties, priority_property
from facilitator.store.markets.content import STAMP, Content, Pairs, Ranks, stored_pairs
from facilitator.store.names import GROUP_DETAILS, extra_names_in_use, reading_in
from facilitator.store.sides import Side

#: For agents, resources, pairs, answers and groups: how many were added, changed and removed.
Changes = dict[str, dict[str, int]]


@dataclass(frozen=True)
class Write:
    """One batch of rows for one query."""

    query: str
    rows: Sequence[Any]
    side: Side = Side.AGENT
    parameters: Row = field(default_factory=dict)
    weight: int = 0

    def run(self, tx: Transaction, undisturbed: bool = True) -> list[int]:
        """Return the nodes touched.

        Unless the market is `undisturbed` since it was compared, a new pair may be there.
        """
        query, rows = self.query, self.rows
        if query == "create_pairs":
            query, rows = (query, _by_agent(rows)) if undisturbed else ("set_pairs", rows)
        return tx.touched(query, self.side, rows=rows, **self.parameters)


@dataclass
class Difference:
    writes: list[Write] = field(default_factory=list)
    #: By kind (agents, resources, pairs, groups) and change (added, changed, removed, stored).
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    #: The agents whose pairs change, guesses apart.
    relisted: set[str] = field(default_factory=set)
    #: By side and id, the demand or capacity before and after.
    resized: dict[tuple[Side, str], tuple[Any, int]] = field(default_factory=dict)

    @property
    def weight(self) -> int:
        return sum(write.weight for write in self.writes)

    @property
    def changes(self) -> Changes:
        return {
            kind: {change: self.counts[kind, change] for change in ("added", "changed", "removed")}
            for kind in ("agents", "resources", "pairs", "answers", "groups")
        }

    def add(self, query: str, rows: Sequence[Any], side: Side = Side.AGENT, **more: Any) -> None:
        for start in range(0, len(rows), BATCH):
            batch = rows[start : start + BATCH]
            self.writes.append(Write(query, batch, side, more, len(batch)))

    def remove_nodes(self, side: Side, nodes: Sequence[Any], attributes: Iterable[str]) -> None:
        """`nodes` are rows of `stored_nodes`. Their relationships count towards a batch."""
        parameters = {"attributes": dict.fromkeys(attributes)}
        for batch, weight in _weighed((node[0], 1 + node[2]) for node in nodes):
            self.writes.append(Write("remove_nodes", batch, side, parameters, weight))
        self.counts[side.plural, "removed"] += len(nodes)

    def remove_groups(self, nodes: Sequence[int], details: Iterable[str]) -> None:
        self.add("remove_groups", nodes, pass_on=False, details=dict.fromkeys(details))
        self.counts["groups", "removed"] += len(nodes)

    def compare_pairs(
        self,
        stored: Pairs,
        wanted: Pairs,
        unwanted: Iterable[tuple[str, str]],
        replace: bool,
        new_ranks: Ranks,
    ) -> None:
        """A merge keeps the reasons of a pair whose discomfort stays, unless it brings new ones.

        `new_ranks` are what `changed_ranks` gives.
        """
        added, changed = [], []
        for pair, (discomfort, reasons) in wanted.items():
            rank = new_ranks.get(pair)
            if (old := stored.get(pair)) is None:
                added.append((*pair, discomfort, reasons or [], rank))
            elif (
                old[0] != discomfort
                or rank is not None
                or (discomfort and (replace or reasons is not None) and old[1] != (reasons or []))
            ):
                changed.append((*pair, discomfort, reasons or [], rank))
        removed = [(*pair, None, None, None) for pair in unwanted if pair in stored]
        self.relisted.update(row[0] for row in added + changed if not is_guess(row[3]))
        self.relisted.update(
            row[0] for row in changed + removed if not is_guess(as_reasons(stored[row[:2]][1]))
        )
        self.add("set_pairs", sorted(changed + removed, key=lambda row: row[:2]))
        self.add("create_pairs", added)
        for change, rows in (("added", added), ("changed", changed), ("removed", removed)):
            self.counts["pairs", change] += len(rows)


def changed_ranks(stored: Ranks, wanted: Ranks | None, replace: bool = False) -> Ranks:
    """The ranks to write, where 0 removes one. What is no number may be another program's."""
    removed = {pair: 0 for pair, rank in stored.items() if is_number(rank)} if replace else {}
    return {
        pair: rank
        for pair, rank in (removed | (wanted or {})).items()
        if not rank or (old := stored.get(pair)) != rank or old is True
    }


def compare(tx: Transaction, content: Content, settings: Row, replace: bool) -> Difference:
    """Compare with what is stored, which may be bad data. `replace` removes all the rest.

    For a part of a market, that is only the rest of what it lists whole.
    `settings` are the market's, and empty if it is new. Details stay unless the content has some.
    """
    pruned = content.whole if replace and content.whole else frozenset()
    replace = replace and content.whole is None
    content, warnings = priority_property.settled(tx, content, settings, replace)
    retired = {
        Side.AGENT: priority_property.retired_details(content, settings),
        Side.RESOURCE: extra_properties.retired_details(tx, content, settings, replace),
    }
    warnings += [
        f"the resources' detail {column!r} is dropped, since they now have extra places"
        for column in retired[Side.RESOURCE]
    ]
    difference = Difference(warnings=warnings)
    for side in filter(retired.get, Side):
        # They go first, so that what takes their place is never shown as a detail.
        cleared = dict.fromkeys(retired[side])
        everyone = tx.row("stored_ids", side, plain=True)["ids"]
        difference.add("merge_nodes", [(name, cleared) for name in everyone], side)
        kept = [column for column in settings[side.details] if column not in cleared]
        settings = settings | {side.details: kept}
    ours = {side: {*settings.get(side.attributes, ()), *content.attributes[side]} for side in Side}
    # Attributes are claimed before they are written, so an interrupted load leaves none behind.
    details = {
        side: list(dict.fromkeys([*settings.get(side.details, ()), *content.details.get(side, ())]))
        for side in Side
    }
    claimed = {side.attributes: sorted(ours[side]) or None for side in Side}
    _set_market(difference, claimed | {side.details: details[side] or None for side in Side})

    keys = {side: [side.units, STAMP, *sorted(ours[side])] for side in Side}
    for side in content.details:
        keys[side] += [column for column in details[side] if column not in ours[side]]
    if content.priorities is not None and PRIORITY not in retired[Side.AGENT]:
        keys[Side.AGENT].append(PRIORITY)
    other_uses = {*extra_names_in_use(settings), *retired[Side.RESOURCE], *keys[Side.RESOURCE]}
    keys[Side.RESOURCE] += [name for name in EXTRA_NAMES if name not in other_uses]
    stored = {side: tx.row("stored_nodes", side, keys=keys[side])["nodes"] for side in Side}
    named = {side: {n[1]: n for n in stored[side] if type(n[1]) is str} for side in Side}
    surplus = {
        side: [n for n in stored[side] if type(n[1]) is not str or n[1] not in content.nodes[side]]
        for side in Side
    }
    # Pairs with nodes that the files do not mention are left to the workers to derive.
    is_whole = replace or not any(surplus.values())
    for side in Side:
        _compare_nodes(difference, side, content, named[side], keys[side], replace, is_whole)
        difference.counts[side.plural, "stored"] = len(stored[side])
    if content.groups or replace:
        _compare_groups(tx, difference, content, settings.get(GROUP_DETAILS, []), replace)

    agents = [agent for agent in named[Side.AGENT] if replace or agent in content.nodes[Side.AGENT]]
    pairs, ranks = stored_pairs(tx, Side.AGENT, agents)
    unwanted: Iterable[tuple[str, str]] = content.impossible
    if replace or content.exhaustive or "pairs" in pruned:
        unwanted = [pair for pair in pairs if pair not in content.pairs]
        if content.rules and not replace:
            unwanted = [pair for pair in unwanted if pair[1] in content.nodes[Side.RESOURCE]]
    unwanted = _without_guesses_counted_on(tx, content, pairs, unwanted, replace)
    ranks = changed_ranks(ranks, content.ranks, replace)
    difference.compare_pairs(pairs, content.pairs, unwanted, replace, ranks)
    lost = sum(is_guess(as_reasons(pairs[pair][1])) for pair in unwanted if pair in pairs)
    if lost and not any(is_guess(reasons or ()) for _, reasons in content.pairs.values()):
        difference.counts["guesses", "removed"] = lost

    if replace:
        strays = tx.row("stray_pairs")["strays"]
        difference.add("remove_stray_pairs", strays)
        difference.counts["pairs", "removed"] += len(strays)
    for side in Side:
        if replace or side.plural in pruned:
            difference.remove_nodes(side, surplus[side], ours[side].union(details[side]))
    if replace:
        _set_market(difference, {s.attributes: content.attributes[s] or None for s in Side})
        if content.details:
            _set_market(
                difference, {s.details: kept or None for s, kept in content.details.items()}
            )
    if replace or content.rules:
        _set_market(difference, {"rules": content.rules})
    _remember(difference, content, reading_in(settings), replace)
    return difference


def _without_guesses_counted_on(
    tx: Transaction, content: Content, stored: Pairs, unwanted: Iterable[Pair], replace: bool
) -> list[Pair]:
    """A guess that is accepted, asked or offered stays, though this load would not make it again.

    Other people's lists or another option can change the guesses, and that must break no promise.
    """
    if not (unwanted := list(unwanted)):
        return unwanted
    campaign = lookups.campaign_state(tx)
    accepted = (each for each in campaign.answers.values() if each.answer == "accepted")
    counted_on = {each.pair for each in accepted} | {request.pair for request in campaign.held}
    counted_on.update(offer.pair for offer in lookups.offers(tx))

    def stays(pair: Pair) -> bool:
        has_ends = not replace or all(
            end in content.nodes[s] for s, end in zip(Side, pair, strict=True)
        )
        reasons = as_reasons(stored.get(pair, (0, None))[1])
        return has_ends and is_guess(reasons) and content.is_silent_on(*pair)

    return [pair for pair in unwanted if not (pair in counted_on and stays(pair))]


def _remember(difference: Difference, content: Content, before: Reading, replace: bool) -> None:
    for name, value in forgotten(before, content.reading).items():
        difference.warnings.append(
            f"the market's pairs were last read with {option(name, str(value))}, and these are not"
        )
    if (reading := content.reading if replace else before | content.reading) != before:
        _set_market(difference, {"facilitator_reading": json.dumps(reading) if reading else None})


def _set_market(difference: Difference, properties: Row) -> None:
    difference.writes.append(Write("set_market", (), parameters={"properties": properties}))


def _compare_nodes(
    difference: Difference,
    side: Side,
    content: Content,
    stored: dict[str, Any],
    keys: list[str],
    replace: bool,
    is_whole: bool,
) -> None:
    defaults = {**dict.fromkeys(keys), side.units: 1} if replace else {}
    priorities = content.priorities if side is Side.AGENT else None
    rows = []
    for name, given in content.nodes[side].items():
        wanted = defaults | given
        if priorities and name in priorities:
            wanted[PRIORITY] = priorities[name]
        old = dict(zip(keys, stored[name][3], strict=True)) if name in stored else {}
        if old.get(side.units) is None:
            old[side.units] = 1
        changed = _changed(old, wanted)
        if name in stored and side.units in changed:
            difference.resized[side, name] = old[side.units], changed[side.units]
        if not is_whole and STAMP in changed:
            changed[STAMP] = None
        if changed or name not in stored:
            rows.append((name, changed))
            if name not in stored or changed.keys() - {STAMP}:
                difference.counts[side.plural, "changed" if name in stored else "added"] += 1
    difference.add("merge_nodes", rows, side)


def _changed(old: Row, wanted: Row) -> Row:
    # By repr, because True == 1.
    return {key: new for key, new in wanted.items() if repr(new) != repr(old.get(key))}


def _compare_groups(
    tx: Transaction, difference: Difference, content: Content, kept: list[str], replace: bool
) -> None:
    """`kept` are the market's details of groups, which stay unless the content has some."""
    capacity, parent, group = content.groups or GroupTables({}, {}, {})
    rows = tx.rows("stored_groups")
    stored = {row["id"]: row for row in rows if type(row["id"]) is str}
    members = tx.row("stored_memberships")["memberships"] if tx.row("has_groups")["count"] else ()
    held_by = {resource: groups for resource, groups in members if type(resource) is str}

    def moved(names: Iterable[str], wanted: Row, old: dict[str, list[str]]) -> list[Any]:
        new = ((name, wanted.get(name)) for name in names)
        return [(name, to) for name, to in new if old.get(name, []) != ([to] if to else [])]

    details = list(dict.fromkeys([*kept, *(content.group_details or ())]))
    if details != kept:
        _set_market(difference, {GROUP_DETAILS: details})
    replaces_details = replace and (content.group_details is not None or not capacity)
    defaults = dict.fromkeys([*EXTRA_NAMES, *details * replaces_details] if replace else ())
    updates = {}
    for name, limit in capacity.items():
        wanted = defaults | content.group_nodes.get(name, {}) | {"capacity": limit}
        if update := _changed(stored.get(name, {}).get("properties", {}), wanted):
            updates[name] = update
    regrouped = moved(capacity, parent, {name: row["parents"] for name, row in stored.items()})
    joining = moved(content.nodes[Side.RESOURCE], group, held_by)
    gone = [
        r["node"] for r in rows if replace and not (type(r["id"]) is str and r["id"] in capacity)
    ]
    difference.add("merge_groups", list(updates.items()))
    difference.add("set_parents", regrouped)
    difference.add("set_memberships", joining)
    difference.remove_groups(gone, details)
    if replaces_details and details:
        _set_market(difference, {GROUP_DETAILS: content.group_details or None})
    changed = {*updates, *(name for name, _ in regrouped)}
    changed.update(
        end for name, to in joining for end in (to, *held_by.get(name, ())) if end in capacity
    )
    difference.counts["groups", "added"] = len(capacity.keys() - stored.keys())
    difference.counts["groups", "changed"] = len(changed & stored.keys())


def _weighed(items: Iterable[tuple[Any, int]]) -> Iterator[tuple[list[Any], int]]:
    batch: list[Any] = []
    total = 0
    for item, weight in items:
        batch.append(item)
        total += weight
        if total >= BATCH:
            yield batch, total
            batch, total = [], 0
    if batch:
        yield batch, total


def _by_agent(rows: Sequence[Any]) -> list[Any]:
    grouped = []
    for agent, group in groupby(rows, key=lambda row: row[0]):
        pairs = list(group)
        compatible = [(row[1], row[4]) for row in pairs if not row[2]]
        grouped.append((agent, compatible, [row[1:4] for row in pairs if row[2]]))
    return grouped
