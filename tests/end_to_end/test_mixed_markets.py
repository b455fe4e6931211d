"""Floors and other curves from the scenario's files, between real processes."""

import pytest
from support.commands import curbcast, result, rows
from support.oracle import random_case, with_curves, with_floors

import curbcast as api

CASE = with_floors(with_curves(random_case(1, companies=3), 0), 1)


@pytest.mark.processes
def test_a_run_proves_the_optimum_and_replays(tmp_path):
    curbcast("run", CASE.write(tmp_path / "in"), "--out", tmp_path / "out")
    (batch,) = result(tmp_path / "out")["batches"]
    assert (batch["verdict"], batch["rounds"]) == ("equilibrium", 6)
    assert batch["revenue"] == pytest.approx(CASE.optimum(), rel=1e-4)
    assert [each["basis"] for each in batch["companies"]] == ["fit"] * 3
    for row in rows(tmp_path / "out" / "allocations.csv"):
        buyer = CASE.buyer((int(row["company"][1:]), int(row["block"][1:])))
        assert float(row["time"]) == pytest.approx(buyer.reply(float(row["price"])), rel=1e-9)
    log = tmp_path / "out" / "negotiation.log"
    replayed = curbcast("replay", log, "--out", tmp_path / "again", "--method", "heuristic")
    assert "heuristic would have earned" in replayed.stdout
    assert len({(tmp_path / f / "allocations.csv").read_bytes() for f in ("out", "again")}) == 1


@pytest.mark.processes
def test_the_option_trusts_no_fit(scenario, tmp_path):
    done = curbcast("run", scenario, "--out", tmp_path / "out", "--no-trust-fits", "--gap", 5e-3)
    assert "demand not rising with price" in done.stdout
    (batch,) = result(tmp_path / "out")["batches"]
    assert batch["verdict"] == "equilibrium"
    assert {each["basis"] for each in batch["companies"]} == {"monotonicity"}


def test_floors_and_curves_survive_saving(tmp_path):
    market = api.load(CASE.write(tmp_path / "in"))
    market.save(tmp_path / "again")
    assert api.load(tmp_path / "again") == market
    assert [block.floor for block in market.city.blocks] == list(CASE.floors)


@pytest.mark.parametrize(
    ("cell", "words"), [("quadradic", "did you mean"), ("os:system", "--strategy")]
)
def test_a_curve_is_only_ever_a_built_in_name(tmp_path, cell, words):
    path = CASE.write(tmp_path) / "companies.csv"
    path.write_text(path.read_text().replace("quadratic", cell))
    with pytest.raises(api.BadInput, match=f"companies.csv, row 4.*{words}"):
        api.load(tmp_path)
