"""`stack.json`: the ports and passwords of the private servers, and the number of workers."""

import random
import secrets
import socket
import tempfile
from os import fsync
from pathlib import Path

from pydantic import BaseModel, Field, ValidationError

from facilitator.errors import FacilitatorError

LOOPBACK = "127.0.0.1"
STATE_FILE = "stack.json"
# Below the ports that the system lends to outgoing connections, which could take a server's
# port while it is down.
_PORTS = range(20_000, 32_000)


class Endpoint(BaseModel):
    port: int = Field(default_factory=lambda: free_port(), ge=1, le=65535)
    password: str = Field(default_factory=lambda: secrets.token_hex(24), repr=False)


class WebEndpoint(BaseModel):
    port: int = Field(default_factory=lambda: free_port(), ge=1, le=65535)
    token: str = Field(default="", repr=False)


class State(BaseModel):
    neo4j: Endpoint | None = None
    broker: Endpoint | None = None
    web: WebEndpoint | None = None
    workers: int = 2

    @property
    def neo4j_uri(self) -> str:
        return f"bolt://{LOOPBACK}:{self.neo4j.port}" if self.neo4j else ""

    @property
    def broker_url(self) -> str:
        broker = self.broker
        return f"redis://:{broker.password}@{LOOPBACK}:{broker.port}/0" if broker else ""

    @property
    def web_url(self) -> str:
        return f"http://{LOOPBACK}:{self.web.port}" if self.web else ""


def read_state(home: Path) -> State:
    path = home / STATE_FILE
    try:
        return State.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return State()
    except ValidationError:  # its text would show the passwords
        raise FacilitatorError(f"{path} is damaged: restore it from a backup") from None


def write_state(home: Path, state: State) -> None:
    write_private(home / STATE_FILE, state.model_dump_json(indent=2) + "\n")


def write_private(path: Path, text: str) -> None:
    """Write a file whole or not at all, for the user's eyes alone."""
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=path.parent, delete=False) as file:
        file.write(text)
        file.flush()
        fsync(file.fileno())
    Path(file.name).replace(path)


def private_folder(path: Path) -> Path:
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    return path


def is_free(port: int) -> bool:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError:
        return False
    return True


def free_port() -> int:
    # The system's generator: a seeded program must not give every home the same ports.
    for port in random.SystemRandom().sample(_PORTS, 100):
        if is_free(port):
            return port
    raise FacilitatorError(f"no port can be opened on {LOOPBACK}")
