"""`up`, `down`, `env` and `doctor`: the private stack on this machine."""

import click

from facilitator.analysis.wording import counted
from facilitator.cli.output import Output, prints_output


@click.command()
@click.option(
    "--workers",
    type=click.IntRange(min=0),
    metavar="N",
    help="How many workers to run.  [default: as last time, at first 2]",
)
def up(workers: int | None) -> None:
    """Start Neo4j, the broker, the workers, the watcher and the web service, if missing.

    Their data is in FACILITATOR_HOME. A server that FACILITATOR_NEO4J_URI,
    FACILITATOR_BROKER_URL or FACILITATOR_WEB_URL names is used instead of a private one.

    \b
    Example:
      facilitator up --workers 4
    """
    from facilitator.settings import load_settings
    from facilitator.stack import control

    control.up(workers)
    running = sum(process.role == "worker" for process in control.processes())
    settings = load_settings()
    click.echo(
        f"Up: Neo4j at {settings.neo4j_uri}, {counted(running, 'worker')}, "
        f"and the console at {settings.web_url}. `facilitator env` shows its token.",
        err=True,
    )


@click.command()
def down() -> None:
    """Stop everything that `up` started. The data is kept.

    \b
    Example:
      facilitator down
    """
    from facilitator.settings import read_home
    from facilitator.stack import control

    running = control.processes()
    control.down()
    said = "Stopped. The data is kept in" if running else "Nothing was running in"
    click.echo(f"{said} {read_home()}.", err=True)


@click.command()
@prints_output
def env() -> Output:
    """Show the servers' addresses, their passwords and a token, for any other client.

    \b
    Example:
      facilitator env --format json
    """
    from facilitator.settings import load_settings

    settings = load_settings()
    names = ["neo4j_uri", "neo4j_user", "neo4j_password", "neo4j_database", "broker_url", "home"]
    names += ["web_url", "api_token"]
    values = {name: str(getattr(settings, name)) for name in names}
    rows = [{"variable": f"FACILITATOR_{name.upper()}", "value": values[name]} for name in names]
    return Output(["variable", "value"], rows, values)


@click.command()
@prints_output
def doctor() -> Output:
    """Check that this machine has all that `up` needs, and say how to get what is missing.

    Exits with 1 when something is.

    \b
    Example:
      facilitator doctor
    """
    from facilitator.stack import doctor

    findings = doctor.doctor()
    faults = sum(not finding.ok for finding in findings)
    return Output(
        doctor.Finding._fields,
        [{**finding._asdict(), "ok": "yes" if finding.ok else "NO"} for finding in findings],
        [finding._asdict() for finding in findings],
        [f"{counted(faults, 'problem')}." if faults else "Nothing is missing."],
        exit_code=int(faults > 0),
    )


COMMANDS = [up, down, env, doctor]
