"""The built-in curves, with time in widths and price in choke prices."""

from typing import Any, Protocol

import numpy as np

from curbcast.leader.solvers.arrays import Floats

LEAST_SHADOW = 1e-200  # stands in for a shadow price of 0; its power -1.5 is still finite


class Shape(Protocol):
    """Each method maps an array to one as long. Money is in units of width x choke price."""

    def time(self, ratio: Floats) -> Floats:
        """The best response where the choke price is `ratio` times the price."""

    def price(self, time: Floats) -> Floats:
        """The inverse demand: the price at which the best response is `time`."""

    def best_time(self, shadow: Floats) -> Floats:
        """The time at which marginal revenue has fallen to `shadow`."""

    def satisfaction(self, time: Floats) -> Floats:
        """The integral of `price` up to `time`, or NaN where it is unknown."""

    def value(self, like: Floats) -> Floats:
        """The company's value (lambda), in an array as long as `like`."""


class Exponential:
    def time(self, ratio: Floats) -> Floats:
        return np.log(np.maximum(ratio, 1.0))

    def price(self, time: Floats) -> Floats:
        return np.exp(-time)

    def best_time(self, shadow: Floats) -> Floats:
        return np.asarray(np.maximum(1 - lambert(np.e * shadow), 0.0))

    def satisfaction(self, time: Floats) -> Floats:
        return -np.expm1(-time)

    def value(self, like: Floats) -> Floats:
        return np.ones_like(like)


class Log:
    def time(self, ratio: Floats) -> Floats:
        return np.maximum(ratio, 1.0) - 1

    def price(self, time: Floats) -> Floats:
        return 1 / (1 + time)

    def best_time(self, shadow: Floats) -> Floats:
        """Revenue never stops rising, so only the block's duration limits it."""
        return 1 / np.sqrt(np.maximum(shadow, LEAST_SHADOW)) - 1

    def satisfaction(self, time: Floats) -> Floats:
        return np.log1p(time)

    def value(self, like: Floats) -> Floats:
        return np.ones_like(like)


class Quadratic:
    """Its choke price is twice value / width."""

    def time(self, ratio: Floats) -> Floats:
        return 1 - 1 / np.maximum(ratio, 1.0)

    def price(self, time: Floats) -> Floats:
        return 1 - time

    def best_time(self, shadow: Floats) -> Floats:
        return (1 - shadow) / 2

    def satisfaction(self, time: Floats) -> Floats:
        return time * (1 - time / 2)

    def value(self, like: Floats) -> Floats:
        return np.full_like(like, 0.5)


class Flat:
    """Its width is the quantity and its choke price the bid, at which it takes any part."""

    def time(self, ratio: Floats) -> Floats:
        return np.where(ratio >= 1, 1.0, 0.0)

    def price(self, time: Floats) -> Floats:
        return np.ones_like(time)

    def best_time(self, shadow: Floats) -> Floats:
        return np.ones_like(shadow)

    def satisfaction(self, time: Floats) -> Floats:
        return np.minimum(time, 1.0)

    def value(self, like: Floats) -> Floats:
        return np.ones_like(like)


FORMULAS: tuple[Shape, ...] = (Exponential(), Log(), Quadratic(), Flat())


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
