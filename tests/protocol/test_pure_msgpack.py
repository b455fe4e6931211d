"""msgpack falls back to Python where it has no wheel, and then treats its limits otherwise."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.processes
def test_the_codec_and_the_log_pass_their_tests_on_it():
    files = [Path(__file__).with_name(name) for name in ("test_codec.py", "test_log.py")]
    command = [sys.executable, "-P", "-m", "pytest", "-q", "-m", "not processes and not slow"]
    command += ["-k", "not any_byte and not any_changed_byte"]  # slow, and about the framing
    env = os.environ | {"MSGPACK_PUREPYTHON": "1"}
    done = subprocess.run([*command, *files], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
