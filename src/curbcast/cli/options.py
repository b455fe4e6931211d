"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, get_args

from typer import Argument, Option

from curbcast.base import settings

DEFAULT = settings.Settings()

Scenario = Annotated[Path, Argument(metavar="SCENARIO", help="A scenario folder.")]
Out = Annotated[Path, Option(metavar="DIR", help="The output folder.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what the folder holds.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Strategies = Annotated[
    list[str] | None,
    Option(
        metavar="COMPANY=NAME",
        help="A company's own strategy: module:Class, file.py:Class or an entry point. "
        "Repeat it for each company.",
    ),
]

MECHANISM = Option(metavar="posted|auction", help="Posted prices, or a truthful auction.")
METHOD = Option(metavar="NAME", help=f"One of {', '.join(get_args(settings.Method))}.")
GAP = Option(help="The relative gap that counts as an equilibrium.")
TIME_LIMIT = Option(metavar="SECONDS", help="Solving time for each batch.")
SEED = Option(help="The seed of every random choice.")
REPLY_TIMEOUT = Option(metavar="SECONDS", help="How long a company may take to reply.")
TRUST_FITS = Option(
    "--trust-fits/--no-trust-fits",
    help="Whether a bound may rest on a fitted curve, or only on demand not rising with price.",
)
EFFORT = Option(
    metavar="FACTOR",
    help="Multiplies the quotes and the search that a batch may spend on curves with no formula.",
)
EXPIRED = Option(
    metavar="sell|skip",
    help="With --live: what becomes of a batch whose air time has passed. By default it is "
    "skipped only if it passed while the market was down.",
)
LEAD = Option(metavar="SECONDS", help="With --live: how long before its time a batch opens.")
CATCH_UP = Option(
    metavar="COMPANY",
    help="After the close, wait for this company and send it the commits that it lacks.",
)
MONITOR = Option(metavar="HOST:PORT", help="Where the leader serves /healthz and /metrics.")
JOIN_TIMEOUT = Option(metavar="SECONDS", help="How long the leader waits for companies to join.")


def given(**options: object) -> dict[str, object]:
    """The options that stand on the command line, to override settings from elsewhere."""
    return {name: value for name, value in options.items() if value is not None}
