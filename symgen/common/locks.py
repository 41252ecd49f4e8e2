"""Locks between processes. The system releases one if its holder is killed."""

import fcntl
import tempfile
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import filelock

from .files import PARTIAL


def lock_on(path: Path, waits: bool) -> AbstractContextManager[object]:
    """Return a lock on `path`. Unless it `waits`, entering it raises TimeoutError if it is held.

    Where the file system has no locks, as on some NFS and Lustre mounts, we go without: each file
    appears whole, so a race only repeats work. filelock would wait for ever, or leave a stale file.
    """
    with tempfile.TemporaryFile(dir=path.parent, prefix=".", suffix=PARTIAL) as trial:
        try:
            fcntl.flock(trial, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return nullcontext()
    return filelock.FileLock(path, timeout=-1 if waits else 0)
