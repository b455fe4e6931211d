"""The command `report`, and the report that ends a run."""

from contextlib import suppress
from importlib import import_module
from pathlib import Path
from threading import Thread
from typing import Annotated

import typer
from typer import Argument, Option

from curbcast.base.text import printable
from curbcast.cli.display import warn
from curbcast.output.folder import REPORT, folder_of, report_path

app = typer.Typer()


@app.command(epilog="Example: curbcast report out")
def report(
    source: Annotated[Path, Argument(metavar="DIR", help="An output folder, or a log.")],
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The page to write.", show_default=f"{REPORT} in that folder"),
    ] = None,
) -> None:
    """Write one page that shows what a run earned, where, and whether it is proven."""
    from curbcast.replay.reading import read_run
    from curbcast.report.page import write_report

    page = report_path(out, "--out") if out else folder_of(source) / REPORT
    run = read_run(source)
    write_report(run, page)
    for doubt in run.doubts("the report"):
        warn(doubt)
    print(f"The report is {printable(page)}")
    run.require_sound("the report")


def preload_report() -> None:
    """Import the report's libraries in a thread, while this process only waits for a run."""

    def load() -> None:
        with suppress(Exception):  # `report_on` meets it again, and says so
            import_module("curbcast.report.page")

    Thread(target=load).start()


def report_on(folder: Path) -> None:
    """No failure of the report may fail the run."""
    try:
        from curbcast.replay.reading import read_run
        from curbcast.report.page import write_report

        write_report(read_run(folder), folder / REPORT)
    except Exception as error:
        cause = str(error) or type(error).__name__
        warn(f"no report ({cause}); the results are kept, so try: curbcast report {folder}")
