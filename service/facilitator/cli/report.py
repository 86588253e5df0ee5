"""`explain`, `verify` and `report`: what a piece of advice means."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from facilitator.cli.options import GUARANTEES, bound_option, cost_option, guarantee_option
from facilitator.cli.output import Output, prints_output
from facilitator.cli.stored import client, done
from facilitator.cli.subjects import Subject, subject_options
from facilitator.engine.results import ExtraPlaces


def _agent_comes_last(command: Callable[..., Any]) -> Callable[..., Any]:
    """Take a lone argument as AGENT, which cannot be left out. click would give it to PAIRS."""

    @functools.wraps(command)
    def shifted(pairs: str | None, agent: str | None, **rest: Any) -> Any:
        if agent is None:
            if pairs is None or not (rest["market_name"] or rest["rules"]):
                raise click.UsageError("give PAIRS and AGENT, or AGENT with --market or --rules")
            pairs, agent = None, pairs
        return command(pairs=pairs, agent=agent, **rest)

    return shifted


@click.command()
@_agent_comes_last
@subject_options
@click.argument("agent", required=False, metavar="AGENT")
@guarantee_option
@cost_option
@bound_option
@prints_output
def explain(subject: Subject, agent: str, guarantee: str, cost: str, bound: str | None) -> Output:
    """Say why an agent is sure of a place or not, and why it is asked or not.

    \b
    Examples:
      facilitator explain pairs.csv Botany --bound 10
      facilitator explain --market autumn --policy main Botany
    """
    from facilitator.analysis.explanation import explain

    if subject.market_name and subject.policy:
        found = client().explain(subject.market_name, subject.policy, agent)
    else:
        found = explain(subject.market(), agent, guarantee, cost, bound)
    rows = [{"agent": agent, "sentence": sentence} for sentence in found.sentences]
    return Output(["agent", "sentence"], rows, found.as_json(), found.sentences, has_table=False)


@click.command()
@subject_options
@click.option(
    "--advice",
    type=click.Path(dir_okay=False, allow_dash=True),
    help="A file of agent,resource, with group,places for extra places.  "
    "[default: the published advice of --policy]",
)
@click.option("--require", type=GUARANTEES, help="Exit with 1 unless this guarantee holds.")
@prints_output
def verify(subject: Subject, advice: str | None, require: str | None) -> Output:
    """Check anyone's advice against each guarantee: holds, fails or unproved.

    A failure names a subset of the advice, and the agent who suffers if just that is accepted.

    \b
    Example:
      facilitator verify pairs.csv --advice advice.csv --require SNH-SB
    """
    from facilitator.analysis.extra_places import how_many_where, named
    from facilitator.analysis.verification import Verdict, verify
    from facilitator.inputs.advice_files import read_advice

    given = read_advice(advice, encoding=subject.source.encoding) if advice else subject.published()
    if given is None:
        raise click.UsageError("give --advice, or --market with --policy")
    verdicts = verify(subject.market(), given)
    rows, document = [], [verdict.as_json() for verdict in verdicts]
    for verdict in verdicts:
        subset = [
            how_many_where(each) if isinstance(each, ExtraPlaces) else f"{each[0]} -> {each[1]}"
            for each in verdict.subset or []
        ]
        who = named(verdict.agent) if verdict.fault == "unfilled" else verdict.agent
        rows.append(verdict._asdict() | {"agent": who, "subset": subset})
    unmet = any(each.guarantee == require and each.verdict != "holds" for each in verdicts)
    summary = [verdict.sentence for verdict in verdicts]
    return Output(Verdict._fields, rows, document, summary, int(unmet), has_table=False)


@click.command()
@subject_options
@guarantee_option
@cost_option
@bound_option
@click.option(
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="The .html file to write.",
)
@click.option("--title", help="The page's title.")
def report(
    subject: Subject, guarantee: str, cost: str, bound: str | None, output: Path, title: str | None
) -> None:
    """Write one HTML page on the advice, to send on or print.

    \b
    Example:
      facilitator report pairs.csv --bound 10 --output report.html
    """
    from facilitator.report.page import TITLE, write_report

    if subject.market_name and (
        policy := subject.policy or _policy_of_campaign(subject.market_name)
    ):
        client().write_report(subject.market_name, policy, output, title=title)
    else:
        if title is None:
            title = f"{TITLE}: {subject.market_name}" if subject.market_name else TITLE
        name = subject.market_name
        result = client().result(name) if name and client().listings.is_closed(name) else None
        write_report(subject.market(), output, guarantee, cost, bound, title=title, result=result)
    done(f"Wrote {output}.")


def _policy_of_campaign(market: str) -> str | None:
    """The policy that made the market's requests, to report under unless terms were typed."""
    source = click.get_current_context().get_parameter_source
    if any(source(name) is ParameterSource.COMMANDLINE for name in ("guarantee", "cost", "bound")):
        return None
    connection = client()
    found, asked = connection.market(market), connection.requests(market, limit=1)
    names = [row["policy"] for row in asked if row["policy"] in found["policies"]]
    if not names and (found["accepted"] or found["declined"]) and len(found["policies"]) == 1:
        names = found["policies"]
    for name in names:
        done(f"The report is on policy {name!r} and its campaign. --policy names another.")
    return next(iter(names), None)


COMMANDS = [explain, verify, report]
