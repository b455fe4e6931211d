"""Demand curves, one for each (company, block) pair: the solvers' one interface to demand.

A curve is a shape with two units, a *width* in seconds and a *choke price* at which the company
stops buying. Revenue must be concave in time, and nothing else is asked of it. With
w = T_ij / alpha_j and c = lambda_ij / w, the paper's company buys t = w ln(c / p).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, Mask
from curbcast.leader.solvers.hulls import Hulls
from curbcast.leader.solvers.shapes import FORMULAS, LEAST_SHADOW, Shape

# A `kind` is a place in FORMULAS, or else FIRST_HULL plus the number of a hull.
EXPONENTIAL, LOG, QUADRATIC, FLAT, FIRST_HULL = range(5)


@dataclass(frozen=True)
class Curves:
    """Without `kind`, all are exponential. A pair that never buys has width 0."""

    width: Floats
    choke: Floats
    kind: Ints | None = None
    hulls: Hulls | None = None

    def take(self, pairs: Ints | Mask) -> "Curves":
        kind = None if self.kind is None else self.kind[pairs]
        return Curves(self.width[pairs], self.choke[pairs], kind, self.hulls)

    def in_units(self, seconds: Floats, money: float) -> "Curves":
        return replace(self, width=self.width / seconds, choke=self.choke * seconds / money)

    def with_hulls(self, pairs: Mask, hulls: Hulls) -> "Curves":
        """`hulls` are numbered as the pairs are."""
        kind = np.where(pairs, FIRST_HULL + np.arange(len(pairs)), self.kinds)
        width = np.where(pairs, hulls.width, self.width)
        return Curves(width, np.where(pairs, hulls.choke, self.choke), kind, hulls)

    @property
    def kinds(self) -> Ints:
        return np.full(len(self.width), EXPONENTIAL) if self.kind is None else self.kind

    @cached_property
    def flat(self) -> Mask:
        """Those whose price does not settle their time."""
        return np.asarray(self.kinds == FLAT)

    @cached_property
    def hulled(self) -> Mask:
        """Those with no formula. A hull is of the objective itself, with its floor built in."""
        return np.asarray(self.kinds >= FIRST_HULL)

    @property
    def value(self) -> Floats:
        """What the heuristic ranks by."""
        area = self.width * self.choke
        return area * self._each("value", area)

    def time(self, price: Floats) -> Floats:
        """The best response; the longest, where there are several."""
        return self.width * self._each("time", self.choke / price)

    def price(self, time: Floats) -> Floats:
        """The price at which the best response is `time`."""
        return self.choke * self._each("price", time / self.width)

    def satisfaction(self, time: Floats) -> Floats:
        return self.width * self.choke * self._each("satisfaction", time / self.width)

    def best_time(self, shadow: Floats) -> Floats:
        """The time that maximises (price - shadow) x time."""
        best = self._each("best_time", np.minimum(shadow, self.choke) / self.choke)
        return np.where(shadow < self.choke, self.width * best, 0.0)

    def welfare(self, time: Floats, floor: Floats) -> Floats:
        """Satisfaction less floor x time."""
        welfare = self.satisfaction(time) - floor * time
        if self.hulls is None:
            return welfare
        return np.where(self.hulled, time * self.price(time), welfare)

    def efficient_time(self, shadow: Floats, floor: Floats) -> Floats:
        """The time that maximises welfare - shadow x time: the best response to their sum."""
        ratio = np.maximum((shadow + floor) / self.choke, LEAST_SHADOW)
        wanted = self.width * self._each("time", 1 / ratio)
        time = np.where(shadow < self.choke - floor, wanted, 0.0)
        return time if self.hulls is None else np.where(self.hulled, self.best_time(shadow), time)

    def _each(self, question: str, figures: Floats) -> Floats:
        if self.kind is None:
            return np.asarray(getattr(FORMULAS[EXPONENTIAL], question)(figures))
        answers = np.empty(len(figures))
        for which, shape in self._shapes:
            answers[which] = getattr(shape, question)(figures[which])
        return answers

    @cached_property
    def _shapes(self) -> list[tuple[Ints, Shape]]:
        kind = self.kinds
        shapes = [(np.flatnonzero(kind == k), shape) for k, shape in enumerate(FORMULAS)]
        if self.hulls is not None:
            which = np.flatnonzero(kind >= FIRST_HULL)
            shapes.append((which, self.hulls.shape(kind[which] - FIRST_HULL)))
        return [(which, shape) for which, shape in shapes if len(which)]
