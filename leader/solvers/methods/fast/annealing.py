"""Simulated annealing on the augmented Lagrangian: good results where many pairs tie.

The trouble. Where companies differ by type, revenue turns on how well each block's set fills its
time, as in bin packing. Every company is at its max_blocks, so no single booking can move, and a
better result lies at the end of a long chain of exchanges, each in another block.

The idea. Let companies break max_blocks, at a charge: the company's dual for each block, plus a
penalty that grows with its excess. A move then concerns one block (see `annealing_kernel.py`).
Exchanging one company for another leaves one with a block too many and one with a block too few.
Later moves pass these on at no further penalty, until they meet and cancel, which completes a chain
that nobody had to search for. The temperature falls and the penalty rises until few are left, and
local search repairs those.

The duals. After each sweep a company's dual moves with its excess, as in the method of multipliers.
Cold blocks hold nearly their most profitable sets, so this is a stochastic subgradient method for
the bound of `pricing.py`, and its average is a close start for the search for that bound.

The draws are seeded, and the work is counted in sweeps, so the same input gives the same result.
"""

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.methods.fast.annealing_kernel import Charges, Cuts, sweep, tabulate
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.methods.fast.local_search import LocalSearch
from curbcast.leader.solvers.methods.fast.smoothing import Rounding
from curbcast.leader.solvers.search import Search

# By stage. Temperatures are shares of the mean booking's revenue, and penalties in temperatures.
_TEMPERATURES = np.geomspace(5e-3, 5e-6, 14)
_PENALTIES = np.geomspace(1, 8, 14)
_LAST_PENALTIES = np.geomspace(32, 32768, 6)  # at the last temperature, while chains are open
_DUAL_STEP = 0.2  # of the penalty; with more, the duals swing
_LEVEL_STEP = 1.0  # for the mean excess, which responds far less, as exchanges do not change it
# A block's loss is about the square of its dual's shift over its revenue. So cuts stand at these
# multiples of sqrt(temperature x revenue) from its dual, and the first at a dual of 0.
_CUT_OFFSETS = np.array([-np.inf, -30, -10, -3, 0, 3, 10, 30])
_LEAST_SPACING = 1e-12  # an empty block has no revenue to space its cuts by


def anneal(
    search: Search, layout: KernelLayout, local_search: LocalSearch, start: Rounding, sweeps: int
) -> Floats:
    """Give `search` a result, after `sweeps` at each stage. Returns duals by company."""
    draft = local_search.draft(start.taken)
    charges = Charges(layout.company, start.company_duals.copy(), local_search.excess(draft), 0.0)
    surplus = np.empty((len(_CUT_OFFSETS), layout.pairs), np.float32)
    booking = search.best.revenue / max(len(search.best.pairs), 1)
    draw = np.random.default_rng(sweeps)

    def stage(temperature: float, penalty: float) -> Floats:
        """Returns the mean of the duals."""
        spacing = np.maximum(np.sqrt(temperature * draft.revenue), _LEAST_SPACING)
        cuts = Cuts(np.maximum(draft.dual + np.outer(_CUT_OFFSETS, spacing), 0.0), surplus)
        tabulate(draft, cuts)
        now = charges._replace(penalty=penalty * temperature)
        seen = [now.dual.copy()]
        for seed in draw.integers(2**62, size=sweeps).tolist():
            sweep(draft, cuts, now, temperature, seed)
            pressure = _pressure(now)
            step = _DUAL_STEP * pressure + _LEVEL_STEP * pressure.mean()
            now.dual[:] = np.maximum(now.dual + now.penalty * step, 0.0)
            seen.append(now.dual.copy())
            if search.seconds_left == 0:
                break
        return np.asarray(np.mean(seen, axis=0))

    for temperature, penalty in zip(booking * _TEMPERATURES, _PENALTIES, strict=True):
        company_duals = stage(temperature, penalty)
        if search.seconds_left == 0:
            return company_duals
    for penalty in _LAST_PENALTIES:
        if not _pressure(charges).any():
            break
        stage(temperature, penalty)
    local_search.attempt(draft.taken)
    return company_duals


def _pressure(charges: Charges) -> Ints:
    """Each company's excess, but 0 for one that has room and whose dual can fall no further."""
    return np.where(charges.dual > 0, charges.excess, np.maximum(charges.excess, 0))
