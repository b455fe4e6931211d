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

from typing import NamedTuple

import numpy as np

from curbcast.leader.solvers.arrays import TINY, Floats, Mask, maxima
from curbcast.leader.solvers.bounds import block_dual_bound
from curbcast.leader.solvers.methods.fast.curve_kernel import PEAK
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.methods.fast.smoothing_kernel import (
    Expansion,
    Terms,
    add_coupling,
    expand,
)
from curbcast.leader.solvers.search import Search

# Shares of a company's highest peak. Each is near enough to the last for a few steps to do.
_SOFTNESSES = (1e-2, 2.5e-3, 6e-4, 1.5e-4, 4e-5)
_MAX_STEPS = 15  # for one softness; kinked curves can keep Newton's method from settling
_SETTLED = 2e-3  # of softness x bound: a step that gains less is the last
_FIRST_REACH = 10  # in softnesses: how far a step may move a dual
_REACH_GROWTH, _REACH_CUT, _FAILURE_CUT = 2.0, 0.5, 0.2
_MAX_PRODUCTS, _RESIDUAL = 40, 1e-3  # conjugate gradients end at this share of the squared residual


class Rounding(NamedTuple):
    """`company_duals` are by company. `taken` is a mask of the layout's pairs."""

    company_duals: Floats
    taken: Mask


def relax(search: Search, layout: KernelLayout, company_duals: Floats) -> Rounding:
    """Minimise from the best result's block duals, and give `search` the bound."""
    blocks = layout.blocks
    supply = np.concatenate((np.ones(blocks), layout.max_blocks))
    terms = Terms(layout.curves, layout.block, blocks + layout.company, supply)
    peaks = maxima(layout.company, layout.curves[: layout.pairs, PEAK], len(company_duals))
    scale = np.concatenate((maxima(layout.block, peaks[layout.company], blocks), peaks))
    duals = np.concatenate((search.best.block_duals, company_duals))
    for softness in _SOFTNESSES:
        duals, at = _minimise(search, terms, duals, softness, scale)
        if search.seconds_left == 0:
            break
    search.prove(block_dual_bound(search.problem, duals[:blocks]))
    return Rounding(duals[blocks:], _rounded(layout, at.share))


def _minimise(
    search: Search, terms: Terms, duals: Floats, softness: float, scale: Floats
) -> tuple[Floats, Expansion]:
    """Projected Newton steps. `scale` is by dual: the most that one of its companies pays."""
    by_pair = softness * scale[terms.company]
    value, at = _expanded(terms, duals, by_pair)
    reach = _FIRST_REACH * softness * scale
    for _ in range(_MAX_STEPS):
        step = _newton_step(terms, at, duals, reach)
        trial = np.maximum(duals + step, 0.0)
        lower, there = _expanded(terms, trial, by_pair)
        gained = value - lower
        if gained > 0:
            # Where a derivative changed sign, the step went too far for that dual.
            reach = reach * np.where(at.gradient * there.gradient < 0, _REACH_CUT, _REACH_GROWTH)
            duals, value, at = trial, lower, there
        else:
            reach = _FAILURE_CUT * reach
        if 0 <= gained <= _SETTLED * softness * value or search.seconds_left == 0:
            break
    return duals, at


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


def _rounded(layout: KernelLayout, share: Floats) -> Mask:
    """Systematic sampling: each block gets as many companies as its shares add up to, within 1.

    The companies come in random order, or equal blocks would all pick the same ones.
    """
    order = np.argsort(layout.block + np.random.default_rng(0).random(layout.pairs))
    taken = np.zeros(layout.pairs, np.bool_)
    taken[order] = np.diff(np.round(np.cumsum(share[order])), prepend=0) > 0
    return taken
