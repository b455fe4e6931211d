"""Branch and bound over the sets of companies in one block, each of which pays a fee.

A set's *worth* is its revenue less its fees. At any rent, it is at most the rent plus the members'
*gains*, which are surplus less fee. Every set that is cleared adds its rent to a few such cuts, and
the cuts bound a node with no further look at a curve.
"""

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, Mask
from curbcast.leader.solvers.methods.fast.compiling import kernel, routine
from curbcast.leader.solvers.methods.fast.curve_kernel import (
    CHOKE,
    PEAK,
    clear,
    respond,
    same_curve,
)

_CUTS = 10
_PINNED = 2  # the root's cut and the best set's
_ROOT_STEPS = 30
_TIE = 1e-12
_FIRST_TOLERANCE = 1e-7
_CURVE_COST = 3  # in nodes
BOUND, CUTOFF, DUAL = range(3)


@routine
def _root(
    curves: Floats, company_dual: Floats, pairs: Ints, count: int
) -> tuple[float, float, float]:
    """Rents on both sides of the one with the lowest cut, and the better of the two."""
    low, at_low, over, many = 0.0, 0.0, 0.0, 0
    high, at_high, under, few = np.inf, np.inf, -1.0, 0
    dual = 0.0
    for _ in range(_ROOT_STEPS):
        total, excess, gainers = dual, -1.0, 0
        for k in range(count):
            time, surplus, _ = respond(curves, pairs[k], dual)
            if surplus > company_dual[pairs[k]]:
                total, excess = total + surplus - company_dual[pairs[k]], excess + time
                gainers += 1
        if excess > 0:
            low, at_low, over, many = dual, total, excess, gainers
        else:
            high, at_high, under, few = dual, total, excess, gainers
        if high == np.inf:
            dual = (dual + total) / 2
            continue
        if high - low <= 1e-3 * high / (1 + few) or (many - few <= 1 and low >= 0.8 * high):
            break
        dual = low + (at_low - at_high - under * (high - low)) / (over - under)
        dual = min(max(dual, low + 0.1 * (high - low)), high - 0.1 * (high - low))
    if high == np.inf:
        return low, low, low
    return low, high, low if at_low < at_high else high


@routine
def _cut(
    curves: Floats,
    company_dual: Floats,
    pairs: Ints,
    count: int,
    dual: float,
    cut: int,
    table: Floats,
) -> None:
    """`table[0]` gets each pair's gain, and `table[1]` the most that it and those after add."""
    table[1, count, cut] = 0.0
    for k in range(count - 1, -1, -1):
        gain = respond(curves, pairs[k], dual)[1] - company_dual[pairs[k]]
        table[0, k, cut], table[1, k, cut] = gain, table[1, k + 1, cut] + max(gain, 0.0)
    table[2, 0, cut] = dual


@routine
def _worth(
    curves: Floats, company_dual: Floats, members: Ints, size: int, guess: float
) -> tuple[float, float]:
    worth, dual = clear(curves, members, size, guess)
    for k in range(size):
        worth -= company_dual[members[k]]
    return worth, dual


@routine
def _keep(sets: Mask, worths: Floats, first: int, members: Ints, size: int, worth: float) -> float:
    """Replace the worst of the kept sets. Returns the worth that the next must beat."""
    worst = 0
    for slot in range(len(worths)):
        worst = slot if worths[slot] < worths[worst] else worst
    worths[worst] = worth
    for k in range(sets.shape[0]):
        sets[k, worst] = False
    for k in range(size):
        sets[members[k] - first, worst] = True
    for slot in range(len(worths)):
        worth = min(worth, worths[slot])
    return worth


@routine
def _shortlist(
    curves: Floats,
    company_dual: Floats,
    pairs: Ints,
    count: int,
    dual: float,
    least: float,
    rank: Floats,
) -> int:
    """Keep the pairs that gain more than `least`, the most profitable first.

    Ranked by gain itself, pairs too small to matter would be tried in every combination before
    the large one that decides the block.
    """
    kept = 0
    for k in range(count):
        pair = pairs[k]
        surplus = respond(curves, pair, dual)[1]
        if surplus - company_dual[pair] > least:
            mine = -1 - dual / curves[pair, PEAK]
            if surplus > 0:
                mine = (surplus - company_dual[pair]) / (surplus + company_dual[pair] + 1e-2 * dual)
            place = kept
            while place > 0 and rank[place - 1] < mine:
                pairs[place], rank[place] = pairs[place - 1], rank[place - 1]
                place -= 1
            pairs[place], rank[place] = pair, mine
            kept += 1
    return kept


@kernel
def search_blocks(
    curves: Floats,
    starts: Ints,
    company_dual: Floats,
    group: Ints,
    slack: float,
    effort: int,
    sets: Mask,
    worths: Floats,
    found: Floats,
    begin: int,
    end: int,
) -> None:
    """For each block, its best sets within `slack` of the best: a column of `sets` for each.

    `found` gets a bound on every set, and a cutoff that no set beats unless it, or one that is as
    good with the same groups or fewer, was kept. After every `effort` nodes the search ignores
    larger improvements, so a hard block ends early with a looser bound that still holds.
    """
    room = 1
    for block in range(begin, end):
        room = max(room, starts[block + 1] - starts[block] + 1)
    pairs, members = np.empty(room, np.intp), np.empty(room, np.intp)
    path, following = np.empty(room, np.intp), np.empty(room, np.intp)
    rank = np.empty(room)
    table = np.empty((3, room, _CUTS))  # `table[2]` holds each cut at each set on the path
    for block in range(begin, end):
        first, last = starts[block], starts[block + 1]
        own, kept = sets[first:last], worths[block]
        count = size = depth = 0
        for pair in range(first, last):
            if curves[pair, PEAK] > company_dual[pair] - slack:
                pairs[count] = pair
                count += 1
        low, high, root = _root(curves, company_dual, pairs, count)

        # The pairs that gain on either side of the root make a good first set.
        best = best_dual = 0.0
        threshold = _keep(own, kept, first, members, size, best)
        for dual in (high, low):
            before, size = size, 0
            for k in range(count):
                if respond(curves, pairs[k], dual)[1] > company_dual[pairs[k]]:
                    members[size] = pairs[k]
                    size += 1
            if size > before:
                worth, dual = _worth(curves, company_dual, members, size, dual)
                if worth > best:
                    best, best_dual = worth, dual
                    threshold = _keep(own, kept, first, members, size, worth)
        ceiling = root
        for k in range(count):
            ceiling += max(respond(curves, pairs[k], root)[1] - company_dual[pairs[k]], 0.0)
        tie = _TIE * (ceiling + best_dual)
        threshold = max(threshold, best - slack) + tie
        count = _shortlist(
            curves, company_dual, pairs, count, root, min(threshold - ceiling, 0.0), rank
        )
        cuts = 0
        for dual in (root, best_dual):
            _cut(curves, company_dual, pairs, count, dual, cuts, table)
            cuts += 1

        spent = cleared = 0
        following[0] = 0
        while depth >= 0:
            if spent > effort:
                step = max(3 * tie, _FIRST_TOLERANCE * ceiling)
                tie, threshold, spent = tie + step, threshold + step, 0
            k, reach = following[depth], np.inf
            for cut in range(cuts):
                reach = min(reach, table[2, depth, cut] + table[1, k, cut])
            if k == count or reach <= threshold:
                depth -= 1
                continue
            following[depth], spent = k + 1, spent + 1
            if k > (path[depth - 1] + 1 if depth else 0):
                # Its twin was left out, and would have done as well.
                pair, twin = pairs[k], pairs[k - 1]
                if group[pair] == group[twin] or (
                    slack == 0
                    and company_dual[pair] >= company_dual[twin]
                    and same_curve(curves, pair, twin)
                ):
                    continue
            alone = reach = np.inf
            guess = root
            for cut in range(cuts):
                total = table[2, depth + 1, cut] = table[2, depth, cut] + table[0, k, cut]
                reach = min(reach, total + table[1, k + 1, cut])
                if total < alone:
                    alone, guess = total, table[2, 0, cut]
            if reach <= threshold:
                continue
            path[depth], members[depth] = k, pairs[k]
            depth += 1
            following[depth] = k + 1
            if alone <= threshold:
                continue

            worth, dual = _worth(curves, company_dual, members, depth, guess)
            spent += _CURVE_COST * (count + 3 * depth)
            cut = _PINNED - 1
            if worth > best:
                best, best_dual = worth, dual
            else:
                cut, cleared = _PINNED + cleared % (_CUTS - _PINNED), cleared + 1
                cuts = max(cuts, cut + 1)
            _cut(curves, company_dual, pairs, count, dual, cut, table)
            idle = False
            for level in range(depth):
                table[2, level + 1, cut] = table[2, level, cut] + table[0, path[level], cut]
                # On a straight edge a company buys at its choke price itself.
                idle |= dual > 1.001 * curves[members[level], CHOKE]
            if worth == best or (worth > threshold and not idle):
                threshold = max(_keep(own, kept, first, members, depth, worth), best - slack) + tie
        found[block, BOUND], found[block, CUTOFF] = max(best + tie, threshold), threshold
        found[block, DUAL] = best_dual
