"""The options that say which files hold a market, and how to read them."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from facilitator.cli.output import printable
from facilitator.errors import InputError
from facilitator.inputs import source as inputs
from facilitator.inputs.source import KEEPS, LAYOUTS, LIST_ORDERS
from facilitator.option_names import flag
from facilitator.saving import File

if TYPE_CHECKING:
    from facilitator.engine.market import Market
    from facilitator.inputs.dataset import Dataset

_FILE = click.Path(dir_okay=False, allow_dash=True)


def _text(metavar: str, help: str, *, multiple: bool = False) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "multiple": multiple}


def _choice(choices: Sequence[str], help: str) -> dict[str, Any]:
    return {"type": click.Choice(choices, case_sensitive=False), "help": help}


_OPTIONS: dict[str, dict[str, Any]] = {
    "agents": {
        "type": _FILE,
        "help": "The agents: agent,demand, or the attributes that rules read.",
    },
    "resources": {
        "type": _FILE,
        "help": "The resources: resource,capacity, or the attributes that rules read.",
    },
    "groups": {
        "type": _FILE,
        "help": "Limits over groups of resources: group,capacity, and perhaps parent or resources.",
    },
    "rules": {
        "type": _FILE,
        "help": "A TOML file of rules that make the pairs, in place of PAIRS.",
    },
    "layout": _choice(
        LAYOUTS, "The shape of PAIRS. A PrefLib file is known by its extension.  [default: pairs]"
    ),
    "scale": _text(
        "MAP",
        "The discomfort of each rating, rank, word or range, as 1=0,0.5=1. "
        "A value left out is impossible, and 0=unlisted says that 0 means nothing.",
    ),
    "compatible_choices": _text(
        "N|all",
        "How many of each agent's ranked choices the allocation uses. Each later one costs 1 "
        "more.  [default: 1]",
    ),
    "unlisted": _text(
        "D|alike",
        "Make the pairs that PAIRS says nothing of relaxable: at discomfort D, or in order of "
        "likeness to what the agent listed.",
    ),
    "unlisted_limit": _text(
        "K", "Guess only each agent's K likeliest.  [default: all, up to two million pairs]"
    ),
    "transpose": {"is_flag": True, "help": "The rows of the matrix are resources."},
    "default_demand": _text("N", "For agents that no table gives a demand."),
    "default_capacity": _text("N", "For resources that no table gives a capacity."),
    "default_group_capacity": _text(
        "N", "The same for groups. A column of groups in --resources then needs no --groups."
    ),
    "default_extra": _text(
        "N", "The extra places, or unlimited, of resources that have no extra_places.  [default: 0]"
    ),
    "default_group_extra": _text("N", "The same for groups."),
    "extra_discomfort": _text(
        "D", "What an extra place costs, where no table gives an extra_discomfort.  [default: 1]"
    ),
    "keep": _choice(KEEPS, "Which of one agent's answers counts."),
    "keep_details": {
        "is_flag": True,
        "help": "Keep the other columns of agents, resources and groups, such as e-mail or title, "
        "with a loaded market.",
    },
    "sheet": _text("NAME", "The sheet of PAIRS, by name or number."),
    "agents_sheet": _text("NAME", "The sheet of --agents."),
    "resources_sheet": _text("NAME", "The sheet of --resources."),
    "groups_sheet": _text("NAME", "The sheet of --groups."),
    "encoding": _text("NAME", "The code page of files that are not Unicode."),
    "decimal": _choice(
        ["point", "comma"], "The decimal mark, where a number such as 1,234 leaves it open."
    ),
    "delimiter": _text("TEXT", "The delimiter of PAIRS: , ; | or tab."),
    "header_rows": {
        "type": click.IntRange(min=1),
        **_text("N", "The row of the header of PAIRS. Repeat it for several.", multiple=True),
    },
    "no_header": {"is_flag": True, "help": "PAIRS has no header. Its columns are 1, 2, ..."},
    "agent_column": _text(
        "NAME", "The column of agent ids. Repeat it to join several.", multiple=True
    ),
    "resource_column": _text("NAME", "The same for resource ids.", multiple=True),
    "agents_id_column": _text("NAME", "The same, for --agents alone.", multiple=True),
    "resources_id_column": _text("NAME", "The same, for --resources alone.", multiple=True),
    "discomfort_column": _text("NAME", "The column of discomforts, or of what --scale maps."),
    "demand_column": _text("NAME", "The column of demands in --agents."),
    "priority_column": _text(
        "NAME", "The column of priorities in --agents, or else in the form. Higher goes first."
    ),
    "capacity_column": _text("NAME", "The column of capacities in --resources."),
    "group_column": _text("NAME", "The column of groups in --resources."),
    "group_capacity_column": _text("NAME", "The column of capacities in --groups."),
    "conflict_column": _text(
        "NAME", "A column that rules pairs out: it marks a pair's row, or lists ids in any other."
    ),
    "conflict_value": _text(
        "TEXT", "What marks a pair there.  [default: all but a blank, no and 0]", multiple=True
    ),
    "choice_columns": _text(
        "NAME", "A column of choices or ratings. Repeat it, best choice first.", multiple=True
    ),
    "ignore_columns": _text("NAME", "A column not to read. Repeat it for more.", multiple=True),
    "list_separator": _text("TEXT", "What parts the choices in a cell, or space, newline or none."),
    "list_order": _choice(
        LIST_ORDERS, "Whether a cell's choices come best first, or rank equally."
    ),
    "no_choice": _text(
        "TEXT", "What stands for no choice, in place of N/A and the like.", multiple=True
    ),
}


class Source(inputs.Source):
    """The file options that a command was given."""

    def market(self, pairs: File | None) -> "Market":
        market = self.dataset(pairs).market
        if not market.agents:
            raise InputError(f"{pairs or self.rules} gives no agents, so there is nobody to place")
        return market

    def dataset(self, pairs: File | None) -> "Dataset":
        from facilitator.inputs.layouts import read_source

        dataset = read_source(self, pairs)
        click.echo(printable(dataset.summary), err=True)
        return dataset


def source_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add every file option but PAIRS, and pass them to the command as one `source`."""

    @functools.wraps(command)
    def with_source(*args: Any, **kwargs: Any) -> Any:
        source = Source(**{name: kwargs.pop(name) for name in _OPTIONS})
        return command(*args, source=source, **kwargs)

    for name, settings in reversed(_OPTIONS.items()):
        with_source = click.option(flag(name), name, **settings)(with_source)
    return with_source
