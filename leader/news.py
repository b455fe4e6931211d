"""What a leader tells its watcher about forecasts, plans and the proofs of periods."""

import time
from collections.abc import Callable

from curbcast.base.progress import Note, Watcher
from curbcast.base.text import quoted
from curbcast.model.results import PeriodResult
from curbcast.protocol import records as r

# News that may come with every batch is told once in this many seconds, so a live market tells
# all of it and a quick run only the first.
_QUIET_SECONDS = 30.0


class BudgetNews:
    def __init__(self, watch: Watcher, clock: Callable[[], float] = time.monotonic) -> None:
        self._watch, self._clock = watch, clock
        self._quiet_until: dict[str, float] = {}
        self._forecasts = 0  # since a batch was last opened

    def tell(self, record: r.Record) -> None:
        match record:
            case r.Forecasting(batch):
                self._forecasts += 1
                text = f"asking for forecasts, to pace budgets: now at batch {quoted(batch.label)}"
                self._now_and_then("forecast", text)
            case r.Opened(batch) if self._forecasts:
                text = f"batch {quoted(batch.label)}: planning ahead; new forecasts: "
                self._now_and_then("plan", text + str(self._forecasts))
                self._forecasts = 0
            case r.Proved(period) if period.batches > 1:
                self._watch(Note(_in_hindsight(period)))
            case r.Proved(period):
                self._now_and_then("proof", _in_hindsight(period))

    def _now_and_then(self, topic: str, text: str) -> None:
        now = self._clock()
        if now >= self._quiet_until.get(topic, now):
            self._quiet_until[topic] = now + _QUIET_SECONDS
            self._watch(Note(text))


def _in_hindsight(period: PeriodResult) -> str:
    span = quoted(period.first) + (f" to {quoted(period.last)}" if period.batches > 1 else "")
    figures = f"revenue {period.revenue:.7g}, bound {period.upper_bound:.7g}, gap {period.gap:.2g}"
    return f"period {span} in hindsight: {figures} ({period.verdict})"
