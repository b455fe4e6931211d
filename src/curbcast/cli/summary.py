"""The short tables that end a run."""

import sys
from collections import Counter, defaultdict
from pathlib import Path

from curbcast.base.text import printable
from curbcast.model.results import BASES, Account, Result, relative_gap
from curbcast.output.folder import REPORT, RESULT
from curbcast.output.reader import read_result

_COMPANIES_SHOWN = 20


def show_result(folder: Path, *, json: bool) -> None:
    if json:
        sys.stdout.buffer.write((folder / RESULT).read_bytes())
        return
    result = read_result(folder, bookings=False)
    print_table(("revenue", "upper bound", "gap", "verdict"), [_headline(result)], right=(0, 1, 2))
    print_table(("company", "spend", "utility"), _companies(result), right=(1, 2))
    for line in _remarks(result):
        print(printable(line))
    print(f"Results are in {printable(folder)}")
    if (folder / REPORT).is_file():
        print(f"The report is {printable(folder / REPORT)}")


def print_table(
    header: tuple[str, ...], rows: list[tuple[str, ...]], right: tuple[int, ...] = ()
) -> None:
    """Cells are shown as they are, never as markup. The columns in `right` hold numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for k, title in enumerate(header):
        table.add_column(title, justify="right" if k in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table, "")


def _headline(result: Result) -> tuple[str, ...]:
    bound = sum(batch.upper_bound for batch in result.batches)
    verdicts = Counter(batch.verdict for batch in result.batches)
    verdict = ", ".join(
        name if len(result.batches) == 1 else f"{name} in {count} of {len(result.batches)} batches"
        for name, count in verdicts.items()
    )
    gap = relative_gap(result.revenue, bound)
    return f"{result.revenue:,.7g}", f"{bound:,.7g}", f"{gap:.2g}", verdict


def _companies(result: Result) -> list[tuple[str, ...]]:
    accounts: dict[str, list[Account]] = defaultdict(list)
    for batch in result.batches:
        for account in batch.companies:
            accounts[account.company].append(account)
    groups = sorted(accounts.items(), key=lambda item: -sum(each.spend for each in item[1]))
    if len(groups) > _COMPANIES_SHOWN + 1:
        rest = groups[_COMPANIES_SHOWN:]
        pooled = [account for _, each in rest for account in each]
        groups[_COMPANIES_SHOWN:] = [(f"({len(rest)} more)", pooled)]
    return [(name, *_totals(each)) for name, each in groups]


def _totals(accounts: list[Account]) -> tuple[str, str]:
    known = [account.utility for account in accounts if account.utility is not None]
    utility = f"{sum(known):,.6g}" if len(known) == len(accounts) else "unknown"
    return f"{sum(account.spend for account in accounts):,.6g}", utility


def _remarks(result: Result) -> list[str]:
    batches = result.batches
    bases = sorted({account.basis for batch in batches for account in batch.companies})
    trusted = sum(batch.bound_source == "solver" for batch in batches)
    remarks = [
        f"Bounds: {len(batches) - trusted} recomputed from a certificate, {trusted} on the "
        "solver's word."
    ]
    if bases:
        remarks.append(f"They rest on {' and on '.join(BASES[basis] for basis in bases)}.")
    unproven = next((batch for batch in batches if batch.verdict != "equilibrium"), None)
    if unproven is not None:
        failed = "; ".join(f"{c.check}: {c.detail}" for c in unproven.checks if not c.passed)
        remarks.append(f"Batch {unproven.batch} is not proven ({failed}).")
    exclusions = Counter(each.company for batch in batches for each in batch.excluded)
    for company, count in exclusions.most_common(_COMPANIES_SHOWN):
        remarks.append(f"{company} was excluded from {count} of {len(batches)} batches.")
    return remarks
