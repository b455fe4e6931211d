"""The command `follower`."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace
from typer import Argument, Option

from curbcast.base.crashes import failure_of
from curbcast.base.progress import Note
from curbcast.base.streams import exit_now
from curbcast.cli.display import service_errors, service_lines, show_error

if TYPE_CHECKING:
    from curbcast.protocol.messages import Commit

app = typer.Typer()


@app.command(epilog="Example: curbcast follower site/companies/company-1")
def follower(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="The company's folder.")],
    patience: Annotated[
        float | None,
        Option(metavar="SECONDS", help="How long to wait for the leader; overrides company.toml."),
    ] = None,
    strategy: Annotated[
        str | None,
        Option(metavar="NAME", help="Answer by module:Class, file.py:Class or an entry point."),
    ] = None,
    log_json: Annotated[bool, Option("--log-json", help="Log lines of JSON.")] = False,
) -> None:
    """Negotiate for one company until the market closes, and keep its statement."""
    from curbcast.deploy.site.company_site import checked_patience, read_company_site
    from curbcast.follower.edits import Edits
    from curbcast.follower.process import Follower, follow
    from curbcast.follower.statement import StatementFolder
    from curbcast.follower.strategy.responder import Responder

    watch = service_lines(log_json)
    with nullcontext() if strategy is None else _ending_at_once(), service_errors(log_json):
        edits = Edits(folder, lambda: read_company_site(folder).company)
        config = read_company_site(folder)
        if patience is not None:
            config = replace(config, patience=checked_patience(patience))
        responder = None if strategy is None else Responder(config.company, strategy)
        watch(Note(f"connecting to {config.leader}, for up to {config.patience:g} s"))
        with StatementFolder(folder, lambda commit: watch(_booked(commit))) as statement:
            follow(Follower(config, statement, watch, responder, edits))


@contextmanager
def _ending_at_once() -> Iterator[None]:
    """Python's own exit would wait for any thread that a strategy has started."""
    status = 0
    try:
        yield
    except Exception as error:
        failure = failure_of(error)
        show_error(failure)
        status = failure.status
    except SystemExit as ending:
        status = ending.code if isinstance(ending.code, int) else 1
    exit_now(status)


def _booked(commit: "Commit") -> Note:
    payment = sum(slot.price * slot.time for slot in commit.bookings)
    return Note(f"batch {commit.batch}: blocks booked {len(commit.bookings)}, to pay {payment:.7g}")
