"""Commands on whole markets: load, export, restore, list, show and delete."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from facilitator.analysis.wording import counted, listed
from facilitator.cli.output import Output, prints_output
from facilitator.cli.sources import Source, source_options
from facilitator.cli.stored import client, confirm, done, progress_bar, yes_option
from facilitator.errors import InputError

if TYPE_CHECKING:
    from facilitator.client.trials import LoadPreview
    from facilitator.inputs.dataset import Dataset

_MOST_NAMED = 20
_COLUMNS = [
    "market",
    "agents",
    "resources",
    "compatible",
    "relaxable",
    "accepted",
    "declined",
    "rules",
    "policies",
    "groups",
]


@click.command()
@click.argument("market")
@click.argument("pairs", required=False)
@source_options
@click.option("--replace", is_flag=True, help="Also remove what the files do not have.")
@click.option(
    "--dry-run", is_flag=True, help="Say what would change and whom it harms; write nothing."
)
@click.option(
    "--as-before",
    is_flag=True,
    help="Read the files with the options that they were last read with. Any table may come alone.",
)
@click.option(
    "--max-removed",
    metavar="N",
    help="Refuse to remove more agents, or more resources, than this number or share (as 50%).",
)
@prints_output
def load(
    market: str,
    pairs: str | None,
    source: Source,
    replace: bool,
    dry_run: bool,
    as_before: bool,
    max_removed: str | None,
) -> Output:
    """Merge files into a stored market, writing only the difference.

    A table without PAIRS implies --as-before. An interrupted load is finished by running it again.

    \b
    Example:
      facilitator load autumn pairs.csv --agents agents.csv --resources resources.csv
    """
    is_update = as_before or not (pairs or source.rules)
    dataset = _update(market, pairs, source) if is_update else source.dataset(pairs)
    if dry_run:
        preview = client().preview_load(market, dataset, replace=replace, max_removed=max_removed)
        changes, document = preview.changes, preview.as_json()
        summary = [f"Market {market!r} would change so; nothing is written.", *_named(preview)]
    else:
        with progress_bar("Loading") as progress:
            changes = document = client().load(
                market, dataset, replace=replace, max_removed=max_removed, progress=progress
            )
        summary = [f"Market {market!r} is loaded."]
    return Output(
        ["kind", "added", "changed", "removed"],
        [{"kind": kind, **counts} for kind, counts in changes.items()],
        {"market": market, "dry_run": dry_run, **document},
        summary,
    )


def _update(market: str, pairs: str | None, source: Source) -> "Dataset":
    blank = (None, False, ())
    given = {k: v for k, v in vars(source).items() if not any(v is each for each in blank)}
    found = client().inspect_update(market, pairs, **given)
    if found.dataset is None:
        raise InputError(found.error)
    done(found.dataset.summary)
    return found.dataset


def _named(preview: "LoadPreview") -> list[str]:
    lines, harm = [], preview.harm
    for noun, names in ("agent", preview.agents), ("resource", preview.resources):
        for words, ids in (
            ("added", names.added),
            ("changed", names.changed),
            ("removed", names.removed),
            ("that the files lack, and that stay", names.unmentioned),
        ):
            lines += [f"{noun.title()}s {words}: {listed(ids, _MOST_NAMED)}."] if ids else []
        resized = [
            f"{name!r} from {old} to {new}" for name, old, new in names.resized[:_MOST_NAMED]
        ]
        lines += [f"Places of {noun}s: {', '.join(resized)}."] if resized else []
        lines += [
            f"If {old!r} is now called {new!r}, run `facilitator {noun} rename` first."
            for old, new in names.renames[:_MOST_NAMED]
        ]
    promised = [row["agent"] or row["resource"] or row["group"] for row in harm.broken]
    for words, ids in (
        ("Promises that would break", promised),
        ("Guarantees that would be lost", [row["agent"] for row in harm.lost]),
    ):
        lines += [f"{words}: {listed(ids, _MOST_NAMED)}."] if ids else []
    return lines + [f"Whom it would harm cannot be told: {harm.unknown}."] * bool(harm.unknown)


@click.command()
@click.argument("market")
@click.argument("folder", type=click.Path(path_type=Path))
def export(market: str, folder: Path) -> None:
    """Write a market, its policies, advice and campaign to a new folder.

    \b
    Example:
      facilitator export autumn backups/autumn
    """
    client().export(market, folder)
    done(f"Market {market!r} is exported to {folder}.")


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.argument("market", required=False)
@click.option("--replace", is_flag=True, help="Overwrite a market of that name.")
def restore(folder: Path, market: str | None, replace: bool) -> None:
    """Restore an export, under its own name or as MARKET.

    \b
    Example:
      facilitator restore backups/autumn autumn-copy
    """
    with progress_bar("Restoring") as progress:
        name = client().restore(folder, market, replace=replace, progress=progress)
    done(f"Market {name!r} is restored.")


@click.group()
def market() -> None:
    """List, show and delete markets."""


@market.command("list")
@prints_output
def list_markets() -> Output:
    """List the stored markets.

    \b
    Example:
      facilitator market list
    """
    rows = client().markets()
    return Output(
        _COLUMNS, rows, summary=[] if rows else ["No markets yet: see `facilitator load`."]
    )


@market.command()
@click.argument("market")
@prints_output
def show(market: str) -> Output:
    """Count a market's agents, resources, pairs and answers.

    \b
    Example:
      facilitator market show autumn
    """
    row = client().market(market)
    return Output(_COLUMNS, [row], row)


@market.command()
@click.argument("market")
@yes_option
def delete(market: str, yes: bool) -> None:
    """Delete a market with its policies, advice and campaign.

    \b
    Example:
      facilitator market delete autumn
    """
    connection = client()
    found = connection.market(market)
    confirm(
        f"Delete market {market!r}, with {counted(found['agents'], 'agent')} and "
        f"{counted(found['accepted'] + found['declined'], 'answer')}?",
        yes,
    )
    with progress_bar("Deleting") as progress:
        connection.delete_market(market, progress=progress)
    done(f"Market {market!r} is deleted.")


COMMANDS = [load, market, export, restore]
