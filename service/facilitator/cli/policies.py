"""Commands on policies and their advice."""

import logging
from pathlib import Path
from typing import Any

import click

from facilitator.cli.options import COSTS, GUARANTEES, output_option
from facilitator.cli.output import Output, prints_output
from facilitator.cli.solve import advice_output
from facilitator.cli.stored import client, confirm, done, yes_option

POLICY_COLUMNS = [
    "market",
    "policy",
    "guarantee",
    "cost",
    "bound",
    "state",
    "age_seconds",
    "base_size",
    "size",
    "spent",
    "cause",
]


@click.group()
def policy() -> None:
    """Set, list, show and delete policies: the terms that advice is kept current under."""


@policy.command("set")
@click.argument("market")
@click.argument("policy")
@click.option("--guarantee", type=GUARANTEES, help="What the advice promises. [new: SNH-SB]")
@click.option("--cost", type=COSTS, help="What the bound limits. [new: total]")
@click.option("--bound", metavar="N", help="A number, a share as 20%, or none. [new: none]")
@click.option(
    "--auto-ask/--no-auto-ask", default=None, help="Make requests as advice appears. [new: no]"
)
@click.option("--expires", metavar="TIME", help="When requests expire: 48h, 2w, never. [new: 7d]")
@click.option(
    "--max-refusals",
    type=click.IntRange(min=1),
    metavar="N",
    help="Stop asking an agent after N declined or expired requests. [new: 2]",
)
@click.option(
    "--letters/--no-letters", default=None, help="E-mail the agents from now on. [new: no]"
)
@click.option(
    "--email-column",
    metavar="NAME",
    help="The kept column with their addresses. [new: the one named like e-mail]",
)
@click.option(
    "--phrases",
    type=click.File(encoding="utf-8-sig", errors="replace"),
    help="A JSON file of your own wording for people's pages and letters.",
)
@prints_output
def set_policy(market: str, policy: str, **options: Any) -> Output:
    """Create a policy, or change the given settings of one.

    \b
    Example:
      facilitator policy set autumn main --guarantee SNH-SB --cost size --bound 28
    """
    given = {key: value for key, value in options.items() if value is not None}
    if given.get("bound", "").casefold() == "none":
        given["bound"] = "inf"
    if "phrases" in given:
        given["phrases"] = given["phrases"].read()
    row = client().set_policy(market, policy, **given)
    return Output(list(row), [row], row)


@policy.command("list")
@click.argument("market", required=False)
@prints_output
def list_policies(market: str | None) -> Output:
    """List the policies of one market, or of all.

    \b
    Example:
      facilitator policy list autumn
    """
    rows = client().policies(market)
    return Output(POLICY_COLUMNS, rows, summary=[] if rows else ["No policies yet."])


@policy.command()
@click.argument("market")
@click.argument("policy")
@prints_output
def show(market: str, policy: str) -> Output:
    """Show a policy's terms and state.

    \b
    Example:
      facilitator policy show autumn main
    """
    row = client().policy(market, policy)
    return Output([*POLICY_COLUMNS, "auto_ask", "expires", "max_refusals", "letters"], [row], row)


@policy.command()
@click.argument("market")
@click.argument("policy")
@yes_option
def delete(market: str, policy: str, yes: bool) -> None:
    """Delete a policy with its advice and runs. The requests that it holds are withdrawn.

    \b
    Example:
      facilitator policy delete autumn main
    """
    connection = client()
    connection.policy(market, policy)
    confirm(f"Delete policy {policy!r} of market {market!r}, with its advice?", yes)
    connection.delete_policy(market, policy)
    done(f"Policy {policy!r} is deleted.")


@click.command()
@click.argument("market")
@click.argument("policy")
@click.option("--wait", is_flag=True, help="Wait until it reflects all that was written before.")
@click.option(
    "--timeout", type=click.FloatRange(min=0), metavar="SECONDS", help="Wait no longer than this."
)
@output_option
@prints_output
def advice(
    market: str, policy: str, wait: bool, timeout: float | None, output: Path | None
) -> Output:
    """Print a policy's published advice.

    \b
    Example:
      facilitator advice autumn main --wait
    """
    found = client().advice(market, policy, wait=wait or timeout is not None, timeout=timeout)
    if found.state != "current" and not wait:
        cause = found.cause or "a newer run is due"
        logging.getLogger(__name__).warning("this advice is %s: %s", found.state, cause)
    notes = [f"Accepted pairs have cost {found.charged} besides."] if found.charged else []
    return advice_output(found, output, notes)


COMMANDS = [policy, advice]
