"""Best-response dynamics over scaled lies.

All companies start honest. In a pass each in turn tries every factor of a grid, the others' factors
held, and moves to the one of highest true utility. It moves only for a gain above the sale's
tolerance, or else it would chase the solver's inexactness for ever. The passes end when one moves
nobody, or at their limit: such turns can cycle. What each company could still gain is then measured
at the factors reached. They have settled if no such gain is above the tolerance, which makes them a
Nash equilibrium on the grid.

The auction goes through the same turns, so its honesty is measured and not assumed. No trial is
solved twice, so a way in which nobody moves costs one pass.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from curbcast.compare.sales import Factors, Trial, TrueSale, Way
from curbcast.jobs.workers.machines import Pool

HONEST, STRATEGIC = "honest", "strategic"


class Deviation(NamedTuple):
    """A company's best factor while the others keep theirs, and its gain by moving there."""

    factor: float
    gain: float


class Ending(NamedTuple):
    """How a way to sell ends. `passes` counts those in which a company moved."""

    way: Way
    behaviour: str
    sale: TrueSale
    deviations: list[Deviation]
    passes: int

    @property
    def largest_gain(self) -> float:
        return max(each.gain for each in self.deviations)

    @property
    def settled(self) -> bool:
        return self.largest_gain <= self.sale.tolerance


class SaleCache:
    def __init__(self, pool: Pool[Trial, TrueSale]) -> None:
        self._pool = pool
        self.known: dict[Trial, TrueSale] = {}

    def of(self, trials: Sequence[Trial]) -> list[TrueSale]:
        self._pool.solve([each for each in trials if each not in self.known], self._keep)
        return [self.known[each] for each in trials]

    def _keep(self, sale: TrueSale) -> None:
        self.known[sale.trial] = sale


def most_turns(companies: int, passes: int) -> int:
    """Those of the passes, and of measuring the gains before and after them."""
    return companies * (passes + 2)


class Turns:
    """The game of one way to sell. `grid` includes 1, and `tick` is called after every turn."""

    def __init__(
        self, sales: SaleCache, way: Way, grid: Sequence[float], tick: Callable[[], None]
    ) -> None:
        self._sales = sales
        self._way = way
        self._grid = sorted(grid, key=lambda factor: abs(factor - 1))  # ties go to the mildest lie
        self._tick = tick

    def play(self, companies: int, most_passes: int) -> tuple[Ending, Ending]:
        """The honest ending, and the strategic one."""
        factors = (1.0,) * companies
        honest = self._ending(HONEST, factors, 0)
        passes = 0
        while passes < most_passes and (moved := self._pass(factors)) != factors:
            factors = moved
            passes += 1
        return honest, self._ending(STRATEGIC, factors, passes)

    def _pass(self, factors: Factors) -> Factors:
        for company in range(len(factors)):
            best = self._deviation(factors, company)
            if best.gain > self._sale(factors).tolerance:
                factors = _with_factor(factors, company, best.factor)
        return factors

    def _ending(self, behaviour: str, factors: Factors, passes: int) -> Ending:
        deviations = [self._deviation(factors, company) for company in range(len(factors))]
        return Ending(self._way, behaviour, self._sale(factors), deviations, passes)

    def _deviation(self, factors: Factors, company: int) -> Deviation:
        trials = [Trial(self._way, _with_factor(factors, company, each)) for each in self._grid]
        best = max(self._sales.of(trials), key=lambda sale: sale.utilities[company])
        gain = best.utilities[company] - self._sale(factors).utilities[company]
        self._tick()
        return Deviation(best.trial.factors[company] if gain > 0 else factors[company], gain)

    def _sale(self, factors: Factors) -> TrueSale:
        return self._sales.of([Trial(self._way, factors)])[0]


def _with_factor(factors: Factors, company: int, factor: float) -> Factors:
    return (*factors[:company], factor, *factors[company + 1 :])
