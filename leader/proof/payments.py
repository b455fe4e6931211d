"""An auction's payments, from its sales and the replies alone.

A winner's utility is the welfare W of the main sale less the welfare W_i of the sale without it.
It pays the floors, and on top of them its own welfare less that utility. That premium is spread
over its bookings in proportion to their welfare, so each price lies between the floor and what a
second is worth on average. A sampled curve counts with the lower bound on its welfare.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.demand.welfare import welfare_problem
from curbcast.leader.solvers.arrays import TINY, Floats, Ints, sums
from curbcast.leader.solvers.problem import Problem
from curbcast.protocol.records import Counterfactual


@dataclass(frozen=True)
class Valuation:
    """Sales among the `active` pairs. A sale is an array with each one's seconds."""

    pairs: Pairs
    known: Knowledge
    active: Ints

    @cached_property
    def lower(self) -> Problem:
        return welfare_problem(self.pairs, self.known, self.active, upper=False)

    @cached_property
    def upper(self) -> Problem:
        if not self.known.sampled(self.active).any():
            return self.lower
        return welfare_problem(self.pairs, self.known, self.active, upper=True)

    def sale(self, pairs: Ints, times: Floats) -> Floats:
        """From pairs that are numbered as in the batch."""
        sale = np.zeros(len(self.active))
        sale[np.searchsorted(self.active, pairs)] = times
        return sale

    def counterfactual(self, main: Floats, logged: Counterfactual) -> Floats:
        sale: Floats = main * (self.lower.company != self.pairs.index[logged.company])
        sale[np.searchsorted(self.active, logged.pairs)] = logged.times
        return sale

    def by_pair(self, sale: Floats) -> Floats:
        """Each pair's welfare. Time beyond what it wants at the floor counts for nothing."""
        times = np.minimum(sale, self.lower.cap)
        sold = np.flatnonzero(times > 0)
        welfare = np.zeros(len(sale))
        welfare[sold] = self.lower.take(sold).revenue(times[sold])
        return welfare

    def by_company(self, sale: Floats) -> Floats:
        return sums(self.lower.company, self.by_pair(sale), len(self.pairs.companies))

    def welfare(self, sale: Floats) -> float:
        return math.fsum(self.by_pair(sale)[sale > 0].tolist())

    def utilities(self, main: Floats, without: list[Counterfactual]) -> Floats:
        """W - W_i for each company that has a counterfactual, and 0 for the others."""
        utilities, welfare = np.zeros(len(self.pairs.companies)), self.welfare(main)
        for each in without:
            rest = self.welfare(self.counterfactual(main, each))
            utilities[self.pairs.index[each.company]] = welfare - rest
        return utilities

    def prices(self, main: Floats, utilities: Floats) -> Floats:
        """For each pair that has time in the main sale."""
        own, sold = self.by_company(main), np.flatnonzero(main)
        share = np.clip(own - utilities, 0.0, own) / np.maximum(own, TINY)
        premium = share[self.lower.company[sold]] * np.maximum(self.by_pair(main)[sold], 0.0)
        return np.asarray(self.pairs.blocks.floor[self.lower.block[sold]] + premium / main[sold])
