"""What every method keeps while it works: the best result, the best bound, and the time."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, largest
from curbcast.leader.solvers.clearing import Clearing, clear
from curbcast.leader.solvers.problem import Bound, Problem, Trace

# A solver's bound may lie this far under a feasible result through its tolerances alone.
SOLVER_TOLERANCE = 1e-7
_MAX_MOMENTS = 24  # in a trace: enough to draw, and small in the log


@dataclass(frozen=True)
class Control:
    """How another thread follows a solve (revenue, bound) and stops it."""

    report: Callable[[float, float], None] = lambda revenue, bound: None
    note: Callable[[str], None] = lambda text: None
    stop: threading.Event = field(default_factory=threading.Event)

    def muted(self) -> "Control":
        """For a solve whose figures are not the market's."""
        return replace(self, report=lambda revenue, bound: None)


class Allowance:
    """The time that a piece of work may take from now on, and the means to stop it sooner."""

    def __init__(self, time_limit: float, seed: int, control: Control) -> None:
        self._began = time.monotonic()
        self._deadline = self._began + time_limit
        self.seed = seed
        self.control = control

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.control.stop.is_set() else max(0.0, self._deadline - time.monotonic())


class Search(Allowance):
    """`problem` is scaled, and `unit` is its unit of money. `start` is the last batch's bound."""

    def __init__(
        self,
        problem: Problem,
        gap: float,
        time_limit: float,
        seed: int,
        control: Control,
        start: Bound | None = None,
    ) -> None:
        super().__init__(time_limit, seed, control)
        self._moments: list[tuple[float, float, float]] = []
        self.problem, self.unit = problem.scaled()
        self.gap = gap
        self.start = None if start is None else start.times(1 / self.unit)
        self.iterations = 0
        self.resumed = False
        no_duals = np.zeros(problem.blocks)
        self.best = Clearing(np.zeros(0, np.intp), np.zeros(0), no_duals, 0.0)
        peak = self.problem.peak
        alone = float(peak[largest(problem.company, peak, problem.max_blocks)].sum())
        self.bound = self._certified = Bound(alone, "certificate", no_duals)

    @property
    def closed(self) -> bool:
        return self.best.revenue >= (1 - self.gap) * self.bound.value

    @property
    def over(self) -> bool:
        return self.closed or self.seconds_left == 0

    def attempt(self, pairs: Ints, guess: Floats | None = None) -> Clearing:
        """Price an assignment, and keep it if it is the best so far."""
        clearing = clear(self.problem, pairs, guess=guess)
        if clearing.revenue > self.best.revenue:
            self.best = clearing
            self._changed()
        return clearing

    def resume(self, pairs: Ints) -> None:
        """Begin with this assignment, and let methods trust the duals of `start`."""
        self.resumed = True
        self.attempt(pairs)

    def prove(self, bound: Bound) -> None:
        """Keep a valid bound, in scaled money, if it is the lowest so far."""
        if bound.source == "certificate" and bound.value < self._certified.value:
            self._certified = bound
        if bound.value < self.bound.value:
            self.bound = bound
        self._changed()

    def final_bound(self) -> Bound:
        """A certificate where one closes the gap, since it need not be taken on trust."""
        certified = self._certified
        if self.bound is certified or self.best.revenue >= (1 - self.gap) * certified.value:
            return certified
        value = max(self.bound.value, self.best.revenue)
        return Bound(value, "solver", self.best.block_duals, certified.company_duals)

    def trace(self) -> Trace:
        """Evenly thinned moments, ending with the last, in the market's money."""
        stride = len(self._moments) // _MAX_MOMENTS + 1
        return tuple(self._moments[::-stride][::-1])

    def _changed(self) -> None:
        if self.bound.value < self.best.revenue * (1 - SOLVER_TOLERANCE):
            self.bound = self._certified  # the solver was wrong: its bound is under a result
        state = (self.best.revenue * self.unit, self.bound.value * self.unit)
        if not self._moments or self._moments[-1][1:] != state:
            self._moments.append((time.monotonic() - self._began, *state))
        self.control.report(*state)
