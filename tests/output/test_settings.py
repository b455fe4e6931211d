"""`result.json` records the settings, through a resume too."""

import inspect

import pytest
from support.commands import add_batches, ends, make_site, read_until, result, started

import curbcast
from curbcast.base.settings import Settings
from curbcast.output.reader import read_result
from curbcast.output.result_file import ResultFile


def test_solve_records_them_in_its_file_and_its_result(scenario, tmp_path):
    market, out = curbcast.load(scenario), tmp_path / "out"
    solved = curbcast.solve(market, method="heuristic", seed=7, out=out)
    assert solved.settings == read_result(out).settings == Settings(method="heuristic", seed=7)


class Never:
    def respond(self, block, density, price):
        return 0


def test_a_strategy_is_recorded_by_its_class(scenario, tmp_path):
    market, out = curbcast.load(scenario), tmp_path / "out"
    given = {"company-1": Never, "company-2": Never()}
    done = curbcast.negotiate(
        market, method="heuristic", strategies=given, processes=False, out=out
    )
    assert done.settings == read_result(out).settings
    assert done.settings.strategies == dict.fromkeys(given, f"{__name__}:Never")
    assert done.settings.live is False


@pytest.mark.processes
def test_a_strategy_is_recorded_by_the_name_that_it_was_given(scenario, tmp_path):
    path, out = tmp_path / "never.py", tmp_path / "out"
    path.write_text(inspect.getsource(Never))
    given = {"company-2": f"{path}:Never"}
    curbcast.negotiate(curbcast.load(scenario), method="heuristic", strategies=given, out=out)
    assert result(out)["settings"]["strategies"] == given


def test_only_replaced_settings_that_sold_a_batch_are_kept(tmp_path):
    file = ResultFile(tmp_path / "result.json", 1e-4, "replies")
    for seed, batches in ((1, 0), (2, 0), (2, 3), (3, 5), (4, 5)):
        file.use_settings(Settings(seed=seed), batches)
    read = read_result(tmp_path, bookings=False)
    assert read.settings.seed == 4
    assert [(each.batches, each.settings.seed) for each in read.earlier_settings] == [(5, 2)]


@pytest.mark.processes
def test_a_resume_with_another_seed_records_both(scenario, tmp_path):
    add_batches(scenario, 50)
    site, out = make_site(scenario, tmp_path / "site"), tmp_path / "out"
    lead = ("leader", site / "leader", "--out", out, "--resume", "--method", "heuristic")
    options = ("--join-timeout", 2)
    with started("follower", site / "companies/company-1") as follower:
        read_until(follower, "connecting")
        with started(*lead, *options, "--seed", 1) as leader:
            read_until(leader, "batch hour-0: revenue")
        with started(*lead, *options, "--seed", 2) as leader:
            ends(leader)
    written = result(out)
    assert (written["settings"]["seed"], written["settings"]["join_timeout"]) == (2, 2)
    assert [each["settings"]["seed"] for each in written["earlier_settings"]] == [1]
