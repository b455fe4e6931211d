"""Writing a site's files, so that a reader or a crash finds the old one or the new one."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.files import replacing, sync_to_disk, writing
from curbcast.base.text import printable


def make_folder(folder: Path) -> None:
    """Only the owner may enter: a folder holds a secret key, and a company's values."""
    if folder.exists() and not folder.is_dir():
        raise BadInput(f"{printable(folder)} is a file; give a folder")
    with writing(folder):
        folder.mkdir(0o700, parents=True, exist_ok=True)


def replace_file(path: Path, data: bytes, mode: int = 0o644) -> None:
    with writing(path), replacing(path) as draft:
        # Private from its first moment, since it may be a secret key.
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with open(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fchmod(descriptor, mode)
            sync_to_disk(descriptor)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One change to a folder at a time, and on the disk before the command reports it."""
    with writing(folder):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
            sync_to_disk(descriptor)
        finally:
            os.close(descriptor)
