"""SUMO's floating-car output (`--fcd-output`), plain or gzipped, as a stream of positions."""

import gzip
import math
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from curbcast.base.errors import BadInput
from curbcast.base.text import printable, quoted

CHUNK_ROWS = 50_000
_READ_BYTES = 2**16
_MAX_GAP_BYTES = 2**22  # between two tags; the parser holds an unfinished one in memory
_MAX_DEPTH = 16
_MAX_SECONDS = 1e12
_OPTION = re.compile(r'<([\w.-]{1,80}) value="([^"]{0,80})"')
_TRUE = ("true", "1", "yes", "on", "x", "t")


class Chunk(NamedTuple):
    """Columns of equal length. In degrees, `x` is the longitude and `y` the latitude."""

    vehicle: list[str]
    seconds: list[float]
    x: list[float]
    y: list[float]


class Span(NamedTuple):
    """Seconds of simulation. Each position stands for one `step`, and `end` is exclusive."""

    start: float
    end: float
    step: float


class Fcd:
    """`degrees` is False for metres, and None where the file does not tell."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._span: Span | None = None
        reader = _Reader(path, speeds=[])
        self.degrees = _in_degrees(next(reader.chunks(5000), None), reader)

    def chunks(self) -> Iterator[Chunk]:
        """The vehicles' positions in order of time. Each call reads the file again."""
        reader = _Reader(self._path)
        yield from reader.chunks(CHUNK_ROWS)
        self._span = reader.span()

    @property
    def span(self) -> Span:
        """Empty steps count. It costs a pass over the file unless `chunks` has run to its end."""
        if self._span is None:
            for _ in self.chunks():
                pass
        assert self._span is not None
        return self._span


def read_fcd(path: Path) -> Fcd:
    return Fcd(path)


def is_fcd(path: Path) -> bool:
    head = b""
    try:
        for data in _blocks(path):
            head += data
            if len(head) >= 4 * _READ_BYTES:
                break
    except (OSError, EOFError, zlib.error):
        pass  # The reader says what is wrong with it.
    head = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return head.startswith(b"<") and b"<fcd-export" in head


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        while data := file.read1(_READ_BYTES):
            yield data


def _in_degrees(first: Chunk | None, reader: "_Reader") -> bool | None:
    # Positions come first: on a network with no projection SUMO writes metres whatever it is asked.
    if first and (max(map(abs, first.x)) > 180 or max(map(abs, first.y)) > 90):
        return False
    moved, driven = _travel(first, reader.speeds or []) if first else (0.0, 0.0)
    if driven > 20 and moved > driven / 20:
        return False
    if reader.options:
        return reader.options.get("fcd-output.geo", "").lower() in _TRUE
    return True if driven > 20 and 0 < moved < driven / 5000 else None


def _travel(chunk: Chunk, speeds: list[float]) -> tuple[float, float]:
    """How far vehicles moved in the file's units, and in metres by their speeds."""
    moved = driven = 0.0
    last: dict[str, tuple[float, float, float, float]] = {}
    for vehicle, seconds, x, y, speed in zip(*chunk, speeds, strict=True):
        if vehicle in last:
            then, x0, y0, speed0 = last[vehicle]
            moved += math.hypot(x - x0, y - y0)
            driven += (seconds - then) * (speed + speed0) / 2
        last[vehicle] = seconds, x, y, speed
    return moved, driven


def _milliseconds(text: str) -> int | None:
    """SUMO writes a time as seconds or as [D:]HH:MM:SS, and counts in milliseconds."""
    parts = text.removeprefix("-").split(":")[::-1]
    if len(parts) not in (1, 3, 4):
        return None
    seconds = sum(_number(p) * unit for p, unit in zip(parts, (1, 60, 3600, 86400), strict=False))
    if not 0 <= seconds < _MAX_SECONDS:
        return None
    return round(seconds * (-1000 if text.startswith("-") else 1000))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


class _Reader:
    """One pass over the file. Given a list for `speeds`, it collects those too."""

    def __init__(self, path: Path, speeds: list[float] | None = None) -> None:
        self.options: dict[str, str] = {}  # of the run, from the file's header
        self.speeds = speeds
        self._path, self._name = path, printable(path)
        self._chunk = Chunk([], [], [], [])
        self._depth, self._section, self._seconds = 0, "", 0.0
        self._first: int | None = None
        self._last = self._step = 0
        self._parser = expat.ParserCreate(intern=None)
        self._parser.StartElementHandler = self._open
        self._parser.EndElementHandler = self._close
        self._parser.CommentHandler = self._comment
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype

    def chunks(self, rows: int) -> Iterator[Chunk]:
        try:
            yield from self._parse(rows)
        except EOFError:
            raise self._cut_short() from None
        except (gzip.BadGzipFile, zlib.error) as error:
            raise self._error(f"the gzip data is damaged ({error}); copy it again") from None
        except OSError as error:
            raise BadInput(f"cannot read {self._name}: {error.strerror}") from None
        except expat.ExpatError as error:
            raise self._error(f"this is not valid XML: {expat.ErrorString(error.code)}") from None
        except (LookupError, ValueError) as error:  # an encoding that expat cannot read
            raise self._error(f"this is not valid XML: {error}") from None

    def _parse(self, rows: int) -> Iterator[Chunk]:
        fed = 0
        for data in _blocks(self._path):
            self._parser.Parse(data)
            fed += len(data)
            # The parser's index is 32 bits wide on some systems.
            if (fed - self._parser.CurrentByteIndex) % 2**32 > _MAX_GAP_BYTES:
                raise self._error(f"a tag or comment is longer than {_MAX_GAP_BYTES:,} bytes")
            if len(self._chunk.vehicle) >= rows:
                yield self._chunk
                self._chunk = Chunk([], [], [], [])
        try:
            self._parser.Parse(b"", True)
        except expat.ExpatError:
            raise self._cut_short() from None
        if self._chunk.vehicle:
            yield self._chunk

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth == 3 and tag == "vehicle" and self._section == "timestep":
            self._vehicle(attributes)
        elif self._depth == 2:
            self._section = tag
            if tag == "timestep":
                self._timestep(attributes.get("time", ""))
            elif tag == "vehicle":
                raise self._error("a vehicle stands outside any timestep")
        elif self._depth == 1 and tag != "fcd-export":
            raise self._error(f"it holds {quoted(tag)}; give the file of SUMO's --fcd-output")
        elif self._depth > _MAX_DEPTH:
            raise self._error(f"elements are nested more than {_MAX_DEPTH} deep")
        elif self._section == "metadata" and "value" in attributes and self._first is None:
            self.options[tag] = attributes["value"]

    def _close(self, tag: str) -> None:
        self._depth -= 1

    def _comment(self, text: str) -> None:
        if self._first is None and "<fcd-output " in text:
            self.options = dict(_OPTION.findall(text))

    def _refuse_doctype(self, *_: object) -> None:
        raise self._error("it has a DOCTYPE, which SUMO never writes; entities are not expanded")

    def _timestep(self, text: str) -> None:
        now = _milliseconds(text)
        if now is None:
            raise self._error(f"time is {quoted(text)}, and must be seconds or HH:MM:SS")
        if self._first is None:
            self._first = now
        elif now <= self._last:
            raise self._error(f"time {quoted(text)} is not after that of the step before")
        else:
            self._step = math.gcd(self._step, now - self._last)
        self._last, self._seconds = now, now / 1000

    def _vehicle(self, attributes: dict[str, str]) -> None:
        try:
            vehicle, x, y = attributes["id"], float(attributes["x"]), float(attributes["y"])
        except KeyError as error:
            remedy = "include x and y in SUMO's --fcd-output.attributes"
            raise self._error(f"a vehicle has no {error.args[0]}; {remedy}") from None
        except ValueError:
            x = y = math.nan
        if not math.isfinite(x + y):
            found = f"{quoted(attributes['x'])} and {quoted(attributes.get('y', ''))}"
            raise self._error(f"x and y are {found}, and must be numbers")
        chunk = self._chunk
        chunk.vehicle.append(vehicle)
        chunk.seconds.append(self._seconds)
        chunk.x.append(x)
        chunk.y.append(y)
        if self.speeds is not None:
            self.speeds.append(_number(attributes.get("speed", "")))

    def span(self) -> Span:
        if self._first is None:
            raise BadInput(f"{self._name}: it has no timestep")
        skips = self.options.get("fcd-output.skip-empty", "").lower() in _TRUE
        step = math.gcd(self._step, self._stated_step()) if skips or not self._step else self._step
        if not step:
            raise BadInput(f"{self._name}: it has one timestep, of unknown length; record more")
        start, end = self._first, self._last + step
        if skips:  # The empty steps at both ends are missing too.
            begin = max(self._stated("begin"), self._stated("device.fcd.begin"))
            start -= max(start - begin, 0) // step * step
            end += -(-max(self._stated("end") - end, 0) // step) * step
        return Span(start / 1000, end / 1000, step / 1000)

    def _stated_step(self) -> int:
        if not self.options:
            return 0
        step = self._stated("step-length") or 1000
        return math.lcm(step, max(self._stated("device.fcd.period"), 1))

    def _stated(self, option: str) -> int:
        return _milliseconds(self.options.get(option, "")) or 0

    def _cut_short(self) -> BadInput:
        return self._error("the file is cut short; let SUMO finish, or copy it again")

    def _error(self, problem: str) -> BadInput:
        return BadInput(f"{self._name}, line {self._parser.CurrentLineNumber}: {problem}")
