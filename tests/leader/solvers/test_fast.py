"""`fast` against enumeration and `gbd`, on hard shapes, and its certificate in the log."""

import os
import random
import subprocess
import sys
from dataclasses import replace
from itertools import chain, combinations, product

import numpy as np
import pytest
from msgspec import structs
from support.commands import add_batches, curbcast, result
from support.oracle import Case, block_revenue, random_case
from support.rewriting import Bytes, rechained
from support.solving import problem_of, solved

from curbcast.leader.audit.auditor import audit
from curbcast.leader.solvers import dispatch
from curbcast.leader.solvers.methods.fast import pricing
from curbcast.leader.solvers.methods.fast.block_kernel import NodeLimit
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.search import Control
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Damaged, Reader

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# From a draw of value and scale, those of the first company, and the company's and block's numbers.
SHAPES = {
    "plain": lambda own, first, i, j: own,
    "identical": lambda own, first, i, j: first,
    "nearly identical": lambda own, first, i, j: (first[0] * (1 + own[0] / 500), first[1]),
    "one wanted block": lambda own, first, i, j: (own[0] * (1000 if j == 0 else 1), own[1]),
    "each fills a block": lambda own, first, i, j: (own[0], 50 * own[1] + 10),
    "values far apart": lambda own, first, i, j: (10 ** (1.2 * own[0] - 6), own[1]),
    "companies far apart": lambda own, first, i, j: (own[0] * 10 ** (i * 5 % 13 - 6), own[1]),
}


def solve(problem, method, **options):
    return dispatch.solve(problem, dispatch.Task(method, **options))


def shaped(shape, seed, companies, blocks, max_blocks, duration=0.1):
    rng, pairs = random.Random(seed), list(product(range(companies), range(blocks)))
    draws = {pair: (rng.uniform(0.01, 10), rng.uniform(0.01, 4)) for pair in pairs}
    demand = {(i, j): SHAPES[shape](draws[i, j], draws[0, j], i, j) for i, j in pairs}
    densities = [rng.randint(1, 30) for _ in range(blocks)]
    return Case([duration] * blocks, densities, [max_blocks] * companies, demand)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(3))
def test_hard_shapes_match_enumeration(tmp_path, shape, seed):
    batch = solved(shaped(shape, seed, 4, 3, 1 + seed % 2), tmp_path, method="fast", gap=1e-7)
    assert batch.verdict == "equilibrium"


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_fast_and_gbd_bound_each_other(shape):
    for seed in range(12):
        problem = problem_of(shaped(shape, seed, 5, 6, 2, 10 ** (seed / 6 - 2)))
        fast, gbd = (solve(problem, method, gap=1e-6) for method in ("fast", "gbd"))
        assert fast.revenue >= (1 - 1e-6) * fast.bound.value
        assert fast.bound.value >= gbd.revenue * (1 - 1e-9)
        assert gbd.bound.value >= fast.revenue * (1 - 1e-7)


@pytest.mark.parametrize("shape", SHAPES)
def test_hard_shapes_close_at_the_size_of_a_town(shape):
    solution = solve(problem_of(shaped(shape, 1, 20, 60, 10)), "fast")
    assert solution.revenue >= (1 - 1e-4) * solution.bound.value


@pytest.mark.parametrize("seed", [56, 666, 827, 1313])
def test_branching_closes_what_the_duals_leave_and_says_so(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("curbcast.leader.solvers.methods.fast.MAX_GBD_PAIRS", 0)
    batch = solved(shaped("plain", seed, 6, 2, 1, 0.3), tmp_path, method="fast", gap=1e-7)
    assert (batch.verdict, batch.bound_source) == ("equilibrium", "solver")


def test_gbd_takes_over_where_branching_ends(tmp_path, monkeypatch):
    monkeypatch.setattr("curbcast.leader.solvers.methods.fast.dual_search._MAX_SETS", 0)
    batch = solved(shaped("plain", 56, 6, 2, 1, 0.3), tmp_path, method="fast", gap=1e-6)
    assert (batch.verdict, batch.bound_source) == ("equilibrium", "solver")


def enumerated_dual_bound(case, company_duals):
    total = sum(
        limit * company_dual
        for limit, company_dual in zip(case.max_blocks, company_duals, strict=True)
    )
    for j, duration in enumerate(case.durations):
        own = [pair for pair in case.demand if pair[1] == j]
        sets = chain.from_iterable(combinations(own, size) for size in range(len(own) + 1))
        total += max(
            block_revenue(tuple(map(case.buyer, each)), duration)
            - sum(company_duals[i] for i, _ in each)
            for each in sets
        )
    return total


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_bound_at_any_duals_is_the_enumerated_one_and_holds_when_cut_short(seed):
    case = random_case(seed, decades=0.2 * seed + 0.1, companies=8, blocks=2)
    problem, company_duals = problem_of(case), np.random.default_rng(seed).exponential(0.2, 8)
    truth = enumerated_dual_bound(case, company_duals)
    assert pricing.company_dual_bound(problem, company_duals, 0.0) == pytest.approx(truth, rel=1e-9)
    scaled, unit = problem.scaled()
    hurried = pricing.Pricer(KernelLayout(scaled))
    hurried.effort = NodeLimit(0)
    priced = hurried.price(company_duals / unit)
    assert priced.bound.value - priced.looseness <= truth / unit * (1 + 1e-9)
    assert priced.bound.value >= truth / unit * (1 - 1e-9)


@pytest.mark.parametrize("reports", range(1, 6))
def test_a_solve_stopped_at_any_step_leaves_a_result_and_a_bound(reports):
    problem, seen = problem_of(shaped("plain", 3, 20, 60, 10)), []

    def report(revenue, bound):
        seen.append(revenue)
        if len(seen) == reports:
            control.stop.set()

    control = Control(report)
    stopped, whole = solve(problem, "fast", control=control), solve(problem, "fast")
    assert stopped.iterations < whole.iterations
    assert 0 < stopped.revenue <= whole.bound.value
    assert stopped.bound.value >= whole.revenue


def test_the_number_of_cores_changes_nothing(monkeypatch):
    problem, results = problem_of(shaped("plain", 1, 30, 400, 40)), []
    for cores in (1, 4):
        monkeypatch.setattr(pricing, "_CORES", cores)
        solution = solve(problem, "fast")
        results.append((solution.pairs.tolist(), solution.prices.tolist(), solution.bound.value))
    assert results[0] == results[1]


@pytest.mark.parametrize("method", ["fast", "gbd"])
@pytest.mark.parametrize("factor", [0, 1e-9, 1, 1e9])
def test_any_start_leads_to_the_optimum(method, factor):
    case = random_case(3)
    start = solve(problem_of(replace(case, densities=[3, 9, 1])), "fast").bound
    solution = solve(problem_of(case), method, gap=1e-7, start=start.times(factor))
    assert solution.revenue == pytest.approx(case.optimum(), rel=2e-7)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fast")
    curbcast("generate", folder / "in", "--companies", 5, "--blocks", 40, "--max-blocks", 10)
    add_batches(folder / "in", 2)
    curbcast("run", folder / "in", "--out", folder / "out")
    return folder / "out"


@pytest.mark.processes
def test_auto_gives_a_larger_market_to_fast_and_replay_recomputes_its_bound(run):
    for batch in result(run)["batches"]:
        assert (batch["method"], batch["verdict"]) == ("fast", "equilibrium")
    assert "2 recomputed from a certificate" in curbcast("replay", run / "negotiation.log").stdout


@pytest.mark.processes
@pytest.mark.parametrize("change", [lambda f: [2 * x for x in f], lambda f: f[1:], lambda f: []])
def test_other_duals_do_not_prove_the_bound(run, change):
    records = [
        structs.replace(record, company_duals=change(record.company_duals))
        if isinstance(record, r.Solved)
        else record
        for *_, record in Reader(Bytes((run / "negotiation.log").read_bytes()), NEGOTIATION)
    ]
    with pytest.raises(Damaged, match="certificate"):
        list(audit("log", Reader(rechained(records), NEGOTIATION)))


@pytest.mark.processes
def test_a_small_market_never_loads_the_compiler():
    code = "import sys, curbcast as c; c.solve(c.generate()); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", code]).returncode == 0


@pytest.mark.processes
def test_only_the_first_run_compiles_and_says_so(scenario, tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = ("solve", scenario, "--out", tmp_path / "out", "--overwrite", "--method", "fast")
    assert [("compiling" in curbcast(*command, env=env).stderr) for _ in range(2)] == [True, False]
