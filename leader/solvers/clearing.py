"""The best prices for a fixed assignment, by a search for each block's dual.

Put a Lagrange multiplier (beta) on a block's time. With the companies S, the block earns the least,
over duals >= 0, of the dual plus their surplus. That is where the time they want just fills it.

Wanted time falls as the dual rises, so each block keeps a bracket: at `low` the excess is
`over` >= 0, and at `high` it is `under` <= 0. All brackets narrow together by regula falsi in its
Illinois form, which halves the weight (`pull`) of an end that stays twice. Newton's method would
fail on the flat parts that floors and hulls bring. Where demand jumps no dual fills the block, so
the result blends the two ends, and equal bids get equal shares of their quantities. The jumps of
flat curves are known, so a bracket that holds any is split at the middle one.
"""

from dataclasses import dataclass

import numpy as np

from curbcast.leader.solvers.arrays import TINY, Floats, Ints, keyed, sums
from curbcast.leader.solvers.problem import Problem

_PRECISION = 1e-14  # of a block's revenue: a few dozen roundings
_MAX_STEPS = 150  # a safeguard; the bisections alone narrow a bracket to 1e-11 by then
_BISECT_EVERY = 4  # steps, since regula falsi crawls where demand is nearly vertical
_FEW_PAIRS = 1000  # with fewer, a step's time hardly depends on their number
_UNDER_BID = 1 - 1e-15  # the other side of a jump
_GUESS_SPREAD = 1e-6  # the first two steps try this share above and below a guess


@dataclass(frozen=True)
class Clearing:
    """`times` has an entry for each of `pairs`. A block's dual prices the whole of its time."""

    pairs: Ints
    times: Floats
    block_duals: Floats
    revenue: float

    def unscaled(self, problem: Problem, pairs: Ints, unit: float) -> "Clearing":
        """In the seconds and money of `problem`, where its pairs have the numbers `pairs`."""
        times = self.times * problem.duration[problem.block[pairs]]
        return Clearing(pairs, times, self.block_duals * unit, self.revenue * unit)


class _Jumps:
    """The duals on both sides of each flat curve's bid, by block and rising."""

    def __init__(self, problem: Problem) -> None:
        flat = problem.curves.flat
        bids = problem.first_slope[flat]
        sides = np.append(bids * _UNDER_BID, bids)
        self._duals = np.unique(keyed(np.tile(problem.block[flat], 2), sides))
        self._blocks = np.arange(problem.blocks)

    def between(self, low: Floats, high: Floats, otherwise: Floats) -> Floats:
        if not len(self._duals):
            return otherwise
        first = np.searchsorted(self._duals, keyed(self._blocks, low), "right")
        end = np.searchsorted(self._duals, keyed(self._blocks, high))
        middle = self._duals.imag.take((first + end) // 2, mode="clip")
        return np.where(first < end, middle, otherwise)


def clear(
    problem: Problem, pairs: Ints, weights: Floats | None = None, guess: Floats | None = None
) -> Clearing:
    """Share out each block of a scaled problem.

    `weights` make the assignment fractional. A close `guess` at the duals saves most steps.
    """
    part = problem.take(pairs)
    weight = np.ones(len(pairs)) if weights is None else weights

    def total(values: Floats) -> Floats:
        return sums(part.block, weight * values, part.blocks)

    ceiling = total(part.peak)  # no block's dual exceeds its revenue
    low = np.zeros(part.blocks)
    over = total(part.cap) - 1
    high = np.where(over > 0, ceiling, 0.0)
    under = total(part.times(high)) - 1
    over = np.maximum(over, 0.0)
    pull_low, pull_high = over, -under
    moved_low = np.zeros(part.blocks, dtype=bool)
    jumps = _Jumps(part)
    live, live_weight = part, weight
    for step in range(_MAX_STEPS):
        # This product bounds the revenue lost by stopping here.
        unsettled = (high - low) * np.minimum(over, -under) > _PRECISION * ceiling
        if not unsettled.any():
            break
        # A few blocks take most of the steps, so the others' pairs are dropped.
        wanted = unsettled[live.block]
        if live.pairs > _FEW_PAIRS and 2 * np.count_nonzero(wanted) < live.pairs:
            live, live_weight = live.take(wanted), live_weight[wanted]
        bisect = (step + 1) % _BISECT_EVERY == 0
        share = 0.5 if bisect else pull_low / np.maximum(pull_low + pull_high, TINY)
        dual = jumps.between(low, high, otherwise=low + share * (high - low))
        if guess is not None and step < 2:
            dual = np.clip(guess * (1 + (-1) ** step * _GUESS_SPREAD), low, high)
        excess = sums(live.block, live_weight * live.times(dual), live.blocks) - 1
        up, down = unsettled & (excess > 0), unsettled & (excess <= 0)
        low, over = np.where(up, dual, low), np.where(up, excess, over)
        high, under = np.where(down, dual, high), np.where(down, excess, under)
        pull_low = np.where(up, excess, np.where(moved_low, pull_low, pull_low / 2))
        pull_high = np.where(down, -excess, np.where(moved_low, pull_high / 2, pull_high))
        moved_low = up
    # The blend of the bracket's two ends that fills the block exactly.
    blend = np.clip(-under / np.maximum(over - under, TINY), 0.0, 1.0)
    times = blend[part.block] * part.times(low) + (1 - blend[part.block]) * part.times(high)
    revenue = float(np.sum(weight * part.revenue(times)))
    return Clearing(pairs, times, blend * low + (1 - blend) * high, revenue)
