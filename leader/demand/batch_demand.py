"""All that the leader has learned of one batch, as it is kept for planning and for proofs."""

from dataclasses import dataclass

import numpy as np

from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.solvers.arrays import Ints
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.sampled.samples import Samples


@dataclass(frozen=True)
class BatchDemand:
    """`present` are the companies that were not excluded, and `active` their pairs that may buy."""

    pairs: Pairs
    known: Knowledge
    active: Ints
    present: frozenset[str]

    @property
    def label(self) -> str:
        return self.pairs.batch

    @property
    def samples(self) -> Samples | None:
        """Numbered as `active` is."""
        return self.known.samples_of(self.active)

    def problem(self) -> Problem:
        """Over the `active` pairs. No curve that agrees with the replies earns more."""
        return self.pairs.problem(self.active, self.known.curves.take(self.active))

    def same_as(self, other: "BatchDemand") -> bool:
        """Whether both give the same problem, with their pairs numbered alike."""
        return self.pairs.companies == other.pairs.companies and all(
            map(np.array_equal, self._arrays(), other._arrays())
        )

    def _arrays(self) -> list[np.ndarray]:
        pairs, curves = self.pairs, self.known.curves.take(self.active)
        who = [pairs.starts, pairs.block, pairs.max_blocks, self.active]
        return [*who, curves.width, curves.choke, curves.kinds]
