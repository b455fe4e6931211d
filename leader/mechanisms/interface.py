"""What differs between ways to sell. Quotes, rounds, the log and the bookings do not."""

from typing import Protocol

from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.demand.quotes import Hints, Quotes
from curbcast.leader.proof.evidence import Evidence
from curbcast.leader.proof.verification import Finding
from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.dispatch import Task
from curbcast.leader.solvers.problem import Solution
from curbcast.leader.solvers.sampled.effort import Effort
from curbcast.leader.solvers.sampled.refinement import Prices


class Mechanism(Protocol):
    """A module with these functions, which a batch calls in this order.

    Pairs are numbered as in the batch.
    """

    # Whether it offers times for a payment, in an `AwardedSale`, or else prices to respond to.
    AWARDS: bool

    def buyers(self, known: Knowledge, present: Ints) -> Ints:
        """The active pairs: those of `present` that could be sold any time."""

    def testing_prices(
        self, pairs: Pairs, known: Knowledge, active: Ints, hints: Hints
    ) -> list[Prices]:
        """The quotes that test each fit over the prices that a sale may rest on."""

    def sampling_prices(
        self, pairs: Pairs, known: Knowledge, active: Ints, gap: float, effort: Effort
    ) -> Prices:
        """What to quote next, of sampled curves, before a first solve. It ends with none."""

    def sell(
        self,
        pairs: Pairs,
        known: Knowledge,
        active: Ints,
        task: Task,
        previous: Solution | None = None,
        *,
        effort: Effort = ...,
    ) -> tuple[Solution, list[Prices]]:
        """Decide the sale, and say what to quote next if the `effort` allows it to be refined."""

    def probe_prices(
        self, pairs: Pairs, known: Knowledge, active: Ints, block_duals: Floats, offer: Quotes
    ) -> Prices:
        """The quotes that `verify` needs once the offers are answered."""

    def verify(self, evidence: Evidence, requested_gap: float) -> Finding:
        """The verdict, which trusts nothing that `sell` claimed."""
