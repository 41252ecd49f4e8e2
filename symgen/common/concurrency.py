"""Helpers that are safe among threads, across a fork, and while the interpreter exits."""

import functools
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")


class cached_property(functools.cached_property[T]):  # noqa: TID251
    """A cached property that gives all racing threads the first value computed.

    No thread is then left with a stale pointer. Python's own keeps the last value from 3.12 on, and
    before that takes a lock that a fork can strand.
    """

    def _first(self, instance: Any, owner: object = None) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(self.attrname, self.func(instance))

    locals()["__get__"] = _first  # so that type checkers keep the overloads of the base


def kept_on_first(function: Callable[..., T]) -> Callable[..., T]:
    """Return the function with its results cached on its first argument.

    The cache then keeps nothing alive for longer than that argument.
    """

    @functools.wraps(function)
    def cached(first: object, *rest: object) -> T:
        results, key = vars(first).setdefault("_results", {}), (function, *rest)
        return results[key] if key in results else results.setdefault(key, function(first, *rest))

    return cached


class Lock:
    """A lock that is free in a forked child, where the thread that held it does not exist."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        _locks.add(self)

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *failure: object) -> None:
        self._lock.release()


_locks: weakref.WeakSet[Lock] = weakref.WeakSet()


def _free_locks() -> None:
    for lock in list(_locks):
        lock._lock = threading.Lock()


os.register_at_fork(after_in_child=_free_locks)


def in_this_process(clean_up: Callable[[], object]) -> Callable[[], object]:
    """Return `clean_up` wrapped so that it does nothing in a forked child.

    A child must not free what its parent still uses.
    """
    owner = os.getpid()
    return lambda: clean_up() if os.getpid() == owner else None


def started(work: Callable[[], object]) -> threading.Thread | None:
    """Start `work` in a daemon thread and return it, or None if no thread can be started.

    Python 3.12 starts none after the main thread has ended.
    """
    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


def in_background(work: Callable[[], T]) -> Future[T]:
    """Return a future of `work`, run in a thread if one can be started.

    An executor would refuse new work once the main thread has ended.
    """
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    if started(run) is None:
        future.set_result(work())
    return future


@contextmanager
def quiet_at_exit() -> Iterator[None]:
    """End a daemon thread silently if it fails while the interpreter exits.

    The exit removes the folders and processes that the thread uses.
    """
    try:
        yield
    except Exception as error:
        is_awaited = any(
            thread.is_alive() and not thread.daemon for thread in threading.enumerate()
        )
        if is_awaited or threading.current_thread() is threading.main_thread():
            raise
        raise SystemExit from error


def tree_workers() -> int:
    """Return the `workers` for SciPy's KDTree: all cores, or 1 once the main thread has ended.

    KDTree starts threads of its own, which may then be refused.
    """
    return -1 if threading.main_thread().is_alive() else 1
