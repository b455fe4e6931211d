"""A whole comparison: estimate its time, choose the floors, play every way, and write the files."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.files import make_output_folder, writing
from curbcast.base.progress import Note
from curbcast.base.text import counted, printable
from curbcast.compare import tables, wording
from curbcast.compare.plan import FLOOR_SHARES, POSTED, ComparisonPlan
from curbcast.compare.sales import Trial, Way, sell_trial
from curbcast.compare.turns import Ending, SaleCache, Turns, most_turns
from curbcast.jobs.workers.machines import Machines, pool_on
from curbcast.study.store import IMAGES

FIGURE = "comparison"
FILES = (tables.COMPARISON, tables.UTILITIES, *(f"{FIGURE}.{kind}" for kind in IMAGES))

Watch = Callable[[Note | int], None]


def total_turns(plan: ComparisonPlan) -> int:
    return plan.most_ways * most_turns(len(plan.market.companies), plan.passes)


def run_comparison(
    plan: ComparisonPlan, folder: Path, machines: Machines, watch: Watch, *, overwrite: bool
) -> list[str]:
    """Returns the answer in words. `watch` gets notes, and how many of `total_turns` are done.

    An earlier comparison in `folder` stays until this one is solved.
    """
    _check_folder(folder, overwrite=overwrite)
    if plan.budgeted:
        watch(Note(wording.no_auction(plan), warning=True))
    with pool_on(machines, partial(sell_trial, plan.market, plan.settings), watch) as pool:
        sales = SaleCache(pool)
        watch(Note("loading the solver, and timing one batch"))
        watch(Note(f"this may take about {_duration(_estimate(plan, sales, pool.size))}"))
        endings = play_ways(plan, sales, watch)

    from curbcast.compare.figure import write_figure  # Bad input need not wait for matplotlib.

    tables.write_endings(folder, endings, [each.name for each in plan.market.companies])
    write_figure(folder, FIGURE, endings)
    unproven = sum(not sale.proven for sale in sales.known.values() if not sale.trial.sample)
    return list(wording.answer(plan, endings, unproven))


def play_ways(plan: ComparisonPlan, sales: SaleCache, watch: Watch) -> list[Ending]:
    companies = len(plan.market.companies)
    ways = [Way(each, floor) for floor in _floors(plan, sales, watch) for each in plan.mechanisms]
    done = 0

    def tick() -> None:
        nonlocal done
        done += 1
        watch(done)

    endings: list[Ending] = []
    for number, way in enumerate(ways):
        done = number * most_turns(companies, plan.passes)
        endings += Turns(sales, way, plan.grid, tick).play(companies, plan.passes)
    if done < total_turns(plan):
        watch(total_turns(plan))
    return endings


def _check_folder(folder: Path, *, overwrite: bool) -> None:
    make_output_folder(folder)
    with writing(folder):
        found = [name for name in FILES if (folder / name).exists()]
    if found and not overwrite:
        raise BadInput(
            f"{printable(folder)} holds {found[0]}; choose another folder, or pass --overwrite"
        )


def _honest(plan: ComparisonPlan, mechanism: str, *, sample: bool = False) -> Trial:
    return Trial(Way(mechanism, 0.0), (1.0,) * len(plan.market.companies), sample)


def _floors(plan: ComparisonPlan, sales: SaleCache, watch: Watch) -> list[float]:
    """Ascending, from the 0 that stands for the scenario's own."""
    lowest = min(block.floor for block in plan.market.city.blocks)
    floors = plan.floors
    if floors is None:
        (honest,) = sales.of([_honest(plan, POSTED)])
        price = honest.revenue / honest.air_time if honest.air_time else 0.0
        floors = [float(f"{share * price:.2g}") for share in FLOOR_SHARES]
    elif idle := [f"{floor:g}" for floor in floors if 0 < floor <= lowest]:
        text = f"--floors {','.join(idle)} is left out: it raises none of the scenario's floors"
        watch(Note(text, warning=True))
    return [0.0, *sorted({floor for floor in floors if floor > lowest})]


def _estimate(plan: ComparisonPlan, sales: SaleCache, workers: int) -> float:
    """Seconds, from one batch under each mechanism. It refuses as soon as they are too many."""
    lies = len(plan.grid) - 1
    batches = len(plan.market.city.batches)
    floors = plan.most_ways // len(plan.mechanisms)
    sales_a_pass = floors * len(plan.market.companies) * lies
    seconds = 0.0
    for mechanism in plan.mechanisms:
        (sample,) = sales.of([_honest(plan, mechanism, sample=True)])
        passes = plan.passes + 2 if mechanism == POSTED else 1  # nobody should move in an auction
        seconds += sample.seconds * batches * sales_a_pass * passes / min(workers, lies)
        if seconds > 60 * plan.max_minutes:
            raise BadInput(
                f"comparing {counted(batches, 'batch')} may take {_duration(seconds)} or more, "
                f"above --max-minutes {plan.max_minutes:g}; raise that, pick batches with --batch, "
                "or give fewer --floors, --factors or --passes"
            )
    return seconds


def _duration(seconds: float) -> str:
    minutes = max(round(seconds / 60), 1)
    return counted(minutes, "minute") if minutes < 120 else counted(round(minutes / 60), "hour")
