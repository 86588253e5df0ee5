"""`serve`, and the tokens that open it."""

import click

from facilitator.cli.output import Output, prints_output
from facilitator.cli.stored import client, done

_COLUMNS = ["name", "write", "created", "markets", "metrics"]


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--port", type=click.IntRange(0, 65535), default=8000, show_default=True, metavar="N")
def serve(host: str, port: int) -> None:
    """Serve people's pages, the console and the API, until interrupted. `up` does this by itself.

    \b
    Example:
      facilitator serve --port 8080
    """
    from facilitator.web.server import serve

    serve(host, port)


@click.group()
def token() -> None:
    """Create, list and revoke the tokens that open the console and the API."""


@token.command()
@click.argument("name")
@click.option("--write", is_flag=True, help="Let it change things too.  [default: read-only]")
@click.option(
    "--market",
    "markets",
    multiple=True,
    metavar="NAME",
    help="Open only this market, which it may create. May be repeated.  [default: all]",
)
@click.option("--metrics", is_flag=True, help="Open only /metrics.")
@prints_output
def create(name: str, write: bool, markets: tuple[str, ...], metrics: bool) -> Output:
    """Create a token, and print it this once. Events name the token that acted.

    \b
    Example:
      facilitator token create front-desk --write --market autumn
    """
    row = client().tokens.create(name, write=write, markets=markets or None, metrics=metrics)
    return Output(list(row), [row], row, ["Keep this token now: it cannot be shown again."])


@token.command("list")
@prints_output
def list_tokens() -> Output:
    """List the tokens, without their secrets.

    \b
    Example:
      facilitator token list
    """
    rows = client().tokens.all()
    return Output(_COLUMNS, rows, summary=[] if rows else ["No tokens yet."])


@token.command()
@click.argument("name")
def revoke(name: str) -> None:
    """End a token at once, and sign out whoever signed in with it.

    \b
    Example:
      facilitator token revoke front-desk
    """
    client().tokens.revoke(name)
    done(f"Token {name!r} is revoked.")


COMMANDS = [serve, token]
