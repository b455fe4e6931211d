"""The two jobs that the API and the command line share. Their libraries load when they run."""

from collections.abc import Mapping
from pathlib import Path

from msgspec.structs import replace

from curbcast.base.progress import Watcher
from curbcast.base.settings import Settings
from curbcast.deploy.strategies import checked_names
from curbcast.jobs.admission import require_sellable
from curbcast.model.market import Market
from curbcast.model.results import BatchResult, PeriodResult, Result
from curbcast.model.totals import market_result
from curbcast.output.folder import claim_folder
from curbcast.output.writer import Output
from curbcast.protocol import records as r


def negotiate_into(
    market: Market,
    out: Path,
    settings: Settings,
    watch: Watcher,
    *,
    overwrite: bool,
    strategies: Mapping[str, object] | None = None,
) -> None:
    from curbcast.deploy.local.launcher import launch

    require_sellable(market, settings)
    named = checked_names(strategies or {}, [company.name for company in market.companies])
    settings = replace(settings, live=False, strategies=named)
    launch(market, out, settings, watch, named, overwrite=overwrite)


def solve_into(
    market: Market, out: Path | None, settings: Settings, watch: Watcher, *, overwrite: bool
) -> Result:
    from curbcast.jobs.direct import solve_batches
    from curbcast.leader.news import BudgetNews, settled
    from curbcast.leader.proof.settlement import refutation

    require_sellable(market, settings)
    output = None
    if out is not None:
        claim_folder(out, overwrite=overwrite)
        output = Output(
            out, settings.gap, "curves", market.city.blocks, mechanism=settings.mechanism
        )
        output.use_settings(settings)
    results: list[BatchResult | PeriodResult] = []
    bookings = []
    news = BudgetNews(watch)
    for record in solve_batches(market, settings, watch):
        if output is not None:
            output.keep(record)
        news.tell(record)
        match record:
            case r.Refuted(result):
                if output is not None:
                    output.add(result, [])
                raise refutation(result)
            case r.Committed(_, result, booked):
                results.append(result)
                bookings += booked
                watch(settled(result))
            case r.Proved(period):
                results.append(period)
    whole = market_result(results, bookings, settings.gap, "curves", settings.mechanism)
    if output is not None:
        output.keep(r.Closed(len(whole.batches)))
    return replace(whole, settings=settings)
