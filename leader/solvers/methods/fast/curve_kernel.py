"""All that the compiled code knows of a curve: its best time and surplus at a rent."""

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.curves import EXPONENTIAL, FIRST_HULL, LOG, QUADRATIC
from curbcast.leader.solvers.methods.fast.compiling import routine
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.shapes import lambert

# The last three are left out where all curves are exponential.
WIDTH, CHOKE, CAP, PEAK, KIND, FIRST, END = range(7)
TIME, REVENUE, SLOPE = range(3)
PRECISION = 1e-13
_MAX_STEPS = 100

_lambert = routine(lambert)


def curve_rows(problem: Problem) -> Floats:
    """A row for each pair of a scaled problem, and after them one for each corner of a hull."""
    curves, hulls = problem.curves, problem.curves.hulls
    rows = np.column_stack((curves.width, curves.choke, problem.cap, problem.peak))
    if curves.kind is None:
        return rows
    rows = np.column_stack((rows, np.minimum(curves.kind, FIRST_HULL), np.zeros((len(rows), 2))))
    if hulls is None:
        return rows
    own = np.flatnonzero(curves.kind >= FIRST_HULL)
    hull = curves.kind[own] - FIRST_HULL
    rows[own, FIRST], rows[own, END] = (len(rows) + hulls.starts[hull + k] for k in (0, 1))
    corners = np.zeros((len(hulls.pair), rows.shape[1]))
    corners[:, : SLOPE + 1] = np.column_stack((hulls.time, hulls.revenue, hulls.slope))
    return np.vstack((rows, corners))


def _respond_otherwise(curves: Floats, pair: int, dual: float) -> tuple[float, float, float]:
    width, choke, cap = curves[pair, WIDTH], curves[pair, CHOKE], curves[pair, CAP]
    shadow = max(dual / choke, 1e-200)
    if curves[pair, KIND] == LOG:
        price = np.sqrt(shadow)
        time, fall = 1 / price - 1, 0.5 / (shadow * price)
        surplus = time * (price - shadow)
    elif curves[pair, KIND] == QUADRATIC:
        time, fall = (1 - shadow) / 2, 0.5
        surplus = time * time
    else:
        low, high = int(curves[pair, FIRST]), int(curves[pair, END])
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if curves[middle, SLOPE] > shadow else (low, middle)
        time, fall = curves[low, TIME], 0.0
        surplus = max(curves[low, REVENUE] - shadow * time, 0.0)
    if width * time < cap:
        return width * time, width * choke * surplus, fall * width / choke
    return cap, max(curves[pair, PEAK] - dual * cap, 0.0), 0.0


_otherwise = routine(_respond_otherwise, inline=False)


@routine
def respond(curves: Floats, pair: int, dual: float) -> tuple[float, float, float]:
    """The pair's time, its surplus, and how fast the time falls as the rent rises."""
    width, choke, cap = curves[pair, WIDTH], curves[pair, CHOKE], curves[pair, CAP]
    if dual >= choke:
        return 0.0, 0.0, 0.0
    if curves.shape[1] > KIND and curves[pair, KIND] != EXPONENTIAL:
        return _otherwise(curves, pair, dual)
    if dual > 1e-200 * choke:
        share = _lambert(np.e * dual / choke)  # the rent's share of the best price
        time = width * max(1 - share, 0.0)
        if time < cap:
            return time, time * (dual / share - dual), width * share / (dual * (1 + share))
    return cap, max(curves[pair, PEAK] - dual * cap, 0.0), 0.0


@routine
def same_curve(curves: Floats, one: int, other: int) -> bool:
    same = True
    for column in range(curves.shape[1]):
        same &= curves[one, column] == curves[other, column]
    return same


@routine
def clear(curves: Floats, members: Ints, count: int, guess: float) -> tuple[float, float]:
    """The revenue and rent of a block with `members[:count]`. The revenue is never too low.

    Rent plus surplus is convex in the rent. Newton's steps find its least value, and where they
    leave the bracket, the point at which the tangents at its ends cross takes their place.
    """
    low, at_low, over = 0.0, 0.0, -1.0
    for k in range(count):
        at_low += curves[members[k], PEAK]
        over += curves[members[k], CAP]
    if over <= 0:
        return at_low, 0.0
    high, at_high, under = at_low, at_low, -1.0  # revenue is at least the rent
    least, best = at_low, 0.0
    dual = guess if 0 < guess < high else high / 2
    for _ in range(_MAX_STEPS):
        total, excess, fall = dual, -1.0, 0.0
        for k in range(count):
            time, surplus, slope = respond(curves, members[k], dual)
            total, excess, fall = total + surplus, excess + time, fall + slope
        if total <= least:
            least, best = total, dual
        if excess > 0:
            low, at_low, over = dual, total, excess
        else:
            high, at_high, under = dual, total, excess
        crossing = low + (at_low - at_high - under * (high - low)) / (over - under)
        if least - (at_low - over * (crossing - low)) <= PRECISION * least:
            break
        if abs(excess) < 1e-6 and excess * excess <= PRECISION * least * fall:
            break
        dual = dual + excess / fall if fall > 0 else crossing
        if not low < dual < high:
            dual = crossing if low < crossing < high else (low + high) / 2
    return least, best
