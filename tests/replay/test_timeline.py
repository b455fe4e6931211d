import asyncio
import json
import os
import subprocess

import msgspec
import pytest
from fuzz.targets import HEADER_2, framed, payloads
from msgpack import packb
from support.commands import add_batches, curbcast, started

from curbcast import BadInput, generate, load, read_log
from curbcast.follower.demand import Demand
from curbcast.protocol import messages as m
from curbcast.protocol import records as r
from curbcast.protocol.log import Logged
from curbcast.replay.timeline import as_entries, company_view
from curbcast.testing import local_leader

ME, RIVALS = "company-1", ("company-2", "company-3")


async def negotiate(folder):
    """Two batches. ME declines the first and takes part in the second."""
    generate(companies=3, blocks=3, max_blocks=2, seed=1).save(folder)
    add_batches(folder, 2)
    market = load(folder)
    async with local_leader(market, method="heuristic") as leader:
        leader.start_followers(without=[ME])
        me, demand, seen, sent = leader.scripted(ME), Demand(market.companies[0]), {}, {}
        await me.join()
        while not isinstance(message := await me.receive(), m.Close):
            if isinstance(message, m.Commit):
                me.send(m.Ack(message.negotiation, message.number))
            elif isinstance(message, m.Request):
                seen[message.request] = message
                if message.batch == "hour-0":
                    me.send(m.Decline(message.negotiation, message.request, "not today"))
                else:
                    me.send(reply := demand.reply(message))
                    sent[reply.request] = reply.times
        me.send(m.Bye(message.negotiation))
        result = await leader.result()
        (folder / "log").write_bytes((leader.out / "negotiation.log").read_bytes())
    return folder / "log", result, list(seen.values()), sent


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return asyncio.run(negotiate(tmp_path_factory.mktemp("timeline") / "scenario"))


@pytest.fixture
def path(run):
    return run[0]


def of_kind(kind, entries):
    return [entry for entry in entries if entry["record"] == kind]


def bookings(entries):
    return [each for entry in of_kind("committed", entries) for each in entry["bookings"]]


def test_the_iterator_gives_every_record_and_booking(run):
    path, result, _, _ = run
    entries = list(read_log(path))
    assert [x["index"] - 1 for x in entries] == list(range(len(payloads(path.read_bytes()))))
    assert bookings(entries) == list(map(msgspec.structs.asdict, result.bookings))


@pytest.mark.processes
@pytest.mark.parametrize("only", [{}, {"company": ME, "batch": "hour-1"}], ids=len)
def test_the_json_lines_are_the_iterators_records(path, only):
    done = curbcast("log", path, "--json", *(f"--{key}={value}" for key, value in only.items()))
    assert list(map(json.loads, done.stdout.splitlines())) == list(read_log(path, **only))
    assert "holds every company's replies" in done.stderr
    assert "incomplete" not in done.stderr


@pytest.mark.processes
def test_the_timeline_tells_what_happened(run):
    path, result, _, _ = run
    text = curbcast("log", path).stdout
    assert f"'{ME}' from batch 'hour-0': it declined: not today" in text
    for batch in result.batches:
        assert f"batch '{batch.batch}': {batch.verdict}, revenue {batch.revenue:.7g}" in text
    assert text.count(", pays ") == len(result.bookings)


def test_a_batch_has_its_own_records_and_late_acknowledgements(run):
    path, result, _, _ = run
    entries = list(read_log(path, batch="hour-0"))
    assert entries[0]["record"] == "opened"
    assert {x["message"]["batch"] for x in of_kind("asked", entries)} == {"hour-0"}
    assert len(bookings(entries)) == sum(b.batch == "hour-0" for b in result.bookings)
    assert {x["number"] for x in of_kind("acknowledged", entries)} == {1}


def test_a_companys_view_is_what_passed_over_its_connection(run):
    path, result, seen, sent = run
    view = list(read_log(path, ME))
    assert [
        msgspec.convert(x["message"], m.Quote | m.Offer) for x in of_kind("asked", view)
    ] == seen
    assert {x["request"]: x["times"] for x in of_kind("answered", view)} == sent
    own = [msgspec.structs.asdict(b) for b in result.bookings if b.company == ME]
    assert bookings(view) == own != []


@pytest.mark.processes
@pytest.mark.parametrize("form", [[], ["--json"]], ids=len)
def test_a_companys_view_has_no_rival_and_no_total(path, form):
    text = curbcast("log", path, "--company", ME, *form).stdout
    assert "not today" in text
    for word in (*RIVALS, "revenue", "bound", "index", "seed", "solved"):
        assert word not in text


def planted(value):
    if isinstance(value, dict):
        return {key: planted(inner) for key, inner in value.items()} | {"novel": "secret"}
    return list(map(planted, value)) if isinstance(value, list) else value


def test_a_new_field_is_withheld_at_any_depth(path):
    for entry in read_log(path):
        assert company_view(planted(entry), ME) == company_view(entry, ME)


def test_a_new_kind_is_in_the_whole_log_and_in_no_companys_view():
    class Novel(r.Entry, frozen=True):
        company: str
        time: str

    (entry,) = as_entries([Logged(1, 16, 2.0, Novel(ME, "secret"))])
    assert entry == {"index": 1, "time": 2.0, "batch": None, "record": "novel", "company": ME}
    assert company_view(entry, ME) is None
    assert company_view({"time": 2.0, "batch": None, "record": "novel"}, ME) is None


@pytest.mark.parametrize(
    ("only", "cause"),
    [
        ({"company": "x"}, "no company 'x'"),
        ({"batch": "9"}, "no batch '9'"),
        ({"batch": 1}, "text"),
    ],
)
def test_a_wrong_filter_gives_an_error_and_no_record(path, only, cause):
    with pytest.raises(BadInput, match=cause):
        next(read_log(path, **only))


@pytest.mark.processes
def test_a_growing_log_is_read_as_far_as_it_goes_or_followed(path, tmp_path):
    data, growing, whole = path.read_bytes(), tmp_path / "log", list(read_log(path))
    cut = len(framed(*payloads(data)[:6])) + 20
    growing.write_bytes(data[:cut])
    done = curbcast("log", growing, "--json")
    assert len(done.stdout.splitlines()) == 6
    assert "incomplete" in done.stderr
    with started("log", growing, "--json", "--follow", stdout=subprocess.PIPE) as process:
        lines = [process.stdout.readline() for _ in range(6)]
        with growing.open("ab") as file:
            file.write(data[cut:])
        assert list(map(json.loads, [*lines, *process.stdout])) == whole
        assert process.wait() == 0


@pytest.mark.processes
def test_following_ends_when_the_log_is_removed(path, tmp_path):
    (tmp_path / "log").write_bytes(framed(*payloads(path.read_bytes())[:1], header=HEADER_2))
    with started("log", tmp_path / "log", "--follow", stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        (tmp_path / "log").unlink()
        assert process.wait() == 1
        assert "removed or replaced" in process.stderr.read()


@pytest.mark.processes
def test_damage_is_named_after_the_records_before_it(path, tmp_path):
    data = bytearray(path.read_bytes())
    data[len(framed(*payloads(data)[:3])) + 20] ^= 1
    (tmp_path / "log").write_bytes(data)
    done = curbcast("log", tmp_path / "log", status=1)
    assert len(done.stdout.splitlines()) == 3
    assert "record 4" in done.stderr
    assert "not a curbcast" in curbcast("log", path.parent / "blocks.csv", status=2).stderr


@pytest.mark.processes
def test_text_cannot_act_on_a_terminal_or_fake_a_line(tmp_path):
    note = {"record": "noted", "company": None, "text": "\x1b[2J\nclosed \u202e\u00e9"}
    (tmp_path / "log").write_bytes(framed(packb([1e300, note])))
    text = curbcast("log", tmp_path / "log", env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout
    assert text.endswith(r"\x1b[2J\nclosed \u202e\xe9" + "\n")
