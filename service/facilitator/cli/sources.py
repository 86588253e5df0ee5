"""The options that say which files hold a market, and how to read them."""

import functools
from collections.abc import Callable
from typing import Any

import click

from facilitator.inputs.source import LAYOUTS, Source, flag

__all__ = ["Source", "source_options"]

_FILE = click.Path(dir_okay=False, allow_dash=True)

_OPTIONS: dict[str, dict[str, Any]] = {
    "agents": {
        "type": _FILE,
        "help": "The agents: agent,demand, or the attributes that rules read.",
    },
    "resources": {
        "type": _FILE,
        "help": "The resources: resource,capacity, or the attributes that rules read.",
    },
    "rules": {
        "type": _FILE,
        "help": "A TOML file of rules that make the pairs, in place of PAIRS.",
    },
    "layout": {
        "type": click.Choice(LAYOUTS, case_sensitive=False),
        "help": "The shape of PAIRS. A PrefLib file is known by its extension.  [default: pairs]",
    },
    "scale": {
        "metavar": "MAP",
        "help": "The discomfort of each rating, rank or category, as 1=0,0.5=1. "
        "A value left out is impossible.",
    },
    "sheet": {"metavar": "NAME", "help": "The sheet of PAIRS, by name or number."},
    "agents_sheet": {"metavar": "NAME", "help": "The sheet of --agents."},
    "resources_sheet": {"metavar": "NAME", "help": "The sheet of --resources."},
    "encoding": {"metavar": "NAME", "help": "The code page of files that are not Unicode."},
    "decimal": {
        "type": click.Choice(["point", "comma"], case_sensitive=False),
        "help": "The decimal mark, where a number such as 1,234 leaves it open.",
    },
    "agent_column": {"metavar": "NAME", "help": "The column of agent ids."},
    "resource_column": {"metavar": "NAME", "help": "The column of resource ids."},
    "discomfort_column": {"metavar": "NAME", "help": "The column of discomforts."},
    "demand_column": {"metavar": "NAME", "help": "The column of demands in --agents."},
    "capacity_column": {"metavar": "NAME", "help": "The column of capacities in --resources."},
    "choice_columns": {
        "metavar": "NAME",
        "multiple": True,
        "help": "A column of ranked choices. Repeat it, best first.",
    },
}


def source_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add every file option but PAIRS, and pass them to the command as one `source`."""

    @functools.wraps(command)
    def with_source(*args: Any, **kwargs: Any) -> Any:
        source = Source(**{name: kwargs.pop(name) for name in _OPTIONS})
        return command(*args, source=source, **kwargs)

    for name, settings in reversed(_OPTIONS.items()):
        with_source = click.option(flag(name), name, **settings)(with_source)
    return with_source
