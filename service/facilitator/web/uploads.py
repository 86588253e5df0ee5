"""A market's files as a caller sends them. Reading them can reach no other file of the server."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, get_type_hints

from fastapi import UploadFile
from pydantic import Field, create_model

from facilitator import callers
from facilitator.campaign.records import Pair
from facilitator.client import Client
from facilitator.engine.market import Market
from facilitator.errors import InputError
from facilitator.inputs.allocations import read_allocation
from facilitator.inputs.dataset import Dataset
from facilitator.inputs.inspection import Inspection, inspect
from facilitator.inputs.layout_guess import guess_layout
from facilitator.inputs.source import Names, Source
from facilitator.saving import File
from facilitator.store.connection import Row
from facilitator.store.markets.loading import Progress
from facilitator.web.forms import Fields

_MOST_FILES = 20


def _reading_options() -> dict[str, Any]:
    """Every option of `read_dataset` but those that name a file."""
    kinds = {bool: (bool, False), Names: (list[str], []), Sequence[int]: (list[int], [])}
    hints = get_type_hints(Source).items()
    return {
        name: kinds.get(hint, (str | None, None)) for name, hint in hints if hint != File | None
    }


_READING = _reading_options()


class Options(create_model("Reading", __base__=Fields, **_READING)):  # type: ignore[misc]
    """How to read the files and load them, as the command's options of the same names."""

    replace: bool = False
    max_removed: str | None = None

    @property
    def reading(self) -> Row:
        return dict(self.model_dump(include=set(_READING), exclude_defaults=True))


class Files(Fields):
    """`pairs` is what the command's PAIRS is. `others` are the files that a rules file names."""

    pairs: UploadFile | None = None
    agents: UploadFile | None = None
    resources: UploadFile | None = None
    groups: UploadFile | None = None
    rules: UploadFile | None = None
    others: list[UploadFile] = Field([])


class Sheets:
    """The files, under their own names, in a folder that lasts until `close`."""

    def __init__(self, files: Files) -> None:
        self._temporary = TemporaryDirectory(prefix="facilitator-upload-")
        self._folder = Path(self._temporary.name).resolve()
        sent = [(role, getattr(files, role)) for role in Files.model_fields if role != "others"]
        #: The file of each role.
        self.paths = {role: self._keep(file) for role, file in sent if file and file.filename}
        if len(files.others) > _MOST_FILES:
            raise InputError(f"a rules file can come with at most {_MOST_FILES} others")
        for file in files.others:
            if file.filename:
                self._keep(file)

    def close(self) -> None:
        self._temporary.cleanup()

    def only(self) -> Path:
        if "pairs" not in self.paths:
            raise InputError("choose a file")
        return self.paths["pairs"]

    def layout(self, options: Options) -> str | None:
        """The one that the main file seems to have."""
        return guess_layout(self.paths.get("pairs"), **options.reading)

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(self._as_named(str(error))) from None

    def read(
        self, options: Options, inspecting: Callable[..., Inspection] = inspect
    ) -> tuple[Dataset | None, Row]:
        """The dataset unless it was refused, and the document that `inspect` prints."""
        with self.naming_errors():
            found = inspecting(confined_to=self._folder, **self.paths, **options.reading)
        callers.current().check_present()
        return found.dataset, self._as_named(found.as_json())

    def allocation(self, market: Market, how: Row) -> tuple[list[Pair], list[str]]:
        """The pairs in the one file, and what is to be said of how it was read."""
        notes = list[str]()
        with self.naming_errors():
            pairs = read_allocation(self.only(), market, notes=notes, **how)
        return pairs, self._as_named(notes)

    def _as_named(self, value: Any) -> Any:
        """With the files called what the caller calls them."""
        if isinstance(value, dict):
            return {key: self._as_named(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(self._as_named, value))
        return value.replace(f"{self._folder}/", "") if isinstance(value, str) else value

    def _keep(self, file: UploadFile) -> Path:
        name = re.split(r"[/\\]", file.filename or "")[-1]
        if not name.strip(".") or re.search(r"[\x00-\x1f]", name) or len(name.encode()) > 200:
            raise InputError(f"a file cannot be called {file.filename!r}: rename it")
        path, content = self._folder / name, file.file.read()
        # One workbook may well be sent for several roles.
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"two different files are called {name!r}: rename one")
        path.write_bytes(content)
        return path


def load(
    client: Client,
    market: str,
    dataset: Dataset,
    options: Options,
    dry_run: bool = False,
    progress: Progress | None = None,
) -> Row:
    """The document that `load` prints, with its warnings."""
    client, said = client.collecting_warnings()
    how = options.model_dump(include={"replace", "max_removed"})
    changes: Row = (
        client.preview_load(market, dataset, **how).as_json()
        if dry_run
        else client.load(market, dataset, progress=progress, **how)
    )
    return {"market": market, "dry_run": dry_run, **changes, "warnings": said}
