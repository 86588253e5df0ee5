"""Run the web service in this process."""

import logging
import socket
from contextlib import suppress

import uvicorn

from facilitator.client import connect
from facilitator.errors import FacilitatorError
from facilitator.settings import Settings, load_settings
from facilitator.web.app import create_app

_log = logging.getLogger(__name__)
_LAST_ANSWERS_SECONDS = 3


def serve(host: str = "127.0.0.1", port: int = 8000, settings: Settings | None = None) -> None:
    """Serve until interrupted. Port 0 is any free one."""
    settings = settings or load_settings()
    with _listen(host, port) as listener:
        own_url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        settings = settings.model_copy(update={"web_url": settings.web_url or own_url})
        with connect(settings) as client, suppress(KeyboardInterrupt):
            config = uvicorn.Config(
                create_app(client, settings),
                access_log=False,  # it would hold people's links
                log_level="warning",
                server_header=False,
                ws="none",
                timeout_graceful_shutdown=_LAST_ANSWERS_SECONDS,
            )
            _log.info("Serving at %s", own_url)
            uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise FacilitatorError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    # Connections inherit this. Without it each answer waits 40 ms between its head and its body.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
