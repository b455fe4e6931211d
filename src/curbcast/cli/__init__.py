"""The `curbcast` command. A command imports what is heavy only when it runs."""

import gc
import io
import signal
import sys
import warnings
from contextlib import suppress
from importlib import import_module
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
from curbcast.tables.problems import InputWarning

# Their work is the market. That of the other commands is their output, and may fail with it.
_MARKET_COMMANDS = {"leader", "follower", "run", "solve"}
# In the order of `--help`.
_MODULES = {
    "markets.market": ("run", "solve", "generate"),
    "markets.traffic": ("traffic",),
    "markets.check": ("check",),
    "operations.leader": ("leader", "settle"),
    "operations.follower": ("follower",),
    "operations.statement": ("statement",),
    "operations.log": ("log",),
    "operations.replay": ("replay",),
    "markets.report": ("report",),
    "markets.schedule": ("schedule",),
    "markets.study": ("study",),
    "markets.compare": ("compare",),
    "operations.deploy": ("deploy",),
}


def application(command: str | None = None) -> typer.Typer:
    """With just the module of a known `command`, since loading all takes a fifth of a second."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        epilog="Example: curbcast run examples/paper --out out",
    )
    for module in [name for name, own in _MODULES.items() if command in own] or _MODULES:
        app.add_typer(import_module(f"{__name__}.{module}").app)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"curbcast {VERSION}")
        raise typer.Exit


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
    command = next(iter(sys.argv[1:]), None)
    app = application(command)
    if command in _MARKET_COMMANDS:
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
