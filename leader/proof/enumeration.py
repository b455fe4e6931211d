"""A small market's optimum, and that without each company, by dynamic programming.

Integer programming leaves a duality gap that no multipliers close, so HiGHS's bound has no
certificate. A small market needs none: every assignment can be accounted for.

1. Bound what each set of companies earns in each block, by the Benders cut at the dual that clears
   the set. A cut is valid at any dual, so the clearing's precision bears only on tightness.
2. Take the blocks in turn. A *state* says how many blocks each company may have, and `best` holds
   the most that the blocks so far earn within it. A set leads from one state to that in which each
   of its members may have one more.

The last state bounds the market. That in which a company may have none bounds the market without
it, so one pass serves a whole auction.
"""

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, sums
from curbcast.leader.solvers.clearing import clear
from curbcast.leader.solvers.problem import Problem

# Each limit stands for about a tenth of a second.
_MOST_SETS = 5000
_MOST_STEPS = 50_000_000  # sets x states


class Optima(NamedTuple):
    """Upper bounds that are tight to rounding. `without` is by company."""

    whole: float
    without: Floats


def enumerated(problem: Problem) -> Optima | None:
    """None if the market is too large."""
    scaled, unit = problem.take(problem.usable).scaled()
    companies, axis = np.unique(scaled.company, return_inverse=True)
    wanted = np.bincount(axis)
    # A limit that cannot bind needs no count: the company may have none, or all.
    counted = scaled.max_blocks[companies] < wanted
    shape = np.where(counted, scaled.max_blocks[companies] + 1, 2).tolist()
    count = sum(2**size for size in np.bincount(scaled.block).tolist() if size)
    if count > _MOST_SETS or count * math.prod(shape) > _MOST_STEPS:
        return None

    blocks = [_sets(np.flatnonzero(scaled.block == j)) for j in np.unique(scaled.block)]
    earnings = iter(_earnings(scaled, [each for sets in blocks for each in sets]).tolist())
    best = np.zeros(shape)
    for sets in blocks:
        before = best.copy()
        for members in sets:
            source = [slice(None)] * len(shape)
            target = source.copy()
            for i in axis[members].tolist():
                source[i] = slice(None, -1) if counted[i] else slice(1, None)
                target[i] = slice(1, None)
            reached = best[tuple(target)]
            np.maximum(reached, before[tuple(source)] + next(earnings), out=reached)

    whole = unit * float(best.max())
    without = np.full(len(problem.max_blocks), whole)
    without[companies] = [unit * best.take(0, i).max() for i in range(len(shape))]
    return Optima(whole, without)


def _sets(pairs: Ints) -> list[Ints]:
    """Every set of these but the empty one."""
    return [pairs[np.array(mask)] for mask in product((False, True), repeat=len(pairs))][1:]


def _earnings(problem: Problem, sets: list[Ints]) -> Floats:
    """The cut of each set. All are cleared at once, each in a copy of its block."""
    if not sets:
        return np.zeros(0)
    originals = problem.block[[members[0] for members in sets]]
    copies = replace(
        problem.take(np.concatenate(sets)),
        block=np.repeat(np.arange(len(sets)), [len(members) for members in sets]),
        duration=problem.duration[originals],
        floor=None if problem.floor is None else problem.floor[originals],
    )
    duals = clear(copies, np.arange(copies.pairs)).block_duals
    return duals + sums(copies.block, copies.surplus(duals), copies.blocks)
