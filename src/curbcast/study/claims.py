"""The paper's claims, each with a rule that the numbers can fail.

A rule is a percentage, worked out for each seed from that seed's own market, and a threshold. The
claim holds in a place if the confidence interval of the mean lies wholly on its side of the
threshold, fails if it lies wholly on the other, and is otherwise undecided.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from curbcast.leader.solvers.arrays import Floats
from curbcast.study.sweep import Interval, StudySweep, interval

Outcome = Literal["holds", "fails", "undecided"]
Span = tuple[float, ...]
"""One value of an axis, or the two ends of a step along it."""

_OPTIMUM = "gbd"  # or whichever exact method the plan has


@dataclass(frozen=True)
class Claim:
    """`measure` takes the revenues, or the utilities, of `methods`; `along` says what it varies."""

    name: str
    statement: str
    rule: str
    side: Literal["under", "over"]
    threshold: float
    methods: tuple[str, ...]
    measure: Callable[..., Floats]
    along: Literal["duration", "density"] | None = None
    of_utility: bool = False


@dataclass(frozen=True)
class ClaimOutcome:
    """`percent` has a row for each of `densities` and a column for each of `durations`."""

    claim: Claim
    densities: list[Span]
    durations: list[Span]
    percent: Interval

    def outcome(self, row: int, column: int) -> Outcome:
        low, high = self.percent.low[row, column], self.percent.high[row, column]
        if high < self.claim.threshold:
            return "holds" if self.claim.side == "under" else "fails"
        if low > self.claim.threshold:
            return "holds" if self.claim.side == "over" else "fails"
        return "undecided"


@dataclass(frozen=True)
class Untested:
    claim: Claim
    needs: str


def _percent(part: Floats, whole: Floats) -> Floats:
    return np.divide(100 * part, whole, out=np.zeros(part.shape), where=whole > 0)


def _excess(first: Floats, second: Floats) -> Floats:
    """In percent of the larger, so that a market that earns nothing divides nothing by zero."""
    return _percent(first - second, np.maximum(first, second))


def _last_gain(revenue: Floats) -> Floats:
    return _excess(revenue[:, -1:], revenue[:, -2:-1])


def _rise(figure: Floats) -> Floats:
    return _excess(figure[1:], figure[:-1])


def _rise_of_lead(best: Floats, random: Floats) -> Floats:
    return _percent(np.diff(best - random, axis=0), np.maximum(best[1:], best[:-1]))


CLOSE = Claim(
    "heuristic-close",
    "The heuristic earns about as much as GBD",
    "the heuristic's loss against GBD",
    side="under",
    threshold=5.0,
    methods=(_OPTIMUM, "heuristic"),
    measure=_excess,
)
CLAIMS = (
    CLOSE,
    Claim(
        "gbd-beats-random",
        "GBD earns far more than random assignment",
        "random assignment's loss against GBD",
        side="over",
        threshold=20.0,
        methods=(_OPTIMUM, "random"),
        measure=_excess,
    ),
    Claim(
        "heuristic-beats-random",
        "The heuristic earns far more than random assignment",
        "random assignment's loss against the heuristic",
        side="over",
        threshold=20.0,
        methods=("heuristic", "random"),
        measure=_excess,
    ),
    Claim(
        "revenue-saturates",
        "Revenue saturates as the duration grows",
        "GBD's gain for each doubling, between the two longest durations,",
        side="under",
        threshold=2.0,
        methods=(_OPTIMUM,),
        measure=_last_gain,
        along="duration",
    ),
    Claim(
        "revenue-rises",
        "Revenue rises with density",
        "GBD's gain from one density to the next",
        side="over",
        threshold=0.1,
        methods=(_OPTIMUM,),
        measure=_rise,
        along="density",
    ),
    Claim(
        "utility-rises",
        "The companies' utility rises with density",
        "their gain under GBD from one density to the next",
        side="over",
        threshold=0.1,
        methods=(_OPTIMUM,),
        measure=_rise,
        along="density",
        of_utility=True,
    ),
    Claim(
        "lead-rises",
        "The lead over random assignment rises with density",
        "the growth of GBD's lead from one density to the next, as a share of its revenue,",
        side="over",
        threshold=0.1,
        methods=(_OPTIMUM, "random"),
        measure=_rise_of_lead,
        along="density",
    ),
)


def examine(claim: Claim, sweep: StudySweep) -> ClaimOutcome | Untested:
    plan = sweep.plan
    methods = [(plan.optimum or m) if m == _OPTIMUM else m for m in claim.methods]
    if missing := [method for method in methods if method not in plan.methods]:
        return Untested(claim, f"{' and '.join(missing)} in --methods")
    figures = sweep.utility if claim.of_utility else sweep.revenue
    densities: list[Span] = [(density,) for density in plan.densities]
    durations: list[Span] = [(duration,) for duration in plan.durations]
    doublings = 1.0
    if claim.along == "density":
        if len(densities) < 2:
            return Untested(claim, "two --densities")
        densities = list(pairwise(plan.densities))
    if claim.along == "duration":
        if len(durations) < 2:
            return Untested(claim, "two --durations")
        durations = [plan.durations[-2:]]
        doublings = np.log2(plan.durations[-1] / plan.durations[-2])
    percent = claim.measure(*(figures[method] for method in methods)) / doublings
    return ClaimOutcome(claim, densities, durations, interval(percent))
