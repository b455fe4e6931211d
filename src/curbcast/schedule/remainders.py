"""Turning booked time into whole spots, and carrying what is left over to later batches.

A remainder belongs to one company in one block. It is aired only beside a later booking of theirs,
since the schedule cannot know at which other hours the company wants to be seen.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from curbcast.schedule.ticks import SECOND

# Time that is short of a whole spot by a rounding error counts as that spot. The error may be a
# millisecond, which is far above the solvers', and for very short spots this part of one.
_ROUNDING_TICKS = SECOND // 1000
_ROUNDING_PART = 1000


class BookedTime(NamedTuple):
    """A booking in ticks, and what it paid for them. A `spot` of 0 airs it in one piece."""

    company: str
    time: int
    spot: int
    payment: float


@dataclass
class _Owed:
    time: int = 0
    payment: float = 0.0

    def settle(self, time: int) -> None:
        """Air time beyond what is owed is a rounding error, and is forgiven."""
        left = max(self.time - time, 0)
        self.payment *= left / (self.time or 1)
        self.time = left


class Remainders:
    """`carried` is the time that was aired in a later batch than it was booked in."""

    def __init__(self) -> None:
        self._owed: defaultdict[tuple[str, str], _Owed] = defaultdict(_Owed)
        self.carried = 0

    @property
    def time(self) -> int:
        return sum(owed.time for owed in self._owed.values())

    @property
    def payment(self) -> float:
        return sum(owed.payment for owed in self._owed.values())

    def air(self, block: str, claims: list[BookedTime], room: int) -> list[int]:
        """The time that each claim gets in the block's next batch. The claims must fit `room`."""
        aired = [claim.time - claim.time % (claim.spot or 1) for claim in claims]
        room -= sum(aired)
        owed = {k: self._owed[block, claim.company] for k, claim in enumerate(claims) if claim.spot}
        # This batch's own bookings come before any remainder of an earlier one.
        for k in owed:
            _, time, spot, payment = claims[k]
            rest = time - aired[k]
            if _whole_spots(rest, spot, room):
                aired[k] += spot
                room -= spot
            elif rest:
                owed[k].time += rest
                owed[k].payment += payment * (rest / time)
        for k in sorted(owed, key=lambda k: -owed[k].time):
            if extra := _whole_spots(owed[k].time, claims[k].spot, room):
                owed[k].settle(extra)
                aired[k] += extra
                room -= extra
                self.carried += aired[k] - claims[k].time
        return aired


def _whole_spots(time: int, spot: int, room: int) -> int:
    """The most of `time` that can be aired in `room`."""
    error = min(_ROUNDING_TICKS, spot // _ROUNDING_PART)
    return min(time + error, room) // spot * spot
