"""A market's feed of events. Each is written in the transaction of what it tells."""

import json
from collections.abc import Collection

from facilitator.campaign.records import Event, RecordedEvent
from facilitator.store.connection import Row, Transaction
from facilitator.store.names import require_market

ALL = 2**53


def record(tx: Transaction, events: Collection[Event]) -> None:
    if events:
        tx.rows("record_events", events=encoded(tx, events))


def encoded(tx: Transaction, events: Collection[Event]) -> list[tuple[str, str]]:
    actor = {"actor": tx.actor} if tx.actor else {}
    return [(event.type, json.dumps({**event.data, **actor}, default=str)) for event in events]


def read(tx: Transaction, after: int = 0, limit: int | None = None) -> list[RecordedEvent]:
    """The unbroken run of events from `after + 1`, so that none appears behind a reader.

    In mid-commit the index may have later events before earlier ones. The run ends at that hole.
    """
    after = min(max(after, 0), ALL)
    rows = tx.rows("events", after=after, limit=ALL if limit is None else limit)
    if not rows:
        require_market(tx)
    return [_decoded(row) for due, row in enumerate(rows, after + 1) if row["id"] == due]


def of_types(tx: Transaction, types: list[str], limit: int = ALL) -> list[RecordedEvent]:
    return list(map(_decoded, tx.rows("events_of_type", types=types, limit=limit)))


def holding(tx: Transaction, texts: Collection[str], before: int) -> list[RecordedEvent]:
    """Those below that id whose JSON holds one of the texts, newest first."""
    return list(map(_decoded, tx.rows("events_holding", texts=list(texts), before=before)))


def last_id(tx: Transaction) -> int:
    return int(tx.row("last_event")["id"])


def exported(tx: Transaction) -> list[RecordedEvent]:
    """All of them, past any hole."""
    return list(map(_decoded, tx.rows("events", after=0, limit=ALL)))


def _decoded(row: Row) -> RecordedEvent:
    return RecordedEvent.model_validate(row | {"data": json.loads(row["data"])})
