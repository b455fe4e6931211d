"""Tables with a column for each time of day."""

from curbcast.base.text import quoted
from curbcast.traffic.account import DAY, HOUR, MINUTE
from curbcast.traffic.columns import Columns
from curbcast.traffic.counts.halves import NOON
from curbcast.traffic.times.spellings import Clock, heading


def time_columns(columns: Columns, stamps: str | None) -> dict[int, Clock]:
    """Empty unless the table is wide."""
    header = columns.source.header
    found = {c: time for c, text in enumerate(header) if (time := heading(text)) is not None}
    is_long = len(found) < 12 and columns.best("count") and columns.best("time")
    if is_long or {"count", "vehicle"} & set(columns.named):
        return {}
    clocks = {c: time for c, time in found.items() if isinstance(time, Clock)}
    if len(clocks) < 2 or any(time.time % (5 * MINUTE) for time in clocks.values()):
        numbers = {c: time for c, time in found.items() if isinstance(time, int)}
        clocks = clocks if len(clocks) == DAY // MINUTE else _numbered(columns, numbers, stamps)
    times = [time.time for time in clocks.values()]
    if times and min(times) < times[0] == NOON > max(times) - HOUR:  # 12, 1, 2 and so on to 11
        clocks = {c: time._replace(time=time.time % NOON) for c, time in clocks.items()}
    first: dict[int, int] = {}
    for column, time in clocks.items():
        if first.setdefault(time.time, column) != column:
            both = f"{quoted(header[first[time.time]])} and {quoted(header[column])}"
            raise columns.error(f"the columns {both} are for the same time; keep one")
        columns.take("times", column)
    return clocks


def _numbered(columns: Columns, numbers: dict[int, int], stamps: str | None) -> dict[int, Clock]:
    """`H01` is an hour; 48 or 96 numbered columns divide the day evenly."""
    headers = [columns.source.header[column] for column in numbers]
    hourly = all(text.lower().startswith(("h", "ora", "uur", "st")) for text in headers)
    in_turn = list(numbers.values()) == [
        min(numbers.values(), default=0) + k for k in range(len(numbers))
    ]
    hourly |= in_turn and not columns.best("time")
    if len(numbers) < (2 if hourly else 12):
        return {}
    low, high = min(numbers.values()), max(numbers.values())
    step = DAY // len(numbers) if len(numbers) in (48, 96) else HOUR
    if high * step > DAY:
        return {}
    if next(iter(numbers.values())) == low == 1 and high * step < DAY and stamps is None:
        raise columns.error(
            f"{quoted(min(headers))} may be the hour that starts at 1:00 or the one that ends "
            "then; give --stamps start or --stamps end"
        )
    return {column: Clock(number * step) for column, number in numbers.items()}
