"""Numbers and batch labels as a reader wants them."""

import math
from datetime import UTC, datetime

from curbcast.model.labels import label_time

_NO_GAP = 1e-9  # the rounding that the verification allows


def amount(value: float) -> str:
    """Four significant digits, or all those before the point. `page.js` does the same."""
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.3e}"
    return f"{value:,.{max(0, 3 - math.floor(math.log10(abs(value))))}f}"


def percent(share: float) -> str:
    return f"{share:,.1%}"


def gap(share: float) -> str:
    """Never rounded to 0 unless it is."""
    if 0 < share < _NO_GAP:
        return "under 0.0000001%"
    if not 0 < share < 0.01:
        return f"{100 * share:.3g}%"
    return f"{100 * share:.{1 - math.floor(math.log10(100 * share))}f}".rstrip("0") + "%"


def moment(unix_time: float) -> str:
    try:
        return f"{datetime.fromtimestamp(unix_time, UTC):%Y-%m-%d %H:%M:%S} UTC"
    except (ValueError, OverflowError, OSError):
        return "an unknown time"


def rounded(value: float, digits: int = 6) -> float | int:
    """Short in JSON, yet right in every digit that `amount` shows."""
    if 10**digits <= abs(value) < 1e15:
        return round(value)
    short = float(f"{value:.{digits}g}")
    return int(short) if short.is_integer() and abs(short) < 1e6 else short


class Labels:
    """The shortest form that tells clock times apart. Other labels stay as they are."""

    def __init__(self, labels: list[str]) -> None:
        self._places = {label: k for k, label in enumerate(labels)}
        self.short, self.span, self.axis = labels, "", "Batch"
        if not (times := _clock_times(labels)):
            return
        first, last = (f"{time.day} {time:%B %Y}" for time in (times[0], times[-1]))
        self.span = first if first == last else f"{first} to {last}"
        forms = ["%H:%M", "%H:%M:%S"] if first == last else ["%d %b %H:%M", "%d %b %H:%M:%S"]
        for form in forms:
            if len(set(short := [time.strftime(form) for time in times])) == len(times):
                self.short, self.axis = short, "Start of the batch (clock time)"
                return

    def between(self, first: str, last: str) -> str:
        if not self._places.get(first, math.inf) <= self._places.get(last, -1):
            return f"{first} to {last}"
        return self.of(range(self._places[first], self._places[last] + 1))

    def of(self, batches: range) -> str:
        first, last = self.short[batches[0]], self.short[batches[-1]]
        return first if len(batches) == 1 else f"{first} to {last}"


def _clock_times(labels: list[str]) -> list[datetime]:
    times = [time for time in map(label_time, labels) if isinstance(time, datetime)]
    return times if len(times) == len(labels) else []
