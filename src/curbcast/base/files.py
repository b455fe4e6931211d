"""Real files: the one behind a log, and those that are replaced whole."""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol, Self

from curbcast.base.errors import BadInput, RunFailed
from curbcast.base.text import printable

_UNSUPPORTED = (errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY, errno.EINVAL)


@contextmanager
def writing(path: Path | str) -> Iterator[None]:
    """Turn a failure of the disk into a message that names the file."""
    try:
        yield
    except OSError as error:
        raise RunFailed(f"cannot write {printable(path)}: {error.strerror}") from None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a file that cannot be read into a message that names it."""
    try:
        yield
    except OSError as error:
        raise BadInput(f"cannot read {printable(path)}: {error.strerror}") from None


def make_output_folder(folder: Path) -> None:
    with writing(folder):
        if folder.exists() and not folder.is_dir():
            raise BadInput(f"{printable(folder)} is a file; give a folder for the output")
        folder.mkdir(parents=True, exist_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which then takes the place of `path`. A failure leaves `path` as it was."""
    draft = path.with_name(f".draft-{os.urandom(6).hex()}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def replace_end(path: Path, offset: int, data: bytes) -> None:
    """Write `data` from `offset`, or else put back what was there."""
    with path.open("r+b", buffering=0) as file:
        file.seek(offset)
        before = file.read()
        try:
            done = 0
            while done < len(data):
                done += os.pwrite(file.fileno(), data[done:], offset + done)
            file.truncate(offset + len(data))
        except BaseException:
            file.truncate(offset + len(before))
            os.pwrite(file.fileno(), before, offset)
            raise


class InUse(BadInput):
    """Another process is writing the file."""


class File:
    """A writer holds a lock, which the system releases however the process ends."""

    def __init__(self, path: Path, *, write: bool = False) -> None:
        self.path, self.name = path, printable(path)
        if write:
            with writing(path):
                self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o600)
                self._lock()
                sync_folder(path.parent)
            return
        if not path.is_file():
            raise BadInput(f"{self.name}: there is no such file")
        with reading(path):
            self._descriptor = os.open(path, os.O_RDONLY)

    def _lock(self) -> None:
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InUse(f"another process is writing {self.name}; stop it first") from None

    def size(self) -> int:
        return os.fstat(self._descriptor).st_size

    def read(self, offset: int, length: int) -> bytes:
        return os.pread(self._descriptor, length, offset)

    def append(self, data: bytes) -> None:
        with writing(self.name):
            rest = memoryview(data)
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]

    def truncate(self, size: int) -> None:
        with writing(self.name):
            os.ftruncate(self._descriptor, size)

    def sync(self) -> None:
        with writing(self.name):
            sync_to_disk(self._descriptor)

    def stamp(self) -> int | None:
        try:
            found = self.path.stat()
        except OSError:
            return None
        return found.st_mtime_ns if os.path.samestat(found, os.fstat(self._descriptor)) else None

    @property
    def deleted(self) -> bool:
        """Whether no path leads to it any more, so that closing it destroys it."""
        return os.fstat(self._descriptor).st_nlink == 0

    def close(self) -> None:
        os.close(self._descriptor)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def sync_to_disk(descriptor: int) -> None:
    """On macOS `fsync` stops at the drive's cache, and only `F_FULLFSYNC` goes through it."""
    if hasattr(fcntl, "F_FULLFSYNC"):
        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError as error:
            if error.errno not in _UNSUPPORTED:  # as it is on a network share
                raise
    os.fsync(descriptor)


class Slate(Protocol):
    """A small file, real or simulated. Writes are durable; a crash leaves the old or the new."""

    name: str

    def read(self) -> bytes | None: ...
    def write(self, data: bytes) -> None: ...


class SlateFile:
    def __init__(self, path: Path) -> None:
        self._path, self.name = path, printable(path)

    def read(self) -> bytes | None:
        with reading(self._path), suppress(FileNotFoundError):
            return self._path.read_bytes()
        return None

    def write(self, data: bytes) -> None:
        # The draft's name is fixed, so kills leave one at most.
        draft = self._path.with_name(f".{self._path.name}.new")
        with writing(self._path):
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                sync_to_disk(file.fileno())
            draft.replace(self._path)
            sync_folder(self._path.parent)


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        sync_to_disk(descriptor)
    finally:
        os.close(descriptor)
