"""The best prices for a fixed assignment, in closed form.

A block with the companies S earns f(S) = min over rent >= 0 of rent + the sum of their surplus.
The time that they want falls as the rent rises, so the best rent is found inside a bracket.
"""

from dataclasses import dataclass

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, sums
from curbcast.leader.solvers.problem import Problem

_PRECISION = 1e-14
_MAX_STEPS = 150


@dataclass(frozen=True)
class Clearing:
    pairs: Ints
    times: Floats
    block_duals: Floats
    revenue: float

    def unscaled(self, problem: Problem, pairs: Ints, unit: float) -> "Clearing":
        """In the seconds and money of `problem`, where its pairs have the numbers `pairs`."""
        times = self.times * problem.duration[problem.block[pairs]]
        return Clearing(pairs, times, self.block_duals * unit, self.revenue * unit)


def clear(
    problem: Problem, pairs: Ints, weights: Floats | None = None, guess: Floats | None = None
) -> Clearing:
    """Share out each block of a scaled problem.

    `weights` make the assignment fractional. A close `guess` at the rents saves most steps.
    """
    part = problem.take(pairs)
    weight = np.ones(len(pairs)) if weights is None else weights

    def total(values: Floats) -> Floats:
        return sums(part.block, weight * values, part.blocks)

    ceiling = total(part.peak)  # no block's rent exceeds its revenue
    low, over = np.zeros(part.blocks), total(part.cap) - 1
    high = np.where(over > 0, ceiling, 0.0)
    under = total(part.times(high)) - 1
    over = np.maximum(over, 0.0)
    pull_low, pull_high, moved_low = over, -under, np.zeros(part.blocks, dtype=bool)
    for step in range(_MAX_STEPS):
        # This product bounds the revenue lost by stopping here.
        unsettled = (high - low) * np.minimum(over, -under) > _PRECISION * ceiling
        if not unsettled.any():
            break
        # The Illinois method, with a bisection now and then for nearly vertical demand.
        share = 0.5 if step % 4 == 3 else pull_low / np.maximum(pull_low + pull_high, 1e-300)
        dual = low + share * (high - low)
        if guess is not None and step < 2:
            dual = np.clip(guess * (1 + (-1) ** step * 1e-6), low, high)
        excess = total(part.times(dual)) - 1
        up, down = unsettled & (excess > 0), unsettled & (excess <= 0)
        low, over = np.where(up, dual, low), np.where(up, excess, over)
        high, under = np.where(down, dual, high), np.where(down, excess, under)
        pull_low = np.where(up, excess, np.where(moved_low, pull_low, pull_low / 2))
        pull_high = np.where(down, -excess, np.where(moved_low, pull_high / 2, pull_high))
        moved_low = up
    # The blend of the bracket's two ends that fills the block exactly.
    blend = np.clip(-under / np.maximum(over - under, 1e-300), 0.0, 1.0)
    times = blend[part.block] * part.times(low) + (1 - blend[part.block]) * part.times(high)
    revenue = float(np.sum(weight * times * part.curves.price(times)))
    return Clearing(pairs, times, blend * low + (1 - blend) * high, revenue)
