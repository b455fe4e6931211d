"""The files in a folder or a zip, and the bytes in a gzip. Nothing is unpacked to disk."""

import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any, cast

from curbcast.base.text import printable
from curbcast.tables.problems import InputProblem
from curbcast.traffic.formats import table

MAX_FILES = 1_000_000
_DAMAGE = (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError)
_STRAY = re.compile(
    r"(^|/)(\.[^./]|__MACOSX/|~\$)|(^|/)(read_?me|licen[cs]e|thumbs\.db|desktop\.ini)[^/]*$"
    r"|\.(md|pdf|html?|docx?|png|jpe?g)$",
    re.IGNORECASE,
)


class PastLimit(InputProblem):
    """The input as a whole is too large, so no file of it can be skipped instead."""


class SizeLimit:
    """Holds the files of one input to `MAX_BYTES` together, by what each really unpacks to."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._sizes: dict[str, int] = {}
        self._total = 0

    def reach(self, file: str, size: int) -> None:
        growth = max(0, size - self._sizes.get(file, 0))
        self._sizes[file] = self._sizes.get(file, 0) + growth
        self._total += growth
        if self._total > table.MAX_BYTES:
            cause = f"it is past the limit of {table.MAX_BYTES // 2**30} GiB"
            raise PastLimit(self._name, None, cause)


@dataclass(frozen=True)
class InputFile:
    path: str  # within the folder or zip, with slashes
    name: str  # for messages
    size: int
    raw: Callable[[], IO[bytes]]
    limit: SizeLimit

    @property
    def is_stray(self) -> bool:
        """Whether its name tells that it only comes with the data, as a README does."""
        return bool(_STRAY.search(self.path))

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        with reading(self.name), self.raw() as raw:
            self.limit.reach(self.name, self.size)
            packed = raw.read(2) == b"\x1f\x8b"
            raw.seek(0)
            yield io.BufferedReader(_Gunzipped(raw, self)) if packed else raw


class _Gunzipped(io.RawIOBase):
    def __init__(self, raw: IO[bytes], member: InputFile) -> None:
        self._file = gzip.GzipFile(fileobj=raw, mode="rb")
        self._member = member

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        while whence == os.SEEK_END and self.read(2**20):
            pass  # The end is found by unpacking, which counts.
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        count = self._file.readinto(buffer)
        self._member.limit.reach(self._member.name, self._file.tell())
        return count


@contextmanager
def reading(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        kind = "zip" if isinstance(error, zipfile.BadZipFile) else "gzip"
        cause = f"the {kind} data is damaged or cut short; copy it again"
        raise InputProblem(name, None, cause) from None
    except OSError as error:
        raise InputProblem(name, None, f"{error.strerror or error}; give a readable file") from None


@contextmanager
def members(path: Path) -> Iterator[InputFile | list[InputFile]]:
    """The files of a folder or zip in order of name, or else the one file."""
    with _found(path) as found:
        yield found if isinstance(found, InputFile) else _counted(found, printable(path))


@contextmanager
def only_file(path: Path) -> Iterator[InputFile | None]:
    """The file itself, or the one in a folder or zip that is no stray. None if there are more."""
    with _found(path) as found:
        if isinstance(found, InputFile):
            yield found
        else:
            first = list(islice((member for member in found if not member.is_stray), 2))
            yield first[0] if len(first) == 1 else None


@contextmanager
def _found(path: Path) -> Iterator[InputFile | Iterator[InputFile]]:
    name = printable(path)
    limit = SizeLimit(name)
    with reading(name):
        if path.is_dir():
            yield _in_folder(path, limit)
            return
        with path.open("rb") as raw:
            zipped = raw.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
        if zipped:
            with zipfile.ZipFile(path) as archive:
                if "[Content_Types].xml" not in archive.namelist():  # which marks a workbook
                    yield _in_zip(archive, name, limit)
                    return
        yield InputFile(path.name, name, path.stat().st_size, partial(_open, path), limit)


def _open(path: Path) -> IO[bytes]:
    if not path.is_file():  # A pipe or a device may never end.
        raise InputProblem(printable(path), None, "it is not a regular file; save the table as one")
    return path.open("rb")


def _in_folder(folder: Path, limit: SizeLimit) -> Iterator[InputFile]:
    def refuse(error: OSError) -> None:
        raise error

    for parent, folders, files in os.walk(folder, onerror=refuse):
        within = Path(parent).relative_to(folder).parts
        # A linked folder is not entered. As a member it is named among the skipped.
        for name in files + [each for each in folders if Path(parent, each).is_symlink()]:
            path = Path(parent, name)
            size = path.stat().st_size if path.exists() else 0
            inner = printable("/".join([*within, name]))
            yield InputFile(inner, printable(path), size, partial(_open, path), limit)


def _in_zip(archive: zipfile.ZipFile, name: str, limit: SizeLimit) -> Iterator[InputFile]:
    """`zipfile` gives no more of a file than its stated size, and then checks the sum."""

    def entry(info: zipfile.ZipInfo, shown: str) -> IO[bytes]:
        try:
            return cast(IO[bytes], io.BufferedReader(cast(io.RawIOBase, archive.open(info))))
        except RuntimeError:
            cause = "it has a password or an unusual compression; unpack it, and give the folder"
            raise InputProblem(shown, None, cause) from None

    for info in archive.infolist():
        if not info.is_dir():
            path = printable(info.filename.replace("\\", "/"))
            shown = f"{name}/{path}"
            yield InputFile(path, shown, info.file_size, partial(entry, info, shown), limit)


def _counted(found: Iterator[InputFile], name: str) -> list[InputFile]:
    kept: list[InputFile] = []
    for member in found:
        member.limit.reach(member.name, member.size)
        kept.append(member)
        if len(kept) > MAX_FILES:
            raise PastLimit(name, None, f"it is past the limit of {MAX_FILES:,} files")
    return sorted(kept, key=lambda member: member.path)
