"""What a run gave, from Python: a saved result, and the report."""

from os import PathLike
from pathlib import Path

from msgspec.structs import replace

from curbcast.base.errors import BadInput
from curbcast.model.market import Market
from curbcast.model.results import Result
from curbcast.output.folder import REPORT, folder_of, report_path
from curbcast.output.run import unsaved_run
from curbcast.replay.reading import read_run
from curbcast.tables.problems import warn


def load_result(source: str | PathLike[str]) -> Result:
    """The result in an output folder or a log, with a warning if its run has not finished.

    Raises `CheckFailed` if the log is damaged, or the bookings do not add up to the revenue.
    """
    run = read_run(Path(source))
    run.require_sound("write_report")
    for doubt in run.doubts("the result"):
        warn(doubt)
    # A running leader may have written the bookings of one more batch.
    bookings = [booking for booking in run.result.bookings if booking.batch in run.bookings]
    return replace(run.result, bookings=bookings)


def write_report(
    source: Result | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    market: Market | None = None,
) -> Path:
    """Write the report of a result, an output folder or a log, and return the page's path.

    A `Result` needs `out`, and its `market` for the places and densities. Otherwise the page is
    `report.html` beside the results. It is written even where `load_result` would raise
    `CheckFailed`, which is then raised.
    """
    from curbcast.report import page  # its libraries load slowly

    if isinstance(source, Result):
        if out is None:
            raise BadInput("a Result has no folder; give the page to write, such as report.html")
        run = unsaved_run(source, None if market is None else market.city)
    elif market is not None:
        raise BadInput("a folder or a log holds its own city; give market only with a Result")
    else:
        run = read_run(Path(source))
        out = folder_of(Path(source)) / REPORT if out is None else out
    path = report_path(Path(out), "out")
    page.write_report(run, path)
    for doubt in run.doubts("the report"):
        warn(doubt)
    run.require_sound("the report")
    return path
