"""Selling a market as its companies state it, and valuing the sale truly. Workers run this."""

import math
import time
from collections import defaultdict
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from curbcast.base.progress import ignore
from curbcast.base.settings import Settings
from curbcast.jobs.direct import solve_batches
from curbcast.jobs.lying import TrueWorth, scaled
from curbcast.jobs.workers.threads import single_threaded
from curbcast.leader.proof.settlement import refutation
from curbcast.leader.solvers import dispatch
from curbcast.model.city import Batch, City
from curbcast.model.market import Market
from curbcast.model.results import Booking
from curbcast.model.totals import MarketTotals
from curbcast.protocol.records import Committed, Proved, Refuted

Factors = tuple[float, ...]  # one for each company; 1 is honest

_COMPILED = "fast"
_ROUNDING = 1e-9  # the least relative tolerance, for a gap of 0


class Way(NamedTuple):
    """A way to sell. Lower floors are raised to `floor`, so 0 leaves the scenario's own."""

    mechanism: str
    floor: float


class Trial(Struct, frozen=True):
    """With `sample`, only one batch is sold, to learn how long a sale takes."""

    way: Way
    factors: Factors
    sample: bool = False


class TrueSale(Struct, frozen=True, kw_only=True):
    """Totals over the batches. A gain up to `tolerance` may be the solver's inexactness."""

    trial: Trial
    revenue: float
    welfare: float
    utilities: tuple[float, ...]
    air_time: float
    tolerance: float
    proven: bool
    seconds: float


def sell_trial(market: Market, settings: Settings, trial: Trial) -> TrueSale:
    """Welfare is held against the market's own floors, which are what time is worth to the seller.

    Raises `CheckFailed` if a batch is refuted.
    """
    stated = _stated(market, trial)
    settings = replace(settings, method=_method(), mechanism=trial.way.mechanism)
    with single_threaded(settings.method):
        if settings.method == _COMPILED:
            dispatch.prepared(_COMPILED, lambda _: None)  # so that compiling is not timed
        began = time.perf_counter()
        totals, bookings = _solved(stated, settings)
        seconds = time.perf_counter() - began
    floors = {block.block: block.floor for block in market.city.blocks}
    utilities = _true_utilities(market, stated.city.batches, bookings)
    forgone = math.fsum(floors[each.block] * each.time for each in bookings)
    gap = max(settings.gap, _ROUNDING)
    return TrueSale(
        trial=trial,
        revenue=totals.revenue,
        welfare=math.fsum(utilities) + totals.revenue - forgone,
        utilities=utilities,
        air_time=math.fsum(each.time for each in bookings),
        tolerance=max(gap * totals.upper_bound, totals.lying_gain or 0.0),
        proven=totals.verdict == "equilibrium",
        seconds=seconds,
    )


def _method() -> str:
    """`auto` spares a small market the compiling, which hundreds of sales soon repay."""
    return _COMPILED if dispatch.chosen("auto", dispatch.MAX_GBD_PAIRS) == _COMPILED else "auto"


def _stated(market: Market, trial: Trial) -> Market:
    blocks = [replace(each, floor=max(each.floor, trial.way.floor)) for each in market.city.blocks]
    batches = market.city.batches
    if trial.sample:
        batches = [max(batches, key=lambda batch: sum(batch.densities))]
    companies = [scaled(*each) for each in zip(market.companies, trial.factors, strict=True)]
    return Market(City(blocks, batches), companies)


def _solved(market: Market, settings: Settings) -> tuple[MarketTotals, list[Booking]]:
    totals = MarketTotals(settings.gap, settings.mechanism)
    bookings: list[Booking] = []
    for record in solve_batches(market, settings, ignore):
        match record:
            case Refuted(result):
                raise refutation(result)
            case Committed(_, result, booked):
                totals.add(result)
                bookings += booked
            case Proved(period):
                totals.add(period)
    return totals, bookings


def _true_utilities(
    market: Market, batches: list[Batch], bookings: list[Booking]
) -> tuple[float, ...]:
    own: dict[tuple[str, str], list[Booking]] = defaultdict(list)
    for booking in bookings:
        own[booking.company, booking.batch].append(booking)
    utilities = []
    for company in market.companies:
        worth = TrueWorth(company, market.city.blocks)
        utilities.append(math.fsum(worth.utility(b, own[company.name, b.label]) for b in batches))
    return tuple(utilities)
