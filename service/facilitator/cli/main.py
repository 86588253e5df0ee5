"""The `facilitator` command: its list of subcommands, and how failures reach the user."""

import io
import logging
import sys
from importlib import import_module
from typing import Any

import click

from facilitator.errors import FacilitatorError, InputError

# Each has a list `COMMANDS`, and keeps heavy imports inside its commands.
_MODULES = (
    "solve",
    "analysis",
    "report",
    "markets",
    "policies",
    "edits",
    "monitoring",
    "stack",
    "query",
    "demo",
)


class _Failure(click.ClickException):
    def __init__(self, error: Exception) -> None:
        super().__init__(str(error))
        self.exit_code = 2 if isinstance(error, InputError) else 1  # type: ignore[misc]


class _Facilitator(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly on `| head`
        except (FacilitatorError, OSError) as error:
            raise _Failure(error) from error


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        click.echo(prefix + record.getMessage(), err=True)


@click.group(cls=_Facilitator, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="facilitator")
def main() -> None:
    """Find whom to ask to relax which restriction, so that the most people get a place.

    Start with `facilitator demo`, or with `facilitator solve pairs.csv`, which needs no server.
    """
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # data must not depend on the locale
    logger = logging.getLogger("facilitator")
    logger.setLevel(logging.INFO)
    logger.handlers = [_Stderr()]


for _module in _MODULES:
    for _command in import_module(f"facilitator.cli.{_module}").COMMANDS:
        main.add_command(_command)
