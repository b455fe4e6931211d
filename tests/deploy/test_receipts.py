"""Signed markets in real processes: statements, rewritten logs, new keys and a late company."""

import shutil
from contextlib import ExitStack

import pytest
from msgspec.structs import replace
from support.commands import curbcast, ends, make_site, read_until, started
from support.launching import label
from support.released_market import COMPANIES, append_hours, check_statements, write_market

from curbcast.base.files import File
from curbcast.protocol import receipts
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Reader, Writer

pytestmark = pytest.mark.processes


def lead(site, *options):
    quick = ("--method", "heuristic", "--resume")
    return ("leader", site / "leader", "--out", site / "out", *quick, *options)


def folder(site, k=0):
    return site / "companies" / COMPANIES[k]


def start_all(stack, site, *options):
    commands = [lead(site, *options), *(("follower", folder(site, k)) for k in range(3))]
    return [stack.enter_context(started(*command)) for command in commands]


@pytest.fixture(scope="module")
def rekeyed(tmp_path_factory):
    """Two batches under the first keys, and two under new ones."""
    root = tmp_path_factory.mktemp("signed")
    site = make_site(write_market(root / "scenario"), root / "site")
    shutil.copy(site / "leader/signing.pub", root / "first.pub")
    curve = (site / "leader/public.key").read_text()
    with ExitStack() as stack:
        for follower in start_all(stack, site, "--live")[1:]:
            read_until(follower, f"batch {label(1)}:")
        assert "Commits: 2 signed." in curbcast("statement", folder(site)).stdout
        curbcast("deploy", "rekey", site, "--signing", "--curve")
    assert (site / "leader/public.key").read_text() != curve
    append_hours(site / "leader", [2, 3])
    with ExitStack() as stack:
        for process in start_all(stack, site):
            assert "BAD RECEIPT" not in ends(process)
    return site


def rewritten(site, path, change, signer=None):
    """The log with each record changed, or left out for None, and its chain computed again."""
    with File(site / "out/negotiation.log") as old, File(path, write=True) as new:
        writer = Writer(new, NEGOTIATION)
        for logged in Reader(old, NEGOTIATION):
            record = change(logged.record)
            if signer and isinstance(record, r.Sealed):
                blank = replace(record, seal=receipts.BLANK_SEAL)
                writer.append(logged.time, blank, seal=lambda *a: receipts.seal(signer, *a))
            elif record is not None:
                writer.append(logged.time, record)
    return path


def reworded(record):
    return replace(record, software="other") if isinstance(record, r.Started) else record


def stripped(record):
    return replace(record, seal=b"") if isinstance(record, r.Sealed) else record


def last_stripped(record):
    return stripped(record) if getattr(record, "number", 4) == 4 else record


def test_old_and_new_signatures_verify_after_a_change_of_keys(rekeyed):
    log, first = rekeyed / "out/negotiation.log", rekeyed.parent / "first.pub"
    check_statements(rekeyed)
    said = curbcast("replay", log, "--key", rekeyed / "leader/signing.pub").stdout
    assert "4 signed, 0 unsigned" in said
    assert "former" not in said
    said = curbcast("statement", folder(rekeyed), "--log", log).stdout
    assert "Commits: 4 signed." in said
    assert "holds exactly" in said
    assert "another key" in curbcast("replay", log, "--key", first, status=1).stderr
    said = curbcast("statement", folder(rekeyed), "--key", first, status=1).stdout
    assert "2 signed, 2 FAILED" in said


FORGERIES = [
    (reworded, None, "was rewritten"),
    (reworded, receipts.new_signer(), "another key"),
    (last_stripped, None, "though a commit before it is signed"),
]


@pytest.mark.parametrize(("change", "signer", "words"), [*FORGERIES, (stripped, None, "unsigned")])
def test_a_consistent_rewrite_does_not_pass(rekeyed, tmp_path, change, signer, words):
    log = rewritten(rekeyed, tmp_path / "log", change, signer)
    key = rekeyed / "leader/signing.pub"
    assert words in curbcast("replay", log, "--key", key, status=1).stderr
    said = curbcast("statement", folder(rekeyed), "--log", log, status=1).stderr
    assert "not the one that its receipt signs" in said


@pytest.mark.parametrize(("change", "signer", "words"), FORGERIES)
def test_a_resume_does_not_sign_over_a_rewrite(rekeyed, tmp_path, change, signer, words):
    shutil.copytree(rekeyed / "leader", tmp_path / "leader")
    (tmp_path / "out").mkdir()

    def reopened(record):
        return None if isinstance(record, r.Closed) else change(record)

    log = rewritten(rekeyed, tmp_path / "out/negotiation.log", reopened, signer)
    before = log.read_bytes()
    assert words in curbcast(*lead(tmp_path), status=1).stderr
    assert log.read_bytes() == before


def test_a_company_that_was_away_at_the_close_gets_its_last_commits(tmp_path):
    site = make_site(write_market(tmp_path / "scenario"), tmp_path / "site")
    log = site / "out/negotiation.log"
    with ExitStack() as stack:
        away = start_all(stack, site, "--live")[1]
        read_until(away, f"batch {label(1)}:")
    append_hours(site / "leader", [2, 3])
    with ExitStack() as stack:
        for k in (1, 2):
            read_until(stack.enter_context(started("follower", folder(site, k))), "connecting")
        curbcast(*lead(site, "--join-timeout", 3))
        closed = log.read_bytes()
        said = curbcast("statement", folder(site), "--log", log, status=1).stderr
        assert "the log holds 4 commits, and the statement 2" in said

        leader = stack.enter_context(started(*lead(site)))
        curbcast("follower", folder(site))
        assert "already closed" in ends(leader)
    assert log.read_bytes() == closed
    assert "Commits: 4 signed." in curbcast("statement", folder(site), "--log", log).stdout
