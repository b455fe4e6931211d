"""`result.json` as it grows, against the same market's result built in memory."""

import json

import pytest
from msgspec.structs import replace
from support.rewriting import SAMPLE

from curbcast.model.results import BudgetUse, PeriodResult
from curbcast.model.totals import budget_key, market_result
from curbcast.output import result_file
from curbcast.output.reader import read_result

BATCH = read_result(SAMPLE, bookings=False).batches[0]


def budgeted(days, hours):
    """A market with all three budgets, proven daily. Its first day comes round again."""
    for number, day in enumerate([*range(days), 0]):
        uses = {}
        for hour in range(hours):
            label, spend = f"{number}-{hour}", (number * hours + hour) / 7
            periods = {"budget": "total", "daily_budget": f"d{day}", "batch_budget": label}
            own = [BudgetUse('é"%s', name, 1e300, spend, 1.0, k) for k, name in periods.items()]
            uses |= {budget_key(use): use for use in own}
            yield replace(BATCH, batch=label, budgets=own)
        yield PeriodResult(
            first=f"{number}-0",
            last=label,
            batches=hours,
            revenue=1.0,
            upper_bound=1.0,
            bound_source="solver",
            multiplier_bound=2.0,
            gap=0.0,
            verdict="equilibrium",
            market_bound=(number + 1) * hours * BATCH.upper_bound,
            budgets=[replace(use, multiplier=1e-5 / 3) for use in uses.values()],
        )


def add(file, result):
    (file.add_period if isinstance(result, PeriodResult) else file.add_batch)(result)


def test_the_file_is_the_market_so_far_after_every_batch_and_period(tmp_path):
    file, results = result_file.ResultFile(tmp_path / "result.json", 1e-4, "replies"), []
    for result in budgeted(days=5, hours=3):
        add(file, result)
        results.append(result)
        assert read_result(tmp_path, bookings=False) == market_result(results, [], 1e-4, "replies")
    file.close()
    whole = read_result(tmp_path, bookings=False)
    assert whole == market_result(results, [], 1e-4, "replies")
    assert len(whole.budgets) == 1 + 5 + 18
    assert {use.multiplier for use in whole.budgets} == {1e-5 / 3}
    assert b" " * 30 not in (tmp_path / "result.json").read_bytes()


def test_all_the_copying_adds_up_to_a_few_times_the_file(tmp_path, monkeypatch):
    path, copied, replacing = tmp_path / "result.json", [], result_file.replacing
    monkeypatch.setattr(
        result_file, "replacing", lambda at: copied.append(at.stat().st_size) or replacing(at)
    )
    file = result_file.ResultFile(path, 1e-4, "replies")
    for result in budgeted(days=300, hours=1):
        add(file, result)
    assert 0 < sum(copied) < 5 * path.stat().st_size


def test_a_result_from_before_the_market_s_figures_has_them_from_its_batches():
    stored = json.loads((SAMPLE / "result.json").read_text())
    assert "verdict" not in stored
    result = read_result(SAMPLE)
    bound = sum(batch["upper_bound"] for batch in stored["batches"])
    assert (result.mechanism, result.verdict, result.budgets) == ("posted", "feasible", [])
    assert result.upper_bound == pytest.approx(bound, rel=1e-15)
    assert result.gap == pytest.approx(1 - stored["revenue"] / bound, abs=1e-15)


def test_rounding_cannot_unprove_a_market_of_proven_batches():
    gap = 1 - 0.9999
    for count in range(1, 40):
        batch = replace(BATCH, revenue=0.9999, upper_bound=1.0, gap=gap)
        result = market_result([batch] * count, [], gap, "replies")
        assert (result.verdict, result.gap <= gap) == ("equilibrium", True)
