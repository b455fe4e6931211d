"""A market's curves in each batch, computed from its files instead of learned from replies."""

from itertools import chain

import numpy as np

from curbcast.leader.demand.batch_demand import BatchDemand
from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.pairs import Blocks, Interest, Pairs
from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.curves import EXPONENTIAL, FLAT, LOG, QUADRATIC, Curves
from curbcast.model.campaigns import WHOLE_SHARE, highest_bidder, running
from curbcast.model.city import Batch
from curbcast.model.company import Company
from curbcast.model.market import Market
from curbcast.model.results import Booking
from curbcast.model.spots import booked_spots

_KINDS = {"exponential": EXPONENTIAL, "log": LOG, "quadratic": QUADRATIC, "flat": FLAT}


class KnownDemand:
    """Every company's rows as arrays, by a pair's key: company x number of blocks + block."""

    def __init__(self, market: Market) -> None:
        self._blocks = blocks = Blocks(market.city.blocks)
        companies = market.companies
        self._interests = {
            c.name: Interest(c.max_blocks, blocks.indices(c.blocks), c.budgets) for c in companies
        }
        self._campaigns = {company.name: company.campaigns for company in companies}
        self._bids = _CampaignBids(companies, blocks)
        self._has_rows = np.array([not company.campaigns for company in companies], np.bool_)
        keys = [
            i * len(blocks.names) + each.blocks
            for i, each in enumerate(self._interests.values())
            if self._has_rows[i]
        ]
        key = np.concatenate([np.zeros(0, np.intp), *keys])
        order = np.argsort(key)
        self._key = key[order]
        self._kind = np.array([_KINDS[company.curve] for company in companies], np.intp)
        self._value = np.fromiter(chain.from_iterable(c.values for c in companies), float)[order]
        self._scale = np.fromiter(chain.from_iterable(c.scales for c in companies), float)[order]

    def of(self, batch: Batch) -> BatchDemand:
        pairs = Pairs(self._blocks, batch, self._interests)
        key = pairs.company * len(self._blocks.names) + pairs.block
        width, choke = np.zeros(len(pairs)), np.ones(len(pairs))

        listed = self._has_rows[pairs.company]
        row = np.searchsorted(self._key, key[listed])
        density = pairs.density[pairs.block[listed]]
        width[listed] = self._scale[row] / density
        choke[listed] = self._value[row] * density / self._scale[row]

        bid_keys, bids, quantities = self._bids.highest(pairs)
        bidding = np.searchsorted(key, bid_keys)
        width[bidding] = quantities
        choke[bidding] = bids

        kind = self._kind[pairs.company]
        curves = Curves(width, choke)
        if np.any(kind != EXPONENTIAL):
            curves = Curves(width, np.where(kind == QUADRATIC, 2 * choke, choke), kind)
        everyone = frozenset(pairs.companies)
        return BatchDemand(pairs, Knowledge(curves), np.flatnonzero(width > 0), everyone)

    def spots(self, batch: Batch, bookings: list[Booking]) -> list[float]:
        """Each booking's spot length, or 0 if it is no campaign's. Empty if none is."""
        if self._has_rows.all():
            return []
        live = {name: running(own, batch.label) for name, own in self._campaigns.items()}
        spots = []
        for booking in bookings:
            density = batch.densities[self._blocks.index[booking.block]]
            campaign = highest_bidder(live[booking.company], booking.block, density)
            spots.append(campaign.spot if campaign else 0.0)
        return booked_spots(spots)


class _CampaignBids:
    """`Campaign.bid` and `highest_bidder` on arrays, with an entry for each campaign's block."""

    def __init__(self, companies: list[Company], blocks: Blocks) -> None:
        owned = [(i, each) for i, c in enumerate(companies) if c.max_blocks for each in c.campaigns]
        campaigns = [campaign for _, campaign in owned]
        self._times = [campaign.times for campaign in campaigns]
        self._cpm = np.array([campaign.cpm for campaign in campaigns], np.float64)
        self._spot = np.array([campaign.spot for campaign in campaigns], np.float64)
        self._share = np.array([campaign.max_share for campaign in campaigns], np.float64)
        sizes = np.array([len(campaign.blocks) for campaign in campaigns], np.intp)
        campaign = np.repeat(np.arange(len(campaigns)), sizes)
        block = blocks.indices([name for each in campaigns for name in each.blocks])
        key = np.array([i for i, _ in owned], np.intp)[campaign] * len(blocks.names) + block
        order = np.argsort(key, kind="stable")
        self._key, self._campaign, self._block = key[order], campaign[order], block[order]

    def highest(self, pairs: Pairs) -> tuple[Ints, Floats, Floats]:
        """The keys of the pairs that have a bid in their batch, the bids, and the quantities."""
        holds = {times: times.hold(pairs.batch) for times in set(self._times)}
        live = np.array([holds[times] for times in self._times], np.bool_) & (self._cpm > 0)
        on_sale = (pairs.blocks.duration > 0) & (pairs.density > 0)
        entries = np.flatnonzero(live[self._campaign] & on_sale[self._block])
        key, campaign, block = self._key[entries], self._campaign[entries], self._block[entries]
        bid = self._cpm[campaign] / 1000 * pairs.density[block] / self._spot[campaign]
        keys, first, counts = np.unique(key, return_index=True, return_counts=True)
        best = np.maximum.reduceat(bid, first)
        tied_share = np.where(bid == np.repeat(best, counts), self._share[campaign], 0.0)
        share = np.maximum.reduceat(tied_share, first)
        return keys, best, share / WHOLE_SHARE * pairs.blocks.duration[block[first]]
