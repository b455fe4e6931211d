"""A maximising HiGHS model in which every call is checked, since HiGHS fails by return code."""

import math
import threading
import warnings
from concurrent.futures import Future
from dataclasses import dataclass

import highspy
import numpy as np

from curbcast.base.waiting import awaited
from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.search import Allowance

SMALLEST = 2e-9  # HiGHS drops coefficients below 1e-9, which can make a cut invalid
LARGEST = 1e14  # and refuses those above 1e15
_FEASIBILITY = 1e-8  # below `SOLVER_TOLERANCE`, which its defaults are not
_SEEDS = 2**31  # it takes a signed 32-bit seed

_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit)
_NO_FAULT = (*_STOPPED, _Status.kModelEmpty)


@dataclass(frozen=True)
class Outcome:
    """`values` is None where no solution was found, and `bound` infinite where none was proven."""

    values: Floats | None
    bound: float


class Model:
    """Columns lie between 0 and `upper`. The first `binaries` are relaxed until `restrict`."""

    def __init__(self, allowance: Allowance, gains: Floats, upper: Floats, binaries: int) -> None:
        self._allowance, self._binaries = allowance, binaries
        self._integral = False
        self._highs = highs = highspy.Highs()
        self.set(output_flag=False, threads=1, random_seed=allowance.seed % _SEEDS, mip_abs_gap=0.0)
        self.set(mip_feasibility_tolerance=_FEASIBILITY, primal_feasibility_tolerance=_FEASIBILITY)
        _check(highs.addVars(len(gains), np.zeros(len(gains)), upper))
        _check(highs.changeColsCost(len(gains), np.arange(len(gains), dtype=np.int32), gains))
        _check(highs.changeObjectiveSense(highspy.ObjSense.kMaximize))
        stop = allowance.control.stop
        self._abandoned = abandoned = threading.Event()
        for hook in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
            hook.subscribe(lambda event: event.interrupt(stop.is_set() or abandoned.is_set()))

    def set(self, **options: object) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))

    def add_rows(
        self, row: Ints, column: Ints, value: Floats, upper: Floats, lower: Floats | None = None
    ) -> None:
        """Add `lower <= A x <= upper`, with A given by its entries and its rows counted from 0."""
        size = np.abs(value)
        if not (np.all((size >= SMALLEST) & (size <= LARGEST)) and np.isfinite(upper).all()):
            raise ValueError("a row has figures that HiGHS would drop or misread")
        order = np.argsort(row, kind="stable")
        starts = np.searchsorted(row[order], np.arange(len(upper))).astype(np.int32)
        entries = (len(order), starts, column[order].astype(np.int32), value[order])
        lower = np.full(len(upper), -math.inf) if lower is None else lower
        _check(self._highs.addRows(len(upper), lower, upper, *entries))

    def duals(self) -> Floats:
        """Of the rows, after a linear program was solved."""
        return np.array(self._highs.getSolution().row_dual)

    def restrict(self) -> None:
        """Make the first `binaries` columns integer."""
        columns = np.arange(self._binaries, dtype=np.int32)
        kinds = np.full(self._binaries, highspy.HighsVarType.kInteger.value, dtype=np.uint8)
        _check(self._highs.changeColsIntegrality(self._binaries, columns, kinds))
        self._integral = self._binaries > 0

    def solve(self, start: Floats | None = None) -> Outcome:
        """Solve within the time that is left. `start` is a feasible value for each column.

        Our models all have an optimum, so any other verdict is a failure of HiGHS. It is reported
        and proves nothing; the caller keeps the result and the bound that it had.
        """
        highs = self._highs
        # An LP's limit counts from the model's first solve, a MILP's from this one.
        spent = 0.0 if self._integral else highs.getRunTime()
        self.set(time_limit=spent + self._allowance.seconds_left)
        if start is not None:
            _check(highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start))
        failed = self._run() == highspy.HighsStatus.kError
        status, info = highs.getModelStatus(), highs.getInfo()
        if failed or status not in _NO_FAULT:
            text = f"HiGHS failed ({highs.modelStatusToString(status)}), so the gap may stay open"
            self._allowance.control.note(text)
            warnings.warn(text, RuntimeWarning, stacklevel=1)  # the Python API shows no notes
        if failed or status not in (_STOPPED if self._integral else (_Status.kOptimal,)):
            return Outcome(None, math.inf)
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        bound = info.mip_dual_bound if self._integral else info.objective_function_value
        values = np.array(highs.getSolution().col_value) if found else None
        return Outcome(values, bound if math.isfinite(bound) else math.inf)

    def _run(self) -> object:
        """On a new thread, since a thread's first solve fixes `threads` for all its later ones.

        On the caller's, their use of HiGHS would make ours fail, and ours theirs.
        """
        status: Future[object] = Future()

        def run() -> None:
            try:
                status.set_result(self._highs.run())
            except BaseException as error:
                status.set_exception(error)

        thread = threading.Thread(target=run, name="highs", daemon=True)
        thread.start()
        try:
            return awaited(status)
        except KeyboardInterrupt:
            self._abandoned.set()
            raise
        finally:
            thread.join()


def _check(status: object) -> None:
    if status != highspy.HighsStatus.kOk:
        raise RuntimeError(f"HiGHS answered {status}")
