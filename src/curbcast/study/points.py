"""Solving one point of a study, as `curbcast solve` would. Local and Dask workers both run this."""

from functools import lru_cache

from msgspec import Struct
from msgspec.structs import replace

from curbcast.base.errors import CheckFailed
from curbcast.base.progress import ignore
from curbcast.jobs.direct import solve_batches
from curbcast.jobs.workers.threads import single_threaded
from curbcast.leader.proof.settlement import refutation
from curbcast.model.budgets import Budgets
from curbcast.model.campaigns import Times
from curbcast.model.city import Batch, Block, City
from curbcast.model.company import Company, with_campaigns
from curbcast.model.market import Market
from curbcast.model.results import Verdict
from curbcast.protocol.records import Committed, Refuted
from curbcast.scenario.city import ONLY_BATCH
from curbcast.scenario.generating import generate
from curbcast.study.plan import Key, Size, StudyPlan


class Point(Struct, frozen=True, kw_only=True):
    size: Size
    seed: int
    density: float
    duration: float
    method: str
    revenue: float
    utility: float
    upper_bound: float
    gap: float
    verdict: Verdict
    seconds: float

    @property
    def key(self) -> Key:
        return Key(self.size, self.seed, self.density, self.duration, self.method)


def solve_point(plan: StudyPlan, scenario: Market | None, key: Key) -> Point:
    base = _drawn(key.size, key.seed) if scenario is None else scenario
    market = uniform(base, key.density, key.duration)
    with single_threaded(key.method):
        *_, last = solve_batches(market, plan.settings(key.method, key.seed), ignore)
        assert isinstance(last, Committed | Refuted)
        result = last.result
    if result.verdict == "refuted":
        raise CheckFailed(f"{key}: {refutation(result)}")
    assert result.company_utility is not None  # a scenario's curves are all known
    return Point(
        **key._asdict(),
        revenue=result.revenue,
        utility=result.company_utility,
        upper_bound=result.upper_bound,
        gap=result.gap,
        verdict=result.verdict,
        seconds=result.seconds,
    )


def uniform(market: Market, density: float, duration: float) -> Market:
    """One batch, in which every block has this density and this duration."""
    blocks = [replace(block, duration=duration) for block in market.city.blocks]
    companies = [_timeless(company, blocks) for company in market.companies]
    return Market(City(blocks, [Batch(ONLY_BATCH, [density] * len(blocks))]), companies)


def _timeless(company: Company, blocks: list[Block]) -> Company:
    """A study's batch lies at no time and in no longer period, so what refers to those goes."""
    company = replace(company, budgets=Budgets(batch_budget=company.budgets.batch_budget))
    campaigns = [replace(campaign, times=Times()) for campaign in company.campaigns]
    return with_campaigns(company, campaigns, blocks) if campaigns else company


@lru_cache(maxsize=2)
def _drawn(size: Size, seed: int) -> Market:
    return generate(
        companies=size.companies, blocks=size.blocks, max_blocks=size.max_blocks, seed=seed
    )
