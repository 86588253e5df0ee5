"""What the worker, the watcher and the health check share as processes."""

import json
import logging
import os
import sys
from datetime import UTC, datetime

from facilitator.errors import FacilitatorError
from facilitator.settings import Settings, load_settings


def settings_or_exit() -> Settings:
    # Meant for another program: Celery would take options for our worker from them.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    try:
        settings = load_settings()
    except FacilitatorError as error:
        sys.exit(f"Error: {error}")
    if not settings.broker_url:  # Celery would fall back on a broker at localhost
        sys.exit("Error: no broker is known: set FACILITATOR_BROKER_URL")
    return settings


class _JsonLines(logging.Formatter):
    """A record's `fields`, if it has any, become keys of its line."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "pid": record.process,
            "event": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)


def log_to_stderr() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("facilitator").setLevel(logging.INFO)
    logging.getLogger("neo4j").setLevel(logging.CRITICAL)
