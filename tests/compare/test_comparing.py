"""`curbcast compare` as users run it, and what it refuses."""

import pytest
from support.commands import curbcast, rows

from curbcast import Market, solve
from curbcast.base.errors import BadInput
from curbcast.base.settings import Settings
from curbcast.compare.plan import ComparisonPlan, with_batches

NAMES = ["=1+1", "bolt"]
MARKET = Market.from_tables(
    blocks=[{"block": "x", "duration": 1}],
    density={"batch": ["07:00", "08:00", "09:00"], "block": ["x"] * 3, "density": [1, 2, 3]},
    companies={"company": NAMES, "max_blocks": [1, 1]},
    demand={"company": NAMES, "block": ["x", "x"], "value": [5, 3], "scale": [2, 2]},
)


@pytest.mark.processes
def test_the_command_writes_its_answer_and_keeps_it(tmp_path):
    MARKET.save(tmp_path / "market")
    out = tmp_path / "out"
    command = ("compare", tmp_path / "market", "--out", out, "--batch", "07", "--batch", "09:00")
    done = curbcast(*command, "--factors", "0.5", "--workers", 1)
    table = rows(out / "comparison.csv")
    assert len(table) == 16
    honest = solve(with_batches(MARKET, ["07:00", "09:00"]))
    assert float(table[0]["revenue"]) == pytest.approx(honest.revenue, rel=1e-3)
    assert "With strategic companies, the most revenue comes from the auction" in done.stdout
    assert "128 of 128 turns" in done.stderr
    assert ",'=1+1," in (out / "utilities.csv").read_text()
    assert (out / "comparison.png").stat().st_size > 10_000
    assert "--overwrite" in curbcast(*command, status=2).stderr


@pytest.mark.parametrize(("text", "cause"), [(":00", "several batches"), ("10:00", "no batch")])
def test_a_batch_is_never_guessed(text, cause):
    with pytest.raises(BadInput, match=cause):
        with_batches(MARKET, [text])


@pytest.mark.parametrize(
    "given", [{"floors": [float("nan")]}, {"factors": [50]}, {"factors": [1]}, {"passes": 0}]
)
def test_a_senseless_option_is_named(given):
    with pytest.raises(BadInput, match=f"--{next(iter(given))}"):
        ComparisonPlan(market=MARKET, settings=Settings(), **given)
