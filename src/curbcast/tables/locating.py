"""Which file holds a table: it may be named in any case, and be CSV or a workbook."""

import os
from itertools import count
from pathlib import Path

from curbcast.base.files import writing
from curbcast.base.text import printable
from curbcast.tables.problems import InputProblem


def spellings(path: Path) -> list[Path]:
    """The files that stand for the table `path`: in any case, as CSV or as a workbook."""
    names = (path.name.lower(), f"{path.stem.lower()}.xlsx")
    try:
        return [path.with_name(n) for n in sorted(os.listdir(path.parent)) if n.lower() in names]
    except OSError:
        return [path] if os.path.exists(path) else []


def stand_ins(path: Path) -> list[Path]:
    """The spellings that writing `path` would not replace."""
    return [other for other in spellings(path) if not (path.exists() and other.samefile(path))]


def set_aside(path: Path) -> None:
    """Make way for `path`. A workbook may hold more than the table, so it is renamed."""
    with writing(path):
        for other in stand_ins(path):
            names = (f"{other}.bak{number or ''}" for number in count())
            other.rename(next(name for name in names if not os.path.lexists(name)))


def has_table(path: Path) -> bool:
    return bool(spellings(path))


def find_table(path: Path) -> Path:
    """The file that stands for `path`, which is `path` itself if there is none."""
    found = spellings(path)
    if len(found) > 1:
        cause = f"{printable(found[1].name)} stands beside it, and they may differ; keep one"
        raise InputProblem(printable(found[0]), None, cause)
    return found[0] if found else path
