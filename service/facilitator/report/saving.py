"""Write a file whole or not at all."""

from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from facilitator.errors import InputError

File = str | PathLike[str]


def save(path: File, content: bytes) -> None:
    target = Path(path).resolve()
    try:
        with TemporaryDirectory(prefix=".", dir=target.parent) as folder:
            draft = Path(folder, "draft")
            draft.write_bytes(content)
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
