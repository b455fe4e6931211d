"""Reading SUMO's floating-car output."""

import gzip
import tracemalloc

import pytest

from curbcast import BadInput
from curbcast.traffic.sumo import fcd

CAR = '<vehicle id="007" x="1.5" y="2.5"/>'


def document(steps, **options):
    settings = "".join(f'<{name} value="{value}"/>' for name, value in options.items())
    header = f'<!-- <fcd-output value="out.xml"/>{settings} -->' if options else ""
    body = "".join(f'<timestep time="{time}">{inside}</timestep>\n' for time, inside in steps)
    return f'<?xml version="1.0"?>{header}\n<fcd-export>\n{body}</fcd-export>\n'


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "trace"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        assert fcd.is_fcd(path)
        return fcd.read_fcd(path)

    return read


def positions(fcd):
    return [row for chunk in fcd.chunks() for row in zip(*chunk, strict=True)]


@pytest.mark.parametrize(
    "encode",
    [str.encode, lambda text: gzip.compress(text.encode()), lambda text: text.encode("utf-16")],
)
def test_only_vehicles_are_read_and_empty_steps_count(read, encode):
    others = '<person id="p" x="0" y="0"/><container id="c" x="0" y="0"/>'
    fcd = read(encode(document([(10, ""), (10.5, CAR + others), (11, others), (11.5, "")])))
    assert positions(fcd) == [("007", 10.5, 1.5, 2.5)]
    assert fcd.span == (10, 12, 0.5)


def test_times_may_be_those_of_a_clock(read):
    fcd = read(document([("23:59:59.50", CAR), ("24:00:00", ""), ("1:00:00:00.50", CAR)]))
    assert [row[1] for row in positions(fcd)] == [86399.5, 86400.5]


def test_the_header_supplies_steps_that_were_skipped(read):
    options = {"fcd-output.skip-empty": "true", "device.fcd.period": 5, "end": 58}
    assert read(document([(20, CAR), (40, CAR)], **options)).span == (0, 60, 5)
    assert read(document([(0, CAR)], **{"step-length": 0.1})).span == (0, 0.1, 0.1)


def drive(start, stride):
    return [(t, f'<vehicle id="a" x="{start + t * stride}" y="5" speed="10"/>') for t in range(5)]


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        (document([(0, CAR)], **{"fcd-output.geo": "true"}), True),
        (document([(0, CAR)], **{"fcd-output.geo": "false"}), False),
        (document([(0, CAR)], end=1), False),
        (document(drive(500, 0), **{"fcd-output.geo": "true"}), False),
        (document(drive(10, 10)), False),
        (document(drive(10, 1e-4)), True),
        (document(drive(10, 0)), None),
        (document([(0, CAR), (1, CAR)]), None),
    ],
)
def test_units_rest_on_evidence(read, text, degrees):
    assert read(text).degrees is degrees


GOOD = document([(0, CAR), (1, CAR)])
BAD = {
    "line 4: the file is cut short": GOOD[:-30],
    "line 5: the file is cut short": GOOD.removesuffix("</fcd-export>\n"),
    "line 6: the file is cut short": gzip.compress(GOOD.encode())[:-4],
    "gzip data is damaged": gzip.compress(GOOD.encode())[:-8] + bytes(8),
    "line 2: it has a DOCTYPE": GOOD.replace("<fcd", '<!DOCTYPE a [<!ENTITY b "c">]><fcd'),
    "line 3: this is not valid XML: undefined entity": GOOD.replace("007", "&b;"),
    "line 1: this is not valid XML": GOOD.replace('"1.0"', '"1.0" encoding="none"'),
    "line 3: x and y are 'nan' and '2.5'": GOOD.replace("1.5", "nan"),
    "line 3: x and y are '1.5' and '2,5'": GOOD.replace("2.5", "2,5"),
    "line 3: a vehicle has no y": GOOD.replace("y=", "z="),
    "line 4: time is 'noon'": document([(0, ""), ("noon", "")]),
    "line 4: time '0' is not after": document([(0, ""), (0, "")]),
    "line 3: elements are nested": document([(0, "<a>" * 99)]),
    "line 3: a tag or comment is longer": document([(0, f"<!--{' ' * 2**23}-->")]),
    "no timestep": document([]),
    "one timestep": document([(0, CAR)]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_files_are_refused_with_the_line(read, message):
    with pytest.raises(BadInput, match=message):
        _ = read(BAD[message]).span


@pytest.mark.parametrize("content", [b"", b"id,x\n<fcd-export>,1", b"<routes/>", b"\x1f\x8bjunk"])
def test_other_files_are_not_taken_for_it(tmp_path, content):
    (tmp_path / "fcd.xml").write_bytes(content)
    assert not fcd.is_fcd(tmp_path / "fcd.xml")


@pytest.mark.slow
def test_the_file_is_streamed(read, monkeypatch):
    monkeypatch.setattr(fcd, "CHUNK_ROWS", 1000)
    output = read(document((t, CAR.replace("007", str(t))) for t in range(40_000)))
    tracemalloc.start()
    rows = sum(len(chunk.vehicle) for chunk in output.chunks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows == 40_000
    assert peak < 1.5e6  # All the rows would take 6 MB.
