"""Following a density.csv that someone else writes."""

import math
import random
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest

from curbcast.model.city import Block
from curbcast.scenario.live import DensityFeed
from curbcast.tables import growing

HEADER = "batch,block,density\n"
EIGHT, NINE, TEN = (f"2026-03-12T{hour:02}:00+01:00" for hour in (8, 9, 10))
BLOCKS = [Block("a", 1), Block("b", 1)]


def whole(label):
    return f"{label},a,1\n{label},b,2\n"


def hour(k):
    return (datetime(2026, 1, 1, tzinfo=UTC) + timedelta(hours=k)).isoformat()


class Following:
    def __init__(self, folder, text=None, blocks=BLOCKS):
        self.path, self.after = folder / "density.csv", -math.inf
        self.feed = DensityFeed(self.path, blocks)
        if text is not None:
            self.path.write_text(HEADER + text)

    def take(self):
        taken = []
        while (coming := self.feed.read_next(self.after).coming) and coming[0].batch:
            taken.append((coming[0].label, coming[0].batch.densities))
            self.after = coming[0].time
        return taken

    @property
    def obstacle(self):
        return self.feed.poll(self.after).obstacle


def test_interleaved_batches_come_in_order_and_once(tmp_path):
    rows = f"{NINE},b,4\n{EIGHT},a,1\n{NINE},a,3\n"
    feed = Following(tmp_path, rows)
    assert feed.take() == []
    assert "waits for the density of 'b'" in feed.obstacle
    feed.path.write_text(f"{HEADER}{rows}{EIGHT},b,2\n")
    assert feed.take() == [(EIGHT, [1, 2]), (NINE, [3, 4])]
    assert feed.take() == []


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (b"2026-03-12T09:00,a,1", "with an offset"),
        (f"{NINE},a,-1".encode(), "negative"),
        (f"{NINE},c,1".encode(), "not in blocks.csv"),
        (f"{NINE},a,1,5".encode(), "more cells"),
        (f'{NINE},"a,1'.encode(), "never closed"),
        (f"{NINE},a,".encode() + b"\x81\xff", "UTF-8|not a number"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_a_bad_row_holds_up_its_own_batch_until_it_is_mended(tmp_path, row, cause):
    feed, before = Following(tmp_path), (HEADER + whole(EIGHT)).encode()
    feed.path.write_bytes(before + row + f"\n{NINE},b,2\n{whole(TEN)}".encode())
    assert feed.take() == [(EIGHT, [1, 2])]
    assert "density.csv, row 4: " in feed.obstacle
    assert any(words in feed.obstacle for words in cause.split("|"))
    feed.path.write_bytes(before + row + f"\n{whole(EIGHT)}{whole(TEN)}".encode())
    feed.after += 3600
    assert feed.take() == [(TEN, [1, 2])]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "is missing"),
        ("", "no header"),
        ("batch,blo", "no header"),
        ("batch,block,speed\n", "density"),
        (f"{HEADER}{EIGHT},a,1\n{EIGHT},b,2", "no line break"),
        (f"{HEADER}{whole(EIGHT)}{EIGHT},a,3\n", "row 4: block 'a'"),
    ],
)
def test_a_file_that_is_not_ready_is_waited_for(tmp_path, text, cause):
    feed = Following(tmp_path)
    if text is not None:
        feed.path.write_text(text)
    assert cause in feed.obstacle
    feed.path.write_text(HEADER + whole(EIGHT))
    assert feed.take() == [(EIGHT, [1, 2])]


def test_a_row_appended_for_a_batch_that_was_taken_is_named(tmp_path):
    feed = Following(tmp_path, whole(EIGHT))
    feed.take()
    feed.path.write_text(f"{HEADER}{whole(EIGHT)}{EIGHT},a,1\n")
    assert f"row 4: batch '{EIGHT}' was already taken" in feed.obstacle


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "cp1250"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_a_feed_in_another_dialect_may_arrive_a_byte_at_a_time(tmp_path, codec, end):
    head = ["sep=;", "Counts", "", "Block;Batch;Density;"]
    rows = [*head, f"Győr;{EIGHT};0,5", f"Győr;{NINE};1.234", "x;y;1", ""]
    feed, batches = Following(tmp_path, blocks=[Block("Győr", 1)]), []
    with feed.path.open("wb", buffering=0) as file:
        for byte in end.join(rows).encode(codec):
            file.write(bytes([byte]))
            batches += feed.take()
    assert batches == [(EIGHT, [0.5]), (NINE, [1234])]
    assert "row 7: block 'x'" in feed.obstacle


def test_a_workbook_is_read_again_when_it_is_saved(tmp_path):
    feed, book = Following(tmp_path, blocks=[Block("a", 1)]), openpyxl.Workbook()
    book.active.append(["batch", "block", "density"])
    for label in (EIGHT, NINE):
        book.active.append([label, "a", 1.234])
        book.save(tmp_path / "density.xlsx")
        assert feed.take() == [(label, [1.234])]
    saved = (tmp_path / "density.xlsx").read_bytes()
    (tmp_path / "density.xlsx").write_bytes(saved[: len(saved) // 2])
    assert "density.xlsx" in feed.obstacle


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_file_of_many_pieces_gives_every_batch_and_the_true_row(tmp_path, monkeypatch, seed):
    draw = random.Random(seed)
    monkeypatch.setattr(growing, "PIECE_BYTES", 2 * draw.randrange(150, 400))
    blocks = [Block(f"b{j}", 1) for j in range(draw.choice([1, 3, 30]))]
    expected = [(hour(k), [draw.randrange(99) for _ in blocks]) for k in range(40)]
    rows = [f"{x},b{j},{d}" for x, densities in expected for j, d in enumerate(densities)]
    twice = draw.randrange(len(rows))
    end, codec = draw.choice(["\n", "\r\n", "\r"]), draw.choice(["utf-8", "utf-16"])
    feed = Following(tmp_path, blocks=blocks)
    feed.path.write_bytes(end.join([HEADER[:-1], *rows, rows[twice], ""]).encode(codec))
    taken = feed.take()
    assert taken == expected[: twice // len(blocks)]
    assert f"row {len(rows) + 2}: " in feed.obstacle
    feed.path.write_bytes(end.join([HEADER[:-1], *rows, ""]).encode(codec))
    assert taken + feed.take() == expected


def test_a_long_file_that_is_sorted_by_block_gives_every_batch(tmp_path, monkeypatch):
    monkeypatch.setattr(growing, "PIECE_BYTES", 400)
    feed = Following(tmp_path, "".join(f"{hour(k)},{b},{k}\n" for b in "ab" for k in range(99)))
    assert feed.take() == [(hour(k), [k, k]) for k in range(99)]


def test_a_long_past_is_not_read_and_an_unchanged_file_is_not_opened(tmp_path, monkeypatch):
    feed = Following(tmp_path, "".join(whole(hour(k)) for k in range(30_000)))
    read, piece = set(), growing.GrowingTable.piece
    monkeypatch.setattr(growing.GrowingTable, "piece", lambda t, k: read.add(k) or piece(t, k))
    feed.after = datetime.fromisoformat(hour(29_998)).timestamp()
    assert feed.take() == [(hour(29_999), [1, 2])]
    assert len(read) <= 10 < feed.path.stat().st_size / growing.PIECE_BYTES / 5
    read.clear()
    assert "no further batch" in feed.obstacle
    assert not read
