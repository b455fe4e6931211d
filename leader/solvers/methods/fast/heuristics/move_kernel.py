"""Moving each company, in turn, to the blocks where it adds most to the others' revenue."""

from typing import NamedTuple

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, Mask
from curbcast.leader.solvers.methods.fast.compiling import kernel, routine
from curbcast.leader.solvers.methods.fast.curve_kernel import clear, respond

_STAY = 1e-12  # of a block's revenue: a move must gain this, so that rounding moves nobody


class Draft(NamedTuple):
    """An assignment that the kernels change in place, after three arrays of its `KernelLayout`."""

    curves: Floats
    starts: Ints
    block: Ints
    taken: Mask  # by pair
    revenue: Floats  # by block
    dual: Floats  # by block
    members: Ints  # working memory, with room for any block's pairs


@routine
def _cleared(draft: Draft, block: int) -> tuple[float, float]:
    size = 0
    for pair in range(draft.starts[block], draft.starts[block + 1]):
        if draft.taken[pair]:
            draft.members[size] = pair
            size += 1
    return clear(draft.curves, draft.members, size, draft.dual[block])


@kernel
def clear_blocks(draft: Draft) -> None:
    """Make `revenue` and `dual` agree with `taken`. The duals that were there are first guesses."""
    for j in range(len(draft.revenue)):
        draft.revenue[j], draft.dual[j] = _cleared(draft, j)


@kernel
def move_company(draft: Draft, pairs: Ints, max_blocks: int) -> float:
    """Give the company of `pairs` the `max_blocks` blocks where it adds most.

    Returns the least that it adds to one of them, or 0 if its limit does not bind.
    """
    taken, revenue, dual = draft.taken, draft.revenue, draft.dual
    gain = np.empty(len(pairs))
    flipped = np.empty((len(pairs), 2))  # the block's revenue and dual, were the pair to change
    top = np.empty(max_blocks + 1, np.intp)  # where the best gains so far are, in falling order
    count = 0
    for booked in (True, False):
        for k, pair in enumerate(pairs):
            if taken[pair] != booked:
                continue
            j = draft.block[pair]
            bar = gain[top[count - 1]] if count == max_blocks else _STAY * revenue[j]
            if not booked and respond(draft.curves, pair, dual[j])[1] <= bar:
                continue  # a newcomer adds no more than its surplus
            taken[pair] = not booked
            flipped[k, 0], flipped[k, 1] = _cleared(draft, j)
            taken[pair] = booked
            change = flipped[k, 0] - revenue[j]
            gain[k] = _STAY * revenue[j] - change if booked else change
            place = count
            while place > 0 and gain[top[place - 1]] < gain[k]:
                top[place] = top[place - 1]
                place -= 1
            top[place] = k
            count = min(count + 1, max_blocks)
    wanted = np.zeros(len(pairs), np.bool_)
    for place in range(count):
        wanted[top[place]] = True
    for k, pair in enumerate(pairs):
        if wanted[k] != taken[pair]:
            j = draft.block[pair]
            taken[pair] = wanted[k]
            revenue[j], dual[j] = flipped[k, 0], flipped[k, 1]
    return float(gain[top[count - 1]]) if count == max_blocks < len(pairs) else 0.0
