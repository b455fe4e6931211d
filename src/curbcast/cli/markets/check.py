"""The command `check`."""

import json as jsons
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from curbcast.base.errors import BadInput
from curbcast.base.settings import Settings
from curbcast.base.text import counted, printable, quoted
from curbcast.cli import options as o
from curbcast.deploy.site.addresses import host_problem
from curbcast.scenario import checking
from curbcast.scenario.checking import Findings
from curbcast.tables.problems import MissingFile

app = typer.Typer()


@app.command(epilog="Example: curbcast check examples/paper")
def check(
    scenario: o.Scenario,
    json: o.Json = False,
    mechanism: Annotated[str, o.MECHANISM] = o.DEFAULT.mechanism,
) -> None:
    """List all of a scenario's problems at once. Exits with 2 if a run would refuse it."""
    Settings(mechanism=mechanism).checked()
    found = _with_hosts(checking.check(scenario, mechanism))
    for line in [_as_json(found)] if json else map(printable, _lines(found)):
        typer.echo(line)
    if found.problems:
        raise BadInput(f"{printable(scenario)} has {counted(found.count, 'problem')}")


def _with_hosts(found: Findings) -> Findings:
    """Only a deployment uses `host`, so a bad one does not stop a run."""
    hosts = [
        f"deploy init will refuse {quoted(company.name)}: {problem}"
        for company in (found.market.companies if found.market else ())
        if (problem := host_problem(company.host))
    ]
    return replace(found, warnings=found.warnings + hosts[:10])


def _lines(found: Findings) -> list[str]:
    lines = list(map(str, found.problems))
    for file, column, count in found.unlisted:
        lines.append(f"{file}: and {count:,} more like those{f' in {column}' if column else ''}")
    lines += (f"warning: {warning}" for warning in found.warnings)
    missing = {Path(p.file).stem for p in found.problems if isinstance(p, MissingFile)}
    if missing == {"companies", "demand"}:
        lines.append("to try these blocks with invented companies, add some with curbcast generate")
    if market := found.market:
        sizes = (
            counted(len(market.companies), "company"),
            counted(len(market.city.blocks), "block"),
            counted(len(market.city.batches), "batch"),
        )
        lines.append(f"ready to run: {', '.join(sizes)}")
    return lines


def _as_json(found: Findings) -> str:
    problems = [
        {"file": each.file, "row": each.row, "column": each.column, "message": each.cause}
        for each in found.problems
    ]
    answer = {"count": found.count, "problems": problems, "warnings": found.warnings}
    return jsons.dumps(answer, indent=2)
