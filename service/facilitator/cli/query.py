"""`query`: the shipped Cypher queries, and the user's own."""

import sys
from typing import Any

import click

from facilitator.cli.output import Output, prints_output
from facilitator.cli.stored import assignments, client


@click.command()
@click.argument("query", metavar="[NAME|CYPHER|-]", required=False)
@click.option("--market", metavar="NAME", help="The parameter $market.")
@click.option("--policy", metavar="NAME", help="The parameter $policy.")
@click.option("--agent", metavar="ID", help="The parameter $agent.")
@click.option(
    "--param",
    "parameters",
    multiple=True,
    metavar="NAME=VALUE",
    callback=assignments,
    help="Any other parameter: JSON, or else text. May be repeated.",
)
@click.option("--show", is_flag=True, help="Print a shipped query's Cypher, and do not run it.")
@prints_output
def query(query: str | None, parameters: dict[str, Any], show: bool, **named: str | None) -> Output:
    """Run a shipped query or your own read-only Cypher, or list the shipped ones.

    \b
    Examples:
      facilitator query current_advice --market autumn --policy main
      facilitator query 'MATCH (a:Agent) RETURN a.market AS market, count(*) AS agents'
    """
    from facilitator.store import user_queries

    if query is None:
        rows = [
            {"name": each.name, "parameters": each.parameters, "description": each.description}
            for each in user_queries.shipped().values()
        ]
        return Output(list(rows[0]), rows)
    if show:
        text = user_queries.find(query).text
        return Output([], [], {"cypher": text}, text.splitlines())
    if query == "-":
        query = sys.stdin.read()
    parameters |= {name: value for name, value in named.items() if value is not None}
    columns, rows = client()._table(query, parameters)
    return Output(columns, rows, summary=[] if rows else ["No rows."])


COMMANDS = [query]
