"""`demo`: the whole product at work on a small market of our own."""

from importlib.resources import as_file, files

import click

from facilitator.analysis.wording import counted
from facilitator.cli.campaigns import campaign_summary
from facilitator.cli.closing import placement_output
from facilitator.cli.output import Output, show
from facilitator.cli.solve import advice_output
from facilitator.cli.stored import client
from facilitator.errors import InputError

_MARKET, _POLICY = "demo", "main"
_ROOM, _SEATS = "Observatory", 110


@click.command()
def demo() -> None:
    """Start the private stack, and take a small market of rooms and courses through a round.

    The market is called `demo`, and each call resets it.

    \b
    Example:
      facilitator demo
    """
    from facilitator.inputs.reading import read_dataset
    from facilitator.settings import load_settings
    from facilitator.stack import control

    control.up()
    with as_file(files("facilitator_demo").joinpath("rules.toml")) as rules:
        dataset = read_dataset(rules=rules)
    connection, market = client(), dataset.market
    if any(row["market"] == _MARKET for row in connection.markets()):
        if set(connection.pull_market(_MARKET).agents).isdisjoint(market.agents):
            raise InputError(f"a market of your own is called {_MARKET!r}, so the demo stops here")
        connection.delete_market(_MARKET)
    connection.load(_MARKET, dataset)
    connection.set_policy(_MARKET, _POLICY)

    _heading(
        f"{counted(len(market.agents), 'course')} want one of {len(market.resources)} rooms. "
        "Ask these to accept a room that is not quite right:"
    )
    show(advice_output(connection.advice(_MARKET, _POLICY, wait=True)))

    _heading(f"The {_ROOM} is rebuilt with {_SEATS} seats, and the workers advise again:")
    connection.set_resource(_MARKET, _ROOM, attributes={"seats": _SEATS})
    show(advice_output(connection.advice(_MARKET, _POLICY, wait=True)))

    _heading("Staff ask. One course says no, and one says yes:")
    asked = connection.ask(_MARKET, _POLICY)
    for request, word in zip(asked, ("no", "yes"), strict=False):
        connection.answer(_MARKET, request["agent"], request["resource"], word, wait=True)
    connection.ask(_MARKET, _POLICY)
    connection.advice(_MARKET, _POLICY, wait=True)
    summary = campaign_summary(connection.campaign(_MARKET, _POLICY))
    columns = ["agent", "resource", "discomfort", "state", "promise"]
    show(Output(columns, connection.requests(_MARKET), summary=summary))

    _heading("Who goes where, if the round were closed now:")
    quiet, _ = connection.collecting_warnings()  # these rules rank no room above another
    show(placement_output(quiet.close_round(_MARKET, seed="demo", dry_run=True)))

    _heading("The advice is in Neo4j. Try:")
    click.echo(
        f"  facilitator query current_advice --market {_MARKET} --policy {_POLICY}\n"
        "  facilitator query 'MATCH (a)-[:ADVISED_TO_RELAX]->(y) RETURN a.id, y.id'\n"
        f"  facilitator report --market {_MARKET} --policy {_POLICY} --output report.html\n"
        f"  facilitator close {_MARKET} --seed demo --output result.xlsx\n"
        "  facilitator env     # the address and password, for any Neo4j client\n"
        "  facilitator down    # stop the servers and keep the data"
    )

    _heading("Or in a browser:")
    waiting = connection.requests(_MARKET, state="open")[0]
    click.echo(
        f"  The console, opened by the token that `facilitator env` shows:\n"
        f"    {load_settings().web_url}\n"
        f"  The page on which {waiting['agent']} answers:\n"
        f"    {waiting['link']}"
    )


def _heading(text: str) -> None:
    click.secho(f"\n{text}\n", bold=True)


COMMANDS = [demo]
