"""Where the servers are: the FACILITATOR_* variables, or else the private stack."""

import re
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

from platformdirs import user_data_path
from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from facilitator.errors import InputError, UnavailableError
from facilitator.stack.state import read_state

_NEO4J_SCHEMES = ("bolt", "bolt+s", "bolt+ssc", "neo4j", "neo4j+s", "neo4j+ssc")


class _Home(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="FACILITATOR_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    home: Path = Field(default_factory=lambda: user_data_path("facilitator"))

    @field_validator("home")
    @classmethod
    def _absolute_folder(cls, home: Path) -> Path:
        try:
            home = home.expanduser().resolve()
        except RuntimeError:  # an unknown ~user, or a loop of links
            raise ValueError(f"should be a folder, and {home} leads nowhere") from None
        if home.is_file():
            raise ValueError(f"should be a folder, and {home} is a file")
        return home


class Settings(_Home):
    """Each field is read from the variable of its name, as `FACILITATOR_NEO4J_URI`."""

    neo4j_uri: str = ""
    neo4j_user: str = "neo4j"
    neo4j_password: str = Field("", repr=False)
    neo4j_database: str = "neo4j"
    #: Empty when no broker is known. Reading advice needs none.
    broker_url: str = Field("", repr=False)
    runs_kept: int = Field(100, ge=1)
    #: The memory of the private Neo4j. Empty: as suits the machine.
    neo4j_heap: str = ""
    neo4j_page_cache: str = ""

    @field_validator("neo4j_uri")
    @classmethod
    def _bolt_uri(cls, uri: str) -> str:
        if "@" in uri:
            raise ValueError(
                "should hold no user or password: "
                "set FACILITATOR_NEO4J_USER and FACILITATOR_NEO4J_PASSWORD"
            )
        if uri and not _is_url(uri, _NEO4J_SCHEMES, path="/?"):
            raise ValueError("should look like bolt://HOST:7687 or neo4j+s://HOST")
        return uri

    @field_validator("broker_url")
    @classmethod
    def _redis_url(cls, url: str) -> str:
        if url and not _is_url(url, ("redis", "rediss"), path=r"(/\d*)?"):
            raise ValueError(
                "should look like redis://:PASSWORD@HOST:6379/0, with the password percent-encoded"
            )
        return url

    @field_validator("neo4j_heap", "neo4j_page_cache")
    @classmethod
    def _size(cls, size: str) -> str:
        if size and not re.fullmatch("[1-9][0-9]*[mMgG]", size):
            raise ValueError("should be a size such as 512m or 3g")
        return size


def load_settings() -> Settings:
    """Read the variables, and take what they leave open from the private stack.

    Raises `InputError` for a bad value, and `UnavailableError` when no Neo4j is known.
    """
    given = read_variables()
    state = read_state(given.home)
    private: dict[str, str] = {}
    # The private password goes to the private address alone.
    if state.neo4j and given.neo4j_uri in ("", state.neo4j_uri):
        private["neo4j_uri"] = state.neo4j_uri
        private["neo4j_password"] = given.neo4j_password or state.neo4j.password
    if not given.broker_url:
        private["broker_url"] = state.broker_url
    settings = given.model_copy(update=private)
    if not settings.neo4j_uri:
        raise UnavailableError(
            f"there is no stack in {given.home}: run `facilitator up`, or set "
            "FACILITATOR_NEO4J_URI, FACILITATOR_NEO4J_PASSWORD and FACILITATOR_BROKER_URL"
        )
    return settings


def read_variables() -> Settings:
    """The variables alone, with nothing from the private stack."""
    return _validated(Settings)


def read_home() -> Path:
    """The home alone, so that a bad value elsewhere does not stand in the way of `down`."""
    return _validated(_Home).home


_Model = TypeVar("_Model", bound=_Home)


def _validated(model: type[_Model]) -> _Model:
    try:
        return model()
    except ValidationError as error:
        problems = (
            f"FACILITATOR_{str(problem['loc'][0]).upper()} "
            + re.sub("^(Value error,|Input) ", "", problem["msg"])
            for problem in error.errors()
        )
        raise InputError("; ".join(problems)) from None


def _is_url(url: str, schemes: tuple[str, ...], path: str) -> bool:
    try:
        parts = urlsplit(url)
        has_address = bool(parts.hostname) and parts.port != 0
    except ValueError:  # its message may quote a piece of the password
        return False
    is_whole = not parts.fragment and "@" not in parts.query and not re.search(r"\s", url)
    return (
        has_address
        and is_whole
        and parts.scheme in schemes
        and bool(re.fullmatch(path, parts.path))
    )
