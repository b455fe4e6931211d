"""The pricing subproblem: branch and bound over the sets of companies in one block.

The problem. A set's *profit* is the revenue of the block shared among its members, less their
company duals. Wanted are the most profitable sets, and an upper bound on the profit of any set.

The bound. Put a dual on the block's time, and call a pair's surplus at that dual, less its
company's dual, its *gain*. For any block dual >= 0 and any set,

    profit <= block dual + the sum of the members' gains,

with equality at the dual that clears the set. This is the Benders cut of `gbd`. It is linear in the
members, so once a cut's gains are in a table, a node is bounded with no further look at a curve:
the cut's value at the node's set, plus every positive gain that is still undecided. The search
holds a few cuts, and the least of them counts.

The steps, for each block:

1. `_root_duals` finds about the lowest cut with nothing decided, which is the Lagrangian dual.
2. `_first_incumbent` tries the pairs that gain there as a first set.
3. `_shortlist` drops the pairs that no good set can have, and orders the rest.
4. `_branch` adds pairs depth first. Only a set that no cut rules out is cleared, and its dual
   becomes a new cut, which is tight there and so prunes the sets like it.

The invariant. A set that is passed over earns no more than `threshold`, or is dominated by one that
is visited. So the larger of the threshold and the best profit bounds every set.

The end. The tree is finite, but near-equal companies make it huge. At each `NodeLimit`
the search widens the margin by which a set must beat the others, which prunes more. A hard block
thus ends early, with a looser bound that still holds. It also gets a second bound, `_size_ceiling`,
which is nearly exact where the companies want about the same time, and ends the search once it is
met.

All figures are those of a scaled problem: a block lasts 1, and no pair earns more than 1.
"""

from typing import NamedTuple

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, Mask
from curbcast.leader.solvers.methods.fast.compiling import kernel, routine
from curbcast.leader.solvers.methods.fast.curve_kernel import (
    CHOKE,
    PEAK,
    clear,
    respond,
    same_curve,
    tangents_cross,
)

# Every node reads every cut, so there are few. Two have fixed slots, and the others take turns.
_CUTS = 10
_ROOT_CUT, _INCUMBENT_CUT, _FIRST_ROTATING_CUT = range(3)

# Any dual gives a valid cut, so the root's is found roughly.
_ROOT_STEPS = 30
_ROOT_PRECISION = 1e-3  # relative width of the bracket, for each pair that gains
_NEAR = 0.8  # ends in this ratio will do, if at most one pair stops gaining between them
_SAFEGUARD = 0.1  # each step cuts at least this share off the bracket

_TIE = 1e-12  # of the root's bound; profits that differ by rounding are equal

_SIZE_STEPS = 3  # among near-equal companies the second dual is already about the best
_CURVE_COST = 3  # one look at a curve takes about as long as this many nodes
_CLEARING_STEPS = 3  # looks at each member's curve in a clearing from a good guess
_RANK_DAMPING = 1e-2  # of the block dual; keeps a tiny pair with a dual of 0 from ranking first
_PRICED_OUT = 1.001  # of the choke price; on a straight edge a company buys at that price itself


class NodeLimit(NamedTuple):
    """Each time a block's search has spent `nodes`, its margin widens by `growth` times itself.

    It widens by at least `least`, a share of the root's bound. The defaults start finely, and yet
    end any search in about ten rounds.
    """

    nodes: int
    least: float = 1e-7
    growth: float = 3.0


class Subproblems(NamedTuple):
    """Block j has the pairs from `starts[j]` to `starts[j + 1]`.

    `company_dual` and `group` have an entry a pair. Sets within `slack` of their block's best are
    wanted.
    """

    curves: Floats
    starts: Ints
    company_dual: Floats
    group: Ints
    slack: float
    effort: NodeLimit


class BestSets(NamedTuple):
    """Where the search writes. `sets` is pairs x slots, `profits` blocks x slots, at first -inf.

    The rest have an entry a block. No set's profit exceeds `bound`. None exceeds `cutoff` unless
    it was kept, or one as good with the same groups or fewer. `block_dual` clears the best set.
    """

    sets: Mask
    profits: Floats
    bound: Floats
    cutoff: Floats
    block_dual: Floats


class _Slots(NamedTuple):
    """One block's part of `BestSets`. Row 0 of `sets` is the pair `first`."""

    sets: Mask
    profits: Floats
    first: int


class _Tree(NamedTuple):
    """Working memory. A *place* is an index into the block's shortlist of pairs."""

    members: Ints  # by depth: the pair that was added
    path: Ints  # by depth: its place
    following: Ints  # by depth: the next place to try
    gain: Floats  # place x cut
    rest: Floats  # place x cut: the sum of the positive gains from this place on
    value: Floats  # depth x cut: the cut at the set so far; at depth 0, the cut's dual
    leaders: Ints  # for `_size_ceiling`: the pairs that gain most, in order
    leads: Floats  # and their gains


class _Root(NamedTuple):
    dual: float
    bound: float


class _Incumbent(NamedTuple):
    """The best set so far, and the profit that another needs to be kept, before any margin."""

    profit: float
    dual: float
    threshold: float


@kernel
def search_blocks(job: Subproblems, out: BestSets, begin: int, end: int) -> None:
    """Solve the blocks from `begin` up to `end`. Threads may share `out` for different blocks."""
    room = 1
    for block in range(begin, end):
        room = max(room, job.starts[block + 1] - job.starts[block] + 1)
    tree = _Tree(
        members=np.empty(room, np.intp),
        path=np.empty(room, np.intp),
        following=np.empty(room, np.intp),
        gain=np.empty((room, _CUTS)),
        rest=np.empty((room, _CUTS)),
        value=np.empty((room, _CUTS)),
        leaders=np.empty(room, np.intp),
        leads=np.empty(room),
    )
    listed = np.empty(room, np.intp)
    rank = np.empty(room)
    for block in range(begin, end):
        first, last = job.starts[block], job.starts[block + 1]
        slots = _Slots(out.sets[first:last], out.profits[block], first)
        pairs = listed[: _candidates(job, first, last, listed)]
        low, high, dual = _root_duals(job, pairs)
        root = _Root(dual, _relaxation(job, pairs, dual)[0])
        best = _first_incumbent(job, pairs, (high, low), tree.members, slots)
        pairs = pairs[: _shortlist(job, pairs, root, best, rank)]
        out.bound[block], out.cutoff[block], out.block_dual[block] = _branch(
            job, pairs, root, best, tree, slots
        )


@routine
def _candidates(job: Subproblems, first: int, last: int, pairs: Ints) -> int:
    """List in `pairs`, and count, those whose peak covers their dual to within the slack."""
    count = 0
    for pair in range(first, last):
        if job.curves[pair, PEAK] > job.company_dual[pair] - job.slack:
            pairs[count] = pair
            count += 1
    return count


@routine
def _relaxation(job: Subproblems, pairs: Ints, dual: float) -> tuple[float, float, int]:
    """The cut at the pairs that gain, the time that they want beyond the block, and their count."""
    total, excess, gainers = dual, -1.0, 0
    for pair in pairs:
        time, surplus, _ = respond(job.curves, pair, dual)
        if surplus > job.company_dual[pair]:
            total = total + surplus - job.company_dual[pair]
            excess += time
            gainers += 1
    return total, excess, gainers


@routine
def _root_duals(job: Subproblems, pairs: Ints) -> tuple[float, float, float]:
    """Block duals below and above the one with the lowest cut, and the better of the two."""
    low, at_low, over, many = 0.0, 0.0, 0.0, 0
    high, at_high, under, few = np.inf, np.inf, -1.0, 0
    dual = 0.0
    for _ in range(_ROOT_STEPS):
        total, excess, gainers = _relaxation(job, pairs, dual)
        if excess > 0:
            low, at_low, over, many = dual, total, excess, gainers
        else:
            high, at_high, under, few = dual, total, excess, gainers
        if high == np.inf:
            dual = (dual + total) / 2  # a cut is at least its dual, so the best lies below `total`
            continue
        width = high - low
        if width <= _ROOT_PRECISION * high / (1 + few) or (many - few <= 1 and low >= _NEAR * high):
            break
        dual = low + tangents_cross(width, at_low - at_high, over, under)
        dual = min(max(dual, low + _SAFEGUARD * width), high - _SAFEGUARD * width)
    if high == np.inf:
        return low, low, low
    return low, high, low if at_low < at_high else high


@routine
def _first_incumbent(
    job: Subproblems, pairs: Ints, duals: tuple[float, float], members: Ints, slots: _Slots
) -> _Incumbent:
    """The best of the empty set and the sets that gain at each of `duals`, which must fall."""
    size = 0
    best = _Incumbent(0.0, 0.0, max(_keep(slots, members, size, 0.0), -job.slack))
    for guess in duals:
        before = size
        size = 0
        for pair in pairs:
            if _gain(job, pair, guess) > 0:
                members[size] = pair
                size += 1
        if size > before:
            profit, dual = _profit(job, members, size, guess)
            if profit > best.profit:
                worst = _keep(slots, members, size, profit)
                best = _Incumbent(profit, dual, max(worst, profit - job.slack))
    return best


@routine
def _shortlist(job: Subproblems, pairs: Ints, root: _Root, best: _Incumbent, rank: Floats) -> int:
    """Reduced-cost fixing: drop each pair whose loss takes the root's cut under the threshold.

    The rest are counted, and sorted in place by gain relative to size. By gain itself, pairs too
    small to matter would be tried in every combination before the large one that decides.
    """
    least = min(best.threshold + _first_margin(root, best) - root.bound, 0.0)
    kept = 0
    for pair in pairs:
        surplus = respond(job.curves, pair, root.dual)[1]
        cost = job.company_dual[pair]
        if surplus - cost <= least:
            continue
        if surplus > 0:
            score = (surplus - cost) / (surplus + cost + _RANK_DAMPING * root.dual)
        else:
            score = -1 - root.dual / job.curves[pair, PEAK]  # after all that buy
        _insert(pairs, rank, kept, pair, score)
        kept += 1
    return kept


@routine
def _branch(
    job: Subproblems, pairs: Ints, root: _Root, best: _Incumbent, tree: _Tree, slots: _Slots
) -> tuple[float, float, float]:
    """Search depth first. Returns the block's bound, cutoff and dual, as in `BestSets`."""
    best_profit, best_dual = best.profit, best.dual
    margin = _first_margin(root, best)
    threshold = best.threshold + margin
    _set_cut(job, pairs, tree, _ROOT_CUT, root.dual, 0)
    _set_cut(job, pairs, tree, _INCUMBENT_CUT, best.dual, 0)
    cuts = _FIRST_ROTATING_CUT
    depth = spent = rotations = 0
    tree.following[0] = 0
    ceiling = np.inf
    while depth >= 0 and threshold < ceiling:
        if spent > job.effort.nodes:
            if ceiling == np.inf:
                ceiling = max(_size_ceiling(job, pairs, root, tree), threshold)
            widening = max(job.effort.growth * margin, job.effort.least * root.bound)
            margin += widening
            threshold += widening
            spent = 0
        place = tree.following[depth]
        if place == len(pairs) or _node_bound(tree, cuts, depth, place) <= threshold:
            depth -= 1
            continue
        tree.following[depth] = place + 1
        spent += 1
        skipped_one = place > (tree.path[depth - 1] + 1 if depth else 0)
        if skipped_one and _dominates(job, pairs[place - 1], pairs[place]):
            continue
        bound, lowest, guess = _extend(tree, cuts, depth, place)
        if bound <= threshold:
            continue
        tree.path[depth] = place
        tree.members[depth] = pairs[place]
        depth += 1
        tree.following[depth] = place + 1
        if lowest <= threshold:
            continue  # only a larger set can be good enough

        profit, dual = _profit(job, tree.members, depth, guess)
        spent += _CURVE_COST * (len(pairs) + _CLEARING_STEPS * depth)
        if profit > best_profit:
            best_profit, best_dual = profit, dual
            cut = _INCUMBENT_CUT
        else:
            cut = _FIRST_ROTATING_CUT + rotations % (_CUTS - _FIRST_ROTATING_CUT)
            rotations += 1
            cuts = max(cuts, cut + 1)
        _set_cut(job, pairs, tree, cut, dual, depth)
        if profit == best_profit or (profit > threshold and _all_buy(job, tree, depth, dual)):
            worst = _keep(slots, tree.members, depth, profit)
            threshold = max(worst, best_profit - job.slack) + margin
    bound = min(max(best_profit + margin, threshold), max(best_profit, ceiling))
    return bound, min(threshold, bound), best_dual


@routine
def _size_ceiling(job: Subproblems, pairs: Ints, root: _Root, tree: _Tree) -> float:
    """A bound on every set of `pairs`, from a cut for the small sets and another for the large.

    The root's cut stands for a set with a part of one member. Any real set has fewer members than
    that, or more. For each case, clear the set that leads at one dual, and try its dual next.
    """
    size, room = 0, 1.0
    for pair in pairs:
        room -= respond(job.curves, pair, root.dual)[0]
        if room < 0:
            break
        size += 1
    ceiling = -np.inf
    for least, most in ((0, size), (size + 1, len(pairs))):
        if least > most:
            continue
        dual, lowest = root.dual, np.inf
        for _ in range(_SIZE_STEPS):
            cut, count = _sized_cut(job, pairs, dual, (least, most), tree)
            lowest = min(lowest, cut)
            dual = clear(job.curves, tree.leaders, max(least, min(count, size)), dual)[1]
        ceiling = max(ceiling, lowest)
    return ceiling


@routine
def _sized_cut(
    job: Subproblems, pairs: Ints, dual: float, sizes: tuple[int, int], tree: _Tree
) -> tuple[float, int]:
    """The highest cut at `dual` of a set within `sizes`, and how many of the leaders that is."""
    least, most = sizes
    for count, pair in enumerate(pairs):
        _insert(tree.leaders, tree.leads, count, pair, _gain(job, pair, dual))
    cut, count = dual, 0
    while count < least or (count < most and tree.leads[count] > 0):
        cut += tree.leads[count]
        count += 1
    return cut, count


@routine
def _insert(pairs: Ints, scores: Floats, count: int, pair: int, score: float) -> None:
    """Add to the first `count` pairs, which are in order of falling score."""
    place = count
    while place > 0 and scores[place - 1] < score:
        pairs[place], scores[place] = pairs[place - 1], scores[place - 1]
        place -= 1
    pairs[place], scores[place] = pair, score


@routine
def _first_margin(root: _Root, best: _Incumbent) -> float:
    return _TIE * (root.bound + best.dual)


@routine
def _set_cut(job: Subproblems, pairs: Ints, tree: _Tree, cut: int, dual: float, depth: int) -> None:
    """Tabulate the cut at `dual`, and its value at each set on the path down to `depth`."""
    tree.rest[len(pairs), cut] = 0.0
    for place in range(len(pairs) - 1, -1, -1):
        gain = _gain(job, pairs[place], dual)
        tree.gain[place, cut] = gain
        tree.rest[place, cut] = tree.rest[place + 1, cut] + max(gain, 0.0)
    tree.value[0, cut] = dual
    for level in range(depth):
        tree.value[level + 1, cut] = tree.value[level, cut] + tree.gain[tree.path[level], cut]


@routine
def _node_bound(tree: _Tree, cuts: int, depth: int, place: int) -> float:
    """The most that the set at `depth` can earn with any pairs from `place` on."""
    bound = np.inf
    for cut in range(cuts):
        bound = min(bound, tree.value[depth, cut] + tree.rest[place, cut])
    return bound


@routine
def _extend(tree: _Tree, cuts: int, depth: int, place: int) -> tuple[float, float, float]:
    """Add `place` to the set. Returns the new node's bound, its lowest cut, and that cut's dual."""
    bound = lowest = np.inf
    dual = 0.0
    for cut in range(cuts):
        value = tree.value[depth, cut] + tree.gain[place, cut]
        tree.value[depth + 1, cut] = value
        bound = min(bound, value + tree.rest[place + 1, cut])
        if value < lowest:
            lowest, dual = value, tree.value[0, cut]
    return bound, lowest, dual


@routine
def _dominates(job: Subproblems, twin: int, pair: int) -> bool:
    """Whether `twin` does as well as `pair` in any set. With slack, second best is wanted too."""
    if job.group[pair] == job.group[twin]:
        return True
    cheaper = job.company_dual[twin] <= job.company_dual[pair]
    return job.slack == 0 and cheaper and same_curve(job.curves, pair, twin)


@routine
def _all_buy(job: Subproblems, tree: _Tree, depth: int, dual: float) -> bool:
    """A set with a member that buys nothing is no better than the set without it."""
    buy = True
    for level in range(depth):
        buy &= dual <= _PRICED_OUT * job.curves[tree.members[level], CHOKE]
    return buy


@routine
def _gain(job: Subproblems, pair: int, dual: float) -> float:
    return float(respond(job.curves, pair, dual)[1] - job.company_dual[pair])


@routine
def _profit(job: Subproblems, members: Ints, size: int, guess: float) -> tuple[float, float]:
    """The profit of `members[:size]`, and the block dual that clears them."""
    profit, dual = clear(job.curves, members, size, guess)
    for k in range(size):
        profit -= job.company_dual[members[k]]
    return profit, dual


@routine
def _keep(slots: _Slots, members: Ints, size: int, profit: float) -> float:
    """Replace the worst of the kept sets. Returns the lowest profit that is then kept."""
    worst = 0
    for slot in range(len(slots.profits)):
        worst = slot if slots.profits[slot] < slots.profits[worst] else worst
    slots.profits[worst] = profit
    for row in range(len(slots.sets)):
        slots.sets[row, worst] = False
    for k in range(size):
        slots.sets[members[k] - slots.first, worst] = True
    for kept in slots.profits:
        profit = min(profit, kept)
    return profit
