"""A container's health check: `python -m facilitator_workers.health worker|watcher`."""

import socket
import sys

import click

from facilitator.advising.broker import Broker
from facilitator.errors import FacilitatorError
from facilitator_workers.process import settings_or_exit


@click.command()
@click.argument("role", type=click.Choice(["worker", "watcher"]))
def main(role: str) -> None:
    """Exit with 0 if this host's worker, or any watcher, has lately made progress."""
    broker = Broker(settings_or_exit())
    try:
        if role == "worker":
            alive = broker.workers_alive(f"celery@{socket.gethostname()}")
        else:
            alive = broker.watcher_alive()
    except FacilitatorError as error:
        sys.exit(f"Error: {error}")
    if not alive:
        sys.exit(f"Error: the {role} does not answer, or makes no progress")


if __name__ == "__main__":
    main()
