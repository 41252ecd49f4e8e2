"""A time by which long work must stop. Each loop that can be long asks for it."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """It is caught by whoever set the deadline, and never reaches the user."""


@contextmanager
def stopping_at(deadline: float) -> Iterator[None]:
    """The deadline is on the clock of `time.monotonic`."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def check_time() -> None:
    if time.monotonic() > _deadline.get():
        raise OutOfTime
