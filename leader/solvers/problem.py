"""One batch as arrays, and what a method returns for it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from curbcast.leader.solvers.arrays import TINY, Floats, Ints, Mask
from curbcast.leader.solvers.curves import Curves

Trace = tuple[tuple[float, float, float], ...]


@dataclass(frozen=True)
class Problem:
    """`company`, `block` and `curves` hold one entry for each pair that could be booked.

    `duration` (seconds) and `floor` (money a second) are by block, and `max_blocks` by company.
    `most_time` is by pair. It stands in for the floors where the curves' prices are not real ones.

    With `welfare`, the objective is satisfaction less floor x time. That is concave in time too,
    so the methods need not know: wherever they say "revenue" or "earn", they mean the objective.
    """

    company: Ints
    block: Ints
    curves: Curves
    duration: Floats
    max_blocks: Ints
    floor: Floats | None = None
    most_time: Floats | None = None
    welfare: bool = False

    @property
    def pairs(self) -> int:
        return len(self.company)

    @property
    def blocks(self) -> int:
        return len(self.duration)

    def take(self, pairs: Ints | Mask) -> "Problem":
        return replace(
            self,
            company=self.company[pairs],
            block=self.block[pairs],
            curves=self.curves.take(pairs),
            most_time=None if self.most_time is None else self.most_time[pairs],
        )

    def for_welfare(self) -> "Problem":
        """The same market, sold for welfare. Any hulls must be of welfare already."""
        return replace(self, welfare=True)

    def without(self, company: int) -> "Problem":
        """The same pairs, where this company may have no block."""
        others = np.arange(len(self.max_blocks)) != company
        return replace(self, max_blocks=self.max_blocks * others)

    def weighted(self, weights: Floats) -> "Problem":
        """Each pair's revenue times its weight, above 0. Floors allow the same times as before."""
        curves = replace(self.curves, choke=self.curves.choke * weights)
        return replace(self, curves=curves, floor=None, most_time=self.cap)

    @cached_property
    def cost(self) -> Floats:
        """What the objective charges each pair for a second, beyond what its curve holds."""
        if self.floor is None or not self.welfare:
            return np.zeros(self.pairs)
        return np.where(self.curves.hulled, 0.0, self.floor[self.block])

    @property
    def first_slope(self) -> Floats:
        """What each pair's first second earns. At a higher shadow price it gets no time."""
        return self.curves.choke - self.cost

    @cached_property
    def cap(self) -> Floats:
        """The most time that it can pay to sell to each pair."""
        cap = np.minimum(self._best_time(np.zeros(self.pairs)), self.duration[self.block])
        if self.most_time is not None:
            cap = np.minimum(cap, self.most_time)
        if self.floor is None:
            return cap
        # Demand falls with price, so a floor on the price is a cap on the time.
        with np.errstate(divide="ignore", over="ignore"):
            return np.minimum(cap, self.curves.time(self.floor[self.block]))

    @cached_property
    def peak(self) -> Floats:
        """What each pair earns with its block to itself."""
        return self.revenue(self.cap)

    @cached_property
    def usable(self) -> Ints:
        """The pairs that can earn anything."""
        return np.flatnonzero((self.peak > 0) & (self.max_blocks[self.company] > 0))

    def revenue(self, times: Floats) -> Floats:
        """What each pair pays for its time, or else its welfare."""
        if self.welfare:
            return self.curves.welfare(times, self.cost)
        return times * self.curves.price(times)

    def times(self, block_duals: Floats) -> Floats:
        """The best time for each pair, if all of block j's time costs `block_duals[j]`."""
        return np.minimum(self._best_time(self._shadow(block_duals)), self.cap)

    def surplus(self, block_duals: Floats) -> Floats:
        """phi: the most that each pair earns above the cost of the time that it uses."""
        return self.respond(block_duals)[1]

    def respond(self, block_duals: Floats) -> tuple[Floats, Floats]:
        """`times` and `surplus` together."""
        return self.respond_to(self._shadow(block_duals))

    def tangents(self, count: int) -> Iterator[tuple[Floats, Floats]]:
        """Lines over each pair's revenue, as slope and intercept, spread along its times."""
        before = np.zeros(self.pairs)
        for step in range(1, count + 1):
            time = self.cap * (step / count) ** 2
            revenue = self.revenue(time)
            run = self.cap * (2 * step - 1) / count**2
            slope = np.maximum(revenue - before, 0.0) / np.maximum(run, TINY)
            yield slope, self.respond_to(slope)[1]
            before = revenue

    def scaled(self) -> tuple["Problem", float]:
        """The same problem with every duration 1 and no pair earning above 1, and its money unit.

        Solvers go wrong without a warning on badly scaled figures. They only see this form.
        """
        unit = float(self.peak.max(initial=0.0)) or 1.0
        curves = self.curves.in_units(self.duration[self.block], unit)
        ones = np.ones(self.blocks)
        floor = None if self.floor is None else self.floor * self.duration / unit
        most = None if self.most_time is None else self.most_time / self.duration[self.block]
        return replace(self, curves=curves, duration=ones, floor=floor, most_time=most), unit

    def respond_to(self, shadow: Floats) -> tuple[Floats, Floats]:
        """As `respond`, with a shadow price of a second for each pair."""
        times = np.minimum(self._best_time(shadow), self.cap)
        if self.welfare:
            return times, np.maximum(self.revenue(times) - times * shadow, 0.0)
        return times, np.maximum(times * (self.curves.price(times) - shadow), 0.0)

    def _best_time(self, shadow: Floats) -> Floats:
        if self.welfare:
            return self.curves.efficient_time(shadow, self.cost)
        return self.curves.best_time(shadow)

    def _shadow(self, block_duals: Floats) -> Floats:
        """The shadow price of a second, for each pair."""
        return block_duals[self.block] / self.duration[self.block]


@dataclass(frozen=True)
class Bound:
    """The certificate is `company_duals`, or `block_duals` where those are empty.

    Where they are not the certificate, `block_duals` are those of the sets or the result behind it.
    A bound whose source is "solver" rests on HiGHS, and cannot be recomputed from either.
    """

    value: float
    source: Literal["certificate", "solver"]
    block_duals: Floats
    company_duals: Floats = field(default_factory=lambda: np.zeros(0))

    def times(self, unit: float) -> "Bound":
        """The same bound in another unit of money."""
        return replace(
            self,
            value=self.value * unit,
            block_duals=self.block_duals * unit,
            company_duals=self.company_duals * unit,
        )


@dataclass(frozen=True)
class Solution:
    """Offer `prices` to `pairs`, and their best responses, `times`, earn `revenue`.

    `trace` has the seconds, revenue and bound as they closed. `baselines` are what the paper's
    heuristic and random assignment earn.
    """

    method: str
    pairs: Ints
    prices: Floats
    times: Floats
    revenue: float
    bound: Bound
    iterations: int
    seconds: float
    trace: Trace = ()
    baselines: dict[str, float] = field(default_factory=dict)
