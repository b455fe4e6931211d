import os
from contextlib import ExitStack

import pytest
from support.releases import RELEASES, WORKING_TREE, install


@pytest.fixture(scope="session", params=RELEASES)
def old(request, tmp_path_factory):
    folder = tmp_path_factory.getbasetemp()
    # Each worker of xdist has its own folder inside the run's.
    return install(request.param, folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder)


@pytest.fixture
def new():
    return WORKING_TREE


@pytest.fixture
def keep():
    """Keeps a started process until the test ends."""
    with ExitStack() as processes:
        yield processes.enter_context
