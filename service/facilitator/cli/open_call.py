"""Commands of the open call: invitations, options and offers."""

from pathlib import Path
from typing import Any

import click

from facilitator.analysis.wording import counted
from facilitator.campaign.states import InvitationState
from facilitator.cli.campaigns import (
    check_output_sheet,
    expires_option,
    sheet_option,
    with_short_times,
)
from facilitator.cli.output import Output, prints_output
from facilitator.cli.stored import client, done


@click.command()
@click.argument("market")
@click.argument("policy")
@click.option(
    "--limit", type=click.IntRange(min=0), metavar="N", help="Only the N most likely to help."
)
@expires_option
@sheet_option
@prints_output
def invite(
    market: str, policy: str, limit: int | None, expires: str | None, output: Path | None
) -> Output:
    """Invite those who are not sure of a place to tick what else they would accept.

    Each gets a link to a page of what still has room. An invitation holds no place, and one that
    goes unanswered is no refusal.

    \b
    Example:
      facilitator invite autumn main --output links.csv
    """
    check_output_sheet(market, output)  # nobody is invited if the sheet cannot be written
    rows = client().invite(market, policy, limit=limit, expires=expires)
    summary = f"Invited {counted(len(rows), 'agent')}." if rows else "There is nobody to invite."
    return _invitations_output(rows, "options", [summary], output)


@click.command()
@click.argument("market")
@click.option(
    "--state",
    type=click.Choice(list(map(str, InvitationState)), case_sensitive=False),
    help="Only these.",
)
@sheet_option
@prints_output
def invitations(market: str, state: str | None, output: Path | None) -> Output:
    """List a market's invitations.

    \b
    Example:
      facilitator invitations autumn --state invited
    """
    check_output_sheet(market, output)
    rows = client().invitations(market, state=state)
    return _invitations_output(rows, "cause", [] if rows else ["No invitations."], output)


@click.command()
@click.argument("market")
@click.argument("agents", nargs=-1, metavar="[AGENT]...")
def uninvite(market: str, agents: tuple[str, ...]) -> None:
    """End the invitations and the standing offers of those agents, or of all.

    \b
    Example:
      facilitator uninvite autumn
    """
    ended = client().uninvite(market, agents or None)
    done(f"Ended {counted(len(ended), 'invitation')}, and any offers that stood.")


@click.command()
@click.argument("market")
@click.argument("policy")
@click.argument("agent")
@click.option("--search", default="", metavar="TEXT", help="Part of an id or of a kept detail.")
@click.option("--wait", is_flag=True, help="Wait until the options reflect all changes so far.")
@prints_output
def options(market: str, policy: str, agent: str, search: str, wait: bool) -> Output:
    """List an agent's relaxable pairs whose resource has room, mildest first.

    \b
    Example:
      facilitator options autumn main Algebra
    """
    rows = client().options(market, policy, agent, search=search, wait=wait)
    columns = ["resource", "discomfort", "offered", "reasons"]
    return Output(columns, rows, rows, [] if rows else ["No option has room."])


@click.command()
@click.argument("market")
@click.argument("policy")
@click.argument("agent")
@click.argument("resources", nargs=-1, required=True, metavar="RESOURCE...")
@click.option("--undo", is_flag=True, help="Take the offers back.")
@click.option("--wait", is_flag=True, help="Wait until a run has seen the offers.")
@prints_output
def offer(
    market: str, policy: str, agent: str, resources: tuple[str, ...], undo: bool, wait: bool
) -> Output:
    """Record that an agent would accept any of these resources.

    An offer is taken once it adds a place, harms nobody and fits the bound. Until then it stands.

    \b
    Example:
      facilitator offer autumn main Algebra Observatory Attic --wait
    """
    rows = client().offer(market, policy, agent, resources, undo=undo, wait=wait)
    return Output(["agent", "resource", "state", "has_room"], rows)


@click.command()
@click.argument("market")
@prints_output
def offers(market: str) -> Output:
    """List the offers that have not taken effect.

    \b
    Example:
      facilitator offers autumn
    """
    rows = client().offers(market)
    return Output(["agent", "resource", "policy", "at"], rows, rows, [] if rows else ["No offers."])


def _invitations_output(
    rows: list[dict[str, Any]], column: str, summary: list[str], sheet: Path | None
) -> Output:
    from facilitator.inputs.replies import write_invitations

    if sheet:
        write_invitations(sheet, rows)
    columns = ["number", "agent", "state", column, "expires", "link"]
    return Output(columns, with_short_times(rows), rows, summary)


COMMANDS = [invite, invitations, uninvite, options, offer, offers]
