"""Writes docs/commands.md from the help texts: `python tests/command_reference.py`."""

import re

import click

from facilitator.cli.main import TASKS, main
from facilitator.cli.sources import source_options
from shared_data import ROOT

PAGE = ROOT / "docs/commands.md"
INTRODUCTION = """# Commands

Data goes to stdout, and progress and warnings to stderr. The exit code is 0 for success, 2 for bad
input or usage, and 1 for anything else. After `facilitator --errors json ...`, or with
`FACILITATOR_ERRORS=json`, a failure is the last line of stderr, as
`{"error": "...", "kind": "input"}`. The other kinds are `unavailable`, where trying again may help,
and `failure`.

`--format` chooses how a result is printed, and is `table` by default.

`python tests/command_reference.py` writes this page from the help texts.
"""


def commands(among=None, path="facilitator"):
    for command in among or main.commands.values():
        if isinstance(command, click.Group):
            yield from commands(command.commands.values(), f"{path} {command.name}")
        else:
            yield f"{path} {command.name}", command


def described(path, command, file_options):
    reads_files = file_options <= {option.name for option in command.params}
    own = [p for p in command.params if not (reads_files and p.name in file_options)]
    shown = click.Command(path, params=own, help=command.help, add_help_option=False)
    text = shown.get_help(click.Context(shown, info_name=path, terminal_width=96))
    text = re.sub(r" +How to print the result\.\s+\[default: table\]", "", text)
    more = "\nIt takes the [file options](#file-options) too.\n" * reads_files
    return f"### {path.removeprefix('facilitator ')}\n\n```text\n{text}\n```\n{more}"


def reference():
    shared = click.command(add_help_option=False)(source_options(lambda source: None))
    file_options = {option.name for option in shared.params}
    sections = [INTRODUCTION]
    for task, among in TASKS.items():
        sections += [f"## {task}\n", *(described(*each, file_options) for each in commands(among))]
    options = shared.get_help(click.Context(shared, terminal_width=96)).partition("Options:\n")[2]
    return "\n".join([*sections, f"## File options\n\n```text\n{options}\n```\n"])


if __name__ == "__main__":
    PAGE.write_text(reference())
