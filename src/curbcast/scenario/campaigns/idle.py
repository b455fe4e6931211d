"""Why a campaign can buy nothing."""

from functools import cache

from curbcast.model.campaigns import Campaign, Location, Times
from curbcast.model.city import Batch, City
from curbcast.scenario.campaigns.days import written_days
from curbcast.scenario.campaigns.geometry import BlockFinder
from curbcast.scenario.campaigns.hours import written_hours

_EMPTY = {
    "circle": "no block lies in its circle; check lat, lon and radius, which is in metres",
    "area": "no block lies in its area; check that the file gives longitude before latitude",
}


class Reach:
    """What a city offers to campaigns. It has no batches where they are not yet known."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._map = BlockFinder(city.blocks)
        self._index = {block.block: j for j, block in enumerate(city.blocks)}
        self._batches_in = cache(self._matching)

    def obstacle(self, campaign: Campaign) -> str | None:
        """The condition that rules the campaign out, if one does."""
        if not (campaign.cpm and campaign.max_share):
            return f"its {'max_share' if campaign.cpm else 'cpm'} is 0"
        if not campaign.blocks:
            return self._place_obstacle(campaign.place)
        if not self._city.batches:
            return None
        if not self._batches_in(campaign.times):
            return self._time_obstacle(campaign.times)
        return self._price_obstacle(campaign)

    def _matching(self, times: Times) -> list[Batch]:
        return [batch for batch in self._city.batches if times.hold(batch.label)]

    def _place_obstacle(self, place: Location) -> str:
        conditions = self._map.conditions(place)
        empty = (_EMPTY[name] for name, blocks in conditions.items() if not blocks)
        return next(empty, f"its {' and its '.join(conditions)} have no block in common")

    def _time_obstacle(self, times: Times) -> str:
        conditions = {
            f"start ({times.start})": Times(start=times.start),
            f"end ({times.end})": Times(end=times.end),
            f"days ({written_days(times.days)})": Times(days=times.days),
            f"hours ({written_hours(times.hours)})": Times(hours=times.hours),
        }
        total = len(self._city.batches)
        admitted = {name: len(self._batches_in(alone)) for name, alone in conditions.items()}
        culprits = [name for name, count in admitted.items() if not count]
        culprits = culprits or [name for name, count in admitted.items() if count < total]
        return f"no batch fits its {' and its '.join(culprits)}"

    def _price_obstacle(self, campaign: Campaign) -> str | None:
        on_sale = False
        for j in map(self._index.__getitem__, campaign.blocks):
            block = self._city.blocks[j]
            density = max(batch.densities[j] for batch in self._batches_in(campaign.times))
            if density and block.duration:
                if campaign.bid(density) >= block.floor:
                    return None
                on_sale = True
        if on_sale:
            return "its bid is below the floor in each of its blocks and batches; raise its cpm"
        return "its blocks have no duration, or no density in its batches"
