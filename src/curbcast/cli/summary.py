"""The short tables that end a run."""

import sys
from collections import Counter, defaultdict
from pathlib import Path

from curbcast.base.text import counted, printable
from curbcast.model.results import BASES, Account, BatchResult, Result, lying_limit
from curbcast.output.budgets import KINDS, WHY_FEASIBLE, BudgetLine, budget_lines
from curbcast.output.folder import REPORT, RESULT
from curbcast.output.reader import read_result

_COMPANIES_SHOWN = 20


def show_result(folder: Path, *, json: bool) -> None:
    if json:
        sys.stdout.buffer.write((folder / RESULT).read_bytes())
        return
    result = read_result(folder, bookings=False)
    _show_headline(result)
    print_table(("company", "spend", "utility"), _companies(result), right=(1, 2))
    if result.budgets:
        _show_budgets(budget_lines(result))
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


def bound_sources(title: str, count: int, trusted: int) -> str:
    return (
        f"{title}: {count - trusted} recomputed from a certificate, {trusted} on the solver's word."
    )


def lying_line(lying_gain: float | None) -> str:
    return f"Sold by auction. What a company could gain by lying is {lying_limit(lying_gain)}."


def _show_headline(result: Result) -> None:
    amounts = {"revenue": result.revenue}
    if result.welfare is None:
        amounts["upper bound"] = result.upper_bound
    else:
        amounts |= {"welfare": result.welfare, "bound on welfare": result.upper_bound}
    row = (*(f"{each:,.7g}" for each in amounts.values()), f"{result.gap:.2g}", result.verdict)
    print_table((*amounts, "gap", "verdict"), [row], right=tuple(range(len(amounts) + 1)))


def _show_budgets(lines: list[BudgetLine]) -> None:
    rows: list[tuple[str, ...]] = [
        (
            *(line.company, KINDS[line.kind], f"{line.budget:,.6g}", f"{line.spend:,.6g}"),
            *(f"{line.share:.1%}", f"{line.used_up} of {line.periods}"),
        )
        for line in lines[:_COMPANIES_SHOWN]
    ]
    header = ("company", "budget", "cap in all", "spend", "share", "periods used up")
    print_table(header, rows, right=(2, 3, 4, 5))
    if len(lines) > len(rows):
        print(f"{RESULT} has {counted(len(lines) - len(rows), 'more budget')}.")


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


def _doubts(result: Result) -> list[str]:
    """Where the proof falls short. A batch under budgets is proven with its period."""
    doubts = []
    short = [batch for batch in result.batches if batch.verdict != "equilibrium"]
    alone = [batch for batch in short if batch.verdict == "refuted" or not batch.budgets]
    if len(alone) < len(short):
        count = f"{len(short) - len(alone):,} of {counted(len(result.batches), 'batch')}"
        doubts.append(f"Taken alone, feasible: {count}. {WHY_FEASIBLE}")
    if alone:
        more = f", nor are {len(alone) - 1:,} more" if len(alone) > 1 else ""
        doubts.append(f"Batch {alone[0].batch} is not proven ({_failed(alone[0])}){more}.")
    if period := next((each for each in result.periods if each.verdict != "equilibrium"), None):
        span = f"{period.first} to {period.last}"
        doubts.append(f"The period from {span} is not proven: its gap is {period.gap:.2g}.")
        accounts = (account for batch in result.batches for account in batch.companies)
        if any(account.basis == "monotonicity" for account in accounts):
            doubts.append("Some curves have no formula, and a higher --effort quotes them closer.")
    return doubts


def _failed(batch: BatchResult) -> str:
    return "; ".join(f"{each.check}: {each.detail}" for each in batch.checks if not each.passed)


def _remarks(result: Result) -> list[str]:
    batches = result.batches
    bases = sorted({account.basis for batch in batches for account in batch.companies})
    trusted = sum(batch.bound_source == "solver" for batch in batches)
    remarks = [] if result.welfare is None else [lying_line(result.lying_gain)]
    remarks.append(bound_sources("Bounds", len(batches), trusted))
    if periods := result.periods:
        trusted = sum(period.bound_source == "solver" for period in periods)
        remarks.append(bound_sources("Periods' bounds", len(periods), trusted))
    if bases:
        remarks.append(f"They rest on {' and on '.join(BASES[basis] for basis in bases)}.")
    remarks += _doubts(result)
    exclusions = Counter(each.company for batch in batches for each in batch.excluded)
    for company, count in exclusions.most_common(_COMPANIES_SHOWN):
        remarks.append(f"{company} was excluded from {count} of {len(batches)} batches.")
    return remarks
