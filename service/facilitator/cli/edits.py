"""Commands that change one agent, resource, group, pair or answer."""

import json
import sys
from collections.abc import Callable
from typing import Any

import click

from facilitator.analysis.wording import counted
from facilitator.cli.output import Output, prints_output
from facilitator.cli.stored import assignments, client, confirm, done, units


def _attribute_option(what: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(
        "--attribute",
        "attributes",
        multiple=True,
        metavar="NAME=VALUE",
        callback=assignments,
        help=f"{what}. NAME= removes it. May be repeated.",
    )


def _extra_options(command: Any) -> Any:
    command = click.option(
        "--extra-places",
        type=units,
        metavar="N",
        help="How many more its owner may be asked to take, or unlimited.  [new: 0]",
    )(command)
    return click.option(
        "--extra-discomfort", type=float, metavar="D", help="Of each extra place.  [new: 1]"
    )(command)


def _node_commands(noun: str, amount: str, example: str) -> click.Group:
    name = example.split()[0]
    group = click.Group(noun, help=f"Add, change, rename and remove {noun}s.")

    @group.command(
        "set",
        help=f"Add a new {noun}, or change what is given of one.\n\n\b\nExample:\n"
        f"  facilitator {noun} set autumn {example}",
    )
    @click.argument("market")
    @click.argument("name", metavar=noun.upper())
    @click.option(f"--{amount}", type=units, metavar="N", help="[new: 1]")
    @_attribute_option("An attribute for the rules")
    def set_node(market: str, name: str, **given: Any) -> None:
        if (into := given.pop("group", None)) is not None:
            given["group"] = into or None
        is_new = getattr(client(), f"set_{noun}")(market, name, **given)
        done(f"{noun.title()} {name!r} is {'new, and has been added' if is_new else 'changed'}.")

    if noun == "resource":
        click.option("--group", metavar="GROUP", help="The group that holds it. '' for none.")(
            set_node
        )
        _extra_options(set_node)
    else:
        click.option("--priority", type=float, metavar="N", help="Higher goes first.  [new: 0]")(
            set_node
        )

    @group.command(
        help=f"Remove one {noun}, with its pairs. Its answers are kept by id.\n\n\b\nExample:\n"
        f"  facilitator {noun} remove autumn {name}"
    )
    @click.argument("market")
    @click.argument("name", metavar=noun.upper())
    def remove(market: str, name: str) -> None:
        getattr(client(), f"remove_{noun}")(market, name)
        done(f"{noun.title()} {name!r} is removed.")

    @group.command(
        help=f"Give one {noun} another id. Its answers, requests, links and promises follow."
        f"\n\n\b\nExample:\n  facilitator {noun} rename autumn {name} '{name} I'"
    )
    @click.argument("market")
    @click.argument("old")
    @click.argument("new")
    def rename(market: str, old: str, new: str) -> None:
        getattr(client(), f"rename_{noun}")(market, old, new)
        done(f"{noun.title()} {old!r} is now {new!r}.")

    return group


agent = _node_commands("agent", "demand", "Algebra --demand 2 --attribute students=40")


@agent.command("show")
@click.argument("market")
@click.argument("agent")
@prints_output
def show_agent(market: str, agent: str) -> Output:
    """Print all that is held on one agent, also after it was removed.

    \b
    Example:
      facilitator agent show autumn Algebra --format json
    """
    held = client().personal_data(market, agent)
    rows = [
        {"what": what, "held": json.dumps(each, ensure_ascii=False, default=str)}
        for what, value in held.items()
        for each in (value if isinstance(value, list) else [value])
    ]
    return Output(["what", "held"], rows, held)


@agent.command()
@click.argument("market")
@click.argument("agent")
@click.option("--yes", "-y", is_flag=True, help="Do not ask first, as is done at a terminal.")
def forget(market: str, agent: str, yes: bool) -> None:
    """Remove an agent, and its id, details and reasons from all that is stored.

    Its links stop working, and only anonymous counts and charges stay.

    \b
    Example:
      facilitator agent forget autumn Algebra
    """
    confirm(f"Forget agent {agent!r} for good?", yes or not sys.stdin.isatty())
    client().forget_agent(market, agent)
    done("The agent is forgotten.")


def _pair_arguments(command: Any) -> Any:
    for name in ("resource", "agent", "market"):
        command = click.argument(name)(command)
    return command


@click.group()
def pair() -> None:
    """Add, change and remove pairs."""


@pair.command("set")
@_pair_arguments
@click.argument("discomfort", type=float)
@click.option("--reason", "reasons", multiple=True, help="Why it must be relaxed. May be repeated.")
@click.option("--rank", type=int, metavar="N", help="Of a compatible pair: 1 is the first choice.")
def set_pair(
    market: str,
    agent: str,
    resource: str,
    discomfort: float,
    reasons: tuple[str, ...],
    rank: int | None,
) -> None:
    """Set a pair's discomfort: 0 is compatible and inf impossible.

    \b
    Example:
      facilitator pair set autumn Algebra Attic 1.5 --reason "no lift"
    """
    client().set_pair(market, agent, resource, discomfort, reasons=reasons or None, rank=rank)
    done(f"The pair of {agent!r} and {resource!r} is set.")


@pair.command("remove")
@_pair_arguments
def remove_pair(market: str, agent: str, resource: str) -> None:
    """Make a pair impossible.

    \b
    Example:
      facilitator pair remove autumn Algebra Attic
    """
    client().remove_pair(market, agent, resource)
    done(f"The pair of {agent!r} and {resource!r} is removed.")


def _answer_command(verb: str, effect: str) -> click.Command:
    @click.command(
        verb,
        help=f"Record that an agent {verb}s a relaxable pair.\n\n{effect}\n\n\b\nExample:\n"
        f"  facilitator {verb} autumn Algebra Attic",
    )
    @_pair_arguments
    @click.option("--undo", is_flag=True, help="Take the answer back.")
    @click.option("--dry-run", is_flag=True, help="Say who would lose a guarantee; write nothing.")
    def command(market: str, agent: str, resource: str, undo: bool, dry_run: bool) -> None:
        result = getattr(client(), verb)(market, agent, resource, undo=undo, dry_run=dry_run)
        if dry_run:
            harm = counted(len(result["losses"]), "agent")
            done(f"{harm} would lose a guarantee. Nothing is written.")
        elif result["is_request"] and not undo:
            done(f"{agent!r} {verb}s {resource!r}, in answer to its request.")
        else:
            done(f"{agent!r} {'no longer ' * undo}{verb}s {resource!r}.")

    return command


@click.group()
def group() -> None:
    """List, add, change and remove groups of resources that share a limit."""


@group.command("list")
@click.argument("market")
@prints_output
def list_groups(market: str) -> Output:
    """List a market's groups, and the resources directly in each.

    \b
    Example:
      facilitator group list autumn
    """
    rows, columns = client().groups(market), ["group", "capacity", "parent", "resources"]
    extra = [name for name in ("extra_places", "extra_discomfort") if any(name in r for r in rows)]
    rows = [row | {name: row.get(name) for name in extra} for row in rows]
    return Output(columns + extra, rows, summary=[] if rows else ["No groups."])


@_extra_options
@group.command("set")
@click.argument("market")
@click.argument("group")
@click.option("--capacity", type=units, metavar="N", help="A new group needs one.")
@click.option("--parent", metavar="GROUP", help="The group that holds this one. '' for none.")
@_attribute_option("A kept detail, such as the owner's e-mail address")
def set_group(market: str, group: str, parent: str | None, **given: Any) -> None:
    """Add a new group, or change what is given of one. `resource set --group` fills it.

    \b
    Example:
      facilitator group set autumn "North wing" --capacity 3
    """
    if parent is not None:
        given["parent"] = parent or None
    is_new = client().set_group(market, group, **given)
    done(f"Group {group!r} is {'new, and has been added' if is_new else 'changed'}.")


@group.command("remove")
@click.argument("market")
@click.argument("group")
def remove_group(market: str, group: str) -> None:
    """Remove a group and its limit. What it held passes to its parent.

    \b
    Example:
      facilitator group remove autumn "North wing"
    """
    client().remove_group(market, group)
    done(f"Group {group!r} is removed.")


COMMANDS = [
    _answer_command(
        "accept",
        "With a request waiting, this is `answer yes`. Otherwise the pair counts as compatible at "
        "once, which can cost others their guarantee, and is charged to every policy's bound.",
    ),
    _answer_command("decline", "It then counts as impossible."),
    agent,
    _node_commands("resource", "capacity", "Attic --attribute seats=90"),
    group,
    pair,
]
