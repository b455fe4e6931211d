"""The command `deploy`, which groups those of `site.py` and `launch.py`."""

import typer

from curbcast.cli.operations import launch, site

_group = typer.Typer(
    no_args_is_help=True,
    help="Make a site, and run it here or on other machines.",
    epilog="Example: curbcast deploy init examples/paper --out site --leader tcp://localhost:7700",
)
_group.add_typer(site.app)
_group.add_typer(launch.app)

app = typer.Typer()
app.add_typer(_group, name="deploy")
