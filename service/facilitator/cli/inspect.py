"""`inspect`: how files are read."""

from typing import Any

import click

from facilitator.analysis.wording import counted
from facilitator.cli.output import Output, format_option, printable, show
from facilitator.cli.sources import Source, source_options
from facilitator.engine.terms import MAX_UNITS
from facilitator.errors import InputError

_ENDS = 10


@click.command()
@click.argument("pairs", required=False)
@source_options
@format_option
def inspect(pairs: str | None, source: Source, output_format: str) -> None:
    """Say how files are read, and solve nothing.

    Shows each column's role, the resources by how often they are named, and the options that
    would pin every guess. For files that are refused, it shows how far the reading got.

    \b
    Example:
      facilitator inspect form.csv --layout ranked
    """
    from facilitator.inputs.inspection import inspect_source

    inspection = inspect_source(source, pairs)
    document = inspection.as_json()
    if output_format == "table":
        _print(document)
    else:
        rows = [{"file": t["file"], **c} for t in document["tables"] for c in t["columns"]]
        columns = ["file", "name", "role", "rank", "rates", "examples"]
        show(Output(columns, rows, document), output_format)
    if inspection.error:
        raise InputError(inspection.error)


def _print(document: dict[str, Any]) -> None:
    for text in document["texts"]:
        click.echo(printable(f"{text['file']}: {text['encoding']}") + "\n")
    for table in document["tables"]:
        rows = [
            {
                "column": column["name"],
                "role": _role(column),
                "examples": [text[:30] for text in column["examples"]],
            }
            for column in table["columns"]
        ]
        show(Output(["column", "role", "examples"], rows, summary=[_saved(table)]))
        click.echo()
    if counts := document["counts"]:
        named, more = document["resources"], []
        if len(named) > 2 * _ENDS:
            more = [f"The {_ENDS} resources named most often, and the {_ENDS} named least:"]
            named = named[:_ENDS] + named[-_ENDS:]
        found = ", ".join(f"{noun} {count:,}" for noun, count in counts.items() if count)
        show(Output(["resource", "pairs", "capacity"], named, summary=[f"Found: {found}.", *more]))
        if extra := document["extra_places"]:
            _print_extra(extra)
        click.echo(f"\nTo pin every guess: {printable(document['arguments'])}")


def _print_extra(extra: list[dict[str, Any]]) -> None:
    for noun in "resource", "group":
        rows = [
            row | {"places": "unlimited"} if row["places"] == MAX_UNITS else row
            for row in extra
            if noun in row
        ]
        if rows:
            more = f". The first {_ENDS}" * (len(rows) > _ENDS)
            summary = f"Extra places at {counted(len(rows), noun)}{more}:"
            click.echo()
            show(Output([noun, "places", "discomfort"], rows[:_ENDS], summary=[summary]))


def _role(column: dict[str, Any]) -> str:
    if column["rates"]:
        return f"rating of {column['rates']}"
    return f"{column['role']} {column['rank'] or ''}".rstrip()


def _saved(table: dict[str, Any]) -> str:
    rows = ", ".join(map(str, table["header_rows"]))
    facts = [
        table["purpose"],
        table["encoding"],
        table["delimiter"] and f"delimiter {table['delimiter']!r}",
        f"header in row {rows}" if rows else "no header",
        f"{table['rows']:,} rows of data",
    ]
    return f"{table['file']}: {', '.join(filter(None, facts))}"


COMMANDS = [inspect]
