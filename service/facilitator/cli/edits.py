"""Commands that change one agent, resource, pair or answer."""

from typing import Any

import click

from facilitator.cli.stored import assignments, client, done


def _node_commands(noun: str, units: str, example: str) -> click.Group:
    group = click.Group(noun, help=f"Add, change and remove {noun}s.")

    @group.command(
        "set",
        help=f"Add a new {noun}, or change what is given of one.\n\n\b\nExample:\n"
        f"  facilitator {noun} set autumn {example}",
    )
    @click.argument("market")
    @click.argument("name", metavar=noun.upper())
    @click.option(f"--{units}", type=click.IntRange(min=0), metavar="N", help="[new: 1]")
    @click.option(
        "--attribute",
        "attributes",
        multiple=True,
        metavar="NAME=VALUE",
        callback=assignments,
        help="An attribute for the rules. NAME= removes it. May be repeated.",
    )
    def set_node(market: str, name: str, **given: Any) -> None:
        is_new = getattr(client(), f"set_{noun}")(market, name, **given)
        done(f"{noun.title()} {name!r} is {'new, and has been added' if is_new else 'changed'}.")

    @group.command(
        help=f"Remove one {noun}, with its pairs and answers.\n\n\b\nExample:\n"
        f"  facilitator {noun} remove autumn {example.split()[0]}"
    )
    @click.argument("market")
    @click.argument("name", metavar=noun.upper())
    def remove(market: str, name: str) -> None:
        getattr(client(), f"remove_{noun}")(market, name)
        done(f"{noun.title()} {name!r} is removed.")

    return group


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
def set_pair(
    market: str, agent: str, resource: str, discomfort: float, reasons: tuple[str, ...]
) -> None:
    """Set a pair's discomfort: 0 is compatible and inf impossible.

    \b
    Example:
      facilitator pair set autumn Algebra Attic 1.5 --reason "no lift"
    """
    client().set_pair(market, agent, resource, discomfort, reasons=reasons or None)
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


_undo_option = click.option("--undo", is_flag=True, help="Take the answer back.")


@click.command()
@_pair_arguments
@_undo_option
def accept(market: str, agent: str, resource: str, undo: bool) -> None:
    """Record that an agent accepts a relaxable pair.

    It then counts as compatible, and is charged to every policy's bound.

    \b
    Example:
      facilitator accept autumn Algebra Attic
    """
    client().accept(market, agent, resource, undo=undo)
    done(f"{agent!r} {'no longer accepts' if undo else 'accepts'} {resource!r}.")


@click.command()
@_pair_arguments
@_undo_option
def decline(market: str, agent: str, resource: str, undo: bool) -> None:
    """Record that an agent declines a relaxable pair.

    It then counts as impossible.

    \b
    Example:
      facilitator decline autumn Algebra Attic
    """
    client().decline(market, agent, resource, undo=undo)
    done(f"{agent!r} {'no longer declines' if undo else 'declines'} {resource!r}.")


COMMANDS = [
    accept,
    decline,
    _node_commands("agent", "demand", "Algebra --demand 2 --attribute students=40"),
    _node_commands("resource", "capacity", "Attic --attribute seats=90"),
    pair,
]
