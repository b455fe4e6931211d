"""A writer notices each way in which its file can stop being the one at its path."""

import os
import shutil

import pytest

from curbcast.base.files import File
from curbcast.protocol import records as r
from curbcast.protocol.guarded_log import GuardedWriter, Swapped
from curbcast.protocol.log import NEGOTIATION

RECORD = r.Noted(None, "first")
ACCIDENTS = {
    "deleted": lambda path: path.unlink(),
    "replaced": lambda path: shutil.copy(path, path.with_name("copy")).replace(path),
    "moved": lambda path: path.parent.rename(path.parent.with_name("elsewhere")),
    "truncated": lambda path: os.truncate(path, 20),
    "extended": lambda path: path.write_bytes(path.read_bytes() + b"\n"),
    "overwritten": lambda path: (
        path.write_bytes(path.read_bytes().replace(b"first", b"other")),
        os.utime(path, (1, 1)),  # the system's clock for files is coarse
    ),
}


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "out/negotiation.log"
    path.parent.mkdir()
    with File(path, write=True) as file:
        writer = GuardedWriter(file, NEGOTIATION, "The remedy")
        writer.append(0.0, RECORD, sync=True)
        yield path, writer


@pytest.mark.parametrize("accident", ACCIDENTS)
def test_nothing_more_counts_as_stored(log, accident):
    path, writer = log
    ACCIDENTS[accident](path)
    with pytest.raises(Swapped, match=r"negotiation\.log was .* The remedy"):
        writer.append(0.0, RECORD, sync=True)


def test_a_file_that_was_only_touched_is_still_good(log):
    path, writer = log
    size = path.stat().st_size
    os.utime(path, (1, 1))
    assert writer.append(0.0, RECORD, sync=True) == size
