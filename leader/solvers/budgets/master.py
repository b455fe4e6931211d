"""One mixed-integer program over all batches, for the gap that multipliers cannot close.

Each pair has a binary (booked), a time and a payment. Blocks, max_blocks and caps are rows. The
payment lies under tangents to the pair's revenue, whose intercepts count only if it is booked (the
perspective form, which keeps the relaxation tight). Tangents overestimate, so the optimum is a
bound. More are added wherever a solution claims more than its times pay: an outer approximation.
A flat curve is its own tangent, so with those alone the first solve is exact.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from curbcast.leader.solvers import highs
from curbcast.leader.solvers.arrays import TINY, Floats, Ints, largest
from curbcast.leader.solvers.budgets.joint import Joint, JointSale, times_paying
from curbcast.leader.solvers.budgets.progress import Progress
from curbcast.leader.solvers.search import Allowance

_SCALE = 1e3  # the revenue in the model, so that HiGHS's absolute tolerances stay far below any gap
_FIRST_TANGENTS = 6  # spread over each curve; the rest go where solutions show a need
_SECANT = 1e-5  # of a pair's most time, to each side: gives the slope at a time
_VIOLATION = 0.02  # of the gap: a tangent must lower the pair's payment by this share
_GAP_SHARE = 0.5  # of the gap, for HiGHS; the rest is left for the tangents' overestimate
_RELAXED_ROUNDS = 8  # of tangents on the linear relaxation, where they are cheap
# HiGHS does not finish a larger model in a minute. A flat pair has one tangent, and costs less.
_MAX_CURVED, _MAX_PAIRS = 3_000, 50_000


class Proposal(NamedTuple):
    """`booked` is from 0 to 1, and like `times` has an entry for every pair."""

    booked: Floats
    times: Floats
    bound: float


def master_steps(progress: Progress, allowance: Allowance) -> Iterator[None]:
    """Improve `progress`, with a pause after each solve, until no tangent bites or time is up."""
    problem = progress.joint.problem
    if problem.pairs > _MAX_PAIRS or np.count_nonzero(~problem.curves.flat) > _MAX_CURVED:
        return
    master = JointMaster(progress.joint, allowance, progress.bound, progress.task.gap)
    times = np.zeros(problem.pairs)
    times[progress.best.pairs] = progress.best.times
    master.touch(times)
    for _ in range(_RELAXED_ROUNDS):
        if (proposal := master.relaxed()) is None:
            return
        progress.master_bound = min(progress.master_bound, proposal.bound)
        yield
        if not master.touch(proposal.times):
            break
    while (proposal := master.integral(progress.best)) is not None:
        progress.iterations += 1
        progress.master_bound = min(progress.master_bound, proposal.bound)
        pairs = largest(problem.company, proposal.booked, problem.max_blocks)
        sale = progress.price(pairs, proposal.times[pairs]).sale
        yield
        times[sale.pairs] = sale.times
        if not master.touch(proposal.times) | master.touch(times):
            return


class JointMaster:
    """A pair's time and payment are shares of the most that it can be sold."""

    def __init__(self, joint: Joint, allowance: Allowance, revenue: float, gap: float) -> None:
        """`revenue` is about the optimum, and above 0."""
        self._problem = problem = joint.problem
        self._gap = gap
        self._unit = revenue / _SCALE
        self._peak = np.minimum(problem.peak, joint.least(joint.amounts, np.inf))
        self._most = times_paying(problem, self._peak, problem.cap)
        self._tangents: list[tuple[Floats, Floats]] = []
        count = problem.pairs
        each, ones = np.arange(count), np.ones(count)
        gains = np.concatenate((0 * ones, 0 * ones, self._peak / self._unit))
        self._model = highs.Model(allowance, gains, np.ones(3 * count), count)
        self._model.set(mip_rel_gap=_GAP_SHARE * gap)
        self._limit(problem.company, each, ones, problem.max_blocks.astype(np.float64))
        shares = self._most / problem.duration[problem.block]
        self._limit(problem.block, count + each, shares, np.ones(problem.blocks))
        pair, cap = joint.counted
        shares = self._peak[pair] / np.maximum(joint.amounts[cap], TINY)
        self._limit(cap, 2 * count + pair, shares, np.ones(len(joint.amounts)))
        signs = np.concatenate((ones, -ones))
        self._model.add_rows(np.tile(each, 2), np.append(count + each, each), signs, 0 * ones)
        for step in range(_FIRST_TANGENTS + 1):
            self.touch(self._most * (step / _FIRST_TANGENTS) ** 2)

    def _limit(self, row: Ints, column: Ints, value: Floats, upper: Floats) -> None:
        """Entries too small for HiGHS are left out, which only loosens the rows."""
        kept = value >= highs.SMALLEST
        self._model.add_rows(row[kept], column[kept], value[kept], upper)

    def touch(self, times: Floats) -> bool:
        """Add a tangent at each time where the model pays too much; say whether there was one."""
        problem, count = self._problem, self._problem.pairs
        before = np.maximum(times - _SECANT * self._most, 0.0)
        after = np.minimum(times + _SECANT * self._most, problem.cap)
        rise = np.maximum(problem.revenue(after) - problem.revenue(before), 0.0)
        slope = np.where(times > 0, rise / np.maximum(after - before, TINY), problem.curves.choke)
        intercept = problem.respond_to(slope)[1]  # valid for any slope, however inexact
        allowed = np.full(count, np.inf)
        for earlier_slope, earlier_intercept in self._tangents:
            allowed = np.minimum(allowed, earlier_intercept + earlier_slope * times)
        lower = intercept + slope * times < allowed * (1 - _VIOLATION * self._gap)
        pairs = np.flatnonzero(lower & (self._peak > 0))
        if not len(pairs):
            return False
        self._tangents.append((slope, np.where(lower, intercept, np.inf)))
        terms = np.array([intercept, slope * self._most])[:, pairs] / self._peak[pairs]
        self._model.add_rows(
            np.tile(np.arange(len(pairs)), 3),
            np.concatenate((pairs, count + pairs, 2 * count + pairs)),
            np.append(-np.maximum(terms, highs.SMALLEST), np.ones(len(pairs))),
            np.zeros(len(pairs)),
        )
        return True

    def relaxed(self) -> Proposal | None:
        """Solve the linear relaxation. None says that HiGHS was stopped, or failed."""
        return self._proposal(self._model.solve())

    def integral(self, best: JointSale) -> Proposal | None:
        self._model.restrict()
        start = np.zeros((3, self._problem.pairs))
        start[0, best.pairs] = 1.0
        start[1, best.pairs] = best.times
        start[2] = self._problem.revenue(start[1]) / np.maximum(self._peak, TINY)
        start[1] /= np.maximum(self._most, TINY)
        return self._proposal(self._model.solve(np.minimum(start, 1.0).ravel()))

    def _proposal(self, outcome: highs.Outcome) -> Proposal | None:
        if outcome.values is None:
            return None
        booked, shares, _ = np.clip(outcome.values, 0.0, 1.0).reshape(3, -1)
        times = self._most * np.minimum(shares / np.maximum(booked, TINY), 1.0)
        return Proposal(booked, times, outcome.bound * self._unit)
