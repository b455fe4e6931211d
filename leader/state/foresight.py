"""Which forecasts to withdraw and which to ask for, before a batch opens.

Nearly always the batches to come are those of last time less the first, and the companies are the
same. Every forecast that held then still holds, so a long market does not check them all again.
"""

from collections.abc import Mapping

import numpy as np

from curbcast.leader.demand.batch_demand import BatchDemand
from curbcast.leader.demand.pairs import Interest
from curbcast.leader.state.pacing import Pacing
from curbcast.model.city import Batch


class Foresight:
    """It only saves work, so it is no part of the ledger."""

    def __init__(self) -> None:
        self._due: Batch | None = None
        self._ahead: list[Batch] = []
        # The companies' instances, and those expected to answer, for which all forecasts held.
        self._held_for: tuple[dict[str, str], set[str]] | None = None

    def advance(self, pacing: Pacing, due: Batch | None, ahead: list[Batch]) -> list[str]:
        """Take the batches to come, and return the labels of forecasts that are not among them."""
        before, was_ahead = self._due, self._ahead
        self._due, self._ahead = due, ahead
        # Lists compare their items by identity first, which takes a nanosecond or so for each.
        if before is not None and was_ahead == [due, *ahead]:
            return [before.label] if before.label in pacing.forecasts else []
        self._held_for = None
        expected = {each.label for each in (due, *ahead) if each is not None}
        return [label for label in pacing.forecasts if label not in expected]

    def stale(self, pacing: Pacing, connected: Mapping[str, Interest]) -> list[Batch]:
        """The batches ahead with no forecast, or with one of other traffic or other companies."""
        instances = {name: each.instance for name, each in connected.items()}
        expected = pacing.expected(connected)
        if (instances, expected) == self._held_for or (pacing.planned and not pacing.may_replan):
            return []

        def holds(forecast: BatchDemand, batch: Batch) -> bool:
            then = forecast.pairs.interests
            return (
                expected <= forecast.present
                and all(then[name].instance == instances.get(name) for name in forecast.present)
                and np.array_equal(forecast.pairs.density, batch.densities)
            )

        known = pacing.forecasts
        stale = [b for b in self._ahead if b.label not in known or not holds(known[b.label], b)]
        self._held_for = None if stale else (instances, expected)
        return stale
