"""The smoothed relaxation: a bound, first duals and a first assignment, however many pairs tie.

Put duals on both the blocks' time and the companies' max_blocks. A pair's *gain* is its surplus
less its company's dual, and no assignment earns more than

    the block duals + max_blocks x the company duals + the sum over pairs of max(gain, 0).

That is the dual of the relaxation in which a pair may be booked in part. Where companies differ by
type, most gains are near 0, at the corner of the max, and subgradients say little. So the max is
replaced by softplus, s ln(1 + exp(gain / s)), whose slope is the pair's booked *share*. A damped
Newton method minimises this, for ever smaller *softness* s, each from the minimum before.

Nothing here bears on validity: the bound is computed afresh from the block duals, by `bounds.py`.
"""

import numpy as np

from curbcast.leader.solvers.arrays import TINY, Floats, Mask, maxima
from curbcast.leader.solvers.bounds import block_dual_bound
from curbcast.leader.solvers.methods.fast.curve_kernel import PEAK
from curbcast.leader.solvers.methods.fast.heuristics.smoothing_kernel import (
    Expansion,
    Terms,
    add_coupling,
    expand,
)
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.search import Search

# A softness is a share of the company's highest peak, and loosens the bound by about that share.
_FIRST_SOFTNESS, _LEAST_SOFTNESS = 1e-2, 3e-6
_SOFTNESS_OF_GAP = 0.4  # so that most of a gap is left for the result
_SHARPENING = 0.25  # near enough to the last minimum for a few steps to do
_MAX_STEPS = 15  # for one softness; kinked curves can keep Newton's method from settling
_SETTLED = 1e-2  # of softness x bound: a smaller gain is small
_SMALL_GAINS = 2  # end the steps; one alone may only have had a short reach
_FIRST_REACH = 10  # in softnesses: how far a step may move a dual
# A reach grows until its dual overshoots. It shrinks most if the whole step then fails, at a kink.
_REACH_GROWTH, _REACH_CUT, _FAILURE_CUT = 2.0, 0.5, 0.1
_MAX_PRODUCTS, _RESIDUAL = 40, 1e-3  # conjugate gradients end at this share of the squared residual


class Smoothing:
    """Starts from the best result's block duals, and from `company_duals`, which are by company."""

    def __init__(self, search: Search, layout: KernelLayout, company_duals: Floats) -> None:
        self._search, self._layout = search, layout
        supply = np.concatenate((np.ones(layout.blocks), layout.max_blocks), dtype=np.float64)
        self._terms = Terms(layout.curves, layout.block, layout.blocks + layout.company, supply)
        peaks = maxima(layout.company, layout.curves[: layout.pairs, PEAK], len(company_duals))
        highest = maxima(layout.block, peaks[layout.company], layout.blocks)
        self._scale = np.concatenate((highest, peaks))  # by dual
        self._duals = np.concatenate((search.best.block_duals, company_duals))
        self._share = np.zeros(layout.pairs)
        self._softness = np.inf

    @property
    def company_duals(self) -> Floats:
        return self._duals[self._layout.blocks :]

    def sharpen(self, gap: float) -> None:
        """Give the search a bound that is within about `gap` of the relaxation's value.

        A third of the time that is left is kept for results.
        """
        search = self._search
        reserve = search.seconds_left / 3
        wanted = max(_SOFTNESS_OF_GAP * gap, _LEAST_SOFTNESS)
        while self._softness > wanted and not search.over and search.seconds_left >= reserve:
            self._softness = min(_FIRST_SOFTNESS, _SHARPENING * self._softness)
            self._minimise(reserve)
        search.prove(block_dual_bound(search.problem, self._duals[: self._layout.blocks]))

    def rounded(self) -> Mask:
        """Systematic sampling: a block gets as many companies as its shares add up to, within 1.

        The companies come in random order, or equal blocks would all pick the same ones. The mask
        is of the layout's pairs, and may exceed max_blocks.
        """
        layout = self._layout
        order = np.argsort(layout.block + np.random.default_rng(0).random(layout.pairs))
        taken = np.zeros(layout.pairs, np.bool_)
        taken[order] = np.diff(np.round(np.cumsum(self._share[order])), prepend=0) > 0
        return taken

    def _minimise(self, reserve: float) -> None:
        """Projected Newton steps, each dual within a trust region of its own, its *reach*."""
        terms, duals = self._terms, self._duals
        by_pair = self._softness * self._scale[terms.company]
        reach = _FIRST_REACH * self._softness * self._scale
        value, at = _expanded(terms, duals, by_pair)
        small_gains = 0
        for _ in range(_MAX_STEPS):
            trial = np.maximum(duals + _newton_step(terms, at, duals, reach), 0.0)
            lower, there = _expanded(terms, trial, by_pair)
            overshot = at.gradient * there.gradient < 0
            gained = value - lower
            if gained > 0:
                reach = reach * np.where(overshot, _REACH_CUT, _REACH_GROWTH)
                duals, value, at = trial, lower, there
            else:
                reach = reach * np.where(overshot, _FAILURE_CUT, _REACH_CUT)
            small_gains += 0 <= gained <= _SETTLED * self._softness * value
            if small_gains == _SMALL_GAINS or self._search.seconds_left < reserve:
                break
        self._duals, self._share = duals, at.share


def _expanded(terms: Terms, duals: Floats, softness: Floats) -> tuple[float, Expansion]:
    at = Expansion(*np.zeros((2, len(duals))), *np.zeros((3, len(softness))))
    return expand(terms, duals, softness, at), at


def _newton_step(terms: Terms, at: Expansion, duals: Floats, reach: Floats) -> Floats:
    """By conjugate gradients. Damping holds a dual within `reach` where the bound is straight."""
    diagonal = at.diagonal + np.abs(at.gradient) / np.maximum(reach, TINY)
    free = ((duals > 0) | (at.gradient < 0)) & (diagonal > 0)
    inverse = free / np.maximum(diagonal, TINY)
    step = np.zeros(len(duals))
    residual = -at.gradient
    direction = inverse * residual
    first = size = float(residual @ direction)
    for _ in range(_MAX_PRODUCTS):
        product = diagonal * direction
        add_coupling(terms, at, direction, product)
        curvature = float(direction @ product)
        if size <= _RESIDUAL * first or curvature <= 0:
            break
        step += size / curvature * direction
        residual = residual - size / curvature * product
        before, size = size, float(residual @ (inverse * residual))
        direction = inverse * residual + size / before * direction
    return step
