"""Time limits for symbolic work.

Signals reach only the main thread and a subprocess takes long to start, so a watcher thread raises
an exception in the working thread instead. SymPy is pure Python, which such an exception can stop.
"""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

import mpmath

T = TypeVar("T")


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """The result of `work`, or None if it takes longer than `seconds`."""

    class Expired(BaseException):
        """One class for each call, so that nested limits stay apart."""

    worker = ctypes.c_ulong(threading.get_ident())
    finished = threading.Event()
    armed = True

    def watch() -> None:
        wait = seconds
        # Raise again, in case a bare `except` swallowed the exception.
        while not finished.wait(wait) and armed:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(Expired))
            wait = 0.5

    precision = mpmath.mp.prec
    watcher = threading.Thread(target=watch, daemon=True)
    try:
        try:
            watcher.start()
            return work()
        finally:
            armed = False
            finished.set()
            # An exception that is still on its way arrives here, where it is caught.
            watcher.join()
    except Expired:
        finished.set()
        mpmath.mp.prec = precision
        return None
