"""The value and derivatives of the smoothed bound of `smoothing.py`, in one pass over the pairs."""

from typing import NamedTuple

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.methods.fast.compiling import kernel
from curbcast.leader.solvers.methods.fast.curve_kernel import PEAK, respond

_FAR = 20.0  # in softnesses; this far from its corner, softplus is straight to nine digits


class Terms(NamedTuple):
    """The duals are one vector. `block` and `company` give each pair's two places in it."""

    curves: Floats
    block: Ints
    company: Ints
    supply: Floats  # by dual: 1 for a block's time, and max_blocks for a company


class Expansion(NamedTuple):
    """The smoothed bound's derivatives at one point. All are 0 before `expand`."""

    gradient: Floats  # by dual
    diagonal: Floats  # by dual: of the Hessian
    share: Floats  # by pair: how much of it is booked, from 0 to 1
    time: Floats  # by pair
    bend: Floats  # by pair: the second derivative of its softplus


@kernel
def expand(terms: Terms, duals: Floats, softness: Floats, out: Expansion) -> float:
    """Fill `out`, and return the smoothed bound. `softness` is by pair."""
    value = 0.0
    for k in range(len(duals)):
        value += terms.supply[k] * duals[k]
        out.gradient[k] = terms.supply[k]
    for pair in range(len(terms.block)):
        j, i, soft = terms.block[pair], terms.company[pair], softness[pair]
        if terms.curves[pair, PEAK] - duals[i] < -_FAR * soft:
            continue
        time, surplus, fall = respond(terms.curves, pair, duals[j])
        gain = surplus - duals[i]
        if gain < -_FAR * soft:
            continue
        odds = np.exp(-abs(gain) / soft)
        value += max(gain, 0.0) + soft * np.log(1 + odds)
        share = (1.0 if gain > 0 else odds) / (1 + odds)
        bend = odds / (soft * (1 + odds) ** 2)
        out.share[pair], out.time[pair], out.bend[pair] = share, time, bend
        out.gradient[j] -= share * time
        out.gradient[i] -= share
        out.diagonal[j] += bend * time * time + share * fall
        out.diagonal[i] += bend
    return value


@kernel
def add_coupling(terms: Terms, at: Expansion, vector: Floats, product: Floats) -> None:
    """Add to `product` the Hessian's entries off the diagonal, times `vector`."""
    for pair in range(len(terms.block)):
        j, i = terms.block[pair], terms.company[pair]
        entry = at.bend[pair] * at.time[pair]
        product[j] += entry * vector[i]
        product[i] += entry * vector[j]
