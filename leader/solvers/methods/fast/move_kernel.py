"""Moving each company, in turn, to the blocks where it adds most to the others' revenue."""

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, Mask
from curbcast.leader.solvers.methods.fast.compiling import kernel, routine
from curbcast.leader.solvers.methods.fast.curve_kernel import clear, respond

_STAY = 1e-12  # so that rounding moves nobody


@routine
def _cleared(
    curves: Floats, starts: Ints, block: int, taken: Mask, members: Ints, guess: float
) -> tuple[float, float]:
    size = 0
    for pair in range(starts[block], starts[block + 1]):
        if taken[pair]:
            members[size] = pair
            size += 1
    return clear(curves, members, size, guess)


@kernel
def clear_blocks(curves: Floats, starts: Ints, taken: Mask, revenue: Floats, dual: Floats) -> None:
    members = np.empty(len(taken), np.intp)
    for j in range(len(revenue)):
        revenue[j], dual[j] = _cleared(curves, starts, j, taken, members, dual[j])


@kernel
def move_company(
    curves: Floats,
    starts: Ints,
    block: Ints,
    pairs: Ints,
    max_blocks: int,
    taken: Mask,
    revenue: Floats,
    dual: Floats,
    members: Ints,
) -> float:
    """Give the company of `pairs` the `max_blocks` where it adds most, and return the least."""
    gain, other = np.empty(len(pairs)), np.empty((len(pairs), 2))
    # The best gains so far, in falling order.
    top, count = np.empty(max_blocks + 1, np.intp), 0
    for booked in (True, False):
        for k in range(len(pairs)):
            pair, j = pairs[k], block[pairs[k]]
            if taken[pair] != booked:
                continue
            bar = gain[top[count - 1]] if count == max_blocks else _STAY * revenue[j]
            if not booked and respond(curves, pair, dual[j])[1] <= bar:
                continue  # a newcomer adds no more than its surplus
            taken[pair] = not booked
            other[k, 0], other[k, 1] = _cleared(curves, starts, j, taken, members, dual[j])
            taken[pair] = booked
            change = other[k, 0] - revenue[j]
            gain[k] = _STAY * revenue[j] - change if booked else change
            place = count
            while place > 0 and gain[top[place - 1]] < gain[k]:
                top[place] = top[place - 1]
                place -= 1
            top[place], count = k, min(count + 1, max_blocks)
    wanted = np.zeros(len(pairs), np.bool_)
    for place in range(count):
        wanted[top[place]] = True
    for k in range(len(pairs)):
        if wanted[k] != taken[pairs[k]]:
            j = block[pairs[k]]
            taken[pairs[k]], revenue[j], dual[j] = wanted[k], other[k, 0], other[k, 1]
    return float(gain[top[count - 1]]) if count == max_blocks < len(pairs) else 0.0
