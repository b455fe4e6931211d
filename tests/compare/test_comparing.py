"""`curbcast compare` as users run it, and what it refuses."""

import pytest
from support.commands import curbcast, rows

from curbcast import Market, solve
from curbcast.base.errors import BadInput
from curbcast.base.settings import Settings
from curbcast.compare.plan import ComparisonPlan, with_batches
from curbcast.compare.sales import Trial, TrueSale, Way
from curbcast.compare.turns import Deviation, Ending
from curbcast.compare.wording import answer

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


@pytest.mark.parametrize(
    ("lead", "named"),
    [
        (0.005, "the scenario's floors: 100; 1 other way came within"),
        (1, "a floor of 2: 101, 101%"),
    ],
)
def test_a_floor_is_not_advised_for_a_lead_within_the_tolerance(lead, named):
    def ending(floor, revenue, behaviour):
        trial = Trial(Way("posted", floor), (1.0,))
        rest = {"welfare": 0, "utilities": (0,), "air_time": 1, "proven": True, "seconds": 0}
        sale = TrueSale(trial=trial, revenue=revenue, tolerance=0.01, **rest)
        return Ending(trial.way, behaviour, sale, [Deviation(1.0, 0.0)], 0)

    ways = [(0, 100), (2, 100 + lead)]
    endings = [ending(*way, behaviour) for way in ways for behaviour in ("honest", "strategic")]
    text = "\n".join(answer(ComparisonPlan(market=MARKET, settings=Settings()), endings, 0))
    assert f"honest companies, the most revenue comes from posted prices with {named}" in text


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
