"""`curbcast replay` as a command, on a fresh negotiation and on the kept log of format 1."""

import shutil
import signal

import pytest
from support.commands import curbcast, make_site, result, rows, started, write_rows
from support.recording import LIAR, record
from support.rewriting import LOG, RECORDS, SAMPLE, rechained

import curbcast as api
from curbcast.protocol import records as r

pytestmark = pytest.mark.processes

FILES = ("allocations.csv", "result.json", "city.jsonl")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return make_site(SAMPLE / "scenario", tmp_path_factory.mktemp("replay") / "site")


def test_a_run_with_an_exclusion_and_a_resume_is_written_again_exactly(site, tmp_path):
    out, again = tmp_path / "out", tmp_path / "again"
    record(shutil.copytree(site, tmp_path / "site"), out)
    batches = result(out)["batches"]
    assert [each["company"] for each in batches[0]["excluded"]] == [LIAR]
    assert [batch["method"] for batch in batches] == ["gbd", "gbd", "heuristic"]
    curbcast("replay", out / "negotiation.log", "--out", again)
    for name in FILES:
        assert (again / name).read_bytes() == (out / name).read_bytes()


def test_a_run_cut_short_by_its_time_limit_is_written_again_exactly(tmp_path):
    market, out, again = (tmp_path / name for name in ("market", "out", "again"))
    api.generate(companies=4, blocks=40, max_blocks=3, duration=0.5).save(market)
    cut_short = ("--method", "gbd-paper", "--time-limit", 0.05)
    curbcast("run", market, "--out", out, "--no-report", *cut_short)
    assert result(out)["batches"][0]["verdict"] == "feasible"
    curbcast("replay", out / "negotiation.log", "--out", again)
    for name in FILES:
        assert (again / name).read_bytes() == (out / name).read_bytes()


def test_a_log_of_format_1_replays_and_says_what_each_bound_rests_on(tmp_path):
    said = curbcast("replay", LOG, "--out", tmp_path).stdout
    assert (tmp_path / "allocations.csv").read_bytes() == (SAMPLE / "allocations.csv").read_bytes()
    assert result(tmp_path)["revenue"] == result(SAMPLE)["revenue"]
    sources = [batch["bound_source"] for batch in result(SAMPLE)["batches"]]
    assert set(sources) == {"solver", "certificate"}
    for line, source in zip(said.splitlines(), sources, strict=False):
        assert source in line
    assert LOG.read_bytes()[-32:].hex() in said
    assert "cannot prove" in said


def test_an_incomplete_log_gives_its_committed_batches_and_exits_1(tmp_path):
    last = max(each.offset for each in RECORDS if isinstance(each.record, r.Committed))
    (tmp_path / "cut").write_bytes(LOG.read_bytes()[: last + 20])
    done = curbcast("replay", tmp_path / "cut", "--out", tmp_path / "out", status=1)
    assert "is incomplete" in done.stderr
    committed = [row for row in rows(SAMPLE / "allocations.csv") if row["batch"] != "hour-2"]
    assert rows(tmp_path / "out" / "allocations.csv") == committed


def test_a_changed_record_exits_1_and_is_named(tmp_path):
    data, changed = bytearray(LOG.read_bytes()), RECORDS[30]
    data[changed.offset + 12] ^= 1
    (tmp_path / "log").write_bytes(data)
    assert "record 31 " in curbcast("replay", tmp_path / "log", status=1).stderr


def test_a_batch_that_fails_the_audit_is_not_written(tmp_path):
    records = [each.record for each in RECORDS]
    solved = max(k for k, each in enumerate(records) if isinstance(each, r.Solved))
    del records[solved]
    (tmp_path / "log").write_bytes(rechained(records).data)
    curbcast("replay", tmp_path / "log", "--out", tmp_path / "out", status=1)
    assert [batch["batch"] for batch in result(tmp_path / "out")["batches"]] == ["hour-0", "hour-1"]


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"batch,company,block\n", "is not a curbcast"), (b"curbcast log\0\0\1\0", "newer format")],
)
def test_no_log_or_a_newer_one_exits_2_and_writes_nothing(data, message, tmp_path):
    (tmp_path / "log").write_bytes(data)
    done = curbcast("replay", tmp_path / "log", "--out", tmp_path / "out", status=2)
    assert message in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_folder_in_place_of_its_log_exits_2():
    assert "give a run's negotiation.log" in curbcast("replay", SAMPLE, status=2).stderr


def test_neither_a_run_nor_the_log_itself_is_overwritten(tmp_path):
    out = shutil.copytree(SAMPLE, tmp_path / "out")
    assert "holds a run" in curbcast("replay", LOG, "--out", out, status=2).stderr
    curbcast("replay", out / "negotiation.log", "--out", out, "--overwrite", status=2)
    assert (out / "negotiation.log").read_bytes() == LOG.read_bytes()


@pytest.mark.parametrize("options", [("--method", "guess"), ("--seed", "1")])
def test_bad_options_exit_2(options):
    assert "method" in curbcast("replay", LOG, *options, status=2).stderr


def test_another_method_earns_what_it_earns_on_the_known_curves():
    said = curbcast("replay", LOG, "--method", "heuristic").stdout
    earned = [float(line.split()[4]) for line in said.splitlines() if line.startswith("  heur")]
    known = api.solve(api.load(SAMPLE / "scenario"), method="heuristic").batches
    assert earned[1:] == pytest.approx([batch.revenue for batch in known[1:]], rel=1e-6)
    assert earned[1] < 0.99 * result(SAMPLE)["batches"][1]["revenue"]


def test_ctrl_c_ends_a_long_solve(tmp_path):
    api.generate(companies=8, blocks=40, max_blocks=3, duration=0.5).save(tmp_path / "market")
    curbcast("run", tmp_path / "market", "--out", tmp_path / "out", "--method", "heuristic")
    command = ("replay", tmp_path / "out" / "negotiation.log", "--method", "gbd-paper", "--gap", 0)
    with started(*command, stdout=-1) as process:
        assert process.stdout.readline().startswith("batch '1'")
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 130


def test_an_unchanged_company_replies_the_same(site):
    said = curbcast("replay", LOG, "--against", site / "companies" / "company-1").stdout
    replies = [e for e in RECORDS if isinstance(e.record, r.Answered)]
    assert f"0 of {sum(e.record.company == 'company-1' for e in replies)} replies differ" in said


def test_the_one_false_reply_is_found(site):
    said = curbcast("replay", LOG, "--against", site / "companies" / LIAR, status=1).stdout
    assert ": 1 of " in said
    table = [line.split() for line in said.splitlines() if line.startswith("block-")]
    assert table
    for _, batch, _, request, _, then, now in table:
        assert (batch, request) == ("hour-0", "offer")
        assert float(now) == pytest.approx(2 * float(then))


def test_changed_demand_shows_in_its_block_alone(site, tmp_path):
    folder = shutil.copytree(site / "companies" / "company-1", tmp_path / "company")
    first, *others = rows(folder / "demand.csv")
    first["value"] = 2 * float(first["value"])
    write_rows(folder / "demand.csv", ",".join(first), [e.values() for e in (first, *others)])
    write_rows(folder / "companies.csv", "company,max_blocks", [("company-1", 7)])
    said = curbcast("replay", LOG, "--against", folder, status=1).stdout
    blocks = [line.split()[0] for line in said.splitlines() if line.startswith("block-")]
    assert blocks == [first["block"]]
    assert "max_blocks was 1, now 7" in said


def test_a_company_that_never_joined_exits_2(site, tmp_path):
    folder = shutil.copytree(site / "companies" / "company-1", tmp_path / "company")
    for path in (folder / "companies.csv", folder / "demand.csv"):
        path.write_text(path.read_text().replace("company-1", "stranger"))
    assert "never joined" in curbcast("replay", LOG, "--against", folder, status=2).stderr
