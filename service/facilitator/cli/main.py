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

# Each has a list `COMMANDS`, and keeps heavy imports inside its commands.
_MODULES = (
    "solve",
    "inspect",
    "analysis",
    "report",
    "markets",
    "policies",
    "edits",
    "campaigns",
    "open_call",
    "closing",
    "what_if",
    "monitoring",
    "stack",
    "web",
    "deliveries",
    "query",
    "demo",
)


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


@click.group(cls=_Facilitator, context_settings={"help_option_names": ["-h", "--help"]})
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
for _module in _MODULES:
    for _command in import_module(f"facilitator.cli.{_module}").COMMANDS:
        main.add_command(_command)
