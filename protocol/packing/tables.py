"""Rows of floats, such as a request's prices, as bytes that compress well. No bit is lost.

A company's rows are nearly multiples of each other: a test asks at 1, 3 and 5 times a price that
depends on the block. So the rows of one width form a matrix x, whose first row and column are
stored as they are. Any other entry is stored as its distance, in units of the last place, from
x[i, 0] * x[0, j] / x[0, 0]. That estimate is made with integers, so every machine makes the same,
and a poor one only costs bytes. Last, each column's bytes are transposed, which brings together
its exponents, and the zeros that lead its small distances.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.int64]

_COUNT = np.dtype("<u4")
_WORD = np.dtype("<i8")
_FRACTION_BITS = 52
_LEADING_ONE = 1 << _FRACTION_BITS
# Significands are multiplied in halves of this many bits, whose products fit a word.
_HALF = 27
_LOW_HALF = (1 << _HALF) - 1
# A distance a little below zero would otherwise begin with ones.
_BIAS = 128


def pack_table(rows: Sequence[Sequence[float]]) -> bytes:
    widths = list(map(len, rows))
    counts = np.array([len(rows), *widths], _COUNT)
    bits = np.fromiter(chain.from_iterable(rows), np.float64, sum(widths)).view(np.int64)
    width_of_each = counts[1:].repeat(counts[1:])
    parts = [counts.tobytes()]
    for width in sorted(set(widths) - {0}):
        # In this order a column's entries are neighbours, which NumPy is far quicker with.
        matrix = np.asfortranarray(bits[width_of_each == width].reshape(-1, width))
        if min(matrix.shape) > 1:
            matrix[1:, 1:] -= _estimates(matrix)
        octets = np.ascontiguousarray(matrix, _WORD).view(np.uint8)
        parts.append(octets.T.tobytes())
    return b"".join(parts)


def unpack_table(data: bytes) -> list[list[float]]:
    """Raises ValueError unless `data` has just as many bytes as its counts call for."""
    count = int.from_bytes(data[: _COUNT.itemsize], "little")
    widths = np.frombuffer(data, _COUNT, count, _COUNT.itemsize).tolist()
    offset = _COUNT.itemsize * (1 + count)
    if offset + _WORD.itemsize * sum(widths) != len(data):
        raise ValueError("a table's rows do not add up to its length")
    rows = {}
    for width, height in sorted(Counter(filter(None, widths)).items()):
        octets = np.frombuffer(data, np.uint8, height * width * _WORD.itemsize, offset)
        offset += octets.size
        matrix = octets.reshape(-1, height).T.copy().view(_WORD).astype(np.int64, copy=False)
        if min(matrix.shape) > 1:
            matrix[1:, 1:] += _estimates(matrix)
        rows[width] = iter(matrix.view(np.float64).tolist())
    return [next(rows[width]) if width else [] for width in widths]


def _estimates(matrix: Bits) -> Bits:
    """For the entries outside the first row and column, from those inside. Words wrap around."""
    corner, *tops = matrix[0].tolist()
    shifts, ratios = np.array([_ratio(top, corner) for top in tops], np.int64).T
    firsts = matrix[1:, :1]
    significands = firsts & (_LEADING_ONE - 1) | _LEADING_ONE
    high, low = significands >> _HALF, significands & _LOW_HALF
    ratios_high, ratios_low = ratios >> _HALF, ratios & _LOW_HALF
    products = 2 * high * ratios_high + ((high * ratios_low + low * ratios_high) >> (_HALF - 1))
    carries = products >> (_FRACTION_BITS + 1)
    exponents = (firsts >> _FRACTION_BITS) + shifts + carries
    # The product's leading one adds 1 to the exponent.
    estimates = ((exponents - 1) << _FRACTION_BITS) + (products >> carries) - _BIAS
    # A zero on top is a price that nobody pays, which is likely to hold in every row.
    return np.where((matrix[0, 1:] == 0) | (firsts == 0), 0, estimates)


def _ratio(top: int, corner: int) -> tuple[int, int]:
    """The quotient of two floats, given their bits: a power of 2, and a significand of 54 bits."""
    above, below = (bits & (_LEADING_ONE - 1) | _LEADING_ONE for bits in (top, corner))
    borrow = above < below
    shift = (top >> _FRACTION_BITS) - (corner >> _FRACTION_BITS) - borrow
    return shift, (above << (_FRACTION_BITS + 1 + borrow)) // below
