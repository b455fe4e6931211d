"""A finished sweep as arrays, and means with their confidence intervals."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from curbcast.leader.solvers.arrays import Floats
from curbcast.study.plan import Key, Size, StudyPlan
from curbcast.study.points import Point

CONFIDENCE = 0.95


class Interval(NamedTuple):
    mean: Floats
    low: Floats
    high: Floats


def interval(samples: Floats) -> Interval:
    """Student's interval for the mean over the last axis. One sample gives none: NaN."""
    count, mean = samples.shape[-1], samples.mean(axis=-1)
    if count < 2:
        return Interval(mean, mean * np.nan, mean * np.nan)
    error = samples.std(axis=-1, ddof=1) / np.sqrt(count)
    half = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * error
    return Interval(mean, mean - half, mean + half)


@dataclass(frozen=True)
class StudySweep:
    """One size of market. For each method, an array by density, duration and seed."""

    plan: StudyPlan
    size: Size
    revenue: dict[str, Floats]
    utility: dict[str, Floats]


def sweep_of(plan: StudyPlan, size: Size, points: Mapping[Key, Point]) -> StudySweep:
    def table(method: str, figure: str) -> Floats:
        values = [
            getattr(points[Key(size, seed, density, duration, method)], figure)
            for density in plan.densities
            for duration in plan.durations
            for seed in plan.seeds_of(method)
        ]
        cells = (len(plan.densities), len(plan.durations))
        return np.broadcast_to(np.reshape(values, (*cells, -1)), (*cells, plan.seeds))

    return StudySweep(
        plan,
        size,
        revenue={method: table(method, "revenue") for method in plan.methods},
        utility={method: table(method, "utility") for method in plan.methods},
    )
