"""Several batches and the caps on their payments, as arrays, and the plan for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.clearing import Clearing
from curbcast.leader.solvers.problem import Bound, Problem

# A budget that is spent whatever happens has a dual of 1, and a curve cannot be scaled by 0.
LEAST_WEIGHT = 1e-15


def charged(caps: Ints, cap_duals: Floats) -> Floats:
    """For each row of `caps`, the sum of its duals."""
    return np.asarray(np.append(cap_duals, 0.0)[caps].sum(axis=1))


def multipliers(caps: Ints, cap_duals: Floats) -> Floats:
    """For each row of `caps`, the weight of a payment that counts against them."""
    return np.maximum(1 - charged(caps, cap_duals), LEAST_WEIGHT)


class EarlierSale(NamedTuple):
    """What a batch was to sell before something changed. It need not be possible any more."""

    pairs: Ints
    times: Floats


class Earlier(NamedTuple):
    """`sales` is empty, or has one for each batch.

    `near` says that they were searched for in nearly this horizon, so a short search will do.
    """

    sales: Sequence[EarlierSale] = ()
    near: bool = False

    def take(self, batches: list[int]) -> "Earlier":
        return Earlier([self.sales[batch] for batch in batches if self.sales], self.near)


NO_EARLIER = Earlier()


@dataclass(frozen=True)
class Horizon:
    """`problems` are in seconds and money, and each numbers its own companies and pairs.

    `caps[b][i]` are the three caps that the payments of company i in batch b count against, as
    places in `amounts`, or -1 for none. A company's caps nest: total, day, batch.
    """

    problems: list[Problem]
    caps: list[Ints]
    amounts: Floats

    def weights(self, batch: int, cap_duals: Floats) -> Floats:
        """Each company's multiplier: 1 less the duals of its caps, and always above 0."""
        return multipliers(self.caps[batch], cap_duals)

    def weighted(self, batch: int, cap_duals: Floats) -> Problem:
        """The batch with each company's revenue weighted by its multiplier. Pairs keep numbers."""
        problem, weights = self.problems[batch], self.weights(batch, cap_duals)
        return problem if np.all(weights == 1) else problem.weighted(weights[problem.company])


@dataclass(frozen=True)
class Plan:
    """A sale for each batch that keeps every cap, and the bounds that go with it.

    `clearings[b]` has the pairs, in order, and their seconds; its revenue is unweighted, and its
    block duals are those of the weighted batch. `bounds[b]` bounds `weighted(b, cap_duals)`, so
    `cap_duals @ amounts` and their sum bound the horizon. `master_bound` is the solver's word.
    """

    method: str
    clearings: list[Clearing]
    cap_duals: Floats
    bounds: list[Bound]
    master_bound: float | None
    iterations: int
    seconds: float

    def bound(self, horizon: Horizon) -> float:
        """The better of its two bounds."""
        dual = float(self.cap_duals @ horizon.amounts) + sum(each.value for each in self.bounds)
        return dual if self.master_bound is None else min(dual, self.master_bound)
