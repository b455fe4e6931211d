"""The primal of generalised Benders decomposition: the convex problem of one assignment.

For exponential curves, in q = price / choke, it maximises the sum of value x entr(q), where each
block's times -width x log(q) fit in it, and q lies from the floor's share up to 1. A flat curve is
linear, and any other enters by its tangents, as does the exponential's welfare. Only the duals of
the blocks' capacities are used.
"""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.curves import EXPONENTIAL
from curbcast.leader.solvers.problem import Problem

_TANGENTS = 24  # a curve; few are enough, since exact duals follow wherever these leave slack

# It shows up on stretched markets, where inexact duals cost tightness and never validity.
warnings.filterwarnings("ignore", message="Solution may be inaccurate")


def conic_duals(problem: Problem, pairs: Ints, seconds: float) -> Floats | None:
    """The block duals of a scaled problem's assignment, or None where the conic solver gives up."""
    if not len(pairs):
        return np.zeros(problem.blocks)
    used = np.unique(problem.block[pairs])
    exponential = (problem.curves.kinds[pairs] == EXPONENTIAL) & (not problem.welfare)
    flat = problem.curves.flat[pairs]
    models = ((_exponential, exponential), (_linear, flat), (_by_tangents, ~exponential & ~flat))
    revenue = load = 0
    limits: list[Any] = []
    for model, which in models:
        if len(own := pairs[which]):
            earned, times, more = model(problem.take(own))
            places = (np.searchsorted(used, problem.block[own]), np.arange(len(own)))
            load += sparse.csc_array((np.ones(len(own)), places), (len(used), len(own))) @ times
            revenue += earned
            limits += more
    capacity: Any = load <= 1
    primal = cp.Problem(cp.Maximize(revenue), [capacity, *limits])
    try:
        with np.errstate(all="ignore"):
            primal.solve(solver=cp.CLARABEL, warm_start=False, time_limit=seconds)
    except cp.SolverError:
        return None
    if primal.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return None
    block_duals = np.zeros(problem.blocks)
    block_duals[used] = np.maximum(capacity.dual_value, 0.0)
    return block_duals if np.isfinite(block_duals).all() else None


def _exponential(problem: Problem) -> tuple[Any, Any, list[Any]]:
    curves = problem.curves
    q = cp.Variable(problem.pairs)
    limits = [q <= 1]
    if problem.floor is not None:
        limits.append(q >= np.minimum(problem.floor[problem.block] / curves.choke, 1.0))
    if problem.most_time is not None:
        limits.append(q >= curves.price(problem.cap) / curves.choke)
    return curves.value @ cp.entr(q), cp.multiply(curves.width, -cp.log(q)), limits


def _linear(problem: Problem) -> tuple[Any, Any, list[Any]]:
    times = cp.Variable(problem.pairs, nonneg=True)
    return problem.first_slope @ times, times, [times <= problem.cap]


def _by_tangents(problem: Problem) -> tuple[Any, Any, list[Any]]:
    times, revenue = cp.Variable(problem.pairs, nonneg=True), cp.Variable(problem.pairs)
    slope, intercept = map(np.concatenate, zip(*problem.tangents(_TANGENTS), strict=True))
    pair = np.tile(np.arange(problem.pairs), _TANGENTS)
    under = revenue[pair] <= intercept + cp.multiply(slope, times[pair])
    return cp.sum(revenue), times, [under, times <= problem.cap]
