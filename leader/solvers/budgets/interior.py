"""A primal-dual interior-point method (Mehrotra's) for the linear program of `prices.py`.

The program chooses a share x from 0 to 1 of each *segment* of each pair's revenue curve:

    maximise pay @ x, so that each block's time @ x <= 1 and each cap's pay @ x <= its amount.

A segment lies in one block, so in the normal equations the blocks' rows form a diagonal. They are
eliminated, and a system with one unknown a cap is left. An iteration is thus linear in the
segments, and about thirty are needed on a city's day. HiGHS does not see this structure.

Where the duals are not unique, as with flat curves, the method ends amid them and not at an
extreme, which is what the search for multipliers wants. Nothing rests on its precision: the caller
cuts the result back until it fits, and any duals give a valid bound.

Long sums avoid `@`: BLAS would start threads, which on a busy machine made this four times slower.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from curbcast.leader.solvers.arrays import TINY, Floats, Ints, sums
from curbcast.leader.solvers.budgets.joint import Joint

_MAX_ITERATIONS = 60  # a safeguard
_FIRST_DUAL = 0.3  # of a cap that may bind; a start near 0 takes a third more iterations
_TO_BOUNDARY = 0.995  # of the longest step that keeps everything positive
_RIDGE = 1e-13  # of the diagonal; nested caps that bind together have dependent rows
_DENSE_WORK = 5_000_000  # blocks x caps x caps; up to here sparse matrices cost more than they save

Solve = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Segments:
    """Each has a `pair`, a share of its block's `time`, and the `pay` that this adds."""

    pair: Ints
    time: Floats
    pay: Floats


class Optimum(NamedTuple):
    """`shares` are by segment, and the blocks' duals in money."""

    shares: Floats
    block_duals: Floats
    cap_duals: Floats


class _Rows:
    """The matrix A, whose rows are the blocks and then the caps, each scaled to a limit of 1."""

    def __init__(self, joint: Joint, segments: Segments) -> None:
        self._joint, self._segments = joint, segments
        self._block = joint.problem.block
        self.blocks = joint.problem.blocks
        self.amounts = np.where(joint.amounts > 0, joint.amounts, 1.0)
        self.count = self.blocks + len(self.amounts)

    def _by_pair(self, values: Floats) -> Floats:
        return sums(self._segments.pair, values, len(self._block))

    def times(self, x: Floats) -> Floats:
        """A x."""
        load = sums(self._block, self._by_pair(self._segments.time * x), self.blocks)
        spend = self._joint.spend(self._by_pair(self._segments.pay * x))
        return np.concatenate((load, spend / self.amounts))

    def transposed(self, y: Floats) -> Floats:
        """A' y."""
        segments, (pair, cap) = self._segments, self._joint.counted
        charge = sums(pair, (y[self.blocks :] / self.amounts)[cap], len(self._block))
        return segments.time * y[self._block][segments.pair] + segments.pay * charge[segments.pair]

    def factorised(self, inner: Floats, diagonal: Floats) -> Solve:
        """Solves (A diag(inner) A' + diag(diagonal)) y = r, for any r."""
        joint, time, pay = self._joint, self._segments.time, self._segments.pay
        blocks, caps = self.blocks, len(self.amounts)
        pair, cap = joint.counted
        pivots = diagonal[:blocks] + sums(self._block, self._by_pair(inner * time**2), blocks)
        mixed = self._by_pair(inner * time * pay)[pair] / self.amounts[cap]
        squares = sums(joint.problem.company, self._by_pair(inner * pay**2), len(joint.caps))
        company, level = np.nonzero(joint.caps >= 0)
        own = joint.caps[company, level]
        roots = np.sqrt(squares[company]) / self.amounts[own]
        dense = max(blocks, caps, len(squares)) * caps**2 <= _DENSE_WORK
        reduced = _dense_schur if dense else _sparse_schur
        block, scaled = self._block[pair], mixed / np.sqrt(pivots[self._block[pair]])
        added = diagonal[blocks:] + _RIDGE * sums(own, roots**2, caps)
        solve_caps = reduced(_Entries(company, own, roots), _Entries(block, cap, scaled), added)

        def solve(right: Floats) -> Floats:
            by_block = right[:blocks] / pivots
            by_cap = solve_caps(right[blocks:] - sums(cap, mixed * by_block[block], caps))
            return np.append(by_block - sums(block, mixed * by_cap[cap], blocks) / pivots, by_cap)

        return solve


class _Entries(NamedTuple):
    """A matrix with a column for each cap."""

    row: Ints
    cap: Ints
    value: Floats

    @property
    def rows(self) -> int:
        return int(self.row.max(initial=0)) + 1


def _dense_schur(plus: _Entries, minus: _Entries, diagonal: Floats) -> Solve:
    """Solves (plus' plus - minus' minus + diag(diagonal)) y = r, for any r."""
    caps = len(diagonal)

    def gram(of: _Entries) -> Floats:
        matrix = sums(of.cap * of.rows + of.row, of.value, caps * of.rows).reshape(caps, of.rows)
        return np.asarray(np.einsum("ik,jk->ij", matrix, matrix))

    whole = gram(plus) - gram(minus) + np.diag(diagonal)
    return lambda right: np.asarray(np.linalg.solve(whole, right), np.float64)


def _sparse_schur(plus: _Entries, minus: _Entries, diagonal: Floats) -> Solve:
    """As `_dense_schur`. SciPy is loaded only here, so that a small market does without it."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    first, second = (
        sparse.csr_array((of.value, (of.row, of.cap)), (of.rows, len(diagonal)))
        for of in (plus, minus)
    )
    whole = sparse.csc_array(first.T @ first - second.T @ second + sparse.diags_array(diagonal))
    solve: Solve = splu(whole, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve
    return solve


def optimum(
    joint: Joint, segments: Segments, precision: float, stop: Callable[[], bool]
) -> Optimum:
    """Solve to the relative `precision`. No segment may count against a cap of amount 0."""
    rows, count = _Rows(joint, segments), len(segments.pair)
    unit = float(segments.pay.mean())
    gains = segments.pay / unit
    # The shares, their distances from 1 and the rows' slacks; and the dual of each.
    primal = np.concatenate((np.full(2 * count, 0.5), np.ones(rows.count)))
    loads = rows.times(np.ones(count))[rows.blocks :]
    by_cap = 1 + _FIRST_DUAL * np.minimum(loads, 1.0) * rows.amounts / unit
    dual = np.concatenate((gains + 1, gains + 1, np.ones(rows.blocks), by_cap))
    for _ in range(_MAX_ITERATIONS):
        newton = _Newton(rows, gains, primal, dual)
        products = primal * dual
        if stop() or newton.error(products) <= precision:
            break
        # The predictor aims at products of 0. How near it gets sets the corrector's aim.
        move, dual_move = newton.direction(-products)
        reached = np.sum(_advanced(primal, move) * _advanced(dual, dual_move))
        aim = (reached / products.sum()) ** 3 * products.mean()
        move, dual_move = newton.direction(aim - products - move * dual_move)
        if not np.isfinite(move.sum() + dual_move.sum()):
            break
        primal, dual = _advanced(primal, move), _advanced(dual, dual_move)
    block_duals, cap_duals = np.split(unit * dual[2 * count :], [rows.blocks])
    return Optimum(np.minimum(primal[:count], 1.0), block_duals, cap_duals / rows.amounts)


class _Newton:
    """The optimality conditions, linearised at one point."""

    def __init__(self, rows: _Rows, gains: Floats, primal: Floats, dual: Floats) -> None:
        count = len(gains)
        self._rows, self._primal = rows, primal
        self._parts = low, high, row = slice(count), slice(count, 2 * count), slice(2 * count, None)
        self._ratio = dual / primal
        self._value = float(np.sum(gains * primal[low]))
        self._room = 1 - rows.times(primal[low]) - primal[row]
        self._profit = gains - rows.transposed(dual[row]) + dual[low] - dual[high]
        self._inner = 1 / (self._ratio[low] + self._ratio[high])
        self._solve = rows.factorised(self._inner, 1 / self._ratio[row])

    def error(self, products: Floats) -> float:
        gap = (products.sum() + np.abs(self._profit).sum()) / max(self._value, TINY)
        return float(max(gap, np.abs(self._room).max()))

    def direction(self, change: Floats) -> tuple[Floats, Floats]:
        """The primal and dual moves that meet the rows, and `change` each product by so much."""
        low, high, row = self._parts
        push = change / self._primal
        free = self._inner * (self._profit + push[low] - push[high])
        row_move = self._solve(self._rows.times(free) + push[row] / self._ratio[row] - self._room)
        shares = free - self._inner * self._rows.transposed(row_move)
        move = np.concatenate((shares, -shares, (push[row] - row_move) / self._ratio[row]))
        return move, push - self._ratio * move


def _advanced(point: Floats, move: Floats) -> Floats:
    steepest = -float((move / point).min())
    return point + move * (_TO_BOUNDARY / max(steepest, _TO_BOUNDARY))
