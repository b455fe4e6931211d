"""Following a growing density.csv."""

import openpyxl
import pytest

from curbcast import BadInput
from curbcast.model.city import Block
from curbcast.scenario.live import DensityFeed

HEADER = "batch,block,density\n"
EIGHT, NINE = "2026-03-12T08:00+01:00", "2026-03-12T09:00+01:00"


def feed_of(path, text):
    path.write_text(HEADER + text)
    return DensityFeed(path, [Block("a", 1), Block("b", 1)])


def test_interleaved_batches_come_in_order_and_once(tmp_path):
    path = tmp_path / "density.csv"
    rows = f"{EIGHT},a,1\n{NINE},b,4\n{NINE},a,3\n"
    feed = feed_of(path, rows)
    assert list(feed) == []
    path.write_text(f"{HEADER}{rows}{EIGHT},b,2\n")
    assert [(b.label, b.densities) for b in feed] == [(EIGHT, [1, 2]), (NINE, [3, 4])]
    assert list(feed) == []


def test_a_replaced_file_is_read_again_without_repeating_a_batch(tmp_path):
    path = tmp_path / "density.csv"
    feed = feed_of(path, f"{EIGHT},a,1\n{EIGHT},b,2\n")
    assert len(list(feed)) == 1
    path.write_text(f"{HEADER}{EIGHT},a,1.0\n{EIGHT},b,2.0\n{NINE},a,3\n{NINE},b,4\n")
    assert [batch.label for batch in feed] == [NINE]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2026-03-12T09:00,a,1", "with an offset"),
        (f"{EIGHT},a,1", "already taken"),
        (f"{NINE},a,-1", "negative"),
    ],
)
def test_a_bad_appended_row_is_named(tmp_path, row, cause):
    path = tmp_path / "density.csv"
    feed = feed_of(path, f"{EIGHT},a,1\n{EIGHT},b,2\n")
    next(feed)
    path.write_text(f"{path.read_text()}{row}\n")
    with pytest.raises(BadInput, match=f"row 4: .*{cause}"):
        next(feed)


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "cp1250"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_a_feed_in_another_dialect_may_arrive_a_byte_at_a_time(tmp_path, codec, end):
    rows = [
        "sep=;",
        "Counts",
        "",
        "Block;Batch;Density;",
        f"Győr;{EIGHT};0,5",
        f"Győr;{NINE};1.234",
    ]
    path, batches = tmp_path / "density.csv", []
    feed = DensityFeed(path, [Block("Győr", 1)])
    with path.open("wb", buffering=0) as file:
        data = end.join([*rows, "x;y;1", ""]).encode(codec)
        for byte in data[: data.index(b"x")]:
            file.write(bytes([byte]))
            batches += feed
        file.write(data[data.index(b"x") :])
    assert [(b.label, b.densities) for b in batches] == [(EIGHT, [0.5]), (NINE, [1234])]
    with pytest.raises(BadInput, match="row 7: block 'x'"):
        next(feed)


def test_a_workbook_is_read_again_when_it_is_saved(tmp_path):
    feed, book = DensityFeed(tmp_path / "density.csv", [Block("a", 1)]), openpyxl.Workbook()
    book.active.append(["batch", "block", "density"])
    for label in (EIGHT, NINE):
        book.active.append([label, "a", 1.234])
        book.save(tmp_path / "density.xlsx")
        assert [(b.label, b.densities) for b in feed] == [(label, [1.234])]
