"""Commands on policies and their advice."""

import logging
from collections.abc import Callable
from enum import EnumType
from pathlib import Path
from typing import Any

import click

from facilitator.campaign.policy import SETTINGS, PolicySettings
from facilitator.cli.options import output_option
from facilitator.cli.output import Output, prints_output
from facilitator.cli.solve import advice_output
from facilitator.cli.stored import client, confirm, done, yes_option
from facilitator.guessed_pairs import unlisted_hint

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


def _setting_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """An option for each setting of a policy. One that is not given is None."""
    for name, setting in reversed(SETTINGS.items()):
        flag, kind = f"--{name.replace('_', '-')}", setting.accepts
        new = getattr(PolicySettings, name)
        reads: Any = click.IntRange(min=1) if kind is int else None
        if kind is bool:
            flag, new = f"{flag}/--no-{flag[2:]}", "yes" if new else "no"
        elif isinstance(kind, EnumType):
            reads = click.Choice(list(map(str, kind)), case_sensitive=False)
        elif name == "phrases":
            reads = click.File(encoding="utf-8-sig", errors="replace")
        words = f"{setting.help} [new: {new or 'none'}]"
        option = click.option(flag, type=reads, default=None, metavar=setting.metavar, help=words)
        command = option(command)
    return command


@click.group()
def policy() -> None:
    """Set, list, show and delete policies: the terms that advice is kept current under."""


@policy.command("set")
@click.argument("market")
@click.argument("policy")
@_setting_options
@prints_output
def set_policy(market: str, policy: str, **options: Any) -> Output:
    """Create a policy, or change the given settings of one.

    \b
    Example:
      facilitator policy set autumn main --guarantee SNH-SB --cost size --bound 28
    """
    given = {key: value for key, value in options.items() if value is not None}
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
    connection = client()
    found = connection.advice(market, policy, wait=wait or timeout is not None, timeout=timeout)
    if found.state != "current" and not wait:
        cause = found.cause or "a newer run is due"
        logging.getLogger(__name__).warning("this advice is %s: %s", found.state, cause)
    notes = [f"What is accepted has cost {found.charged} besides."] if found.charged else []
    hint = unlisted_hint(found.no_gain, found.size, connection.listings.capacities(market))
    return advice_output(found, output, hint + notes)


COMMANDS = [policy, advice]
