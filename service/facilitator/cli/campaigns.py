"""Commands that ask people, take their answers, and show how that goes."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from facilitator.analysis.wording import counted, listed
from facilitator.campaign.states import State
from facilitator.cli.output import Output, format_option, prints_output, show, stream
from facilitator.cli.stored import client, done

if TYPE_CHECKING:
    from facilitator.analysis.progress import Campaign

_COLUMNS = ["number", "agent", "resource", "discomfort", "state", "promise", "expires", "cause"]
_EVENT_COLUMNS = ["id", "at", "type", "details"]

expires_option = click.option(
    "--expires", metavar="TIME", help="As 48h, 7d or never.  [default: the policy's, 7d]"
)
sheet_option = click.option(
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also write them, with their kept details, to this .csv, .tsv or .xlsx file.",
)


def _owner_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for flag, name in (("--group", "group"), ("--resource", "owned")):
        about = f"The {flag[2:]} whose owner is asked for extra places."
        command = click.option(flag, name, metavar="ID", help=about)(command)
    return command


@click.command()
@click.argument("market")
@click.argument("policy")
@click.option("--limit", type=click.IntRange(min=0), metavar="N", help="Only the first N.")
@click.option("--agent", "agents", multiple=True, metavar="ID", help="Only those named so.")
@click.option("--resource", "resources", multiple=True, metavar="ID", help="Or this one's owner.")
@click.option("--group", "groups", multiple=True, metavar="ID", help="Or this one's owner.")
@expires_option
@sheet_option
@prints_output
def ask(market: str, policy: str, output: Path | None, **chosen: Any) -> Output:
    """Turn the advised pairs and extra places that have not been asked into requests.

    Those whose promise the data broke come first, then the cheapest, and then the owners.

    \b
    Example:
      facilitator ask autumn main --limit 20 --output letters.csv
    """
    check_output_sheet(market, output)  # nobody is asked if the sheet cannot be written
    rows = client().ask(market, policy, **chosen)
    summary = f"Made {counted(len(rows), 'request')}." if rows else "There is nobody to ask."
    return _requests_output(rows, summary, output)


@click.command()
@click.argument("market")
@click.argument("agent", required=False)
@click.argument("resource", required=False)
@click.argument("answer", type=click.Choice(["yes", "no"], case_sensitive=False), required=False)
@click.option(
    "--file",
    type=click.Path(dir_okay=False, allow_dash=True),
    help="A sheet of agent,resource,answer. All of it is recorded, or none.",
)
@click.option("--encoding", metavar="NAME", help="The sheet's encoding.")
@click.option("--stop-asking", is_flag=True, help="Send this agent no more requests.")
@click.option("--wait", is_flag=True, help="Wait until a run has seen the answer.")
@prints_output
def answer(
    market: str,
    agent: str | None,
    resource: str | None,
    answer: str | None,
    file: str | None,
    encoding: str | None,
    stop_asking: bool,
    wait: bool,
) -> Output:
    """Record the answer to a request. A yes takes effect once that harms nobody.

    \b
    Examples:
      facilitator answer autumn Algebra Observatory yes --wait
      facilitator answer autumn --file answers.csv
    """
    if file and not (agent or stop_asking):
        rows = client().answer_file(market, file, encoding=encoding, wait=wait)
    elif agent is not None and resource is not None and answer and not file:
        rows = [
            client().answer(market, agent, resource, answer, stop_asking=stop_asking, wait=wait)
        ]
    else:
        raise click.UsageError("give either AGENT RESOURCE yes|no [--stop-asking], or --file")
    summary = [f"Recorded {counted(len(rows), 'answer')}."]
    return Output(_columns(rows), with_short_times(rows), rows if file else rows[0], summary)


@click.command()
@click.argument("market")
@click.argument("places", metavar="[N]", type=click.IntRange(min=0), required=False)
@_owner_options
@click.option("--stop-asking", is_flag=True, help="Send this owner no more requests about it.")
@click.option("--undo", is_flag=True, help="Take the owner's latest answer back.")
@click.option("--wait", is_flag=True, help="Wait until a run has seen the answer.")
@prints_output
def grant(market: str, places: int | None, owned: str | None, undo: bool, **more: Any) -> Output:
    """Record how many of the extra places asked for an owner grants. 0 is no.

    Each place counts once it is sure to be filled and harms nobody.

    \b
    Examples:
      facilitator grant autumn --resource Studio 2 --wait
      facilitator grant autumn --group "North wing" 0
    """
    if (places is None) != undo:
        raise click.UsageError("give either the number of places N, or --undo")
    row = client().grant(market, places, resource=owned, undo=undo, **more)
    summary = ["Took the answer back." if undo else "Recorded 1 answer."]
    return Output(_columns([row]), with_short_times([row]), row, summary)


@click.command()
@click.argument("market")
@click.argument("agent", required=False)
@click.argument("resource", required=False)
@_owner_options
def withdraw(
    market: str, agent: str | None, resource: str | None, owned: str | None, group: str | None
) -> None:
    """Take back a request that is waiting, or let one that has expired be asked again.

    The pair may still be advised, unless the policy asks by itself. `decline` rules it out.

    \b
    Example:
      facilitator withdraw autumn Algebra Observatory
    """
    if (agent is not None and resource is None) or [agent, owned, group].count(None) != 2:
        raise click.UsageError("give either AGENT RESOURCE, --resource or --group")
    client().withdraw(market, agent, owned if agent is None else resource, group=group)
    whom = f"the owner of {owned or group!r}" if agent is None else f"{agent!r} about {resource!r}"
    done(f"The request to {whom} is withdrawn.")


@click.command()
@click.argument("market")
@click.argument("policy")
@click.argument("agent")
def skip(market: str, policy: str, agent: str) -> None:
    """Neither ask nor invite an agent, so that others are advised instead. `ask-again` ends that.

    \b
    Example:
      facilitator skip autumn main Algebra
    """
    client().skip(market, policy, agent)
    done(f"{agent!r} is skipped.")


@click.command()
@click.argument("market")
@click.argument("agent", required=False)
@_owner_options
def settle(market: str, agent: str | None, owned: str | None, group: str | None) -> None:
    """Note that you have dealt with a broken promise or a lost guarantee.

    \b
    Example:
      facilitator settle autumn Algebra
    """
    if [agent, owned, group].count(None) != 2:
        raise click.UsageError("give either AGENT, --resource or --group")
    client().settle(market, agent, resource=owned, group=group)
    done("It is settled.")


@click.command("ask-again")
@click.argument("market")
@click.argument("agent", required=False)
@_owner_options
def ask_again(market: str, agent: str | None, owned: str | None, group: str | None) -> None:
    """Let an agent or an owner be asked who wanted no more requests, or has refused too many.

    Auto-ask may then also repeat the requests that staff withdrew from it.

    \b
    Example:
      facilitator ask-again autumn Algebra
    """
    if [agent, owned, group].count(None) != 2:
        raise click.UsageError("give either AGENT, --resource or --group")
    client().ask_again(market, agent, resource=owned, group=group)
    who = f"The owner of {owned or group!r}" if agent is None else repr(agent)
    done(f"{who} may be asked again.")


@click.command()
@click.argument("market")
@click.option(
    "--state", type=click.Choice(list(map(str, State)), case_sensitive=False), help="Only these."
)
@sheet_option
@prints_output
def requests(market: str, state: str | None, output: Path | None) -> Output:
    """List a market's requests.

    \b
    Example:
      facilitator requests autumn --state open
    """
    from facilitator.inputs.replies import write_accepted, write_states

    check_output_sheet(market, output)
    rows = client().requests(market, state=state)
    if output and state == State.ACCEPTED:
        write_accepted(output, client().additions(market), rows)
        done(f"{output} has what a platform must add, as `facilitator additions` has.")
    elif output:
        write_states(output, rows)
    return _requests_output(rows, None if rows else "No requests.", None)


@click.command()
@click.argument("market")
@click.argument("policy")
@click.option("--wait", is_flag=True, help="Wait until the figures reflect all changes so far.")
@prints_output
def campaign(market: str, policy: str, wait: bool) -> Output:
    """Show the places gained, the requests, the budget and the promises so far.

    \b
    Example:
      facilitator campaign autumn main
    """
    if wait:
        client().advice(market, policy, wait=True)
    elif (row := client().policy(market, policy))["state"] in ("pending", "stale"):
        cause = row["cause"] or "a newer run is due"
        logging.getLogger(__name__).warning("these figures are %s: %s", row["state"], cause)
    found = client().campaign(market, policy)
    document = found.as_json()
    row = {key: len(value) if isinstance(value, list) else value for key, value in document.items()}
    del row["timeline"]
    return Output(list(row), [row], document, campaign_summary(found), has_table=False)


def campaign_summary(found: "Campaign") -> list[str]:
    bound = "with no bound" if found.bound is None else f"of a bound of {found.bound}"
    lines = [
        f"Agents: {found.sure} sure, {found.at_risk} at risk, {found.no_chance} without a chance.",
        f"Places: {found.places_at_start} at the start, {found.places} now, and "
        f"{found.places_if_all_accept} if each waiting request gets a yes.",
        f"Requests: {found.asked} made, {found.waiting} waiting, {found.expired} expired, "
        f"{found.withdrawn} withdrawn.",
        f"Answers: {found.accepted} accepted, {found.declined} declined.",
        f"Budget: {found.charged} charged and {found.held} held, {bound}.",
        f"Promises: {found.promises_kept} kept, {found.promises_broken} broken. "
        f"Guarantees lost: {len(found.lost)}.",
    ]
    if found.invited or found.offers or found.offers_taken:
        invited = f"{found.invited} invited, {found.open_invitations} still open"
        lines.insert(
            2, f"Open call: {invited}. Offers: {found.offers_taken} taken, {found.offers} standing."
        )
    if found.granted_places:
        lines.append(f"Extra places granted, and sure to be filled: {found.granted_places}.")
    lines += [
        f"{resource or group!r} granted {counted(places, 'extra place')}. {cause}"
        for resource, group, places, cause in found.broken_grants
    ]
    if found.closed:
        lines.insert(0, "The round is closed: `facilitator result` says who goes where.")
    if found.not_yet_sure:
        unsure = listed([each.agent for each in found.not_yet_sure])
        lines.append(f"Accepted with no guarantee, and not yet sure of a place: {unsure}.")
    if found.other_asker:
        lines.append(f"Policy {found.other_asker!r} is asking. Its requests are not counted here.")
    return lines


@click.command()
@click.argument("market")
@click.option("--after", type=click.IntRange(min=0), default=0, metavar="ID", help="Resume here.")
@click.option("--follow", is_flag=True, help="Go on until interrupted. JSON is one object a line.")
@format_option
def events(market: str, after: int, follow: bool, output_format: str) -> None:
    """List what has happened in a market, in order: requests, runs, promises and edits.

    \b
    Example:
      facilitator events autumn --after 120 --format json
    """
    if follow:
        found = client().follow_events(market, after=after)
        stream(found, output_format, _EVENT_COLUMNS, _event_row, _event_line)
    else:
        past = client().events(market, after=after)
        show(Output(_EVENT_COLUMNS, list(map(_event_row, past)), past), output_format)


def _event_line(row: Mapping[str, Any]) -> str:
    return "  ".join(str(row[key]) for key in _EVENT_COLUMNS)


def _event_row(event: dict[str, Any]) -> dict[str, Any]:
    rest = {
        k: v
        for k, v in event.items()
        if k not in ("id", "at", "type", "market", "cause_code") and v is not None
    }
    details = ", ".join(f"{key} {value}" for key, value in rest.items())
    return event | {"at": event["at"][:19], "details": details}


def with_short_times(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    return [row | {"expires": row["expires"] and f"{row['expires'][:16]}Z"} for row in rows]


def check_output_sheet(market: str, sheet: Path | None) -> None:
    from facilitator.inputs.replies import check_sheet

    if sheet:
        check_sheet(sheet, lambda: client().requests(market))


def _columns(rows: list[dict[str, Any]]) -> list[str]:
    from facilitator.inputs.replies import with_owners

    of_owners = ["granted", "counted"] if any(row.get("granted") for row in rows) else []
    return [*with_owners(_COLUMNS, rows), *of_owners]


def _requests_output(rows: list[dict[str, Any]], summary: str | None, sheet: Path | None) -> Output:
    from facilitator.inputs.replies import write_requests

    if sheet:
        write_requests(sheet, rows)
    is_csv = click.get_current_context().params["output_format"] == "csv"
    columns = [*_columns(rows), "reasons", "link"] if is_csv else _columns(rows)
    return Output(columns, with_short_times(rows), rows, [summary] if summary else [])


COMMANDS = [ask, answer, grant, withdraw, skip, ask_again, settle, requests, campaign, events]
