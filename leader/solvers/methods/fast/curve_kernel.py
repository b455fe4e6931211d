"""All that the compiled code knows of a curve: its best time and surplus at a block's dual."""

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.curves import EXPONENTIAL, FIRST_HULL, FLAT, LOG, QUADRATIC
from curbcast.leader.solvers.methods.fast.compiling import routine
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.shapes import LEAST_SHADOW, lambert

# The columns of a pair's row. Those from KIND on are left out for the revenue of exponentials.
# FIRST and END delimit the rows of a hull's corners. Only welfare has COST, which is the floor, and
# its CHOKE is net of that.
WIDTH, CHOKE, CAP, PEAK, KIND, FIRST, END, COST = range(8)
TIME, REVENUE, SLOPE = range(3)  # the columns of a corner's row
_PRECISION = 1e-13  # of a revenue; below the margin at which the block search calls a tie
_NEARLY_FULL = 1e-6  # of a block; this near the root, Newton's estimate of the error is sound
_MAX_STEPS = 100  # a safeguard: bisection alone would reach the precision in half as many

_lambert = routine(lambert)


def curve_rows(problem: Problem) -> Floats:
    """A row for each pair of a scaled problem, and after them one for each corner of a hull."""
    curves, hulls = problem.curves, problem.curves.hulls
    rows = np.column_stack((curves.width, problem.first_slope, problem.cap, problem.peak))
    if curves.kind is None and not problem.welfare:
        return rows
    rows = np.column_stack((rows, np.minimum(curves.kinds, FIRST_HULL), np.zeros((len(rows), 2))))
    if problem.welfare:
        rows = np.column_stack((rows, problem.cost))
    if hulls is None:
        return rows
    own = np.flatnonzero(curves.hulled)
    hull = curves.kinds[own] - FIRST_HULL
    rows[own, FIRST], rows[own, END] = (len(rows) + hulls.starts[hull + k] for k in (0, 1))
    corners = np.zeros((len(hulls.pair), rows.shape[1]))
    corners[:, : SLOPE + 1] = np.column_stack((hulls.time, hulls.revenue, hulls.slope))
    return np.vstack((rows, corners))


@routine
def _respond_for_welfare(curves: Floats, pair: int, dual: float) -> tuple[float, float, float]:
    """The best response to the price dual + floor. A flat curve or a hull needs nothing new."""
    width, cap = curves[pair, WIDTH], curves[pair, CAP]
    choke = curves[pair, CHOKE] + curves[pair, COST]
    price = max((dual + curves[pair, COST]) / choke, LEAST_SHADOW)
    discount = (curves[pair, CHOKE] - dual) / choke  # 1 - price, with all its digits
    if curves[pair, KIND] == EXPONENTIAL:
        time, fall = np.log1p(discount / price), 1 / price
        surplus = discount - price * time
    elif curves[pair, KIND] == LOG:
        time, fall = discount / price, 1 / price / price
        surplus = np.log1p(time) - discount
    else:
        time, fall = discount, 1.0
        surplus = time * time / 2
    if width * time < cap:
        return width * time, width * choke * surplus, fall * width / choke
    return cap, max(curves[pair, PEAK] - dual * cap, 0.0), 0.0


def _respond_otherwise(curves: Floats, pair: int, dual: float) -> tuple[float, float, float]:
    if curves.shape[1] > COST and curves[pair, KIND] < FLAT:
        return _respond_for_welfare(curves, pair, dual)
    width, choke, cap = curves[pair, WIDTH], curves[pair, CHOKE], curves[pair, CAP]
    shadow = max(dual / choke, LEAST_SHADOW)
    if curves[pair, KIND] == LOG:
        price = np.sqrt(shadow)
        time, fall = 1 / price - 1, 0.5 / (shadow * price)
        surplus = time * (price - shadow)
    elif curves[pair, KIND] == QUADRATIC:
        time, fall = (1 - shadow) / 2, 0.5
        surplus = time * time
    elif curves[pair, KIND] == FLAT:
        time, fall = 1.0, 0.0
        surplus = 1 - shadow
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
    """The pair's time, its surplus, and how fast the time falls as the block's dual rises."""
    width, choke, cap = curves[pair, WIDTH], curves[pair, CHOKE], curves[pair, CAP]
    if dual >= choke:
        return 0.0, 0.0, 0.0
    if curves.shape[1] > KIND and (curves[pair, KIND] != EXPONENTIAL or curves.shape[1] > COST):
        return _otherwise(curves, pair, dual)
    if dual > LEAST_SHADOW * choke:
        share = _lambert(np.e * dual / choke)  # the dual's share of the best price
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
def tangents_cross(width: float, drop: float, over: float, under: float) -> float:
    """How far into a bracket the tangents at its ends meet.

    The function falls by `drop` across `width`, with slope `-over` at first and `-under` at last.
    """
    return (drop - under * width) / (over - under)


@routine
def clear(curves: Floats, members: Ints, count: int, guess: float) -> tuple[float, float]:
    """The revenue and dual of a block with `members[:count]`. The revenue is never too low.

    Dual plus surplus is convex in the dual. Newton's steps find its least value, and where they
    leave the bracket, the point at which the tangents at its ends cross takes their place.
    `over` and `under` are the time wanted beyond the block at the low and the high end.
    """
    low, at_low, over = 0.0, 0.0, -1.0
    for k in range(count):
        at_low += curves[members[k], PEAK]
        over += curves[members[k], CAP]
    if over <= 0:
        return at_low, 0.0
    high, at_high, under = at_low, at_low, -1.0  # revenue is at least the dual
    least, best = at_low, 0.0
    dual = guess if 0 < guess < high else high / 2
    for _ in range(_MAX_STEPS):
        total, excess, fall = dual, -1.0, 0.0
        for k in range(count):
            time, surplus, slope = respond(curves, members[k], dual)
            total += surplus
            excess += time
            fall += slope
        if total <= least:
            least, best = total, dual
        if excess > 0:
            low, at_low, over = dual, total, excess
        else:
            high, at_high, under = dual, total, excess
        crossing = low + tangents_cross(high - low, at_low - at_high, over, under)
        if least - (at_low - over * (crossing - low)) <= _PRECISION * least:
            break
        if abs(excess) < _NEARLY_FULL and excess * excess <= _PRECISION * least * fall:
            break
        dual = dual + excess / fall if fall > 0 else crossing
        if not low < dual < high:
            dual = crossing if low < crossing < high else (low + high) / 2
    return least, best
