"""The `curbcast` command. A command imports what is heavy only when it runs."""

import gc
import io
import signal
import sys
import warnings
from contextlib import suppress
from typing import Annotated, Any

# Before the imports below, which need `fcntl`.
if sys.platform == "win32":
    print("error: curbcast runs on Linux and macOS; on Windows, use it in WSL", file=sys.stderr)
    sys.exit(2)

import typer

from curbcast.base.crashes import failure_of
from curbcast.base.streams import exit_now, fill_closed_streams, shield_streams
from curbcast.base.text import printable
from curbcast.base.tuning import tune_process
from curbcast.base.version import VERSION
from curbcast.cli.display import BATCHES_KEPT, INTERRUPTED, show_error
from curbcast.cli.markets import check, compare, market, report, schedule, study, traffic
from curbcast.cli.operations import follower, launch, leader, log, replay, site, statement
from curbcast.tables.problems import InputWarning

# Their work is the market. That of the other commands is their output, and may fail with it.
_MARKET_COMMANDS = {"leader", "follower", "run", "solve"}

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
app.add_typer(statement.app)
app.add_typer(log.app)
app.add_typer(replay.app)
app.add_typer(report.app)
app.add_typer(schedule.app)
app.add_typer(study.app)
app.add_typer(compare.app)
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
    fill_closed_streams()
    tune_process()
    if _MARKET_COMMANDS.intersection(sys.argv[1:2]):
        shield_streams()
    _word_warnings()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may be beyond the locale
    # A shell starts background jobs with SIGINT ignored, and SIGTERM deserves the same clean end.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        app(prog_name="curbcast")
    except Exception as error:
        failure = failure_of(error)
        with suppress(OSError):
            show_error(failure)
        sys.exit(failure.status)
    except SystemExit as ending:
        if ending.code == INTERRUPTED:
            print(BATCHES_KEPT, file=sys.stderr, flush=True)
            exit_now(INTERRUPTED)
        gc.freeze()  # spares Python's exit several walks through every object
        raise
