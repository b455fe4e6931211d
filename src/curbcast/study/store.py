"""`study.jsonl`: a line for the plan, then a line for each point as it is solved."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import msgspec

from curbcast.base.errors import BadInput
from curbcast.base.files import File, make_output_folder, writing
from curbcast.base.formats import Versioned
from curbcast.base.text import printable
from curbcast.base.version import VERSION
from curbcast.study.plan import Key, StudyPlan
from curbcast.study.points import Point

FORMAT = 1
JOURNAL = "study.jsonl"
TABLES = POINTS, MEANS, CLAIMS = "points.csv", "means.csv", "claims.csv"
FIGURES = ("revenue-by-duration", "utility-by-duration", "revenue-by-density", "heuristic-loss")
IMAGES = ("png", "svg")

_OPENING = b'{"format":'
_AFRESH = "choose another folder, or pass --overwrite"
T = TypeVar("T")


class _Header(Versioned, frozen=True):
    software: str
    plan: StudyPlan


class StudyFile:
    """`software` is the version that began the study."""

    def __init__(self, file: File, plan: StudyPlan) -> None:
        self._file = file
        self.points: dict[Key, Point] = {}
        self.software = VERSION
        data = file.read(0, file.size())
        *lines, torn = data.split(b"\n")
        if lines:
            self._read(lines, plan)
        elif not _OPENING.startswith(torn[: len(_OPENING)]):
            raise BadInput(f"{file.name} is not a study; {_AFRESH}")
        if torn:
            file.truncate(len(data) - len(torn))
        if not lines:
            file.append(msgspec.json.encode(_Header(FORMAT, VERSION, plan)) + b"\n")
            file.sync()

    def add(self, point: Point) -> None:
        self._file.append(msgspec.json.encode(point) + b"\n")
        self.points[point.key] = point

    def _read(self, lines: list[bytes], plan: StudyPlan) -> None:
        name = self._file.name
        self._decode(lines[0], 1, Versioned).refuse_newer(name, FORMAT)
        header = self._decode(lines[0], 1, _Header)
        if header.plan != plan:
            raise BadInput(
                f"{name} was made with other settings ({_differences(header.plan, plan)}); "
                f"repeat them to resume, {_AFRESH}"
            )
        self.software, wanted = header.software, set(plan.points())
        for number, line in enumerate(lines[1:], 2):
            point = self._decode(line, number, Point)
            if point.key not in wanted:
                raise BadInput(f"{name}, line {number}: it is from another study; delete the line")
            self.points[point.key] = point

    def _decode(self, line: bytes, number: int, kind: type[T]) -> T:
        try:
            return msgspec.json.decode(line, type=kind)
        except (ValueError, msgspec.DecodeError, RecursionError) as error:
            remedy = _AFRESH if number == 1 else "delete the line, and its point is solved again"
            raise BadInput(f"{self._file.name}, line {number}: {error}; {remedy}") from None


def _differences(old: StudyPlan, new: StudyPlan) -> str:
    if old.scenario != new.scenario:
        return "another scenario" if old.scenario else "no scenario"
    return "; ".join(
        f"--{name.replace('_', '-')} {_spelt(getattr(old, name))}"
        for name in StudyPlan.__struct_fields__
        if getattr(old, name) != getattr(new, name)
    )


def _spelt(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, tuple) else str(value)


@contextmanager
def opened(folder: Path, plan: StudyPlan, *, overwrite: bool) -> Iterator[StudyFile]:
    """Begin or resume the study in `folder`, which is locked meanwhile."""
    shown = printable(folder)
    make_output_folder(folder)
    with writing(folder):
        found = _products(folder)
    if found and not overwrite and not (folder / JOURNAL).exists():
        raise BadInput(f"{shown} holds {found[0].name} but no {JOURNAL}; {_AFRESH}")
    with File(folder / JOURNAL, write=True) as file:
        if overwrite:
            with writing(folder):
                for path in found:
                    path.unlink(missing_ok=True)
            file.truncate(0)
        yield StudyFile(file, plan)


def _products(folder: Path) -> list[Path]:
    """The files that a study writes at its end, and no others."""
    images = re.compile(rf"({'|'.join(FIGURES)})(-\d+x\d+x\d+)?\.({'|'.join(IMAGES)})")
    return sorted(p for p in folder.iterdir() if p.name in TABLES or images.fullmatch(p.name))
