"""`what-if`: a change tried on a stored market."""

from collections.abc import Callable, Sequence
from typing import Any

import click

from facilitator.cli.output import Output, prints_output
from facilitator.cli.stored import assignments, client, units

_COLUMNS = ["change", "agent", "resource", "cause"]
_Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _by_id(context: click.Context, option: click.Parameter, given: Sequence[str]) -> Any:
    if lacking := [each for each in given if "=" not in each]:
        raise click.BadParameter(f"{lacking[0]!r} is not ID=N")
    return {name: units(text) for name, _, text in (each.rpartition("=") for each in given)}


def _attributes(context: click.Context, option: click.Parameter, given: Sequence[Any]) -> Any:
    by_id: dict[str, dict[str, Any]] = {}
    for node, assignment in given:
        by_id.setdefault(node, {}).update(assignments(context, option, [assignment]))
    return by_id


def _units_option(flag: str, whose: str) -> _Decorator:
    return click.option(
        flag, multiple=True, metavar="ID=N", callback=_by_id, help=f"Change {whose}."
    )


def _attribute_option(noun: str) -> _Decorator:
    return click.option(
        f"--{noun}-attribute",
        f"{noun}_attributes",
        nargs=2,
        multiple=True,
        metavar="ID NAME=VALUE",
        callback=_attributes,
        help=f"Change what the rules read of one {noun}.",
    )


@click.command("what-if")
@click.argument("market")
@click.argument("policy")
@_units_option("--capacity", "a resource's capacity")
@_units_option("--demand", "an agent's demand")
@_units_option("--group-capacity", "a group's capacity")
@_attribute_option("resource")
@_attribute_option("agent")
@click.option(
    "--add-resource",
    "added",
    multiple=True,
    metavar="ID[=LIKE]",
    help="Add a resource like another, or else with the attributes given for it.",
)
@click.option(
    "--remove-resource", "remove_resources", multiple=True, metavar="ID", help="Remove a resource."
)
@click.option("--bound", metavar="N", help="Another bound: a number, a share as 20%, or none.")
@click.option("--apply", is_flag=True, help="Also make the changes.")
@prints_output
def what_if(
    market: str, policy: str, added: Sequence[str], bound: str | None, **changes: Any
) -> Output:
    """Show what changes would do to places, advice, requests and promises.

    Nothing is written without --apply. Each change but --bound may be repeated.

    \b
    Example:
      facilitator what-if autumn main --capacity Attic=2 --add-resource Annex=Studio
    """
    if bound is not None:
        changes["bound"] = bound
    likes = {name: like or None for name, _, like in (each.partition("=") for each in added)}
    found = client().what_if(market, policy, add_resources=likes, **changes)
    summary = [
        f"{title}: {side['base_size']} places, {side['size']} with the advice "
        f"(pairs {len(side['advice'])}, {_extra_places(side)}spent {side['spent']}); "
        f"requests withdrawn {len(side['withdrawn'])}, promises broken {len(side['broken'])}."
        for title, side in (("Before", found.before), ("After", found.after))
    ]
    summary += ["The changes are made."] if changes["apply"] else []
    rows = found.differences()
    more = [name for name in ("group", "places") if any(row.get(name) for row in rows)]
    return Output([*_COLUMNS, *more], rows, found.as_json(), summary)


def _extra_places(side: dict[str, Any]) -> str:
    count = sum(each["places"] for each in side["extra_places"])
    return f"extra places {count}, " if count else ""


COMMANDS = [what_if]
