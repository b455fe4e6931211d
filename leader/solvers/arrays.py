"""Array types, and grouped operations that NumPy lacks."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

TINY = 1e-300  # stands in for a divisor of 0


def sums(group: Ints, values: Floats, groups: int) -> Floats:
    return np.bincount(group, values, groups).astype(np.float64, copy=False)


def largest(group: Ints, score: Floats, allowed: Ints) -> Ints:
    """The indices of each group's `allowed[group]` highest scores; ties go to the earlier.

    No score may be NaN.
    """
    # Groups mostly come in order, and then this is three times faster than `lexsort`.
    order = keyed(group, -score).argsort(kind="stable")
    counts = np.bincount(group, minlength=len(allowed))
    ends = counts.cumsum() - counts + allowed  # of each group's places that are taken
    return np.sort(order[np.arange(len(order)) < ends.repeat(counts)])


def spans(begins: Ints, sizes: Ints) -> Ints:
    """The indices from each beginning, as many as its size."""
    offsets: Ints = np.repeat(begins - (np.cumsum(sizes) - sizes), sizes)
    return offsets + np.arange(len(offsets))


def maxima(group: Ints, values: Floats, groups: int) -> Floats:
    """Each group's highest value, or 0 if that is higher."""
    highest = np.zeros(groups)
    np.maximum.at(highest, group, values)
    return highest


def keyed(group: Ints, values: Floats) -> NDArray[np.complex128]:
    """NumPy orders complex numbers by their real part first, so these sort within groups."""
    keys = np.empty(len(group), np.complex128)
    keys.real, keys.imag = group, values
    return keys


def firsts(group: Ints) -> Mask:
    """Where each run of a sorted array begins."""
    return np.asarray(np.diff(group, prepend=-1) != 0)


def starts(group: Ints, groups: int) -> Ints:
    """Where each group begins once they are sorted, and where the last one ends."""
    return np.concatenate(([0], np.cumsum(np.bincount(group, minlength=groups))))


def displaced(group: Ints, values: Floats, allowed: Ints) -> Floats:
    """What each group gives up for one more member: its least value, or 0 if it has room."""
    least = np.full(len(allowed), np.inf)
    np.minimum.at(least, group, values)
    least[np.bincount(group, minlength=len(allowed)) < allowed] = 0.0
    return least
