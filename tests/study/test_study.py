"""A study's plan, stored format, statistics, claims and figures, without its processes."""

import shutil
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats
from support.commands import ROOT
from typer.testing import CliRunner

import curbcast
from curbcast.base.errors import BadInput, CheckFailed
from curbcast.base.settings import Settings
from curbcast.cli import application
from curbcast.jobs import direct
from curbcast.leader.demand.quotes import Quotes
from curbcast.study import figures, store, style
from curbcast.study.claims import CLAIMS, Untested, examine
from curbcast.study.plan import Key, Size, make_plan
from curbcast.study.points import solve_point
from curbcast.study.sweep import StudySweep, interval, sweep_of
from curbcast.study.wording import claim_lines, verdict_lines

SAMPLE = ROOT / "tests/samples/study-1.jsonl"
SIZE = Size(3, 6, 2)
CLAIM = {claim.name: claim for claim in CLAIMS}


def planned(scenario=None, **changes):
    usual = {"durations": [0.05, 5.0], "densities": [2.0, 20.0], "seeds": 2}
    sizes = None if scenario else [SIZE]
    return make_plan(scenario, settings=Settings(), **({"sizes": sizes} | usual | changes))


PLAN = planned()


@pytest.fixture
def journal(tmp_path):
    return shutil.copy(SAMPLE, tmp_path / "study.jsonl")


def stored(folder, plan=PLAN, overwrite=False):
    with store.opened(folder, plan, overwrite=overwrite) as kept:
        return kept.points


def test_the_sample_of_format_1_is_read_and_can_be_solved_again(journal):
    points = stored(journal.parent)
    assert set(points) == set(PLAN.points())
    for key, point in points.items():
        assert solve_point(PLAN, None, key).revenue == pytest.approx(point.revenue, rel=1e-4)


def test_plentiful_time_earns_each_company_s_best_values_over_e():
    market = curbcast.generate(companies=3, blocks=6, max_blocks=2, seed=1)
    worth = sum(sum(sorted(company.values)[-2:]) for company in market.companies)
    point = solve_point(PLAN, None, Key(SIZE, 1, 20.0, 5.0, "gbd"))
    assert point.revenue == pytest.approx(worth / np.e)
    assert point.utility == pytest.approx(worth * (1 - 2 / np.e))
    assert point.verdict == "equilibrium"


def test_every_block_gets_the_density_so_that_only_vehicle_seconds_count():
    def earned(density, duration):
        return solve_point(PLAN, None, Key(SIZE, 0, density, duration, "heuristic")).revenue

    assert earned(2.0, 0.05) == pytest.approx(earned(20.0, 0.005))
    assert earned(2.0, 0.05) < 0.9 * earned(20.0, 0.05)


def test_a_refuted_point_stops_the_study(monkeypatch):
    monkeypatch.setattr(direct, "Quotes", lambda pair, price, time: Quotes(pair, price, 2 * time))
    with pytest.raises(CheckFailed, match=r"gbd at size 3x6x2, seed 0, .* refuted"):
        solve_point(PLAN, None, Key(SIZE, 0, 2.0, 0.05, "gbd"))


def test_a_journal_cut_anywhere_keeps_its_whole_lines(journal):
    data = SAMPLE.read_bytes()
    header = data.index(b"\n") + 1
    for cut in (0, 4, header - 1, header, header + 1, len(data) // 2, len(data) - 1):
        journal.write_bytes(data[:cut])
        whole = max(data[:cut].count(b"\n") - 1, 0)
        assert len(stored(journal.parent)) == whole
        assert journal.read_bytes().count(b"\n") == whole + 1
        assert journal.read_bytes().endswith(b"\n")


@pytest.mark.parametrize(
    ("plan", "old", "new", "message"),
    [
        (planned(seeds=3), b"", b"", r"other settings \(--seeds 2\)"),
        (planned(durations=[1.0]), b"", b"", r"\(--durations 0.05,5.0\)"),
        (replace(PLAN, gap=0.1), b"", b"", r"\(--gap 0.0001\)"),
        (planned(curbcast.generate()), b"", b"", r"\(no scenario\)"),
        (PLAN, b'"format":1', b'"format":2', "newer format 2"),
        (PLAN, b'"revenue":', b'"revenue":\xff', "line 2: .*delete the line"),
        (PLAN, b'"density":2.0', b'"density":3.0', "line 2: it is from another study"),
        (PLAN, SAMPLE.read_bytes(), b"my notes", "is not a study"),
    ],
    ids=range(8),
)
def test_a_journal_that_does_not_fit_is_refused_and_left_alone(journal, plan, old, new, message):
    data = SAMPLE.read_bytes().replace(old, new, 1) + b'{"si'
    journal.write_bytes(data)
    with pytest.raises(BadInput, match=message):
        stored(journal.parent, plan)
    assert journal.read_bytes() == data


def test_a_folder_takes_one_study_at_a_time(journal):
    with store.opened(journal.parent, PLAN, overwrite=False):
        with pytest.raises(BadInput, match="another process"):
            stored(journal.parent, overwrite=True)
        assert journal.read_bytes() == SAMPLE.read_bytes()


def test_overwriting_is_asked_for_and_removes_only_a_study_s_files(tmp_path):
    for name in ("means.csv", "heuristic-loss-3x6x2.svg", "heuristic-loss-mine.svg"):
        (tmp_path / name).write_text("x")
    with pytest.raises(BadInput, match="--overwrite"):
        stored(tmp_path)
    stored(tmp_path, overwrite=True)
    assert {path.name for path in tmp_path.iterdir()} == {"study.jsonl", "heuristic-loss-mine.svg"}


def test_a_scenario_is_known_by_its_contents_and_sets_the_defaults(scenario):
    market = curbcast.load(scenario)
    plan = make_plan(market, settings=Settings())
    assert plan.durations == (0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
    assert plan.count() == len(set(plan.points())) == 35 * (1 + 1 + 10)
    market.companies[0].values[0] += 1
    assert make_plan(market, settings=Settings()).scenario != plan.scenario
    assert planned(sizes=[Size(20, 60, 5)]).optimum == "fast"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--sizes 5by15", "--sizes has '5by15'"),
        ("--sizes 0x15", "--sizes has 0x15x5"),
        ("--sizes 99999x9999", "companies x blocks"),
        ("--durations 1,,2", "--durations has ''"),
        ("--durations 0", "from 1e-9"),
        ("--densities nan", "--densities has nan"),
        ("--methods best", "'best' is not one of"),
        ("--seeds 0", "give 1 or more"),
        ("--seeds 99999999999999999999999", "the limit is"),
        ("--seed -1", "seed is -1"),
        ("--workers 0", "--workers is 0"),
        ("--workers 2 --scheduler 127.0.0.1:1", "leave out --workers"),
        (f"--sizes 2x2 --scenario={ROOT / 'examples/paper'}", "its own size"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, arguments, message):
    command = ["study", "--out", str(tmp_path / "out"), *arguments.split(maxsplit=3)]
    error = CliRunner().invoke(application(), command).exception
    assert isinstance(error, BadInput)
    assert message in str(error)
    assert not (tmp_path / "out").exists()


def test_intervals_are_student_s():
    samples = np.random.default_rng(0).normal(size=7)
    expected = stats.ttest_1samp(samples, 0).confidence_interval(0.95)
    assert interval(samples)[1:] == pytest.approx(tuple(expected))
    assert np.isnan(interval(samples[:1]).low)


def invented(gbd, heuristic=1, random=1, utility=1, **changes):
    """Figures by density and duration, in markets whose seeds differ a thousandfold."""
    plan = planned(seeds=4, **changes)
    shape = (len(plan.densities), len(plan.durations), 4)

    def seeded(figure):
        return np.broadcast_to(np.atleast_3d(figure) * np.array([1.0, 10, 100, 1000]), shape)

    revenue = {"gbd": seeded(gbd), "heuristic": seeded(heuristic), "random": seeded(random)}
    return StudySweep(plan, SIZE, revenue, dict.fromkeys(revenue, seeded(utility)))


RISING, FALLING = [[10, 10], [11, 11]], [[11, 11], [10, 10]]


@pytest.mark.parametrize(
    ("name", "true", "false"),
    [
        ("heuristic-close", (100, 96), (100, 94)),
        ("gbd-beats-random", (100, 1, 79), (100, 1, 81)),
        ("heuristic-beats-random", (200, 100, 79), (200, 100, 81)),
        ("revenue-saturates", ([[88, 100]],), ([[85, 100]],)),  # over 6.6 doublings
        ("revenue-rises", (RISING,), (10,)),
        ("utility-rises", (FALLING, 1, 1, RISING), (RISING, 1, 1, FALLING)),
        ("lead-rises", (RISING, 1, 5), (RISING, 1, [[5, 5], [7, 7]])),
    ],
)
def test_each_claim_is_paired_and_can_hold_or_fail(name, true, false):
    for numbers, outcome in ((true, "holds"), (false, "fails")):
        finding = examine(CLAIM[name], invented(*numbers))
        places = np.ndindex(finding.percent.mean.shape)
        assert {finding.outcome(*place) for place in places} == {outcome}


def test_the_words_say_where():
    heuristic = np.array([[[50] * 4, [90, 100, 90, 100]], [[100] * 4, [100] * 4]])
    lines = list(claim_lines(examine(CLAIM["heuristic-close"], invented(100, heuristic))))
    assert lines[0].endswith("holds in 2 of 4 places, fails in 1, undecided in 1")
    assert lines[-2:] == [
        "  density 2: fails at 0.05 s; undecided at 5 s",
        "  density 20: holds at 0.05 to 5 s",
    ]


def test_a_claim_without_its_numbers_is_not_tested():
    sweep = invented(1, methods=["gbd"], durations=[1.0], densities=[1.0])
    assert all(isinstance(examine(claim, sweep), Untested) for claim in CLAIMS)


def test_points_that_are_late_or_unproven_are_warned_of(journal):
    points = list(stored(journal.parent).values())
    assert "warning" not in "".join(verdict_lines(PLAN, points))
    points[0] = replace(points[0], method="gbd", verdict="feasible", seconds=61)
    assert "".join(verdict_lines(PLAN, points)).count("warning") == 2


def test_the_figures_show_the_sweep(journal):
    points = stored(journal.parent)

    def mean(figure, density, duration, method):
        keys = (Key(SIZE, seed, density, duration, method) for seed in (0, 1))
        return pytest.approx(np.mean([getattr(points[key], figure) for key in keys]))

    with style.journal_style():
        drawn = list(figures.drawn(sweep_of(PLAN, SIZE, points), None))
    last = [each.axes[1].lines[1].get_xydata()[0].tolist() for each in drawn[:3]]
    assert last == [
        [0.05, mean("revenue", 20.0, 0.05, "heuristic")],
        [0.05, mean("utility", 20.0, 0.05, "heuristic")],
        [2.0, mean("revenue", 2.0, 5.0, "heuristic")],
    ]
    assert len(drawn) == 4


@pytest.mark.filterwarnings("error")
def test_a_name_stays_text_even_where_nothing_is_earned(tmp_path):
    name = r"$\frac$ <b>&_% 東京" + "\x1b"
    with matplotlib.rc_context({"text.usetex": True}), style.journal_style():
        *_, last = figures.drawn(invented(0, 0, 0, durations=[1.0], densities=[1.0]), name)
        style.save(last, tmp_path, "figure")
    texts = "".join(ElementTree.parse(tmp_path / "figure.svg").getroot().itertext())
    assert r"$\frac$ <b>&_% 東京\x1b" in texts
