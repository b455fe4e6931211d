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

from typing import NamedTuple

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, Mask
from curbcast.leader.solvers.methods.fast.heuristics.annealing_kernel import (
    Charges,
    CutTable,
    sweep,
    tabulate,
)
from curbcast.leader.solvers.methods.fast.heuristics.local_search import LocalSearch
from curbcast.leader.solvers.methods.fast.heuristics.move_kernel import Draft
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.search import Search

# Temperatures are shares of the mean booking's revenue, and penalties are in temperatures.
_FIRST_PENALTY, _LAST_PENALTY = 1, 8  # while cooling: chains must open, and then grow rare
_CLOSING_GROWTH = 4  # of the penalty, in the further stages that close the last chains
_DUAL_STEP = 0.2  # of the penalty; with more, the duals swing
_LEVEL_STEP = 1.0  # for the mean excess, which responds far less, as exchanges do not change it
# A block's loss is about the square of its dual's shift over its revenue. So cuts stand at these
# multiples of sqrt(temperature x revenue) from its dual, and the first at a dual of 0.
_CUT_OFFSETS = np.array([-np.inf, -30, -10, -3, 0, 3, 10, 30])
_LEAST_SPACING = 1e-12  # an empty block has no revenue to space its cuts by


class Cooling(NamedTuple):
    """So many `stages` of so many `sweeps`, from the temperature `hot` to `cold`."""

    stages: int
    sweeps: int
    hot: float
    cold: float

    def schedule(self) -> list[tuple[float, float]]:
        """Each stage's temperature and penalty, and then those of half as many closing stages."""
        heats = np.geomspace(self.hot, self.cold, self.stages).tolist()
        penalties = np.geomspace(_FIRST_PENALTY, _LAST_PENALTY, self.stages).tolist()
        closing = _LAST_PENALTY * _CLOSING_GROWTH ** np.arange(1, 1 + self.stages // 2)
        return [*zip(heats, penalties, strict=True), *((self.cold, p) for p in closing.tolist())]


# To within about 1e-4 on typed markets, at a seventh of the cost of the next.
QUICK = Cooling(stages=3, sweeps=5, hot=5e-3, cold=2e-4)
# What one run leaves is in blocks with few, large bookings. Those move only when it is hotter.
EVER_LONGER = (
    Cooling(stages=14, sweeps=20, hot=5e-3, cold=5e-6),
    Cooling(stages=18, sweeps=60, hot=3e-2, cold=5e-6),
    Cooling(stages=20, sweeps=250, hot=1e-1, cold=2e-5),
)


class Annealing:
    """`company_duals` are by company, and after `run` they are the mean of its coldest stage."""

    def __init__(self, search: Search, layout: KernelLayout, company_duals: Floats) -> None:
        self._search, self._layout = search, layout
        self._local_search = LocalSearch(search, layout)
        self._draw = np.random.default_rng(0)
        self.company_duals = company_duals

    def run(self, taken: Mask, cooling: Cooling) -> None:
        """Give the search a result, from `taken` as for local search."""
        search = self._search
        draft = self._local_search.draft(taken)
        excess = self._local_search.excess(draft)
        charges = Charges(self._layout.company, self.company_duals.copy(), excess, penalty=0.0)
        booking = search.best.revenue / max(len(search.best.pairs), 1)
        schedule = cooling.schedule()
        for stage, (heat, penalty) in enumerate(schedule):
            closing = stage >= cooling.stages
            if search.seconds_left == 0 or (closing and not _pressure(charges).any()):
                break
            charges = charges._replace(penalty=penalty * heat * booking)
            # Near the time limit the stages are shortened alike, since a hot draft is of no use.
            reserve = search.seconds_left * (1 - 1 / (len(schedule) + 1 - stage))
            duals = self._stage(draft, charges, heat * booking, cooling.sweeps, reserve)
            if not closing:
                self.company_duals = duals
        self._local_search.attempt(draft.taken)

    def _stage(
        self, draft: Draft, charges: Charges, temperature: float, sweeps: int, reserve: float
    ) -> Floats:
        """Sweep, but not once under `reserve` seconds are left. Returns the mean of the duals."""
        spacing = np.maximum(np.sqrt(temperature * draft.revenue), _LEAST_SPACING)
        cuts = CutTable(
            duals=np.maximum(draft.dual + np.outer(_CUT_OFFSETS, spacing), 0.0),
            surplus=np.empty((len(_CUT_OFFSETS), self._layout.pairs), np.float32),
        )
        tabulate(draft, cuts)
        total, done = np.zeros(len(charges.dual)), 0
        for seed in self._draw.integers(2**62, size=sweeps).tolist():
            sweep(draft, cuts, charges, temperature, seed)
            pressure = _pressure(charges)
            step = _DUAL_STEP * pressure + _LEVEL_STEP * pressure.mean()
            charges.dual[:] = np.maximum(charges.dual + charges.penalty * step, 0.0)
            total += charges.dual
            done += 1
            if self._search.seconds_left < reserve:
                break
        return total / done


def _pressure(charges: Charges) -> Ints:
    """Each company's excess, but 0 for one that has room and whose dual can fall no further."""
    return np.where(charges.dual > 0, charges.excess, np.maximum(charges.excess, 0))
