"""Campaigns: bids for impressions at given times and places. They stay with their company."""

from collections.abc import Iterable
from datetime import date

from msgspec import Struct

from curbcast.base.text import quoted
from curbcast.model.labels import date_of, minute_of

DEFAULT_SPOT = 15.0  # seconds
WHOLE_SHARE = 100.0  # percent

Ring = list[tuple[float, float]]  # longitude and latitude, as in GeoJSON


class Untimed(ValueError):
    """A batch's label lacks the date or the time of day that a condition needs."""


class Times(Struct, frozen=True, omit_defaults=True):
    """When a campaign runs. What is left empty always holds.

    `start` and `end` are both included. `days` count from Monday as 0. `hours` are spans of
    minutes since midnight; a span excludes its end, and wraps if that comes before its start.
    """

    start: date | None = None
    end: date | None = None
    days: tuple[int, ...] = ()
    hours: tuple[tuple[int, int], ...] = ()

    def hold(self, label: str) -> bool:
        """Whether the batch lies in these times, on its label's own clock. Raises `Untimed`."""
        on_date = self._hold_date(label)
        return self._hold_hours(label) and on_date

    def _hold_date(self, label: str) -> bool:
        if not (self.start or self.end or self.days):
            return True
        if (day := date_of(label)) is None:
            raise Untimed(f"batch {quoted(label)} names no date")
        on_weekday = not self.days or day.weekday() in self.days
        return on_weekday and (self.start or day) <= day <= (self.end or day)

    def _hold_hours(self, label: str) -> bool:
        if not self.hours:
            return True
        if (minute := minute_of(label)) is None:
            raise Untimed(f"batch {quoted(label)} names no time of day")
        return any(
            first <= minute < last if first < last else not last <= minute < first
            for first, last in self.hours
        )


class Circle(Struct, frozen=True):
    """`radius` is in metres."""

    lat: float
    lon: float
    radius: float


class Area(Struct, frozen=True):
    """A polygon is an outer ring, then its holes."""

    polygons: list[list[Ring]]


class Location(Struct, frozen=True, omit_defaults=True):
    """Where a campaign runs, as it was stated. What is left empty always holds."""

    blocks: tuple[str, ...] = ()
    circle: Circle | None = None
    area: Area | None = None


class Campaign(Struct, frozen=True, omit_defaults=True):
    """`blocks` are those of the city that lie in `place`.

    `cpm` is the most paid for 1,000 impressions, `spot` the advert's length in seconds, and
    `max_share` the percentage of a block's duration that is wanted.
    """

    name: str
    cpm: float
    blocks: frozenset[str]
    spot: float = DEFAULT_SPOT
    max_share: float = WHOLE_SHARE
    times: Times = Times()
    place: Location = Location()

    def bid(self, density: float) -> float:
        """What a second is worth: it brings density / spot impressions."""
        return self.cpm / 1000 * density / self.spot

    def quantity(self, duration: float) -> float:
        """The seconds that it wants of a block's duration."""
        return self.max_share / WHOLE_SHARE * duration


def running(campaigns: Iterable[Campaign], label: str) -> list[Campaign]:
    """Those whose times hold in the batch. Raises `Untimed`."""
    return [campaign for campaign in campaigns if campaign.times.hold(label)]


def highest_bidder(campaigns: Iterable[Campaign], block: str, density: float) -> Campaign | None:
    """The one that counts in a block. Equal bids go to the larger share, then to the first."""
    there = (campaign for campaign in campaigns if block in campaign.blocks)
    return max(there, key=lambda each: (each.bid(density), each.max_share), default=None)
