"""What one batch may spend on its sampled curves.

It is counted in prices and in HiGHS's nodes, never in seconds, so any machine stops at the same
point. `--effort` multiplies both. Where revenue is flat, each digit of the gap takes ten times the
prices of all before it, so some limit must end the batch, with its true gap.
"""

import math
from dataclasses import dataclass

from curbcast.leader.solvers.sampled.samples import Samples

# A batch may quote a base, which proves a small market, and more for each pair up to a ceiling.
_BASE_PRICES = 150_000
_PAIR_PRICES = 400
_CEILING = 300_000  # with their replies, about 5 MB of log
_LEAST_PAIR_PRICES = 100  # however large the market, each curve must be found and roughly drawn
_ROUND_SHARE = 0.5  # of the prices left: the duals may move, and call for others
_SPENT = 0.95  # of the prices; the rest would not repay another solve

# Each block leaves a concavity gap, and HiGHS must close them all at once. Beyond a few bookings
# that costs more than all the quotes, so it is done briefly, and only for a wide gap.
_FEW_BOOKINGS = 40
_WIDE_CONCAVITY_GAP = 4e-3  # of revenue
_THOROUGH_NODES = 3000
_BRIEF_NODES = 10

# Ends whatever tells a user that a gap over sampled curves is open.
REMEDY = "a higher --effort, such as ten times this run's, buys more quotes and search"


@dataclass(frozen=True)
class Effort:
    """`rounds` more rounds of quotes can follow, and `factor` is `--effort`."""

    rounds: int = 0
    factor: float = 1.0

    def round_prices(self, samples: Samples) -> int:
        """The most that the next round may quote, after all that has been quoted."""
        pairs, quoted = int(samples.has.sum()), len(samples.price)
        usual = min(_BASE_PRICES + _PAIR_PRICES * pairs, _CEILING)
        total = self.factor * max(usual, _LEAST_PAIR_PRICES * pairs)
        return int(_ROUND_SHARE * (total - quoted)) if quoted < _SPENT * total else 0

    def is_thorough(self, bookings: int) -> bool:
        """Whether the knapsack is small enough to be searched at length, and in several steps."""
        return bookings <= _FEW_BOOKINGS

    def is_wide(self, gap: float, revenue: float) -> bool:
        """Whether this gap, in money, deserves a knapsack of any size."""
        return self.factor * gap > _WIDE_CONCAVITY_GAP * revenue

    def knapsack_nodes(self, bookings: int) -> int:
        nodes = _THOROUGH_NODES if self.is_thorough(bookings) else _BRIEF_NODES
        return math.ceil(self.factor * nodes)


NO_ROUNDS = Effort()
