"""A whole study: solve the points that are missing, then write and word the outcome."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

from curbcast.base.progress import Note
from curbcast.base.text import quoted
from curbcast.base.version import VERSION
from curbcast.jobs.workers.machines import Machines, pool_on
from curbcast.model.market import Market
from curbcast.study import store, tables, wording
from curbcast.study.claims import CLAIMS, ClaimOutcome, examine
from curbcast.study.plan import Key, StudyPlan
from curbcast.study.points import Point, solve_point
from curbcast.study.sweep import sweep_of


def run_study(
    plan: StudyPlan,
    scenario: Market | None,
    folder: Path,
    machines: Machines,
    watch: Callable[[Note | int], None],
    *,
    scenario_name: str | None = None,
    overwrite: bool = False,
) -> list[str]:
    """Returns the outcome in words. `watch` gets notes, and the number of points done so far."""
    with (
        # First, so that a wrong address overwrites nothing.
        pool_on(machines, partial(solve_point, plan, scenario), watch) as pool,
        store.opened(folder, plan, overwrite=overwrite) as kept,
    ):

        def keep(point: Point) -> None:
            kept.add(point)
            watch(len(kept.points))

        missing = [key for key in plan.points() if key not in kept.points]
        if kept.points:
            watch(Note(f"resuming: {len(kept.points):,} of {plan.count():,} points are done"))
        if missing and kept.software != VERSION:
            watch(Note(f"curbcast {quoted(kept.software)} began this study", warning=True))
        watch(len(kept.points))
        pool.solve(missing, keep)
        watch(Note("drawing the figures"))
        return list(_conclude(plan, kept.points, folder, scenario_name))


def _conclude(
    plan: StudyPlan, points: Mapping[Key, Point], folder: Path, scenario_name: str | None
) -> Iterator[str]:
    from curbcast.study.figures import write_figures  # Bad input need not wait for matplotlib.

    sweeps = [sweep_of(plan, size, points) for size in plan.sizes]
    outcomes = [(sweep.size, examine(claim, sweep)) for sweep in sweeps for claim in CLAIMS]
    tables.write_points(folder / store.POINTS, points.values())
    tables.write_means(folder / store.MEANS, sweeps)
    tested = [(size, each) for size, each in outcomes if isinstance(each, ClaimOutcome)]
    tables.write_claims(folder / store.CLAIMS, tested)
    for sweep in sweeps:
        write_figures(folder, sweep, scenario_name)
    yield from wording.preamble(plan)
    for size, outcome in outcomes:
        if outcome.claim is CLAIMS[0]:
            yield from ("", f"== {wording.market_words(size)} ==")
        yield from ("", *wording.claim_lines(outcome))
    yield from ("", *wording.verdict_lines(plan, points.values()))
