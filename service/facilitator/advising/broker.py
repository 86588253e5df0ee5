"""Messages to the workers. They carry ids alone, and losing them all loses no work."""

from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

import redis

from facilitator.errors import InputError, UnavailableError
from facilitator.settings import Settings

REFRESH_TASK = "facilitator.refresh"
SOLVE_TASK = "facilitator.solve_parts"

_CONNECT_SECONDS = 2
_HEARTBEAT_KEY = "facilitator:watcher"
_HEARTBEAT_SECONDS = 6
# Whoever still waits sends again, so a backlog of old messages is of no use.
_MESSAGE_SECONDS = 60


def celery_app(broker_url: str) -> Any:
    from celery import Celery

    app = Celery("facilitator", set_as_current=False)
    app.conf.update(
        broker_url=broker_url,
        # These two win over a CELERY_BROKER_URL that is meant for another program.
        broker_read_url=broker_url,
        broker_write_url=broker_url,
        task_default_queue="facilitator",
        control_exchange="facilitator",
        task_serializer="json",
        accept_content=["json"],
        task_ignore_result=True,
        task_publish_retry=False,
        broker_transport_options={"socket_connect_timeout": _CONNECT_SECONDS},
    )
    return app


class Broker:
    def __init__(self, settings: Settings) -> None:
        self._url = settings.broker_url

    def verify(self) -> None:
        """Raise `UnavailableError` within seconds if the broker is down or refuses us."""
        self._command("PING")

    def refresh(self, market: str) -> None:
        self._send(REFRESH_TASK, market)

    def solve_parts(self, market: str, keys: list[str], policies: list[str]) -> None:
        self._send(SOLVE_TASK, market, keys, policies)

    def beat(self) -> None:
        """Show that a watcher is alive."""
        self._command("SET", _HEARTBEAT_KEY, 1, "EX", _HEARTBEAT_SECONDS)

    def watcher_alive(self) -> bool:
        return bool(self._command("EXISTS", _HEARTBEAT_KEY))

    def workers_alive(self, name: str | None = None) -> bool:
        """Whether any worker answers, or the one of that name."""
        self.verify()
        try:
            return bool(self._app.control.ping(name and [name], timeout=3, limit=1))
        except self._errors as error:
            raise self._unavailable() from error

    def close(self) -> None:
        for client in ("_app", "_redis"):
            if client in vars(self):
                vars(self).pop(client).close()

    def _send(self, task: str, *arguments: object) -> None:
        self.verify()  # fails at once, where Celery would try for a while
        try:
            self._app.send_task(task, arguments, expires=_MESSAGE_SECONDS)
        except self._errors as error:
            raise self._unavailable() from error

    def _command(self, *words: object) -> Any:
        try:
            return self._redis.execute_command(*words)
        except redis.AuthenticationError as error:
            raise UnavailableError(
                f"the broker at {self._address} refuses the password: check FACILITATOR_BROKER_URL"
            ) from error
        except redis.RedisError as error:
            raise self._unavailable() from error

    @cached_property
    def _redis(self) -> Any:
        if not self._url:
            raise UnavailableError("no broker is known: set FACILITATOR_BROKER_URL")
        try:
            return redis.Redis.from_url(
                self._url, socket_connect_timeout=_CONNECT_SECONDS, socket_timeout=_CONNECT_SECONDS
            )
        except ValueError as error:
            raise InputError(
                "FACILITATOR_BROKER_URL must be a redis:// or rediss:// URL"
            ) from error

    @cached_property
    def _app(self) -> Any:
        return celery_app(self._url)

    @property
    def _errors(self) -> tuple[type[Exception], ...]:
        from kombu.exceptions import KombuError

        return KombuError, redis.RedisError, OSError

    @property
    def _address(self) -> str:
        return urlsplit(self._url).netloc.rpartition("@")[2]

    def _unavailable(self) -> UnavailableError:
        return UnavailableError(
            f"the broker does not answer at {self._address}: "
            "run `facilitator up`, or check FACILITATOR_BROKER_URL"
        )
