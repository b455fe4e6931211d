"""Writing a schedule's file, which a roadside unit must never find half written."""

import os
from collections.abc import Iterable
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.files import replacing, writing
from curbcast.base.text import printable
from curbcast.output.folder import ALLOCATIONS, CITY, LOG, RESULT
from curbcast.schedule.plan import HEADER


def check_target(path: Path, source: Path, *, overwrite: bool) -> None:
    """An earlier schedule may be replaced, another file only if asked, and the run never."""
    shown = printable(path)
    with writing(path):
        if path.is_dir():
            raise BadInput(f"{shown} is a folder; give a file, such as schedule.csv")
        if not path.is_file():
            return
        folder = source if source.is_dir() else source.parent
        kept = [source, *(folder / name for name in (LOG, ALLOCATIONS, RESULT, CITY))]
        if any(each.exists() and each.samefile(path) for each in kept):
            raise BadInput(f"{shown} is part of the run; choose another file")
        with path.open("rb") as file:
            if not overwrite and file.read(len(HEADER)) not in (b"", HEADER.encode()):
                raise BadInput(f"{shown} is not a schedule; choose another, or pass --overwrite")


def save(lines: Iterable[str], path: Path) -> None:
    with writing(path):
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            return _write(lines, path)
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target) as draft:
            _write(lines, draft)


def _write(lines: Iterable[str], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(lines)
