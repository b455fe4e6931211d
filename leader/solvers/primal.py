"""The primal of generalised Benders decomposition: the convex problem of one assignment.

In q = price / choke, it maximises the sum of value x entr(q), where each block's times
-width x log(q) fit in it and q <= 1. The duals of the blocks are their rents.
"""

import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.problem import Problem

# It shows up on stretched markets, where inexact duals cost tightness and never validity.
warnings.filterwarnings("ignore", message="Solution may be inaccurate")


def dual_rents(problem: Problem, pairs: Ints, seconds: float) -> Floats | None:
    """The rents of a scaled problem's assignment, or None where the conic solver gives up."""
    if not len(pairs):
        return np.zeros(problem.blocks)
    curves = problem.curves.take(pairs)
    used, row = np.unique(problem.block[pairs], return_inverse=True)
    widths = sparse.csc_array((curves.width, (row, np.arange(len(pairs)))))
    q = cp.Variable(len(pairs))
    capacity = widths @ -cp.log(q) <= 1
    primal = cp.Problem(cp.Maximize(curves.value @ cp.entr(q)), [capacity, q <= 1])
    try:
        with np.errstate(all="ignore"):
            primal.solve(solver=cp.CLARABEL, warm_start=False, time_limit=seconds)
    except cp.SolverError:
        return None
    if primal.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return None
    rents = np.zeros(problem.blocks)
    rents[used] = np.maximum(capacity.dual_value, 0.0)
    return rents if np.isfinite(rents).all() else None
