import os

import pytest


def pytest_addoption(parser):
    parser.addoption("--no-compiler", action="store_true", help="skip tests that need a kernel")


def pytest_configure(config):
    """The worker processes share one cache of kernels, which the next run finds again."""
    os.environ["MPLBACKEND"] = "Agg"
    if "SYMGEN_CACHE_DIR" not in os.environ:
        os.environ["SYMGEN_CACHE_DIR"] = str(config.rootpath / ".pytest_cache" / "symgen")
    if config.getoption("--no-compiler"):
        from symgen.runtime.core.engine import Engine

        Engine.compiled = property(lambda _: pytest.skip("it needs a kernel"))


@pytest.fixture(scope="session")
def game():
    """The camera game, solved as in its example."""
    import dubins

    return dubins.problem.solve(dubins.grid, dubins.horizon)
