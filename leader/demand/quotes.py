"""Prices and the replies to them, as flat arrays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, Mask


class Hints(NamedTuple):
    """The company of `pair[k]` says that its demand jumps at `price[k]`."""

    pair: Ints
    price: Floats


NO_HINTS = Hints(np.zeros(0, np.intp), np.zeros(0))


@dataclass(frozen=True)
class Quotes:
    """At `price[k]`, the company of `pair[k]` wants `time[k]`."""

    pair: Ints
    price: Floats
    time: Floats

    def take(self, which: Ints | Mask) -> "Quotes":
        return Quotes(self.pair[which], self.price[which], self.time[which])

    @staticmethod
    def joined(parts: list["Quotes"]) -> "Quotes":
        return Quotes(
            np.concatenate([np.zeros(0, np.intp), *(part.pair for part in parts)]),
            np.concatenate([np.zeros(0), *(part.price for part in parts)]),
            np.concatenate([np.zeros(0), *(part.time for part in parts)]),
        )
