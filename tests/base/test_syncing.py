"""Reaching the disk on macOS, whose `fcntl` is imitated here."""

import errno
import fcntl
import os

import pytest

from curbcast import RunFailed
from curbcast.base.files import File


@pytest.mark.parametrize(
    ("fault", "calls"), [(0, ["full"]), (errno.ENOTSUP, ["full", "fsync"]), (errno.EIO, None)]
)
def test_a_log_is_synced_through_the_drives_cache(tmp_path, monkeypatch, fault, calls):
    seen = []

    def control(descriptor, command):
        seen.append(command)
        if fault:
            raise OSError(fault, os.strerror(fault))

    with File(tmp_path / "log", write=True) as file:
        monkeypatch.setattr(fcntl, "F_FULLFSYNC", "full", raising=False)
        monkeypatch.setattr(fcntl, "fcntl", control)
        monkeypatch.setattr(os, "fsync", lambda _: seen.append("fsync"))
        if calls is None:
            with pytest.raises(RunFailed, match="cannot write"):
                file.sync()
        else:
            file.sync()
            assert seen == calls
