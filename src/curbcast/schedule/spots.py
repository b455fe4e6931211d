"""Placing one block's bookings in a batch. Each yields (start, stop, which booking) in order."""

import heapq
from collections.abc import Iterator

Placed = Iterator[tuple[int, int, int]]


def fitted(times: list[int], room: int) -> list[int]:
    """All shrink in proportion if together they exceed `room`."""
    total = sum(times)
    return times if total <= room else [time * room // total for time in times]


def back_to_back(times: list[int]) -> Placed:
    start = 0
    for booking, time in enumerate(times):
        if time:
            yield start, start + time, booking
            start += time


def interleaved(times: list[int], spot: int, span: int) -> Placed:
    """Whole spots in the slots of `span`, with the empty slots spread evenly between them.

    At the end of any slot, each booking is less than 1.5 spots from an even pace.
    """
    counts = [time // spot for time in times]
    slots, total = span // spot, sum(counts)
    for turn, booking in enumerate(_turns(counts)):
        start = (2 * turn + 1) * slots // (2 * total) * spot
        yield start, start + spot, booking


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
