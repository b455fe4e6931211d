"""What a leader tells its watcher about batches, forecasts, plans and the proofs of periods."""

import time
from collections.abc import Callable

from curbcast.base.progress import Note, Settled, Watcher
from curbcast.base.text import quoted, skipped_batches
from curbcast.model.results import BatchResult, PeriodResult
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


class MarketNews:
    """All that a negotiation's records tell. `batch` is the label that was opened last."""

    def __init__(self, watch: Watcher) -> None:
        self._watch = watch
        self._budgets = BudgetNews(watch)
        self._forecast = False
        self.batch = ""

    def tell(self, record: r.Record) -> None:
        self._budgets.tell(record)
        match record:
            case r.Committed(_, result):
                self._watch(settled(result))
            case r.Opened(batch) | r.Forecasting(batch):
                self.batch = batch.label
                self._forecast = isinstance(record, r.Forecasting)
            case r.Excluded(company, reason):
                what = "the forecast of batch" if self._forecast else "batch"
                text = f"{what} {quoted(self.batch)}: {quoted(company)} is excluded: {reason}"
                self._watch(Note(text, warning=True))
            case r.Skipped(first, last, count):
                self._watch(Note(skipped_batches(first, last, count), warning=True))
            case r.Noted(_, text):
                self._watch(Note(text, warning=True))


def _in_hindsight(period: PeriodResult) -> str:
    span = quoted(period.first) + (f" to {quoted(period.last)}" if period.batches > 1 else "")
    figures = f"revenue {period.revenue:.7g}, bound {period.upper_bound:.7g}, gap {period.gap:.2g}"
    return f"period {span} in hindsight: {figures} ({period.verdict})"


def settled(result: BatchResult) -> Settled:
    return Settled(result.batch, result.revenue, result.upper_bound, result.verdict, result.welfare)
