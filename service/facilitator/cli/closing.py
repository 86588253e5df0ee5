"""Commands that end a round: who goes where, checking an allocation, and fixing the result."""

import functools
import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from facilitator.analysis.placement import FixedResult, Placement
from facilitator.analysis.tally import by_choice, headline, moves
from facilitator.analysis.wording import counted, listed
from facilitator.cli.campaigns import sheet_option
from facilitator.cli.output import Output, printable, prints_output
from facilitator.cli.stored import client, done
from facilitator.cli.subjects import Subject, subject_options
from facilitator.option_names import flag, options_named_by

if TYPE_CHECKING:
    from facilitator.engine.market import Market

#: Reads the file of an allocation, whose ids are those of this market.
Reader = Callable[["Market"], list[tuple[str, str]]]

_log = logging.getLogger(__name__)
_SHEET = click.Path(dir_okay=False, path_type=Path)

seed_option = click.option(
    "--seed", metavar="TEXT", help="The lottery's seed.  [default: a new one, which is printed]"
)
workbook_option = click.option(
    "--output",
    type=_SHEET,
    help="Also write an .xlsx workbook by person, by resource and of the unplaced, with kept "
    "details. A .csv or .tsv file has the first of these.",
)


def _columns(side: str) -> dict[str, Any]:
    return {
        "metavar": "NAME",
        "multiple": True,
        "help": f"Its column of {side}, or each of several.",
    }


def allocation_options(*, required: bool) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Add `--allocation` and how to read it, and pass them as one `read`, or as None."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @click.option(
            "--allocation",
            type=click.Path(dir_okay=False, allow_dash=True),
            required=required,
            help="A sheet of who goes where, by person or by resource.",
        )
        @click.option("--allocation-sheet", metavar="NAME", help="Its sheet, by name or number.")
        @click.option("--allocation-agent-column", **_columns("agents"))
        @click.option("--allocation-resource-column", **_columns("resources"))
        @click.option("--allocation-encoding", metavar="NAME", help="Its code page.")
        @functools.wraps(command)
        def with_reader(allocation: str | None, **rest: Any) -> Any:
            from facilitator.inputs.allocations import read_allocation

            names = [name for name in rest if name.startswith("allocation_")]
            how = {name.removeprefix("allocation_"): rest.pop(name) for name in names}
            if allocation is None and any(how.values()):
                raise click.UsageError("the --allocation-... options need --allocation")

            def read(market: "Market") -> list[tuple[str, str]]:
                with options_named_by(lambda name, value: flag(f"allocation_{name}", value)):
                    return read_allocation(allocation or "", market, **how)

            return command(read=allocation and read, **rest)

        return with_reader

    return decorate


@click.command()
@subject_options
@seed_option
@workbook_option
@prints_output
def allocate(subject: Subject, seed: str | None, output: Path | None) -> Output:
    """Say who goes where: the most places, then by priority, by rank and by lot.

    Only compatible and accepted pairs are used, and granted places count. Files need no server.
    For a stored market this is a trial, and `close` fixes the result.

    \b
    Example:
      facilitator allocate choices.csv --layout ranked --compatible-choices all --output result.xlsx
    """
    from facilitator.analysis.allocating import allocate
    from facilitator.report.result_sheets import write_placement

    _check_sheet(output)
    if market := _stored(subject):
        placement = client().allocate(market, seed=seed)
        if output:
            client().write_placement(market, placement, output)
        return placement_output(placement)
    source = replace(subject.source, keep_details=True) if output else subject.source
    dataset = source.dataset(subject.pairs)
    placement = allocate(dataset.market, seed=seed)
    if output:
        write_placement(
            output, placement, dataset.market, dataset.details, dataset.resource_details
        )
    return placement_output(placement)


@click.command()
@allocation_options(required=True)
@subject_options
@prints_output
def audit(subject: Subject, read: Reader) -> Output:
    """Check anyone's allocation, and exit with 1 if it has a fault.

    It must use allowed pairs, keep every limit, guarantee and promise, and fill as many places
    as can be filled. Audit last year's result before you promise anything.

    \b
    Example:
      facilitator audit --market autumn --allocation result.xlsx
    """
    from facilitator.analysis.auditing import audit

    name, market = _stored(subject), subject.market()
    found = client().audit(name, read(market)) if name else audit(market, read(market))
    summary = [
        f"Places: {found.size:,}, of a possible {found.maximum:,}. "
        f"{counted(len(found.faults), 'fault') if found.faults else 'No fault'}."
    ]
    if found.chain:
        summary += ["To place one more:", *(f"  {move}" for move in moves(found.chain))]
    document = found.as_json()
    columns = ["kind", "agent", "resource", "sentence"]
    return Output(columns, document["faults"], document, summary, exit_code=bool(found.faults))


@click.command()
@click.argument("market")
@click.option(
    "--seed", metavar="TEXT", help="The lottery's seed.  [default: the last close's, or a new one]"
)
@allocation_options(required=False)
@click.option("--afresh", is_flag=True, help="Draw without regard to the earlier result.")
@click.option("--dry-run", is_flag=True, help="Show the result, and fix nothing.")
@workbook_option
@prints_output
def close(
    market: str,
    seed: str | None,
    read: Reader | None,
    afresh: bool,
    dry_run: bool,
    output: Path | None,
) -> Output:
    """Fix the result: a draw, or the platform's allocation if it passes the audit.

    Waiting requests and invitations end, and each person's page shows their result. No letter
    goes until `letters send-results`. After `reopen`, the draw moves as few people as it can.

    \b
    Example:
      facilitator close autumn --seed "announced on 1 May" --output result.xlsx
    """
    _check_sheet(output)
    given = read(client().pull_market(market)) if read else None
    placement = client().close_round(
        market, seed=seed, allocation=given, afresh=afresh, dry_run=dry_run
    )
    done("Nothing is fixed." if dry_run else f"The round of market {market!r} is closed.")
    if output:
        client().write_placement(market, placement, output)
    return placement_output(placement)


@click.command()
@click.argument("market")
def reopen(market: str) -> None:
    """Open a closed round again. Its result is no longer final, and people's pages say so.

    \b
    Example:
      facilitator reopen autumn
    """
    client().reopen_round(market)
    done(f"The round of market {market!r} is open again.")


@click.command()
@click.argument("market")
@workbook_option
@click.option(
    "--links", type=_SHEET, help="Also write a sheet for a mail merge, with each person's link."
)
@prints_output
def result(market: str, output: Path | None, links: Path | None) -> Output:
    """Show a closed round's result, and what the data has changed since.

    \b
    Example:
      facilitator result autumn --output result.xlsx
    """
    from facilitator.inputs.replies import write_result_links

    fixed = client().result(market)
    for late in fixed.late:
        _log.warning("since the close: %s", printable(late.sentence))
    if output:
        client().write_placement(market, fixed, output)
    if links:
        write_result_links(links, client().results(market))
    return placement_output(fixed)


@click.command()
@click.argument("market")
@sheet_option
@prints_output
def additions(market: str, output: Path | None) -> Output:
    """List the accepted pairs and granted places that a platform must add before it allocates.

    \b
    Example:
      facilitator additions autumn --output additions.xlsx
    """
    from facilitator.inputs.replies import with_owners, write_additions

    rows = client().additions(market)
    if output:
        write_additions(output, rows)
    summary = [] if rows else ["There is nothing to add."]
    return Output(with_owners(["agent", "resource", "promise"], rows), rows, summary=summary)


def placement_output(placement: Placement) -> Output:
    """The places, and then those who go short."""
    choices = [f"{choice}: {places:,}." for choice, places in by_choice(placement).items()]
    seed = [f"Seed: {placement.seed}"] if placement.seed else []
    rows = [
        place._asdict() | {"note": "accepted when asked" if place.accepted else ""}
        for place in placement.allocation
    ]
    rows += [{"agent": each.agent, "note": each.reason} for each in placement.unplaced]
    if seed and click.get_current_context().params.get("output_format") == "csv":
        done(*seed)  # CSV has no place for it
    summary = [" ".join([headline(placement), *choices]), *seed]
    if isinstance(placement, FixedResult) and (placement.changed or placement.follows_earlier):
        summary.append(f"Changed from the earlier result: {listed(placement.changed or ['none'])}.")
    return Output(["agent", "resource", "rank", "note"], rows, placement.as_json(), summary)


def _stored(subject: Subject) -> str | None:
    if subject.policy:
        raise click.UsageError("--policy has no use here: all policies share the answers")
    return subject.market_name


def _check_sheet(path: Path | None) -> None:
    from facilitator.inputs.replies import check_writable

    if path:
        check_writable(path)


COMMANDS = [allocate, audit, close, reopen, result, additions]
