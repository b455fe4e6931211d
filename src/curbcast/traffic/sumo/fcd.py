"""SUMO's floating-car output (`--fcd-output`), as a stream of positions."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

from curbcast.base.errors import BadInput
from curbcast.base.text import quoted
from curbcast.traffic.sumo.xml_stream import XmlStream, milliseconds, number, root_of

CHUNK_ROWS = 50_000
_SAMPLE_ROWS = 5000  # enough to tell metres from degrees
_ROOT = "fcd-export"
_OPTION = re.compile(r'<([\w.-]{1,80}) value="([^"<]*)"')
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


class StepClock:
    """The steps seen so far, in milliseconds, and the run's `options` if the file states them."""

    def __init__(self, name: str) -> None:
        self.options: dict[str, str] = {}
        self.first: int | None = None
        self._name = name
        self._last = self._step = 0

    def advance(self, text: str, error: Callable[[str], BadInput]) -> float:
        """Begin the step at the time `text`, and return that in seconds."""
        now = milliseconds(text)
        if now is None:
            raise error(f"time is {quoted(text)}, and must be seconds or HH:MM:SS")
        if self.first is None:
            self.first = now
        elif now <= self._last:
            raise error(f"time {quoted(text)} is not after that of the step before")
        else:
            self._step = math.gcd(self._step, now - self._last)
        self._last = now
        return now / 1000

    def span(self) -> Span:
        if self.first is None:
            raise BadInput(f"{self._name}: it has no timestep")
        skips = self.options.get("fcd-output.skip-empty", "").lower() in _TRUE
        step = math.gcd(self._step, self._stated_step()) if skips or not self._step else self._step
        if not step:
            raise BadInput(f"{self._name}: it has one timestep, of unknown length; record more")
        start, end = self.first, self._last + step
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
        return milliseconds(self.options.get(option, "")) or 0


class FcdPass(Protocol):
    """One pass over the output in any of its forms."""

    clock: StepClock
    others: int  # positions of persons and containers
    empty_rows: int  # of a table, which only mark a step

    def chunks(self, rows: int) -> Iterator[Chunk]: ...


class Fcd:
    """`degrees` is False for metres, and None where the file does not tell."""

    def __init__(self, begin: Callable[[list[float] | None], FcdPass]) -> None:
        """`begin` starts a pass. Given a list, that pass also collects the speeds in it."""
        self._begin = begin
        self._span: Span | None = None
        self.others = 0
        self.empty_rows = 0
        speeds: list[float] = []
        sample = begin(speeds)
        first = next(sample.chunks(_SAMPLE_ROWS), None)
        self.options = sample.clock.options
        self.degrees = _in_degrees(first, speeds, self.options)

    def chunks(self) -> Iterator[Chunk]:
        """The vehicles' positions in order of time. Each call reads the file again."""
        reader = self._begin(None)
        yield from reader.chunks(CHUNK_ROWS)
        self._span = reader.clock.span()
        self.others = reader.others
        self.empty_rows = reader.empty_rows

    @property
    def span(self) -> Span:
        """Empty steps count. It costs a pass over the file unless `chunks` has run to its end."""
        if self._span is None:
            for _ in self.chunks():
                pass
        assert self._span is not None
        return self._span


def read_fcd(path: Path) -> Fcd:
    return Fcd(partial(_XmlPass, path))


def is_fcd(path: Path) -> bool:
    return root_of(path) == _ROOT


def _in_degrees(first: Chunk | None, speeds: list[float], options: dict[str, str]) -> bool | None:
    # Positions come first: on a network with no projection SUMO writes metres whatever it is asked.
    if first and (max(map(abs, first.x)) > 180 or max(map(abs, first.y)) > 90):
        return False
    moved, driven = _travel(first, speeds) if first else (0.0, 0.0)
    if driven > 20 and moved > driven / 20:
        return False
    if options:
        return options.get("fcd-output.geo", "").lower() in _TRUE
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


class _XmlPass(XmlStream):
    def __init__(self, path: Path, speeds: list[float] | None) -> None:
        super().__init__(path, _ROOT, "the file of SUMO's --fcd-output")
        self.clock = StepClock(self.name)
        self.others = 0
        self.empty_rows = 0
        self._speeds = speeds
        self._chunk = Chunk([], [], [], [])
        self._section = ""
        self._seconds = 0.0

    def chunks(self, rows: int) -> Iterator[Chunk]:
        for _ in self.parse():
            if len(self._chunk.vehicle) >= rows:
                yield self._chunk
                self._chunk = Chunk([], [], [], [])
        if self._chunk.vehicle:
            yield self._chunk

    def element(self, tag: str, attributes: dict[str, str]) -> None:
        if self.depth == 3 and tag == "vehicle" and self._section == "timestep":
            self._vehicle(attributes)
        elif self.depth == 2:
            self._section = tag
            if tag == "timestep":
                self._seconds = self.clock.advance(attributes.get("time", ""), self.error)
            elif tag == "vehicle":
                raise self.error("a vehicle stands outside any timestep")
        elif tag in ("person", "container"):
            self.others += 1
        elif self._section == "metadata" and "value" in attributes and self.clock.first is None:
            self.clock.options[tag] = attributes["value"]

    def comment(self, text: str) -> None:
        if self.clock.first is None and "<fcd-output " in text:
            self.clock.options = dict(_OPTION.findall(text))

    def _vehicle(self, attributes: dict[str, str]) -> None:
        try:
            vehicle, x, y = attributes["id"], float(attributes["x"]), float(attributes["y"])
        except KeyError as error:
            remedy = "include x and y in SUMO's --fcd-output.attributes"
            raise self.error(f"a vehicle has no {error.args[0]}; {remedy}") from None
        except ValueError:
            x = y = math.nan
        if not math.isfinite(x + y):
            found = f"{quoted(attributes['x'])} and {quoted(attributes.get('y', ''))}"
            raise self.error(f"x and y are {found}, and must be numbers")
        chunk = self._chunk
        chunk.vehicle.append(vehicle)
        chunk.seconds.append(self._seconds)
        chunk.x.append(x)
        chunk.y.append(y)
        if self._speeds is not None:
            self._speeds.append(number(attributes.get("speed", "")))
