"""The best prices for a fixed assignment under the caps, for all batches at once.

This is a convex problem. Each pair's revenue curve is replaced by its chords between a few times,
which makes it a linear program whose solution can really be sold. Its duals give a bound on the
assignment. While that is too far off, each pair gains corners at the time that it was given and at
the time that it would choose at those duals, and the program is solved again (inner linearisation).
Flat curves and hulls need no care of their own: their chords soon are the curves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, sums
from curbcast.leader.solvers.budgets import interior
from curbcast.leader.solvers.budgets.horizon import multipliers
from curbcast.leader.solvers.budgets.joint import Joint, JointSale, times_paying
from curbcast.leader.solvers.problem import Problem

_FIRST_CORNERS = (0.6, 0.9, 1.1, 1.5)  # times the guess
_MAX_ROUNDS = 12  # a round cuts the error about tenfold
_PRECISION = 0.02  # of the tolerance, for the linear program
_SHORTEST = 1e-9  # of a pair's most time: the slope of a shorter chord is rounding noise
_DUST = 1e-4  # of what a pair could pay
_NO_DUAL = 1e-6  # an interior point leaves a cap that does not bind a dual below this


class Priced(NamedTuple):
    sale: JointSale
    cap_duals: Floats


def priced(
    whole: Joint, pairs: Ints, guess: Floats, tolerance: float, stop: Callable[[], bool]
) -> Priced:
    """Sell to `pairs`, within the relative `tolerance` of the best. `guess` has their seconds."""
    funded = whole.take(pairs).least(whole.amounts, np.inf) > 0
    pairs, guess = pairs[funded], guess[funded]
    empty = (whole.amounts == 0).astype(np.float64)
    if not len(pairs):
        return Priced(JointSale(pairs, guess, 0.0), empty)
    joint = whole.take(pairs)
    problem = joint.problem
    # Chords far beyond a cap would spoil the scaling. At twice the amount, the cap still binds.
    most = times_paying(problem, 2 * joint.least(joint.amounts, np.inf), problem.cap)
    guess = joint.affordable(np.where(guess > 0, guess, most / len(_FIRST_CORNERS) ** 2))
    corners = [0 * most, most, *(factor * guess for factor in _FIRST_CORNERS)]
    duration = problem.duration[problem.block]
    for _ in range(_MAX_ROUNDS):
        segments = _chords(problem, np.minimum(corners, most))
        shares, block_duals, cap_duals = interior.optimum(
            joint, segments, _PRECISION * tolerance, stop
        )
        times = sums(segments.pair, shares * segments.time, len(pairs)) * duration
        paid = sums(segments.pair, shares * segments.pay, len(pairs))
        cap_duals = np.where(cap_duals > _NO_DUAL, np.minimum(cap_duals, 1.0), 0.0)
        cap_duals = np.maximum(cap_duals, empty)
        weights = multipliers(joint.caps, cap_duals)[problem.company]
        wanted, surplus = problem.weighted(weights).respond(block_duals)
        bound = cap_duals @ joint.amounts + block_duals.sum() + surplus.sum()
        if stop() or paid.sum() >= (1 - tolerance) * bound:
            break
        corners += [wanted, times, (wanted + times) / 2]
    # An interior point gives every pair something. Such dust is not worth an offer.
    dust = paid < np.minimum(_DUST * problem.revenue(most), tolerance * paid.mean())
    # A chord lies under its curve, so the pay that it promised takes less time.
    times = times_paying(problem, paid, np.where(dust, 0.0, np.minimum(times, most)))
    load = sums(problem.block, times / duration, problem.blocks)
    times = joint.affordable(times / np.maximum(load, 1.0)[problem.block])
    return Priced(JointSale(pairs, times, float(problem.revenue(times).sum())), cap_duals)


def _chords(problem: Problem, corners: Floats) -> interior.Segments:
    """`corners` has a column of times for each pair."""
    corners = np.sort(corners, axis=0)
    time = np.diff(corners, axis=0).T
    pay = np.diff([problem.revenue(each) for each in corners], axis=0).T
    kept = (time > _SHORTEST * corners[-1][:, None]) & (pay > 0)
    pair = np.nonzero(kept)[0]
    return interior.Segments(pair, time[kept] / problem.duration[problem.block[pair]], pay[kept])
