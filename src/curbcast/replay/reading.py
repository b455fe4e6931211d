"""Reading a run from its output folder or, where that is missing or faulty, from its log."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from curbcast.base.errors import BadInput
from curbcast.base.files import File, writing
from curbcast.base.text import printable
from curbcast.output.folder import ALLOCATIONS, CITY, LOG, RESULT
from curbcast.output.run import Run, read_folder


def read_run(source: Path) -> Run:
    if source.is_file():
        return _from_log(source)
    if not source.is_dir():
        raise BadInput(f"{printable(source)}: there is no such folder or log")
    tables = (source / RESULT).exists() and (source / ALLOCATIONS).exists()
    if (source / LOG).exists() and not (tables and (source / CITY).exists()):
        return _from_log(source / LOG)
    if not (source / RESULT).exists():
        raise BadInput(
            f"{printable(source)} holds no {RESULT} or {LOG}; "
            "give the --out folder of run, solve or leader"
        )
    try:
        return read_folder(source)
    except BadInput as error:
        if not (source / LOG).exists():
            raise
        run = _from_log(source / LOG)
        run.warnings.append(f"The results are read from the log, because of a fault: {error}.")
        return run


def _from_log(path: Path) -> Run:
    """The log is written out as a scratch folder, so that both give the very same run."""
    from curbcast.replay.transcript import transcribe  # the ledger's libraries load slowly

    name = printable(path.resolve().parent.name if path.name == LOG else path.name)
    with writing("a temporary folder"):
        scratch = TemporaryDirectory(prefix="curbcast-")
    with scratch as folder, File(path) as log:
        damage = transcribe(log, Path(folder))
        return replace(read_folder(Path(folder)), name=name, damage=damage)
