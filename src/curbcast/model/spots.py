"""The lengths of the adverts that bookings air."""

from collections.abc import Iterable

# Anything shorter is no advert, and would only flood a schedule that all companies share.
SHORTEST_SPOT = 1.0

# A batch's stated lengths in seconds, by company and then by block.
Spots = dict[str, dict[str, float]]


def booked_spots(stated: Iterable[float]) -> list[float]:
    """As a commit holds them: 0 for a booking with no usable length, and empty if none has one."""
    spots = [spot if spot >= SHORTEST_SPOT else 0.0 for spot in stated]
    return spots if any(spots) else []
