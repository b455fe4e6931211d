"""`curbcast schedule`: its printed figures against exact arithmetic, and the command itself."""

import csv
import shutil
from collections import Counter
from fractions import Fraction
from itertools import pairwise
from random import Random
from zoneinfo import ZoneInfo

import pytest
from support.commands import curbcast, rows, write_rows
from support.rewriting import LOG, RECORDS, SAMPLE

from curbcast.base.errors import BadInput
from curbcast.model.city import Block
from curbcast.model.results import Booking
from curbcast.protocol.records import Committed
from curbcast.schedule.plan import Schedule, ScheduleOptions

MADRID = ZoneInfo("Europe/Madrid")
TICK = Fraction(1, 10**6)


def planned(times, duration=3600.0, labels=("1",), spots=(), **options):
    """The rows, totals and warnings for one block, booked alike in each batch."""
    bookings = [
        Booking(label, f"c{k}", "b", 2.0, float(time), 2.0 * time, 0.0)
        for label in labels
        for k, time in enumerate(times)
    ]
    said = []
    stated = {label: {f"c{k}": {"b": spot} for k, spot in enumerate(spots)} for label in labels}
    plan = Schedule(
        [Block("b", duration)],
        list(labels),
        bookings,
        ScheduleOptions(**options),
        said.append,
        stated,
    )
    return list(csv.DictReader(plan.lines())), plan.totals, " ".join(said)


def column(table, *names):
    return [tuple(row[name] for name in names) for row in table]


def random_block(random):
    duration = random.choice([0.5, 60.0, 3600.0, 1e7, 10 ** random.uniform(-3, 5)])
    weights = [
        random.random() ** random.choice([1, 8]) for _ in range(random.choice([1, 2, 5, 30]))
    ]
    sold = random.choice([1, 1 + 1e-12, random.random()])
    return duration, [duration * sold * weight / sum(weights) for weight in weights]


@pytest.mark.slow
@pytest.mark.parametrize("interleave", [False, True])
def test_printed_rows_never_overlap_overbook_or_exceed_a_booking(interleave):
    random = Random(1)
    for _ in range(300):
        duration, times = random_block(random)
        spot = max(round(duration / random.uniform(0.8, 200), 6), 1e-6) if interleave else None
        table, totals, _ = planned(times, duration, ["2025-03-12T23:59:59+01:00"], spot=spot)
        edges = [Fraction(row[edge]) for row in table for edge in ("start", "stop")]
        assert all(a <= b for a, b in pairwise([0, *edges, Fraction(repr(duration))]))
        clock = [row[edge] for row in table for edge in ("start_time", "stop_time")]
        assert clock == sorted(clock)
        assert sum(Fraction(row["booked_percent"]) for row in table) <= 100
        given = Counter()
        for row in table:
            seconds = Fraction(row["stop"]) - Fraction(row["start"])
            assert 0 < seconds == Fraction(row["booked_seconds"])
            assert not interleave or seconds == Fraction(repr(spot))
            given[row["company"]] += seconds
        for k, time in enumerate(times):
            lost = Fraction(repr(time)) - given[f"c{k}"]
            assert (
                -min(Fraction(1, 1000), (spot or 0) / 1000)
                <= lost
                < (spot or 0) + 2 * TICK + time * 2e-12
            )
        assert (totals.rows, totals.vanished) == (len(table), len(times) - len(given))
        assert totals.rounded / 1e6 == pytest.approx(
            sum(max(time - given[f"c{k}"], 0) for k, time in enumerate(times)),
            abs=2e-6 * len(times) + duration * 2e-12,
        )


def test_every_company_keeps_an_even_pace_at_every_slot():
    random = Random(2)
    for _ in range(300):
        counts = [
            random.choice([1, 1, 2, random.randint(1, 60)]) for _ in range(random.randint(1, 20))
        ]
        slots = sum(counts) + random.choice([0, 1, random.randrange(200)])
        table, _, _ = planned([10 * count for count in counts], 10.0 * slots, spot=10.0)
        owner, done = {int(row["start"]) // 10: row["company"] for row in table}, Counter()
        for slot in range(slots):
            done[owner.get(slot)] += 1
            for k, count in enumerate(counts):
                assert abs(done[f"c{k}"] - count * (slot + 1) / slots) < 1.5
        assert [done[f"c{k}"] for k in range(len(counts))] == counts


def test_a_small_example_by_hand():
    table, totals, _ = planned([37, 20, 4], 80.0, spot=10.0)
    starts = [("c0", "0"), ("c1", "20"), ("c0", "40"), ("c0", "50"), ("c1", "70")]
    assert column(table, "company", "start") == starts
    assert set(column(table, "booked_percent")) == {("12.5",)}
    assert (totals.rounded, totals.vanished) == (11 * 10**6, 1)
    assert len(planned([0.3], 0.3, spot=0.1)[0]) == 3


def test_a_rounding_error_costs_no_spot_however_often_it_recurs():
    labels = [f"t{k}" for k in range(2000)]
    _, totals, _ = planned([29.999999], 30.0, labels, spot=15.0)
    assert (totals.rows, totals.rounded, totals.carried) == (4000, 0, 0)
    assert len(planned([3599.999999], spot=15.0)[0]) == 240
    assert len(planned([3599.99], spot=15.0)[0]) == 239
    assert len(planned([3599.999999], 3599.999999, spot=15.0)[0]) == 239


def test_remainders_are_aired_later_where_there_is_room_and_the_rest_is_priced():
    table, totals, _ = planned([25, 15], 40.0, "wxyz", spot=10.0)
    aired = Counter(column(table, "batch", "company"))
    assert [(aired[batch, "c0"], aired[batch, "c1"]) for batch in "wxyz"] == [
        (2, 1),
        (3, 1),
        (2, 2),
        (3, 1),
    ]
    assert (totals.rounded, totals.carried) == (10 * 10**6, 15 * 10**6)
    assert (totals.unaired_payment, totals.paid) == (pytest.approx(20), 320)


def test_each_booking_airs_its_own_length_and_the_option_serves_the_others():
    def lengths(**options):
        table, _, _ = planned([60, 60, 45], 200.0, spots=[20, 6], **options)
        return Counter(column(table, "company", "booked_seconds"))

    stated = {("c0", "20"): 3, ("c1", "6"): 10}
    assert lengths() == stated | {("c2", "45"): 1}
    assert lengths(spot=15.0) == stated | {("c2", "15"): 3}


def test_mixed_lengths_over_many_batches_never_overlap_or_run_ahead_of_the_payments():
    random = Random(3)
    for _ in range(100):
        weights = [random.random() for _ in range(random.randint(1, 6))]
        times = [random.choice([300, 300, 200]) * each / sum(weights) for each in weights]
        spots = [random.choice([0, 6, 7.5, 15, 20, 1e300]) for _ in times]
        table, totals, _ = planned(times, 300.0, "stuvwxyz", spots)
        given = Counter()
        for count, batch in enumerate("stuvwxyz", 1):
            own = [row for row in table if row["batch"] == batch]
            edges = [Fraction(row[edge]) for row in own for edge in ("start", "stop")]
            assert all(a <= b for a, b in pairwise([0, *edges, 300]))
            for row in own:
                given[int(row["company"][1:])] += float(row["booked_seconds"])
            assert all(given[k] <= count * (time + 1e-3) for k, time in enumerate(times))
        unaired = 8 * sum(times) - given.total()
        assert totals.rounded / 1e6 == pytest.approx(unaired, abs=0.01)
        assert totals.unaired_payment == pytest.approx(2 * unaired, abs=0.02)


def test_air_time_is_spread_over_a_longer_batch_but_does_not_grow():
    table, _, _ = planned([30, 30], 60.0, spot=15.0, batch_length=3600.0)
    assert column(table, "start") == [("450",), ("1350",), ("2250",), ("3150",)]


@pytest.mark.parametrize(
    ("label", "zone", "start", "stop", "warning"),
    [
        ("2025-03-12T00:30+01:00", None, "2025-03-11T23:30:00", "2025-03-12T00:30:00", ""),
        ("2025-03-12T08:00Z", MADRID, "2025-03-12T08:00:00", "2025-03-12T09:00:00", "not used"),
        ("2025-07-12 08:00", MADRID, "2025-07-12T06:00:00", "2025-07-12T07:00:00", ""),
        ("2025-03-30T01:30", MADRID, "2025-03-30T00:30:00", "2025-03-30T01:30:00", ""),
        ("2025-10-26T02:00", MADRID, "2025-10-26T00:00:00", "2025-10-26T01:00:00", "twice"),
        ("2025-10-26T02:00+01:00", None, "2025-10-26T01:00:00", "2025-10-26T02:00:00", ""),
        ("2025-03-12T08:00", None, "", "", "--timezone"),
        ("23:30:15", None, "23:30:15", "24:30:15", ""),
        ("32:00", None, "32:00:00", "33:00:00", ""),
        *((label, None, "", "", "") for label in ("1", "20250312", "2025-03-12", "08:75", "noon")),
    ],
)
def test_each_kind_of_label(label, zone, start, stop, warning):
    (row,), _, said = planned([3600], labels=[label], zone=zone)
    ending = ".000000Z" if "T" in start else ".000000" if start else ""
    assert (row["start_time"], row["stop_time"]) == (start + ending, stop + ending)
    assert (row["start"], row["stop"], row["booked_percent"]) == ("0", "3600", "100")
    assert warning in said if warning else not said


def test_a_skipped_hour_is_left_out_and_reported():
    labels = [f"2025-03-30T0{hour}:00" for hour in (1, 2, 3)]
    table, totals, said = planned([3600], labels=labels, zone=MADRID)
    assert [row["start_time"][11:16] for row in table] == ["00:00", "01:00"]
    assert totals.cut == 3600 * 10**6
    assert "skips" in said
    assert labels[1] in said


@pytest.mark.parametrize("spot", [None, 900.0])
def test_a_short_day_does_not_run_into_the_next(spot):
    labels = ["2025-03-31T00:00+02:00", "2025-03-30T00:00+01:00"]
    table, totals, said = planned([43200, 43200], 86400.0, labels, spot=spot)
    clock = [time for pair in sorted(column(table, "start_time", "stop_time")) for time in pair]
    assert clock == sorted(clock)
    assert (totals.cut, totals.rounded) == (3600 * 10**6, 0)
    assert "shortened" in said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"labels": ["2025-03-12T08:00Z", "2025-03-12T09:00+01:00"]}, "at the same time"),
        ({"labels": ["9999-12-31T23:30Z"]}, "outside the years"),
        ({"labels": ["0001-01-01T00:00+01:00"]}, "outside the years"),
        ({"duration": 3599.0}, "do not fit"),
        ({"duration": 0.0}, "do not fit"),
        ({"spot": 1e-6}, "more than 5,000,000 rows"),
        ({"spot": 1.0, "max_rows": 3599}, "more than 3,599 rows"),
        *(({"spot": float(x)}, "seconds above 0") for x in ("0", "-1", "nan", "inf", "1e-300")),
    ],
)
def test_what_cannot_be_scheduled_is_refused(arguments, message):
    with pytest.raises(BadInput, match=message):
        planned([3600], **arguments)


@pytest.mark.processes
def test_a_log_its_folder_and_its_replay_give_the_run_s_bookings(tmp_path):
    curbcast("replay", LOG, "--out", tmp_path)
    (text,) = {curbcast("schedule", source).stdout for source in (LOG, SAMPLE, tmp_path)}
    table, booked = list(csv.DictReader(text.splitlines())), rows(SAMPLE / "allocations.csv")
    assert column(table, "batch", "block", "company") == column(booked, "batch", "block", "company")
    for row, booking in zip(table, booked, strict=True):
        assert float(row["start"]) == pytest.approx(float(booking["start"]), abs=3e-6)
        assert float(row["booked_seconds"]) == pytest.approx(float(booking["time"]), abs=1e-6)


@pytest.mark.processes
def test_an_unfinished_log_gives_its_committed_batches(tmp_path):
    last = max(each.offset for each in RECORDS if isinstance(each.record, Committed))
    (tmp_path / "cut").write_bytes(LOG.read_bytes()[: last + 20])
    done = curbcast("schedule", tmp_path / "cut")
    assert {row["batch"] for row in csv.DictReader(done.stdout.splitlines())} == {
        "hour-0",
        "hour-1",
    }
    assert "not finished" in done.stderr


@pytest.mark.processes
def test_spots_from_solve_with_a_zone_and_names_that_stay_text(tmp_path):
    company, block, out = '=SUM(1,"é")', "@a;b", tmp_path / "new" / "schedule.csv"
    write_rows(tmp_path / "blocks.csv", "block,duration", [(block, 3600)])
    write_rows(tmp_path / "density.csv", "batch,block,density", [("2025-07-12T08:00", block, 1)])
    write_rows(tmp_path / "companies.csv", "company,max_blocks", [(company, 1)])
    write_rows(tmp_path / "demand.csv", "company,block,value,scale", [(company, block, 9, 1000)])
    curbcast("solve", tmp_path, "--out", tmp_path / "out")
    options = ("--spot", 30, "--timezone", "Europe/Madrid", "--out", out)
    said = curbcast("schedule", tmp_path / "out", *options).stderr
    table = rows(out)
    assert set(column(table, "company", "block")) == {("'" + company, "'" + block)}
    assert (len(table), table[0]["start_time"]) == (33, "2025-07-12T06:00:30.000000Z")
    assert table[-1]["stop_time"] == "2025-07-12T06:59:30.000000Z"
    lost, _, percent = said.split("lost to rounding: ")[1].split(";")[0].split()
    assert (float(lost), percent) == (pytest.approx(10), "(1.00%)")


@pytest.mark.processes
def test_only_an_earlier_schedule_is_replaced_unasked(tmp_path):
    run, out = shutil.copytree(SAMPLE, tmp_path / "run"), tmp_path / "notes.csv"
    out.write_text("mine")
    assert "--overwrite" in curbcast("schedule", run, "--out", out, status=2).stderr
    curbcast(
        "schedule", run, "--out", out, "--overwrite", "--spot", 1e-6, "--max-rows", 9, status=2
    )
    assert out.read_text() == "mine"
    curbcast("schedule", run, "--out", out, "--overwrite")
    curbcast("schedule", run, "--out", out)
    log = run / "negotiation.log"
    assert (
        "part of the run" in curbcast("schedule", run, "--out", log, "--overwrite", status=2).stderr
    )
    assert log.read_bytes() == LOG.read_bytes()


@pytest.mark.processes
@pytest.mark.parametrize(
    "arguments", [("absent",), (SAMPLE / "scenario",), (LOG, "--timezone", "Madrid")]
)
def test_bad_input_exits_2(arguments):
    assert not curbcast("schedule", *arguments, status=2).stdout


@pytest.mark.processes
def test_a_faulty_run_gives_no_schedule(tmp_path):
    data = bytearray(LOG.read_bytes())
    data[RECORDS[-2].offset + 12] ^= 1
    (tmp_path / "log").write_bytes(data)
    assert not curbcast("schedule", tmp_path / "log", status=1).stdout
    curbcast("replay", LOG, "--out", tmp_path)
    *kept, _ = (tmp_path / "allocations.csv").read_text().splitlines(keepends=True)
    (tmp_path / "allocations.csv").write_text("".join(kept))
    assert "'hour-2' do not pay" in curbcast("schedule", tmp_path, status=1).stderr
    (tmp_path / "city.jsonl").unlink()
    assert "durations are unknown" in curbcast("schedule", tmp_path, status=2).stderr


@pytest.mark.processes
def test_a_broken_file_gives_way_to_the_log(tmp_path):
    curbcast("replay", LOG, "--out", tmp_path)
    shutil.copy(LOG, tmp_path)
    (tmp_path / "result.json").write_text("{")
    done = curbcast("schedule", tmp_path)
    assert done.stdout == curbcast("schedule", LOG).stdout
    assert done.stderr.startswith("warning: The results are read from the log")
