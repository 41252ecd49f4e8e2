import os
import shutil
import tempfile

import pytest


def pytest_configure(config):
    """One fresh cache for the run, which its worker processes share."""
    os.environ["MPLBACKEND"] = "Agg"
    if "SYMGEN_CACHE_DIR" not in os.environ:
        folder = os.environ["SYMGEN_CACHE_DIR"] = tempfile.mkdtemp(prefix="symgen-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.fixture(scope="session")
def game():
    """The camera game, solved as in its example."""
    import dubins

    return dubins.problem.solve(dubins.grid, dubins.horizon)
