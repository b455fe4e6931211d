"""Demand curves, one for each (company, block) pair.

With width w = T_ij / alpha_j and choke price c = lambda_ij / w, a company buys t = w ln(c / p)
at a price p below c. Revenue p t is concave in t up to its peak at t = w.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Curves:
    width: Floats
    choke: Floats

    def take(self, pairs: Ints | Mask) -> "Curves":
        return Curves(self.width[pairs], self.choke[pairs])

    def in_units(self, seconds: Floats, money: float) -> "Curves":
        return Curves(self.width / seconds, self.choke * seconds / money)

    @property
    def value(self) -> Floats:
        return self.width * self.choke

    def time(self, price: Floats) -> Floats:
        """The best response."""
        return self.width * np.log(np.maximum(self.choke / price, 1.0))

    def price(self, time: Floats) -> Floats:
        """The price at which the best response is `time`."""
        return self.choke * np.exp(-time / self.width)

    def satisfaction(self, time: Floats) -> Floats:
        return -self.value * np.expm1(-time / self.width)

    def best_time(self, shadow: Floats) -> Floats:
        """The time that maximises (price - shadow) x time: w (1 - W(e beta / c))."""
        share = lambert(np.e * np.minimum(shadow, self.choke) / self.choke)
        return np.where(shadow < self.choke, self.width * np.maximum(1 - share, 0.0), 0.0)


def lambert(z: Any) -> Any:
    """Lambert's W on [0, e], of an array or, once compiled, of a number.

    A Pade guess and two Halley steps reach the last digit, several times faster than the general
    complex routine.
    """
    y = z * (1 + 4 / 3 * z) / (1 + z * (7 / 3 + 5 / 6 * z))
    for _ in range(2):
        miss = y - z * np.exp(-y)
        y = y - miss / (y + 1 - (y + 2) * miss / (2 * y + 2))
    return y
