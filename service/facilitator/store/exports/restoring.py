"""Making a market equal to an export. Its files are read to the letter: nothing is trimmed."""

import csv
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from facilitator.campaign.policy import TERMS, PolicySettings
from facilitator.campaign.records import Event
from facilitator.cells import unprotect
from facilitator.engine.amounts import checked_units, discomfort_fault, priority_fault, rank_fault
from facilitator.engine.extra_places import EXTRA_NAMES, Extra
from facilitator.engine.groups import GroupTables
from facilitator.engine.market import Market
from facilitator.errors import InputError
from facilitator.store.campaign import answers, events, open_call, results
from facilitator.store.campaign.requests import new_key
from facilitator.store.connection import Database, Row, Transaction
from facilitator.store.exports.exporting import PAIR_COLUMNS, RANK, split_reasons
from facilitator.store.exports.manifest import FILE_NAME, Manifest, Nodes, Policy, read_manifest
from facilitator.store.exports.upgrading import upgraded
from facilitator.store.graph.priorities import PRIORITY
from facilitator.store.markets import loading
from facilitator.store.markets.content import Content, Ranks, stored_extra
from facilitator.store.markets.difference import Difference, compare
from facilitator.store.names import checked_name, require_market
from facilitator.store.runs import policies, tracking
from facilitator.store.sides import Side
from facilitator.tables.numerals import plain


def restore(
    database: Database,
    folder: Path,
    market: str | None,
    replace: bool,
    progress: loading.Progress | None = None,
) -> tuple[str, list[str]]:
    """Return the market's name, and warnings."""
    manifest = read_manifest(folder)
    name = checked_name(market or manifest.market, "a market's name")
    content = _content(folder, manifest)
    digest = f"restore {content.digest()}"
    settings = {policy.name: _settings(folder, policy) for policy in manifest.policies}

    def plan(tx: Transaction) -> Difference:
        found = tx.row("describe_market")
        is_resumed = tracking.tracker(tx).load == digest
        if not (replace or is_resumed) and (
            found["agents"] or found["resources"] or found["policies"]
        ):
            raise InputError(
                f"market {name!r} exists: restore under another name, or with --replace"
            )
        return compare(tx, content, require_market(tx), replace=True)

    def finish(tx: Transaction) -> None:
        _restore_policies(tx, manifest, settings)
        _restore_campaign(tx, upgraded(manifest, content, settings))

    loading.apply(database, name, plan, digest, True, progress, finish)
    return name, [
        f"policy {policy!r} sends letters, so what happens in market {name!r} next is mailed to "
        "real people. For a trial copy, set it to --no-letters"
        for policy, stored in settings.items()
        if stored.letters
    ]


def _settings(folder: Path, policy: Policy) -> PolicySettings:
    given = policy.settings | policy.model_dump(include=set(TERMS))
    try:
        return PolicySettings().checked(given)
    except InputError as error:
        raise InputError(f"{folder / FILE_NAME}: policy {policy.name!r}: {error}") from None


def _restore_policies(
    tx: Transaction, manifest: Manifest, settings: dict[str, PolicySettings]
) -> None:
    for stored in policies.stored(tx):
        if stored.written_name is not None and stored.name not in settings:
            policies.remove(tx, stored.written_name)
    tx.rows("withdraw_all_advice")
    for policy in manifest.policies:
        policies.write_settings(tx, policy.name, settings[policy.name])
        # People may have been told already, so the first run keeps these pairs where it can.
        rows = [(pair.agent, pair.resource, pair.discomfort, pair.since) for pair in policy.advice]
        tx.batches("give_advice", rows, policy=policy.name, guarantee=policy.guarantee)
        tx.batches("advise_places", list(map(vars, policy.extra_places)), policy=policy.name)


def _restore_campaign(tx: Transaction, manifest: Manifest) -> None:
    tx.rows("forget_campaign")
    answers.write(tx, dict.fromkeys(answers.related(tx)))
    answers.write(tx, {answer.pair: answer for answer in manifest.answers})
    sent = [*manifest.requests, *manifest.extra_requests, *manifest.invitations, *manifest.results]
    tx.batches("restore_requests", [each.model_dump() | {"spare_key": new_key()} for each in sent])
    tx.rows("relink_requests")
    if manifest.closing:
        results.write_closing(tx, manifest.closing)
    tx.rows("remove_all_offers", policy=None)
    open_call.write(tx, manifest.offers)
    tx.batches("set_losses", [loss.model_dump() for loss in manifest.losses])

    # A feed never runs backwards under its readers, so a market that has one keeps it.
    if not (last := events.last_id(tx)):
        # Readers stop at a hole, so what has been cut from the file leaves none.
        numbered = enumerate(sorted(manifest.events, key=lambda event: event.id), 1)
        feed = [e.model_dump() | {"id": n, "data": json.dumps(e.data)} for n, e in numbered]
        tx.batches("restore_events", feed)
        last = len(feed)
    asked = max((each.number for each in sent), default=0)
    tx.rows("set_counters", events=last, requests=asked)
    tracking.written(tx, None, Event("market.restored", {}))


def _content(folder: Path, manifest: Manifest) -> Content:
    details = {Side.AGENT: manifest.details, Side.RESOURCE: manifest.resource_details}
    content = Content({side: {} for side in Side}, {}, manifest.rules, details=details)
    ranks: Ranks = {}
    priorities: dict[str, int | float] = {}
    for side in Side:
        described: Nodes = getattr(manifest, side.plural)
        content.attributes[side] = described.attribute_names

        def add_node(
            name: str,
            units: str,
            priority: str = "",
            side: Side = side,
            nodes: Nodes = described,
            **extra: str,
        ) -> None:
            count = checked_units(int(units), f"the {side.units}")
            content.nodes[side][name] = {**nodes.attributes.get(name, {}), side.units: count}
            if priority:
                priorities[name] = _number(priority, priority_fault)
            if extra:
                numbers = (
                    plain(float(extra[key])) if extra.get(key) else None for key in EXTRA_NAMES
                )
                content.nodes[side][name] |= _extra(f"{side.noun} {name!r}", *numbers)
                content.gives_extra = True

        columns, last = [side.noun, side.units], [PRIORITY] if side is Side.AGENT else EXTRA_NAMES
        _read(folder / f"{side.plural}.csv", columns, last, described.count, add_node)

    def add_pair(agent: str, resource: str, text: str, reasons: str, rank: str = "") -> None:
        for side, name in zip(Side, (agent, resource), strict=True):
            if name not in content.nodes[side]:
                raise InputError(f"{side.noun} {name!r} is not in {side.plural}.csv")
        discomfort = int(text) if text.isdigit() else float(text)
        if fault := discomfort_fault(discomfort):
            raise InputError(fault)
        if (agent, resource) in content.pairs:
            raise InputError("the pair is there twice")
        content.pairs[agent, resource] = discomfort, split_reasons(reasons)
        if rank and not discomfort:
            ranks[agent, resource] = _number(rank, rank_fault)

    _read(folder / "pairs.csv", PAIR_COLUMNS, [RANK], manifest.pairs, add_pair)
    content.ranks, content.priorities = ranks or None, priorities or None
    content.groups = GroupTables(
        {group.id: group.capacity for group in manifest.groups},
        {group.id: group.parent for group in manifest.groups if group.parent},
        {resource: group.id for group in manifest.groups for resource in group.resources},
    )
    content.group_details, content.reading = manifest.group_details, manifest.reading
    try:
        for group in manifest.groups:
            extra = _extra(f"group {group.id!r}", group.extra_places, group.extra_discomfort)
            content.group_nodes[group.id] = group.details | extra
        resources = dict.fromkeys(content.nodes[Side.RESOURCE], 1)
        Market.from_pairs([], capacity=resources).with_groups(*content.groups)
    except InputError as error:
        raise InputError(f"{folder / FILE_NAME}: {error}") from None
    return content


def _extra(owner: str, *given: float | None) -> Row:
    places, discomfort = given
    properties = stored_extra(Extra.checked(places, discomfort, owner))
    return {name: value for name, value in properties.items() if value}


def _number(text: str, fault_of: Callable[[Any], str | None]) -> int | float:
    if fault := fault_of(float(text)):
        raise InputError(fault)
    return plain(float(text))


def _read(
    path: Path, columns: list[str], last: Sequence[str], count: int, add: Callable[..., None]
) -> None:
    """The columns `last` follow where the market has anything to put in them, and go by name."""
    number = 1
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = csv.reader(file, strict=True)
            header = next(rows, [])
            if header != [*columns, *(more := [name for name in last if name in header])]:
                raise InputError(f"the header is not {','.join(columns)}")
            for row in rows:
                number += 1
                if len(row) != len(header):
                    raise InputError(f"{len(row)} cells, not {len(header)}")
                cells = list(map(unprotect, row))
                add(*cells[: len(columns)], **dict(zip(more, cells[len(columns) :], strict=True)))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, row {number}: {error}. Use `load` for an edited file") from None
    if number - 1 != count:
        raise InputError(f"{path} has {number - 1} rows, and was exported with {count}")
