"""The names of an output folder's files, and claiming the folder for one run."""

from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.files import File, InUse, make_output_folder, writing
from curbcast.base.text import printable

RESULT_FORMAT = 1
LOG = "negotiation.log"
ALLOCATIONS = "allocations.csv"
RESULT = "result.json"
CITY = "city.jsonl"
REPORT = "report.html"
STATUS = "status.json"
CACHE = ".cache"
CACHE_FILES = ("index", "checkpoint-a", "checkpoint-b")


def claim_folder(folder: Path, *, overwrite: bool, resumable: bool = False) -> None:
    """Make `folder` ready for a new run, removing only the files that a run writes."""
    shown = printable(folder)
    make_output_folder(folder)
    with writing(folder):
        if (folder / LOG).exists():
            open_log(folder).close()
        names = (REPORT, LOG, ALLOCATIONS, RESULT)
        found = [folder / name for name in names if (folder / name).exists()]
        if not overwrite and any(path.stat().st_size for path in found):
            flags = "--resume or --overwrite" if resumable else "--overwrite"
            raise BadInput(f"{shown} holds a run; choose another folder, or pass {flags}")
        cached = [folder / CACHE / name for name in CACHE_FILES]
        for path in (*found, *cached, folder / CITY, folder / STATUS):
            path.unlink(missing_ok=True)


def open_log(folder: Path) -> File:
    try:
        return File(folder / LOG, write=True)
    except InUse:
        raise BadInput(
            f"another leader is running in {printable(folder)}; stop it first, "
            "or choose another folder"
        ) from None


def report_path(out: Path, option: str) -> Path:
    """The page that `out` stands for, which is never a run's own table or log."""
    if out.is_dir():
        return out / REPORT
    if out.suffix.lower() not in (".html", ".htm"):
        raise BadInput(f"{option} is {printable(out)}; give a name that ends in .html")
    return out


def folder_of(source: Path) -> Path:
    """`source` is an output folder or a log."""
    return source if source.is_dir() else source.parent
