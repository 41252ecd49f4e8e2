"""Budgets of counted work, by which a search gives up at the same place on every machine.

A unit is about a microsecond on a desktop processor.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

SECOND = 10**6


class _Exhausted(BaseException):
    """It passes through the handlers of SymPy's own failures."""


_left: ContextVar[tuple[list[float], ...]] = ContextVar("budgets", default=())


def spend(units: float) -> None:
    budgets = _left.get()
    for budget in budgets:
        budget[0] -= units
    for budget in budgets:
        if budget[0] < 0:
            raise _Exhausted(budget)


def budgeted(units: float, work: Callable[[], T]) -> T | None:
    """The result of `work`, or None if it spends more than `units`."""
    budget = [units]
    token = _left.set((*_left.get(), budget))
    try:
        return work()
    except _Exhausted as exhausted:
        if exhausted.args[0] is not budget:
            raise
        return None
    finally:
        _left.reset(token)
