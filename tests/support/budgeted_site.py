"""The small market with budgets, as a site, and the checks of what its companies paid."""

from collections import Counter
from fractions import Fraction

from support.commands import make_site, rows, write_rows
from support.released_market import COMPANIES, write_market

KINDS = ("budget", "daily_budget", "batch_budget")


def write_budgets(folder, budgets):
    """`budgets` has each company's caps by their kind."""
    body = [(name, 1, *(caps.get(kind, "") for kind in KINDS)) for name, caps in budgets.items()]
    write_rows(folder / "companies.csv", ",".join(("company", "max_blocks", *KINDS)), body)


def budgeted_site(folder, budgets, hours):
    scenario = write_market(folder / "scenario", hours=hours)
    write_budgets(scenario, {name: budgets.get(name, {}) for name in COMPANIES})
    return make_site(scenario, folder / "site")


def paid(site, company, kind="budget"):
    """The exact sum in the leader's books, for each period of this kind."""
    sums = Counter()
    for row in rows(site / "out/allocations.csv"):
        if row["company"] == company:
            period = {"budget": "total", "daily_budget": row["batch"][:10]}.get(kind, row["batch"])
            sums[period] += Fraction(float(row["payment"]))
    return sums


def check_caps(site, budgets):
    """Each company bought something, and no more than any of its budgets allows."""
    for company, caps in budgets.items():
        for kind, cap in caps.items():
            assert 0 < max(paid(site, company, kind).values(), default=0) <= cap, (company, kind)
