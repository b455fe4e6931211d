"""Several batches and the caps on their payments, as arrays, and the plan for them."""

from dataclasses import dataclass

from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.clearing import Clearing
from curbcast.leader.solvers.problem import Bound, Problem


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
        raise NotImplementedError

    def weighted(self, batch: int, cap_duals: Floats) -> Problem:
        """The batch with each company's revenue weighted by its multiplier. Pairs keep numbers."""
        raise NotImplementedError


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
