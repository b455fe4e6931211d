import csv
import json

import pytest
from msgspec.structs import replace
from support.reporting import made_up

from curbcast.base.errors import BadInput
from curbcast.model.results import Booking
from curbcast.output.reader import read_result
from curbcast.output.writer import Output

NAMES = [
    " a",
    "a ",
    "a\nb",
    "a\r\nb\r",
    "e\u0301",
    "\u00e9",
    "'a",
    "'=a",
    "=a",
    "'",
    'a" ,"b',
    "\t",
]
FIGURES = [0.1 + 0.2, 5e-324, 1e-05, 1.234, 1234567890123456.0, 1e16, 1.5e200, 0.0, -0.0]


def written(folder, bookings):
    batch = read_result(made_up(folder, ["x"])).batches[0]
    Output(folder, 1e-4, "replies", []).add(batch, bookings)
    return folder / "allocations.csv"


def test_our_own_allocations_are_read_exactly(tmp_path):
    bookings = [Booking(n, n, n, x, x, x, x) for n in NAMES for x in FIGURES]
    written(tmp_path, bookings)
    assert list(map(repr, read_result(tmp_path).bookings)) == list(map(repr, bookings))


@pytest.mark.parametrize(
    ("encoding", "delimiter", "point", "end"),
    [
        ("utf-8-sig", ",", ".", "\r\n"),
        ("cp1252", ";", ",", "\r\n"),
        ("utf-16", "\t", ".", "\r\n"),
        ("utf-8", ",", ",", "\n"),  # under the very header that we write
    ],
)
@pytest.mark.filterwarnings("ignore:.*read as cp1252")
def test_allocations_that_a_spreadsheet_saved_again(tmp_path, encoding, delimiter, point, end):
    first = Booking("t0", "Café", "x", 0.25, 1.5, 0.375, 0.0)
    bookings = [first, replace(first, company="=b", start=1.5)]
    path = written(tmp_path, bookings)
    rows = list(csv.reader(path.read_text("utf-8").splitlines()))
    with path.open("w", encoding=encoding, newline="") as file:
        saved = ([cell.replace(".", point) for cell in row] for row in rows)
        csv.writer(file, delimiter=delimiter, lineterminator=end).writerows(saved)
    assert read_result(tmp_path).bookings == bookings


@pytest.mark.parametrize("figure", ["nan", "-1.0", "1e+999", "", "1.0,2.0"])
def test_a_faulty_row_is_named(tmp_path, figure):
    path = written(tmp_path, [Booking("t0", "a", "x", 7.0, 1.0, 1.0, 0.0)])
    path.write_text(path.read_text().replace("7.0", figure))
    with pytest.raises(BadInput, match=r"allocations\.csv, row 2"):
        read_result(tmp_path)


def test_a_newer_result_is_refused_before_it_is_read(tmp_path):
    (tmp_path / "result.json").write_text(json.dumps({"format": 2, "batches": "elsewhere"}))
    with pytest.raises(BadInput, match="has the newer format 2; upgrade curbcast"):
        read_result(tmp_path)
