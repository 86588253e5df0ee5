"""Commands on letters and webhooks."""

import logging

import click

from facilitator.analysis.wording import counted
from facilitator.campaign.states import PREVIEWS
from facilitator.cli.output import Output, prints_output
from facilitator.cli.stored import client, done

_WEBHOOK_COLUMNS = ["id", "market", "url", "delivered", "waiting", "failures", "error", "disabled"]


@click.group()
def letters() -> None:
    """Preview letters, see how sending goes, and send again. `policy set` turns them on."""


@letters.command()
@click.argument("market")
@click.argument("policy")
@click.option("--agent", metavar="ID", help="Whose letter.  [default: any that is due one]")
@click.option(
    "--kind",
    type=click.Choice(PREVIEWS),
    default="request",
    show_default=True,
    help="Which letter.",
)
@prints_output
def preview(market: str, policy: str, agent: str | None, kind: str) -> Output:
    """Print a letter as it would be sent, and send nothing.

    \b
    Example:
      facilitator letters preview autumn main --kind reminder
    """
    row = client().letters.preview(market, policy, agent=agent, kind=kind)
    if row["problem"]:
        logging.getLogger(__name__).warning("it could not be sent: %s", row["problem"])
    lines = [f"To: {row['to'] or ''}", f"Subject: {row['subject']}", "", *row["body"].splitlines()]
    return Output(list(row), [row], row, lines, has_table=False)


@letters.command("send-results")
@click.argument("market")
@click.argument("policy")
def send_results(market: str, policy: str) -> None:
    """Write to everyone in a closed round, placed or not, who has not had their result.

    See the letter first with `letters preview --kind result`.

    \b
    Example:
      facilitator letters send-results autumn main
    """
    connection = client()
    done(f"Queued {counted(connection.letters.send_results(market, policy), 'letter')}.")
    if in_doubt := connection.listings.result_totals(market).in_doubt:
        logging.getLogger(__name__).warning(
            "no letter goes about %s that the data has put in doubt: see `facilitator result`",
            counted(in_doubt, "result"),
        )


@letters.command("send-promises")
@click.argument("market")
def send_promises(market: str) -> None:
    """Write to those whose promise has broken or changed, and who have not been told.

    \b
    Example:
      facilitator letters send-promises autumn
    """
    done(f"Queued {counted(client().letters.send_promises(market), 'letter')}.")


@letters.command()
@click.argument("market", required=False)
@prints_output
def outbox(market: str | None) -> Output:
    """Count the letters that are waiting, failing, refused and missed, in one market or in each.

    \b
    Example:
      facilitator letters outbox autumn
    """
    columns = ["market", "waiting", "failing", "refused", "error", "missed", "paused"]
    return Output(columns, client().letters.outbox(market))


@letters.command()
@click.argument("market")
@click.option(
    "--all-open",
    is_flag=True,
    help="Also write about every open request and invitation, sent before or not.",
)
def retry(market: str, all_open: bool) -> None:
    """Send the refused letters again, once the addresses have been put right.

    \b
    Example:
      facilitator letters retry autumn
    """
    done(f"Queued {counted(client().letters.retry(market, all_open=all_open), 'letter')}.")


@click.group()
def webhook() -> None:
    """Add, list, resume and remove the addresses to which a market's events are posted."""


@webhook.command()
@click.argument("market")
@click.argument("url")
@click.option(
    "--after",
    type=click.IntRange(min=0),
    metavar="ID",
    help="Start after this event; 0 for all.  [default: the latest]",
)
@prints_output
def add(market: str, url: str, after: int | None) -> Output:
    """Add a webhook, and print its signing secret this once.

    \b
    Example:
      facilitator webhook add autumn https://platform.example.org/hooks/facilitator
    """
    row = client().webhooks.add(market, url, after=after)
    note = "Keep this secret now: it is not shown again."
    return Output(["id", "market", "url", "secret"], [row], row, [note])


@webhook.command("list")
@click.argument("market", required=False)
@prints_output
def list_webhooks(market: str | None) -> Output:
    """List the webhooks of one market or of all, with how far each has got.

    \b
    Example:
      facilitator webhook list autumn
    """
    rows = client().webhooks.all(market)
    return Output(_WEBHOOK_COLUMNS, rows, summary=[] if rows else ["No webhooks yet."])


@webhook.command()
@click.argument("market")
@click.argument("id")
def resume(market: str, id: str) -> None:
    """Try a webhook that is disabled or pausing now, from the event where it stopped.

    \b
    Example:
      facilitator webhook resume autumn wh_3f9c2a71d0be
    """
    client().webhooks.resume(market, id)
    done(f"Webhook {id!r} is resumed.")


@webhook.command()
@click.argument("market")
@click.argument("id")
def remove(market: str, id: str) -> None:
    """Remove a webhook. The events that it has not had are not posted.

    \b
    Example:
      facilitator webhook remove autumn wh_3f9c2a71d0be
    """
    client().webhooks.remove(market, id)
    done(f"Webhook {id!r} is removed.")


COMMANDS = [letters, webhook]
