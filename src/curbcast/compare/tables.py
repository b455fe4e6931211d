"""A comparison's CSV files. Timings are left out, so that equal comparisons give equal files."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from curbcast.compare.turns import Ending
from curbcast.tables.writing import Cell, write_table

COMPARISON, UTILITIES = "comparison.csv", "utilities.csv"

_CASE = ("mechanism", "floor", "behaviour")
_TOTALS = ("revenue", "welfare", "company_utility")
_TURNS = ("settled", "passes", "largest_gain", "tolerance", "proven")
_COMPANY = ("company", "factor", "utility", "best_factor", "gain")


def write_endings(folder: Path, endings: Sequence[Ending], names: Sequence[str]) -> None:
    write_table(folder / COMPARISON, (*_CASE, *_TOTALS, *_TURNS), map(_totals, endings))
    rows = (row for ending in endings for row in _companies(ending, names))
    write_table(folder / UTILITIES, (*_CASE, *_COMPANY), rows)


def yes_or_no(fact: bool) -> str:
    return "yes" if fact else "no"


def _case(ending: Ending) -> tuple[Cell, ...]:
    return ending.way.mechanism, ending.way.floor or "scenario", ending.behaviour


def _totals(ending: Ending) -> tuple[Cell, ...]:
    sale = ending.sale
    totals = (sale.revenue, sale.welfare, math.fsum(sale.utilities))
    turns = (yes_or_no(ending.settled), ending.passes, ending.largest_gain)
    return (*_case(ending), *totals, *turns, sale.tolerance, yes_or_no(sale.proven))


def _companies(ending: Ending, names: Sequence[str]) -> Iterator[tuple[Cell, ...]]:
    sale = ending.sale
    columns = zip(names, sale.trial.factors, sale.utilities, ending.deviations, strict=True)
    for name, factor, utility, best in columns:
        yield (*_case(ending), name, factor, utility, best.factor, best.gain)
