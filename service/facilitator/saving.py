"""Write a file whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from facilitator.errors import InputError

File = str | PathLike[str]


@contextmanager
def drafted(path: File) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if the block succeeds."""
    target = Path(path).resolve()
    try:
        with TemporaryDirectory(prefix=".", dir=target.parent) as folder:
            draft = Path(folder, "draft")
            yield draft
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def save(path: File, content: bytes) -> None:
    with drafted(path) as draft:
        draft.write_bytes(content)
