"""The data that the page's scripts draw, pooled or cut where a run is too large for a page."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from curbcast.model.results import BatchResult, BudgetUse, PeriodResult, objective
from curbcast.output.budgets import KINDS, BudgetLine, share_spent
from curbcast.output.run import Run
from curbcast.report import places
from curbcast.report.wording import Labels, gap, rounded

BASELINES = ("heuristic", "random")
_WITHIN = {"budget": "so far", "daily_budget": "that day", "batch_budget": "in the batch"}


@dataclass(frozen=True)
class Limits:
    """The most of each thing on a page."""

    blocks: int = 20_000
    densities: int = 400_000
    bookings: int = 200_000
    steps: int = 1_000
    traces: int = 200
    budgets: int = 100
    rows: int = 2_000

    def halved(self) -> "Limits":
        return Limits(**{name: max(1, most // 2) for name, most in vars(self).items()})


def pooled(count: int, size: int) -> list[range]:
    return [range(start, min(count, start + size)) for start in range(0, count, size)]


class CityChart:
    """The map. Each of `periods` is one stop of the slider, and pools neighbouring batches."""

    def __init__(self, run: Run, labels: Labels, limits: Limits) -> None:
        self._run, self._labels = run, labels
        self._kept = self._best_blocks(limits)
        self.blocks = [run.city.blocks[j] for j in self._kept]
        self._index = {block.block: j for j, block in enumerate(self.blocks)}
        self._companies: dict[str, int] = {}
        batches = len(run.committed)
        stops = max(1, min(limits.steps, limits.densities // max(1, len(self.blocks))))
        self.pool = max(1, math.ceil(batches / stops))
        while True:
            self.periods = [self._period(each) for each in pooled(batches, self.pool)]
            excess = sum(len(period["block"]) for period in self.periods) / limits.bookings
            if excess <= 1 or self.pool >= batches:
                break
            self.pool = min(batches, math.ceil(self.pool * max(excess, 1.25)))

    def data(self) -> dict[str, Any]:
        return {
            "blocks": self.blocks,
            "sheets": places.sheets(self.blocks),
            "companies": list(self._companies),
            "periods": self.periods,
            "hasCity": self._run.has_city,
        }

    def _best_blocks(self, limits: Limits) -> list[int]:
        """In their own order. Even pooled into one period, their bookings are within the limit."""
        blocks, buyers = self._run.city.blocks, defaultdict(set)
        for bookings in self._run.bookings.values():
            for booking in bookings:
                buyers[booking.block].add(booking.company)
        best = sorted(range(len(blocks)), key=lambda j: -self._run.earned.get(blocks[j].block, 0))
        booked = np.cumsum([len(buyers.get(blocks[j].block, ())) for j in best])
        return sorted(best[: min(limits.blocks, int(np.sum(booked <= limits.bookings)))])

    def _period(self, span: range) -> dict[str, Any]:
        """Sums for each block and company, as columns, and each block's mean density."""
        batches = [self._run.committed[k].batch for k in span]
        sums: dict[tuple[int, int], list[float]] = defaultdict(lambda: [0.0, 0.0])
        for batch in batches:
            for booking in self._run.bookings[batch]:
                if (block := self._index.get(booking.block)) is not None:
                    company = self._companies.setdefault(booking.company, len(self._companies))
                    total = sums[block, company]
                    total[0] += booking.time
                    total[1] += booking.payment
        density = np.zeros(len(self._kept))
        if self._run.has_city:
            for batch in batches:
                density += np.array(self._run.city.densities[batch])[self._kept] / len(batches)
        return {
            "label": self._labels.of(span),
            "first": span[0],
            "batches": len(span),
            "revenue": sum(self._run.committed[k].revenue for k in span),
            "density": [rounded(each, 4) for each in density.tolist()],
            "block": [block for block, _ in sums],
            "company": [company for _, company in sums],
            "time": [rounded(time) for time, _ in sums.values()],
            "payment": [rounded(payment) for _, payment in sums.values()],
        }


def day(run: Run, labels: Labels, limits: Limits) -> dict[str, Any]:
    """Series over the batches. A point is the mean of `pool` of them, or None if one lacks it."""
    batches = run.committed
    pool = max(1, math.ceil(len(batches) / limits.steps))
    spans = pooled(len(batches), pool)

    def means(values: list[float | None]) -> list[float | None]:
        known = [[value for k in span if (value := values[k]) is not None] for span in spans]
        return [
            rounded(sum(each) / len(each)) if len(each) == len(span) else None
            for each, span in zip(known, spans, strict=True)
        ]

    densities = run.city.densities
    return {
        "pool": pool,
        "axis": labels.axis,
        "labels": [labels.short[span[0]] for span in spans],
        "revenue": means([batch.revenue for batch in batches]),
        "density": means([sum(densities[b.batch]) if run.has_city else None for b in batches]),
        **{name: means([batch.baselines.get(name) for batch in batches]) for name in BASELINES},
    }


def spending(run: Run, lines: list[BudgetLine], limits: Limits) -> list[dict[str, Any]]:
    """Each budget over the batches. Of those that a point pools, it is the one nearest its cap."""
    batches = run.committed
    uses: dict[tuple[str, str], dict[int, BudgetUse]] = {
        (line.company, line.kind): {} for line in lines[: limits.budgets]
    }
    for k, batch in enumerate(batches):
        for use in batch.budgets:
            uses.get((use.company, use.kind), {})[k] = use
    spans = pooled(len(batches), max(1, math.ceil(len(batches) / limits.steps)))
    return [
        {"label": f"{line.company}: {KINDS[line.kind]}", "within": _WITHIN[line.kind]}
        | _fullest(own, spans)
        for line, own in zip(lines, uses.values(), strict=False)
    ]


def _fullest(uses: dict[int, BudgetUse], spans: list[range]) -> dict[str, Any]:
    """A figure is None where the company had no such budget."""
    shares = {k: share_spent(use.spend, use.budget) for k, use in uses.items()}
    chosen = [max(span, key=lambda k: shares.get(k, -1)) for span in spans]
    return {
        name: [rounded(getattr(uses[k], name)) if k in uses else None for k in chosen]
        for name in ("spend", "budget", "multiplier")
    }


def widest(batches: Sequence[BatchResult | PeriodResult], most: int) -> list[int]:
    """The batches or periods that a doubter would look at first, in their own order."""
    doubt = [(b.verdict == "refuted", b.verdict == "feasible", b.gap) for b in batches]
    return sorted(sorted(range(len(batches)), key=doubt.__getitem__, reverse=True)[:most])


def bounds(run: Run, labels: Labels, limits: Limits) -> dict[str, Any]:
    """Each trace ends at the verified figures, which are all that an older result has.

    A batch under budgets has no search of its own.
    """
    batches, traces = run.result.batches, []
    alone = [k for k, batch in enumerate(batches) if not batch.budgets]
    searched = [batches[k] for k in alone]
    for k in (alone[j] for j in widest(searched, limits.traces)):
        batch = batches[k]
        moments = [(m.seconds, m.revenue, m.upper_bound) for m in batch.trace]
        end = max([batch.seconds, *(moment[0] for moment in moments)])
        moments.append((end, objective(batch.revenue, batch.welfare), batch.upper_bound))
        traces.append(
            {
                "batch": k,
                "label": f"{labels.short[k]}: {batch.verdict}, gap {gap(batch.gap)}",
                "moments": [(rounded(t, 4), rounded(a, 12), rounded(b, 12)) for t, a, b in moments],
            }
        )
    first = [alone[j] for j in widest(searched, 1)]
    bounded = "Revenue" if run.result.welfare is None else "Welfare"
    return {"traces": traces, "first": first, "asked": run.result.requested_gap, "of": bounded}
