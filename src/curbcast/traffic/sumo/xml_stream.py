"""What SUMO's XML files share: one pass in bounded memory, plain or gzipped, and their times."""

import gzip
import math
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedReader
from pathlib import Path
from typing import cast
from xml.parsers import expat

from curbcast.base.errors import BadInput
from curbcast.base.text import printable, quoted
from curbcast.traffic.formats.packing import InputFile, only_file

_READ_BYTES = 2**16
_MAX_GAP_BYTES = 2**22  # between two tags; the parser holds an unfinished one in memory
_MAX_DEPTH = 16
_MAX_SECONDS = 1e12
_TAG = re.compile(rb"<!--.*?(?:-->|\Z)|<([A-Za-z][\w.-]*)", re.DOTALL)


def root_of(path: Path) -> str | None:
    """The name of an XML file's outermost element, and None for any other file."""
    with suppress(BadInput), only_file(path) as found:  # The reader says what is wrong with it.
        return _root(found) if found else None
    return None


def _root(found: InputFile) -> str | None:
    head = b""
    for data in _blocks(found):
        head += data.replace(b"\0", b"")
        head = head.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        if not head.startswith(b"<") or len(head) > _MAX_GAP_BYTES:
            break
        for tag in _TAG.finditer(head):
            if tag[1] and tag.end() < len(head):
                return tag[1].decode()
    return None


def _blocks(found: InputFile) -> Iterator[bytes]:
    with cast(BufferedReader, found.raw()) as raw:  # A stream needs no limit on its size.
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        while data := file.read1(_READ_BYTES):
            yield data


def milliseconds(text: str) -> int | None:
    """SUMO writes a time as seconds or as [D:]HH:MM:SS, and counts in milliseconds."""
    parts = text.removeprefix("-").split(":")[::-1]
    if len(parts) not in (1, 3, 4):
        return None
    seconds = sum(number(p) * unit for p, unit in zip(parts, (1, 60, 3600, 86400), strict=False))
    if not 0 <= seconds < _MAX_SECONDS:
        return None
    return round(seconds * (-1000 if text.startswith("-") else 1000))


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


class XmlStream:
    """Calls `element` for each tag below the root, which is at `depth` 1."""

    def __init__(self, path: Path, root: str, wanted: str) -> None:
        """`wanted` names the right file, for a user who gave another."""
        self.name = printable(path)
        self.depth = 0
        self._path = path
        self._root = root
        self._wanted = wanted
        self._parser = expat.ParserCreate(intern=None)
        self._parser.StartElementHandler = self._open
        self._parser.EndElementHandler = self._close
        self._parser.CommentHandler = self.comment
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype

    def element(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def comment(self, text: str) -> None:
        """Most files' comments say nothing that we need."""

    def error(self, problem: str) -> BadInput:
        return BadInput(f"{self.name}, line {self.line}: {problem}")

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def parse(self) -> Iterator[None]:
        """Pauses after each block of the file, so that the caller can take what was gathered."""
        with only_file(self._path) as found:
            if found is None:
                raise BadInput(f"{self.name} does not hold just one file; give {self._wanted}")
            yield from self._checked(found)

    def _checked(self, found: InputFile) -> Iterator[None]:
        try:
            yield from self._feed(found)
        except EOFError:
            raise self._cut_short() from None
        except (gzip.BadGzipFile, zlib.error) as error:
            raise self.error(f"the gzip data is damaged ({error}); copy it again") from None
        except OSError as error:
            raise BadInput(f"cannot read {self.name}: {error.strerror}") from None
        except expat.ExpatError as error:
            raise self.error(f"this is not valid XML: {expat.ErrorString(error.code)}") from None
        except (LookupError, ValueError) as error:  # an encoding that expat cannot read
            raise self.error(f"this is not valid XML: {error}") from None

    def _feed(self, found: InputFile) -> Iterator[None]:
        fed = 0
        for data in _blocks(found):
            self._parser.Parse(data)
            fed += len(data)
            # The parser's index is 32 bits wide on some systems.
            if (fed - self._parser.CurrentByteIndex) % 2**32 > _MAX_GAP_BYTES:
                raise self.error(f"a tag or comment is longer than {_MAX_GAP_BYTES:,} bytes")
            yield
        try:
            self._parser.Parse(b"", True)
        except expat.ExpatError:
            raise self._cut_short() from None

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            raise self.error(f"elements are nested more than {_MAX_DEPTH} deep")
        if self.depth > 1:
            self.element(tag, attributes)
        elif tag != self._root:
            raise self.error(f"it holds {quoted(tag)}; give {self._wanted}")

    def _close(self, tag: str) -> None:
        self.depth -= 1

    def _refuse_doctype(self, *_: object) -> None:
        raise self.error("it has a DOCTYPE, which SUMO never writes; entities are not expanded")

    def _cut_short(self) -> BadInput:
        return self.error("the file is cut short; let SUMO finish, or copy it again")
