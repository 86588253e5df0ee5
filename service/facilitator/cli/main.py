"""The `facilitator` command: its list of subcommands, and how failures reach the user."""

import atexit
import gc
import io
import json
import logging
import sys
from importlib import import_module
from typing import IO, Any

import click

from facilitator.errors import FacilitatorError, InputError, UnavailableError

# By task, modules that each have a list `COMMANDS` and keep heavy imports inside their commands.
_MODULES = {
    "Try it, and get advice from files": ("demo", "inspect", "solve"),
    "Choose a guarantee and a budget": ("analysis", "report"),
    "Store a market and change it": ("markets", "policies", "edits", "what_if"),
    "Ask, and take answers": ("campaigns",),
    "Make an open call": ("open_call",),
    "Say who goes where": ("closing",),
    "Reach people and programs": ("deliveries", "web", "query"),
    "Run the servers": ("stack", "monitoring"),
}
TASKS: dict[str, list[click.Command]] = {
    task: [each for name in names for each in import_module(f"facilitator.cli.{name}").COMMANDS]
    for task, names in _MODULES.items()
}

_KINDS = {
    InputError: "input",
    click.UsageError: "input",
    UnavailableError: "unavailable",
    Exception: "failure",
}


class _Failure(click.ClickException):
    def __init__(self, error: Exception, as_json: bool) -> None:
        super().__init__(
            error.format_message() if isinstance(error, click.ClickException) else str(error)
        )
        self._kind = next(kind for cls, kind in _KINDS.items() if isinstance(error, cls))
        self._as_json = as_json
        self.exit_code = 2 if self._kind == "input" else 1  # type: ignore[misc]

    def show(self, file: IO[Any] | None = None) -> None:
        if self._as_json:
            click.echo(json.dumps({"error": self.message, "kind": self._kind}), err=True)
        else:
            super().show(file)


class _Facilitator(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for task, commands in TASKS.items():
            with formatter.section(task):
                formatter.write_dl(
                    [(f"{each.name:{width}}", each.get_short_help_str(200)) for each in commands]
                )

    def invoke(self, ctx: click.Context) -> Any:
        as_json = ctx.params["errors"] == "json"
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly on `| head`
        except (FacilitatorError, OSError) as error:
            raise _Failure(error, as_json) from error
        except click.ClickException as error:
            if as_json:
                raise _Failure(error, as_json) from error
            raise


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        click.echo(prefix + record.getMessage(), err=True)


@click.group(
    cls=_Facilitator,
    commands=[each for commands in TASKS.values() for each in commands],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="facilitator")
@click.option(
    "--errors",
    type=click.Choice(["text", "json"], case_sensitive=False),
    default="text",
    show_default=True,
    envvar="FACILITATOR_ERRORS",
    show_envvar=True,
    help='With json, a failure is the last line of stderr: {"error": ..., "kind": ...}, of kind '
    "input, unavailable or failure.",
)
def main(errors: str) -> None:
    """Find whom to ask to relax which restriction, so that the most people get a place.

    Start with `facilitator demo`, or with `facilitator solve pairs.csv`, which needs no server.
    """
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # data must not depend on the locale
    logger = logging.getLogger("facilitator")
    logger.setLevel(logging.INFO)
    logger.handlers = [_Stderr()]


atexit.register(gc.freeze)  # collecting the libraries' objects would delay each exit by 0.2 s
