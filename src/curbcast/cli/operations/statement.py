"""The command `statement`."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from curbcast.base.errors import BadInput, CheckFailed
from curbcast.base.files import File
from curbcast.base.text import counted, printable
from curbcast.cli.summary import print_table

if TYPE_CHECKING:
    from curbcast.protocol.messages import Commit
    from curbcast.replay.statements import StatementCheck

app = typer.Typer()

_FAULTS_SHOWN = 10


@app.command(epilog="Example: curbcast statement site/companies/company-1")
def statement(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="The company's folder.")],
    log: Annotated[
        Path | None,
        Option("--log", metavar="LOG", help="Check that this log holds exactly these commits."),
    ] = None,
    key: Annotated[
        Path | None, Option(metavar="FILE", help="The leader's signing.pub, if not the folder's.")
    ] = None,
) -> None:
    """Print a company's bookings and spend, and check their receipts."""
    from curbcast.deploy.site.company_site import COMPANY_TOML
    from curbcast.deploy.site.signing_files import read_signing_keys, signing_keys_in
    from curbcast.follower.statement import JOURNAL
    from curbcast.replay.statements import StatementCheck

    if not ((folder / JOURNAL).exists() or (folder / COMPANY_TOML).exists()):
        raise BadInput(f"{printable(folder)} holds no {JOURNAL}; give a company's folder")
    check = StatementCheck(signing_keys_in(folder) if key is None else read_signing_keys(key))
    if (folder / JOURNAL).exists():
        with File(folder / JOURNAL) as file:
            _show_commits(check.read(file))
    _show_sums(check)
    counts = ", ".join(f"{count:,} {word}" for word, count in check.standings.items())
    print(f"Commits: {counts or 'none'}.")
    if check.standings["unsigned"]:
        print("An unsigned commit has no receipt, so it proves nothing.")
    if log is not None:
        _compare(check, log, folder)
    if check.standings["unchecked"]:
        check.faults.append("no receipt was checked: ask the operator for the leader's signing.pub")
    if check.faults:
        hidden = len(check.faults) - _FAULTS_SHOWN
        lines = check.faults[:_FAULTS_SHOWN] + [f"and {hidden:,} more"] * (hidden > 0)
        raise CheckFailed("\n  ".join([f"the statement in {printable(folder)} fails:", *lines]))


def _show_commits(commits: Iterable[tuple["Commit", str]]) -> None:
    """Line by line, since a year of them is too long for one table."""
    negotiation = None
    for commit, standing in commits:
        if commit.negotiation != negotiation:
            negotiation = commit.negotiation
            print(f"Negotiation {printable(negotiation)}")
        print(f"commit {commit.number}, batch {printable(commit.batch)}: {standing}")
        for slot in commit.bookings:
            print(
                f"  {printable(slot.block)}: {slot.time:.7g} s from {slot.start:.7g} s, "
                f"at {slot.price:.7g} a second, costs {slot.price * slot.time:.7g}"
            )
        if commit.mechanism == "auction" and commit.bookings:
            payment = sum(slot.price * slot.time for slot in commit.bookings)
            print(f"  won at auction for {payment:.7g}, which the prices spread over the blocks")
    print()


def _show_sums(check: "StatementCheck") -> None:
    from curbcast.follower.summary import BudgetRow, CampaignRow, budget_rows, campaign_rows
    from curbcast.model.budgets import TOTAL

    campaigns = list(campaign_rows(check.accounts))
    if any(row.campaign for row in campaigns):
        print_table(CampaignRow._fields, list(map(_cells, campaigns)), right=(2, 3, 4, 5))
    if budgets := list(map(_cells, budget_rows(check.accounts))):
        print_table(BudgetRow._fields, budgets, right=(3, 4, 5))
    spend = float(sum(account.spent(TOTAL) for account in check.accounts.values()))
    print(f"Spend: {spend:,.10g}.")


def _cells(row: Iterable[object]) -> tuple[str, ...]:
    return tuple(f"{cell:.7g}" if isinstance(cell, float) else str(cell or "") for cell in row)


def _compare(check: "StatementCheck", log: Path, folder: Path) -> None:
    from curbcast.tables.locating import find_table, has_table
    from curbcast.tables.table import read_table

    company = None
    if check.standings["unsigned"] and has_table(folder / "companies.csv"):
        names = read_table(find_table(folder / "companies.csv"), ("company",)).keys("company")
        company = names[0] if len(names) == 1 else None
    before = len(check.faults)
    with File(log) as file:
        negotiation = check.compare(file, company)
    if len(check.faults) == before:
        print(f"The log holds exactly the commits of negotiation {printable(negotiation)}.")
        if others := len(check.sales.keys() - {negotiation}):
            print(f"Not compared: {counted(others, 'other negotiation')} in the statement.")
