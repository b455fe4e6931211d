"""Placing one block's bookings in a batch. Each yields (start, stop, which booking) in order."""

import heapq
import math
from collections.abc import Iterator

Placed = Iterator[tuple[int, int, int]]


def fitted(times: list[int], room: int) -> list[int]:
    """All shrink in proportion if together they exceed `room`."""
    total = sum(times)
    return times if total <= room else [time * room // total for time in times]


def placed(times: list[int], spots: list[int], span: int) -> Placed:
    """Each time is a whole number of its spots, or one piece where its spot is 0."""
    if any(spots):
        return _interleaved(times, spots, span)
    return _back_to_back(times)


def _back_to_back(times: list[int]) -> Placed:
    start = 0
    for booking, time in enumerate(times):
        if time:
            yield start, start + time, booking
            start += time


def _interleaved(times: list[int], spots: list[int], span: int) -> Placed:
    """The bookings take turns, with the empty slots spread evenly between them.

    A slot is the longest time that divides every spot. Where the spots are of one length, each
    booking is less than 1.5 spots from an even pace at the end of any slot.
    """
    lengths = [spot or time or 1 for time, spot in zip(times, spots, strict=True)]
    counts = [time // length for time, length in zip(times, lengths, strict=True)]
    slot, turns = math.gcd(*spots), sum(counts)
    empty = (span - sum(times)) // slot
    aired = 0
    for turn, booking in enumerate(_turns(counts)):
        # The share of the empty slots that lies before the middle of this turn, to the nearest.
        skipped = ((2 * turn + 1) * empty + turns) // (2 * turns)
        start = aired + skipped * slot
        yield start, start + lengths[booking], booking
        aired += lengths[booking]


def _turns(counts: list[int]) -> Iterator[int]:
    """Earliest deadline first: of n turns, a booking's j-th of k lies between jn/k and (j+1)n/k.

    The shares add up to 1, so some spot is always ready and none misses its deadline.
    """
    total = sum(counts)
    waiting = [(0, booking, 0) for booking, count in enumerate(counts) if count]
    ready: list[tuple[int, int, int]] = []
    for turn in range(total):
        while waiting and waiting[0][0] <= turn:
            _, booking, done = heapq.heappop(waiting)
            deadline = -(-(done + 1) * total // counts[booking])
            heapq.heappush(ready, (deadline, booking, done + 1))
        _, booking, done = heapq.heappop(ready)
        yield booking
        if done < counts[booking]:
            heapq.heappush(waiting, (done * total // counts[booking], booking, done))
