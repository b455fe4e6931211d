import pytest

import curbcast

pytest_plugins = ["support.process_guard"]


@pytest.fixture
def scenario(tmp_path):
    """A small contended market in a folder."""
    folder = tmp_path / "scenario"
    curbcast.generate(companies=3, blocks=6, max_blocks=2, seed=1).save(folder)
    return folder
