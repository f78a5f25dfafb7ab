"""Writes a file so that it holds either its earlier content or all of the new, never a part."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from medgp.errors import MedGPError


def atomic_write(
    path: str | os.PathLike[str], content: str | bytes, *, private: bool = False
) -> None:
    """Replace a file with `content`, as `atomic_file` does. Text is UTF-8, line ends as given."""
    with atomic_file(path, private=private) as file:
        file.write(content.encode() if isinstance(content, str) else content)


@contextlib.contextmanager
def atomic_file(path: str | os.PathLike[str], *, private: bool = False) -> Iterator[BinaryIO]:
    """A file to write to, which takes the place of `path` once the block has ended well.

    A kill, a power cut or a full disk leaves the earlier file whole. Links are followed, and an
    existing file keeps its permissions, unless `private` gives it to its owner alone. A failure to
    write is a MedGPError that names the file.
    """
    path = Path(path)
    check_writable(path)
    # A pipe or a device, such as /dev/null, must not be replaced.
    special = path.exists() and not path.is_file()
    try:
        with path.open("wb") if special else _draft(path.resolve(), private) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise MedGPError(
            f"{path}: cannot be written: {error.strerror}. Any earlier file is unchanged."
        ) from error


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a destination that cannot be written. Call this before long work, to fail early."""
    path = Path(path)
    if path.is_dir():
        raise MedGPError(f"{path}: is a folder. Give the name of a file.")
    if path.exists() and not os.access(path, os.W_OK):
        raise MedGPError(f"{path}: the file is read-only. Choose another name.")
    if path.exists() and not path.is_file():
        return
    folder = path.resolve().parent
    if not folder.is_dir():
        raise MedGPError(f"{path}: the folder {folder} does not exist. Create it first.")
    if not os.access(folder, os.W_OK):
        raise MedGPError(f"{path}: no permission to write in {folder}. Choose another folder.")


@contextlib.contextmanager
def _draft(path: Path, private: bool) -> Iterator[BinaryIO]:
    # The draft sits beside its target, because a rename is atomic only within one file system.
    draft = path.with_name(f".medgp-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):  # No earlier file, or a file system without modes.
                if private:
                    draft.chmod(0o600)
                else:
                    shutil.copymode(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
