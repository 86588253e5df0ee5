"""Commands on whole markets: load, export, restore, list, show and delete."""

from pathlib import Path

import click

from facilitator.analysis.wording import counted
from facilitator.cli.output import Output, prints_output
from facilitator.cli.sources import Source, source_options
from facilitator.cli.stored import client, confirm, done, progress_bar, yes_option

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
@click.option("--dry-run", is_flag=True, help="Count the changes, and write nothing.")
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
    max_removed: str | None,
) -> Output:
    """Merge files into a stored market, writing only the difference.

    An interrupted load is finished by running it again.

    \b
    Example:
      facilitator load autumn pairs.csv --agents agents.csv --resources resources.csv
    """
    dataset = source.dataset(pairs)
    with progress_bar("Loading") as progress:
        changes = client().load(
            market,
            dataset,
            replace=replace,
            dry_run=dry_run,
            max_removed=max_removed,
            progress=progress,
        )
    return Output(
        ["kind", "added", "changed", "removed"],
        [{"kind": kind, **counts} for kind, counts in changes.items()],
        {"market": market, "dry_run": dry_run, **changes},
        [
            f"Market {market!r} "
            + ("would change so; nothing is written." if dry_run else "is loaded.")
        ],
    )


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
