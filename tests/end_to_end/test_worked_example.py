"""The worked example's numbers, read from its page, against its formulas and a real run."""

import math
import re
from itertools import product

import pytest
from support.commands import ROOT, curbcast, result, rows

FOLDER = ROOT / "examples" / "worked"
PAGE = (FOLDER / "README.md").read_text(encoding="utf-8")
PAIRS, ASSIGNMENTS, RELAXED, BOOKINGS = (
    [[cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines()[2:]]
    for table in re.findall(r"(?:^\|.*\n)+", PAGE, re.M)
)
COMPANIES = ("bakery", "cinema")
DURATION = {row[1]: float(row[2]) for row in PAIRS}
CURVE = {(row[0], row[1]): (float(row[6]), float(row[7])) for row in PAIRS}
REVENUE = {(row[0], row[1]): row[4] for row in ASSIGNMENTS}


def sale(company, block, sharers):
    """Seconds and price. Equal shares are best, as the only scarce block's curves are equal."""
    width, choke = CURVE[company, block]
    time = min(width, DURATION[block] / sharers)
    return time, choke * math.exp(-time / width)


def earned(block, companies):
    return sum(math.prod(sale(company, block, len(companies))) for company in companies)


def test_the_page_states_the_scenario():
    blocks = {row["block"]: row for row in rows(FOLDER / "blocks.csv")}
    for stated, demand in zip(PAIRS, rows(FOLDER / "demand.csv"), strict=True):
        row = blocks[demand["block"]] | demand
        columns = ("company", "block", "duration", "density", "value", "scale")
        assert stated[:6] == [row[column] for column in columns]
        width = float(row["scale"]) / float(row["density"])
        assert CURVE[row["company"], row["block"]] == (width, float(row["value"]) / width)


def test_every_assignment_follows_from_the_formula():
    assert list(REVENUE) == list(product(DURATION, repeat=2))
    for row in ASSIGNMENTS:
        blocks = row[:2]
        sales = [sale(c, b, blocks.count(b)) for c, b in zip(COMPANIES, blocks, strict=True)]
        assert row[2:4] == [f"{time:g} × {price:.3f}" for time, price in sales]
        assert row[4] == f"{sum(map(math.prod, sales)):.2f}"


def test_the_bound_meets_the_best_revenue():
    dual = int(re.search(r"company dual\* of (\d+)", PAGE)[1])
    choices = [COMPANIES[:1], COMPANIES[1:], COMPANIES]
    bound = 2 * dual
    for block, *cells, stated_best in RELAXED:
        terms = [(earned(block, each), dual * len(each)) for each in choices]
        assert cells == [f"{revenue:.2f} − {charge}" for revenue, charge in terms]
        best = max(0, *(revenue - charge for revenue, charge in terms))
        assert stated_best == f"{best:.2f}"
        bound += best
    assert f"{bound:.2f}" == max(REVENUE.values(), key=float)
    assert f"{RELAXED[0][-1]} + {RELAXED[1][-1]} + {2 * dual} = {bound:.2f}" in PAGE


@pytest.mark.processes
def test_a_real_run_books_what_the_page_says(tmp_path):
    curbcast("run", FOLDER, "--out", tmp_path)
    booked = [
        [row["company"], row["block"], f"{float(row['price']):.3f}"]
        + [f"{float(row[column]):.2f}" for column in ("time", "payment")]
        for row in rows(tmp_path / "allocations.csv")
    ]
    assert booked == BOOKINGS
    (batch,) = result(tmp_path)["batches"]
    assert batch["verdict"] == "equilibrium"
    assert f"{batch['revenue']:.2f}" == REVENUE["market", "park"]
    assert batch["upper_bound"] == pytest.approx(batch["revenue"], rel=1e-4)
    assert f"{batch['baselines']['heuristic']:.2f}" == REVENUE["market", "market"]
