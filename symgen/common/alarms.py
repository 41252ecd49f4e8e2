"""An alarm for long work. Each loop that can be long asks whether it is due."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_alarm: ContextVar[tuple[float, Callable[[], None]]] = ContextVar("alarm")


@contextmanager
def alarm_at(due: float, ring: Callable[[], None]) -> Iterator[None]:
    """Make `check_time` call `ring` once the time `due` has passed, within the context.

    `due` is on the clock of `time.monotonic`. `ring` may raise to end the work.
    """
    token = _alarm.set((due, ring))
    try:
        yield
    finally:
        _alarm.reset(token)


def check_time() -> None:
    due, ring = _alarm.get((math.inf, lambda: None))
    if time.monotonic() > due:
        ring()
