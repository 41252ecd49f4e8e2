"""The log of the stages and their times. `logging.basicConfig(level="INFO")` shows it."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

_log = logging.getLogger(__name__.partition(".")[0])


def tell(message: str) -> None:
    _log.info("%s", message)


@contextmanager
def stage(name: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    _log.info("%s: %.3f s", name, time.perf_counter() - start)
