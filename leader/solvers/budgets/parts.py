"""Splitting a horizon into parts that share no cap, and so can be planned each on its own."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from curbcast.leader.solvers.arrays import Ints
from curbcast.leader.solvers.budgets.horizon import Horizon
from curbcast.leader.solvers.budgets.joint import CAP_MARGIN, most_paid


class Part(NamedTuple):
    """`batches` and `caps` give the numbers that those of `horizon` have in the whole."""

    horizon: Horizon
    batches: list[int]
    caps: Ints


def split(horizon: Horizon) -> list[Part]:
    """A cap that no sale can reach ties nothing together, and is in no part."""
    reach = np.zeros(len(horizon.amounts) + 1)
    for problem, caps in zip(horizon.problems, horizon.caps, strict=True):
        np.add.at(reach, caps, most_paid(problem)[:, None])
    reachable = np.append(reach[:-1] > horizon.amounts * (1 - CAP_MARGIN), False)
    kept = [np.where(reachable[caps], caps, -1) for caps in horizon.caps]
    parts = []
    for batches in _connected(kept):
        own = np.unique(np.concatenate([kept[batch][kept[batch] >= 0] for batch in batches]))
        problems = [horizon.problems[batch] for batch in batches]
        numbers = [np.where(kept[b] >= 0, np.searchsorted(own, kept[b]), -1) for b in batches]
        parts.append(Part(Horizon(problems, numbers, horizon.amounts[own]), batches, own))
    return parts


def _connected(caps: list[Ints]) -> list[list[int]]:
    """The groups of batches that caps link, by union-find."""
    parent = list(range(len(caps)))

    def root(batch: int) -> int:
        while parent[batch] != batch:
            parent[batch] = parent[parent[batch]]
            batch = parent[batch]
        return batch

    first_with: dict[int, int] = {}
    for batch, own in enumerate(caps):
        for other in {first_with.setdefault(cap, batch) for cap in own[own >= 0].tolist()}:
            parent[root(batch)] = root(other)
    groups = defaultdict[int, list[int]](list)
    for batch in range(len(caps)):
        groups[root(batch)].append(batch)
    return list(groups.values())
