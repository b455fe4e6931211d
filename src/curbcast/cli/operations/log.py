"""The command `log`."""

import io
import json
import sys
import time
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from curbcast.base.text import quoted
from curbcast.cli.display import printing
from curbcast.cli.operations.log_lines import lines
from curbcast.replay.timeline import Timeline

POLL_SECONDS = 0.2

app = typer.Typer()


@app.command(epilog="Example: curbcast log out/negotiation.log --company company-1")
def log(
    path: Annotated[Path, Argument(metavar="LOG", help="A negotiation.log, finished or growing.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON Lines, with every figure.")] = False,
    company: Annotated[
        str | None, Option(metavar="NAME", help="Only what is safe to hand to this company.")
    ] = None,
    batch: Annotated[str | None, Option(metavar="LABEL", help="Only this batch.")] = None,
    follow: Annotated[bool, Option("--follow", help="Read on until the run has ended.")] = False,
) -> None:
    """Print a negotiation as a timeline. The log holds every company's replies."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=follow)
    timeline = Timeline(
        path, company, batch, (lambda: time.sleep(POLL_SECONDS)) if follow else None
    )
    with printing():
        for count, entry in enumerate(timeline):
            if count == 0:
                _say(_audience(company))
            texts = [json.dumps(entry)] if as_json else lines(entry)
            sys.stdout.write("".join(f"{text}\n" for text in texts))
        sys.stdout.flush()
        if not timeline.closed:
            _say("the log is incomplete: its run is still going, or stopped before the close")


def _audience(company: str | None) -> str:
    if company is None:
        return "the log holds every company's replies; --company NAME gives a view to hand to one"
    return f"this view is for {quoted(company)}; the log itself holds every company's replies"


def _say(text: str) -> None:
    print("note:", text, file=sys.stderr)
