"""Limits on the processor time of symbolic work. What decides a result is limited in work.py.

Signals reach only the main thread and a subprocess takes long to start, so a watcher thread raises
an exception in the working thread instead. SymPy is pure Python, which such an exception can stop.
"""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import mpmath

from ..common.concurrency import started
from ..errors import FrameError

T = TypeVar("T")

# Far more than any budget of work takes, so that only a single runaway call of SymPy meets it.
LAST_RESORT_SECONDS = 300
# By how much a debugger or a profiler may slow Python down.
TRACING = 30


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """The result of `work`, or None if it takes more than `seconds` of processor time."""

    class Expired(BaseException):
        """One class for each call, so that nested limits stay apart."""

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
    """The result of `work`. A time-out is an error, so that it never picks another result."""
    done = within(LAST_RESORT_SECONDS, lambda: [work()])
    if done is None:
        raise TimedOutError(
            f"time-out: {task} was stopped after {LAST_RESORT_SECONDS} s of processor time, which "
            "says nothing of whether it can be done. Give symmetry=, cross_section= or gamma= by "
            "hand, or simplify the formulas"
        )
    return done[0]


class TimedOutError(FrameError):
    """A derivation was stopped before it had an answer."""


def _own_clock() -> Callable[[], float]:
    """The processor time of this thread, as another can read it; or else that of the process."""
    if hasattr(time, "pthread_getcpuclockid"):
        return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))
    return time.process_time
