"""The moves of `annealing.py`: exchanging a few companies in one block.

A move drops up to two of the block's companies and may add one, all at random. Then it looks
through every other company for one that completes the set well enough to be accepted. Clearing
each such set would be too slow. But at any block dual, that dual plus the members' surpluses is at
least the set's revenue (the cut of `block_kernel.py`). So surpluses are tabulated at a few duals
around the block's own, and only a set that passes all these cuts is cleared.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.methods.fast.compiling import kernel, routine
from curbcast.leader.solvers.methods.fast.curve_kernel import clear, respond
from curbcast.leader.solvers.methods.fast.heuristics.move_kernel import Draft

Singles = NDArray[np.float32]  # a cut only screens moves, and half the digits are twice as fast

_MOVES = 4  # in one visit to a block
_CLEARINGS = 2  # in one move, so that weak cuts cannot make it slow
_DROP_NONE, _DROP_TWO, _ADD_TWO = 0.1, 0.4, 0.3  # how often a move does so


class CutTable(NamedTuple):
    duals: Floats  # cut x block
    surplus: Singles  # cut x pair


class Charges(NamedTuple):
    """What companies pay for their blocks. `company` is by pair, other arrays by company."""

    company: Ints
    dual: Floats
    excess: Ints  # blocks beyond max_blocks; negative if there is room
    penalty: float  # how much dearer each block is than the one before


class _Visit(NamedTuple):
    """Working memory for one block. A *place* is a pair's number less the block's first."""

    members: Ints
    cost: Singles  # by place: the charge for joining, or infinity for a member
    bound: Singles  # by place: the lowest cut, were it to join
    random: NDArray[np.uint64]  # the generator's state


@kernel
def tabulate(draft: Draft, cuts: CutTable) -> None:
    """Make `cuts.surplus` agree with `cuts.duals`."""
    for cut in range(len(cuts.duals)):
        for pair, j in enumerate(draft.block):
            cuts.surplus[cut, pair] = respond(draft.curves, pair, cuts.duals[cut, j])[1]


@kernel
def sweep(draft: Draft, cuts: CutTable, charges: Charges, temperature: float, seed: int) -> None:
    """Visit every block once."""
    room = len(charges.dual) + 1
    visit = _Visit(
        np.empty(room, np.intp),
        np.empty(room, np.float32),
        np.empty(room, np.float32),
        np.empty(1, np.uint64),
    )
    visit.random[0] = seed
    for j in range(len(draft.revenue)):
        size = _enter(draft, charges, visit, j)
        for _ in range(_MOVES if draft.starts[j + 1] > draft.starts[j] else 0):
            if _move(draft, cuts, charges, visit, j, size, temperature):
                size = _enter(draft, charges, visit, j)


@routine
def _uniform(visit: _Visit) -> float:
    """Knuth's linear congruential generator. Numba's own has a state that threads would share."""
    state = visit.random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    visit.random[0] = state
    return float(np.int64(state >> np.uint64(11)) / 2.0**53)


@routine
def _charge(charges: Charges, pair: int, change: int) -> float:
    """What the pair's company pays for one more block (`change` 1), or saves by one fewer (-1)."""
    i = charges.company[pair]
    return float(max(charges.dual[i] + charges.penalty * (charges.excess[i] + change / 2), 0.0))


@routine
def _enter(draft: Draft, charges: Charges, visit: _Visit, j: int) -> int:
    """List the block's members and the others' costs. Returns the number of members."""
    first, size = draft.starts[j], 0
    for pair in range(first, draft.starts[j + 1]):
        visit.cost[pair - first] = _charge(charges, pair, 1)
        if draft.taken[pair]:
            visit.cost[pair - first] = np.inf
            visit.members[size] = pair
            size += 1
    return size


@routine
def _move(
    draft: Draft,
    cuts: CutTable,
    charges: Charges,
    visit: _Visit,
    j: int,
    size: int,
    temperature: float,
) -> bool:
    """Try one move by Metropolis's rule, and say whether it was made."""
    first, members = draft.starts[j], visit.members
    places = draft.starts[j + 1] - first
    needed = draft.revenue[j] + temperature * np.log(1 - _uniform(visit))
    draw = _uniform(visit)
    kept = max(size - (draw > _DROP_NONE) - (draw > 1 - _DROP_TWO), 0)
    for last in range(size - 1, kept - 1, -1):
        k = int(_uniform(visit) * (last + 1))
        members[k], members[last] = members[last], members[k]
        needed -= _charge(charges, members[last], -1)
    trial, count = draft.members, kept
    for k in range(kept):
        trial[k] = members[k]
    added = int(_uniform(visit) * places)
    if _uniform(visit) < _ADD_TWO and not draft.taken[first + added]:
        trial[count] = first + added
        count += 1
        needed += visit.cost[added]
    else:
        added = -1

    alone = _screen(cuts, visit, trial[:count], j, first, places)
    visit.bound[places] = alone if kept < size or added >= 0 else -np.inf
    visit.cost[places] = 0.0  # the last place stands for adding nobody
    place, clearings = int(_uniform(visit) * (places + 1)), 0
    for _ in range(places + 1):
        place = place + 1 if place < places else 0
        if visit.bound[place] - visit.cost[place] <= needed or place == added:
            continue
        total = count
        if place < places:
            trial[count] = first + place
            total += 1
        revenue, dual = clear(draft.curves, trial, total, draft.dual[j])
        if revenue - visit.cost[place] > needed:
            _book(draft, charges, members[kept:size], -1)
            _book(draft, charges, trial[kept:total], 1)
            draft.revenue[j], draft.dual[j] = revenue, dual
            return True
        clearings += 1
        if clearings == _CLEARINGS:
            break
    return False


@routine
def _screen(cuts: CutTable, visit: _Visit, members: Ints, j: int, first: int, places: int) -> float:
    """Fill `visit.bound` for these members. Returns their lowest cut with nobody added."""
    bound, alone = visit.bound, np.inf
    for place in range(places):
        bound[place] = np.inf
    for cut in range(len(cuts.duals)):
        value = cuts.duals[cut, j]
        for pair in members:
            value += cuts.surplus[cut, pair]
        alone = min(alone, value)
        single, surplus = np.float32(value), cuts.surplus[cut, first : first + places]
        for place in range(places):
            joined = single + surplus[place]
            bound[place] = joined if joined < bound[place] else bound[place]
    return alone


@routine
def _book(draft: Draft, charges: Charges, pairs: Ints, change: int) -> None:
    for pair in pairs:
        draft.taken[pair] = change > 0
        charges.excess[charges.company[pair]] += change
