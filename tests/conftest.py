import os

import pytest

import curbcast

pytest_plugins = ["support.process_guard"]

# OpenBLAS's threads spin as they start, in each of hundreds of processes, and no test needs them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def scenario(tmp_path):
    """A small contended market in a folder."""
    folder = tmp_path / "scenario"
    curbcast.generate(companies=3, blocks=6, max_blocks=2, seed=1).save(folder)
    return folder
