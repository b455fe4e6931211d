"""The `curbcast` command. A command imports what is heavy only when it runs."""

import io
import os
import signal
import sys
import warnings
from typing import Annotated, Any

import typer

from curbcast.base.errors import CurbcastError
from curbcast.base.text import printable
from curbcast.base.version import VERSION
from curbcast.cli.display import BATCHES_KEPT, INTERRUPTED, show_error
from curbcast.cli.markets import check, market, report, schedule, study, traffic
from curbcast.cli.operations import follower, launch, leader, log, replay, site
from curbcast.tables.problems import InputWarning

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    epilog="Example: curbcast run examples/paper --out out",
)
app.add_typer(market.app)
app.add_typer(traffic.app)
app.add_typer(check.app)
app.add_typer(leader.app)
app.add_typer(follower.app)
app.add_typer(log.app)
app.add_typer(replay.app)
app.add_typer(report.app)
app.add_typer(schedule.app)
app.add_typer(study.app)
site.deploy_app.add_typer(launch.app)
app.add_typer(site.deploy_app, name="deploy")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"curbcast {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Sell roadside air time at a verified Stackelberg equilibrium."""


def _word_warnings() -> None:
    """A doubt about a file is for its author, who has no use for a line of our source."""
    usual = warnings.formatwarning

    def worded(message: Warning | str, *where: Any, **more: Any) -> str:
        if isinstance(message, InputWarning):
            return f"warning: {printable(message)}\n"
        return usual(message, *where, **more)

    warnings.formatwarning = worded
    warnings.simplefilter("default", InputWarning)


def main() -> None:
    _word_warnings()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may be beyond the locale
    # A shell starts background jobs with SIGINT ignored, and SIGTERM deserves the same clean end.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        app(prog_name="curbcast")
    except CurbcastError as error:
        show_error(error)
        sys.exit(error.status)
    except SystemExit as ending:
        if ending.code == INTERRUPTED:
            print(BATCHES_KEPT, file=sys.stderr, flush=True)
            os._exit(INTERRUPTED)  # a solver's thread may be deep in native code
        raise
