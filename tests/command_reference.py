"""Writes docs/commands.md from the help texts: `python tests/command_reference.py`."""

import click

from facilitator.cli.main import main
from facilitator.cli.sources import source_options
from shared_data import ROOT

PAGE = ROOT / "docs/commands.md"
INTRODUCTION = """# Commands

Data goes to stdout, and progress and warnings to stderr. The exit code is 0 for success, 2 for bad
input or usage, and 1 for anything else. After `facilitator --errors json ...`, or with
`FACILITATOR_ERRORS=json`, a failure is the last line of stderr, as
`{"error": "...", "kind": "input"}`. The other kinds are `unavailable`, where trying again may help,
and `failure`.

`python tests/command_reference.py` writes this page from the help texts.
"""


def commands(group=main, path="facilitator"):
    for name, command in sorted(group.commands.items()):
        if isinstance(command, click.Group):
            yield from commands(command, f"{path} {name}")
        else:
            yield f"{path} {name}", command


def reference():
    shared = click.command(add_help_option=False)(source_options(lambda source: None))
    file_options = {option.name for option in shared.params}
    sections = [INTRODUCTION]
    for path, command in commands():
        reads_files = file_options <= {option.name for option in command.params}
        own = [p for p in command.params if not (reads_files and p.name in file_options)]
        shown = click.Command(path, params=own, help=command.help, add_help_option=False)
        text = shown.get_help(click.Context(shown, info_name=path, terminal_width=96))
        more = "\nIt takes the [file options](#file-options) too.\n" * reads_files
        sections.append(f"## {path.removeprefix('facilitator ')}\n\n```text\n{text}\n```\n{more}")
    options = shared.get_help(click.Context(shared, terminal_width=96)).partition("Options:\n")[2]
    return "\n".join([*sections, f"## File options\n\n```text\n{options}\n```\n"])


if __name__ == "__main__":
    PAGE.write_text(reference())
