"""What the leader knows of every pair's demand at one moment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from curbcast.leader.demand.quotes import Quotes
from curbcast.leader.solvers.arrays import Floats, Ints, Mask
from curbcast.leader.solvers.curves import Curves
from curbcast.leader.solvers.sampled.samples import Samples
from curbcast.model.fields import INDIFFERENCE

# A reply may differ from its formula by this share of itself, and by this share of the curve's
# width, since a time near 0 is the difference of two larger figures.
ROUNDING = 1e-9
ROUNDING_IN_WIDTHS = 1e-11


@dataclass(frozen=True)
class Knowledge:
    """A pair has a formula, fitted or known, unless it is sampled."""

    formulas: Curves
    samples: Samples | None = None

    @cached_property
    def curves(self) -> Curves:
        """No pair earns more than its curve here."""
        if self.samples is None:
            return self.formulas
        return self.formulas.with_hulls(self.samples.has, self.samples.outer)

    def sampled(self, pairs: Ints) -> Mask:
        return np.zeros(len(pairs), np.bool_) if self.samples is None else self.samples.has[pairs]

    def samples_of(self, pairs: Ints) -> Samples | None:
        """Numbered as `pairs` are, if any of them is sampled."""
        if self.samples is None or not self.samples.has[pairs].any():
            return None
        return self.samples.take(pairs)

    def at_bid(self, pair: Ints, price: Floats) -> Mask:
        """Where any part of the quantity is a best response."""
        if self.formulas.kind is None:
            return np.zeros(len(pair), np.bool_)
        bid = self.formulas.choke[pair]
        flat = self.formulas.flat[pair] & ~self.sampled(pair)
        return flat & (price >= bid * (1 - INDIFFERENCE)) & (price <= bid)

    def reply(self, pair: Ints, price: Floats, named: Floats | None = None) -> Floats:
        """The reply that is due; NaN for a sampled pair at a price that was never quoted.

        Where any part will do, that is the part which is `named`, or else all.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            times = self.formulas.take(pair).time(price)
        if named is not None:
            times = np.where(self.at_bid(pair, price), np.minimum(named, times), times)
        if self.samples is not None:
            own = self.samples.has[pair]
            times[own] = self.samples.time_at(pair[own], price[own])
        return times

    def named(self, offers: Quotes) -> Floats:
        """The seconds that each offer must name to get its time, or 0 where the price does that."""
        return np.where(self.at_bid(offers.pair, offers.price), offers.time, 0.0)

    def off_formula(self, quotes: Quotes, named: Floats | None = None) -> Mask:
        """Which replies miss their formula by more than rounding. Unless `named`, any part fits."""
        expected = self.reply(quotes.pair, quotes.price, quotes.time if named is None else named)
        width = self.formulas.width[quotes.pair]
        close = np.abs(quotes.time - expected) <= ROUNDING * expected + ROUNDING_IN_WIDTHS * width
        return ~(close & np.isfinite(expected)) & ~self.sampled(quotes.pair)

    def unexpected(self, quotes: Quotes, named: Floats | None = None) -> Quotes:
        """The replies that are off their formula, or at odds with their samples."""
        wrong = quotes.take(self.off_formula(quotes, named))
        if self.samples is None:
            return wrong
        own = quotes.take(self.sampled(quotes.pair))
        _, odds = self.samples.plus(own.pair, own.price, own.time)
        odd = Quotes(odds.pair, odds.price, odds.time)
        return Quotes.joined([wrong, odd.take(np.isin(odd.pair, own.pair))])
