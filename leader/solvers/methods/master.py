"""The master of generalised Benders decomposition: one HiGHS model, kept and extended."""

from dataclasses import dataclass

import numpy as np

from curbcast.leader.solvers import highs
from curbcast.leader.solvers.arrays import Floats, Ints, Mask, sums
from curbcast.leader.solvers.problem import Bound
from curbcast.leader.solvers.search import Search

# Money in the model is scaled up, so that HiGHS's absolute tolerances stay far below any gap.
_SCALE = 100.0
# The search hands HiGHS a good assignment, so its own hunts for one take 4/5 of the time in vain.
_HEURISTICS = ("rins", "rens", "root_reduced_cost", "feasibility_jump")
_RESTARTS_FROM = 200  # pairs; a smaller model is solved sooner than presolved again
_VIOLATION = 1e-10  # a cut must lower the estimate by this share, which rounding cannot
_GAP_SHARE = 0.5  # of the search's gap; the rest is left for the cuts' overestimate


@dataclass(frozen=True)
class Cuts:
    """For each part: its revenue <= `constant` + the sum of `slope` over its assigned pairs."""

    constant: Floats
    slope: Floats


class Master:
    """Chooses the assignment. Revenue is split into parts, and `part` gives each pair's.

    `ceilings` bound each part's revenue. An assignment's `weights` are from 0 to 1, one a pair.
    Every solve gives the search its bound.
    """

    def __init__(self, search: Search, part: Ints, ceilings: Floats) -> None:
        problem = search.problem
        self._search, self._part, self._ceilings = search, part, ceilings
        self._pairs, self._parts = problem.pairs, len(ceilings)
        self._cuts: list[Cuts] = []
        ones = np.ones(self._pairs)
        gains = np.concatenate((0 * ones, np.ones(self._parts)))
        upper = np.concatenate((ones, _SCALE * ceilings))
        self._model = highs.Model(search, gains, upper, self._pairs)
        self._model.set(**{f"mip_heuristic_run_{name}": False for name in _HEURISTICS})
        self._model.set(mip_allow_restart=self._pairs > _RESTARTS_FROM, mip_pscost_minreliable=1)
        limits = problem.max_blocks.astype(np.float64)
        self._model.add_rows(problem.company, np.arange(self._pairs), ones, limits)

    def estimate(self, weights: Floats) -> Floats:
        """What the cuts so far allow each part to earn at an assignment."""
        allowed = self._ceilings
        for cuts in self._cuts:
            allowed = np.minimum(allowed, self._at(cuts, weights))
        return allowed

    def add(self, cuts: Cuts, weights: Floats | None = None) -> bool:
        """Add the cuts that lower the estimate at `weights`, or all; say whether there were any."""
        # A slope above the part's ceiling says no more than the ceiling does.
        slope = np.minimum(cuts.slope, self._ceilings[self._part])
        # A slope too small for HiGHS moves into the constant, which keeps the cut valid.
        kept = _SCALE * slope >= highs.SMALLEST
        constant = cuts.constant + sums(self._part, np.where(kept, 0.0, slope), self._parts)
        cuts = Cuts(constant, np.where(kept, slope, 0.0))
        wanted: Mask = constant < self._ceilings
        if weights is not None:
            wanted &= self._at(cuts, weights) < self.estimate(weights) * (1 - _VIOLATION)
        if not wanted.any():
            return False
        parts, pairs = np.flatnonzero(wanted), np.flatnonzero(kept & wanted[self._part])
        self._model.add_rows(
            np.concatenate((np.arange(len(parts)), np.searchsorted(parts, self._part[pairs]))),
            np.concatenate((self._pairs + parts, pairs)),
            np.concatenate((np.ones(len(parts)), -_SCALE * slope[pairs])),
            _SCALE * constant[parts],
        )
        self._cuts.append(Cuts(np.where(wanted, constant, np.inf), cuts.slope))
        return True

    def relaxed(self) -> Floats | None:
        """Solve the linear relaxation, for a fractional assignment."""
        return self._assignment(self._model.solve())

    def integral(self) -> Ints | None:
        """The pairs of the best assignment by the cuts, or None if HiGHS found none."""
        self._model.restrict()
        self._model.set(mip_rel_gap=_GAP_SHARE * self._search.gap)
        start = self.weights(self._search.best.pairs)
        outcome = self._model.solve(np.concatenate((start, _SCALE * self.estimate(start))))
        weights = self._assignment(outcome)
        return None if weights is None else np.flatnonzero(weights > 0.5)

    def weights(self, pairs: Ints) -> Floats:
        weights = np.zeros(self._pairs)
        weights[pairs] = 1.0
        return weights

    def _at(self, cuts: Cuts, weights: Floats) -> Floats:
        return cuts.constant + sums(self._part, cuts.slope * weights, self._parts)

    def _assignment(self, outcome: highs.Outcome) -> Floats | None:
        self._search.prove(Bound(outcome.bound / _SCALE, "solver", self._search.best.block_duals))
        return None if outcome.values is None else np.clip(outcome.values[: self._pairs], 0, 1)
