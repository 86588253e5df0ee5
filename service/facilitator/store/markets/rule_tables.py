"""The ids in the tables of a market's stored rules."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

from facilitator.rules.attributes import ID
from facilitator.rules.lookups import Lookup
from facilitator.rules.ruleset import Rules
from facilitator.store.connection import Row, Transaction
from facilitator.store.markets import attributes
from facilitator.store.sides import Side
from facilitator.tables.ids import canonical_id


def rows_of(tx: Transaction, agent: str) -> list[object]:
    stored = attributes.stored_rules(tx)
    tables = _tables_by_id(stored.rules, Side.AGENT)[1] if stored else []
    return [row for table in tables for name, row in table.items() if _is_same(name, agent)]


@contextmanager
def renaming(tx: Transaction, side: Side, old: str, new: str | None) -> Iterator[None]:
    """Have the tables follow a node that the block renames or else (None) an agent that it removes.

    Pairs that were up to date stay so. To derive them again would undo the edits made since.
    """
    if not (before := attributes.stored_rules(tx)):
        yield
        return
    outdated = {each: set(attributes.read(tx, each, before).outdated) for each in Side}
    if new and old in outdated[side]:
        outdated[side].add(new)
    yield
    document, tables = _tables_by_id(before.rules, side)
    for table in tables:
        for names in [table] if side is Side.AGENT else table.values():
            _rename_in(names, old, new)
    tx.rows("set_market", properties={"rules": Rules(document).to_json()})
    after = attributes.stored_rules(tx)
    assert after
    for each in Side:
        due = attributes.read(tx, each, after).outdated
        attributes.set_stamps(tx, each, {name: due[name] for name in due.keys() - outdated[each]})


def _tables_by_id(rules: Rules, side: Side) -> tuple[Row, list[Row]]:
    """The rules as a document, and those of its tables that name this side by id."""
    document = json.loads(rules.to_json())
    return document, [
        written["table"]
        for written, rule in zip(document["rule"], rules.rules, strict=True)
        if isinstance(rule.kind, Lookup)
        and (rule.kind.need if side is Side.AGENT else rule.kind.offer)[0].name == ID
    ]


def _rename_in(names: Row | list[object], old: str, new: str | None) -> None:
    if isinstance(names, list):
        names[:] = [new if _is_same(name, old) else name for name in names]
        return
    for name in [name for name in names if _is_same(name, old)]:
        entry = names.pop(name)
        if new:
            names[new] = entry


def _is_same(written: object, name: str) -> bool:
    return canonical_id(str(written)) == canonical_id(name)
