"""The CSV files behind the figures and the claims."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path

from curbcast.study.claims import ClaimOutcome
from curbcast.study.plan import Size
from curbcast.study.points import Point
from curbcast.study.sweep import Interval, StudySweep, interval
from curbcast.tables.writing import Cell, write_table

_PLACE = (*Size._fields, "method", "density", "duration")


def write_points(path: Path, points: Iterable[Point]) -> None:
    """Timings are left out, so that equal studies give equal files."""
    figures = ("seed", "revenue", "utility", "upper_bound", "gap", "verdict")
    ordered = sorted(points, key=lambda p: (p.size, p.method, p.density, p.duration, p.seed))
    rows: Iterator[tuple[Cell, ...]] = (
        (*p.size, p.method, p.density, p.duration, *(getattr(p, name) for name in figures))
        for p in ordered
    )
    write_table(path, (*_PLACE, *figures), rows)


def write_means(path: Path, sweeps: Iterable[StudySweep]) -> None:
    figures = [name + end for name in ("revenue", "utility") for end in ("", "_low", "_high")]
    write_table(path, (*_PLACE, "seeds", *figures), (r for each in sweeps for r in _means(each)))


def _means(sweep: StudySweep) -> Iterator[tuple[Cell, ...]]:
    plan = sweep.plan
    for method in plan.methods:
        revenue, utility = interval(sweep.revenue[method]), interval(sweep.utility[method])
        for (i, density), (j, duration) in product(
            *map(enumerate, (plan.densities, plan.durations))
        ):
            place = (*sweep.size, method, density, duration, len(plan.seeds_of(method)))
            yield (*place, *_cells(revenue, i, j), *_cells(utility, i, j))


def write_claims(path: Path, outcomes: Iterable[tuple[Size, ClaimOutcome]]) -> None:
    place = ("claim", "density", "next_density", "duration", "next_duration")
    header = (*Size._fields, *place, "percent", "low", "high", "side", "threshold", "outcome")
    write_table(path, header, ((*size, *row) for size, each in outcomes for row in _places(each)))


def _places(outcome: ClaimOutcome) -> Iterator[tuple[Cell, ...]]:
    claim = outcome.claim
    for i, density in enumerate(outcome.densities):
        for j, duration in enumerate(outcome.durations):
            place = (claim.name, *(*density, None)[:2], *(*duration, None)[:2])
            rule = (claim.side, claim.threshold, outcome.outcome(i, j))
            yield (*place, *_cells(outcome.percent, i, j), *rule)


def _cells(figures: Interval, i: int, j: int) -> list[Cell]:
    return [None if math.isnan(each[i, j]) else float(each[i, j]) for each in figures]
