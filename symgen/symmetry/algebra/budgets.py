"""Budgets of counted work, and limits on processor time.

Counting work makes a search end at the same place on every machine.
"""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

import mpmath

from ...common.concurrency import started
from ...common.constants import LAST_RESORT_SECONDS
from ...errors import FrameError

T = TypeVar("T")


class _Exhausted(BaseException):
    """A spent budget. As a BaseException, it is not caught where SymPy's failures are."""


_left: ContextVar[tuple[list[float], ...]] = ContextVar("budgets", default=())


def spend(units: float) -> None:
    budgets = _left.get()
    for budget in budgets:
        budget[0] -= units
    for budget in budgets:
        if budget[0] < 0:
            raise _Exhausted(budget)


def budgeted(units: float, work: Callable[[], T]) -> T | None:
    """Return the result of `work`, or None if it spends more than `units`."""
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


# By how much a debugger or a profiler may slow Python down.
TRACING = 30


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """Return the result of `work`, or None if it takes more than `seconds` of processor time.

    Signals reach only the main thread, so a watcher thread raises an exception in this one.
    """

    class Expired(BaseException):
        """A time-out. Each call has its own class, so that nested limits stay apart."""

    worker, clock = ctypes.c_ulong(threading.get_ident()), _own_clock()
    trace, profile = sys.gettrace(), sys.getprofile()
    end = clock() + seconds * (TRACING if trace or profile else 1)
    finished = threading.Event()
    armed = True

    def watch() -> None:
        wait = seconds
        while not finished.wait(wait) and armed:
            if (wait := end - clock()) <= 0.001:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(Expired))
                wait = 0.5  # and raise again, in case a bare `except` swallows it

    precision, watcher = mpmath.mp.prec, None
    try:
        try:
            watcher = started(watch)
            return work()
        finally:
            armed = False
            finished.set()
            # An exception that is still on its way arrives here, where it is caught.
            if watcher:
                watcher.join()
    except Expired:
        finished.set()
        mpmath.mp.prec = precision
        # Python drops a hook in which an exception arrives.
        if trace and not sys.gettrace():
            sys.settrace(trace)
        if callable(profile) and not sys.getprofile():
            sys.setprofile(profile)
        return None


def in_time(task: str, work: Callable[[], T]) -> T:
    """Return the result of `work`, or raise FrameError if it times out.

    A time-out is an error so that the machine's speed never selects a different result.
    """
    done = within(LAST_RESORT_SECONDS, lambda: [work()])
    if done is None:
        raise FrameError(
            f"time-out: {task} was stopped after {LAST_RESORT_SECONDS} s of processor time, which "
            "says nothing of whether it can be done. Give symmetry=, cross_section= or gamma= by "
            "hand, or simplify the formulas"
        )
    return done[0]


def _own_clock() -> Callable[[], float]:
    """Return a clock of this thread's processor time that another thread can read.

    Where the platform has none, return the clock of the whole process.
    """
    if hasattr(time, "pthread_getcpuclockid"):
        return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))
    return time.process_time
