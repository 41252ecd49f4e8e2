"""Files that appear whole or not at all."""

import os
import shutil
import stat
import tempfile
import uuid
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from .concurrency import in_this_process

PARTIAL = ".partial"


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` if no error is raised."""
    temporary = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        old = path.stat() if path.exists() else None
        temporary.touch(0o600 if old else 0o666)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if old:
            _take_after(temporary, old)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _take_after(path: Path, old: os.stat_result) -> None:
    """Give the file the owner and mode of `old`, as far as that is allowed.

    Only root may give a file away, and some file systems have neither owners nor modes.
    """
    for owner in ((-1, old.st_gid), (old.st_uid, -1)):
        with suppress(OSError):
            os.chown(path, *owner)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(old.st_mode))


@contextmanager
def saving(path: Path) -> Iterator[Path]:
    """Yield a temporary path whose content is saved to the user's `path` if no error is raised.

    Unlike with `atomically`, a link, a pipe or a device stays what it is.
    """
    try:
        old = path.stat()
    except FileNotFoundError:
        old = None
    if old is None or (stat.S_ISREG(old.st_mode) and old.st_nlink == 1):
        with atomically(path.resolve()) as temporary:
            yield temporary
        return
    with tempfile.NamedTemporaryFile() as whole:
        yield Path(whole.name)
        with open(os.open(path, os.O_WRONLY), "wb") as file:
            if is_regular := stat.S_ISREG(old.st_mode):
                _reserve(file.fileno(), old.st_size, os.path.getsize(whole.name))
            shutil.copyfileobj(whole, file)
            if is_regular:
                file.truncate()


def _reserve(descriptor: int, size: int, wanted: int) -> None:
    """Extend the file to `wanted` bytes, so that a full disk fails before the old content goes."""
    try:
        end = size
        while end < wanted:
            end += os.pwrite(descriptor, bytes(min(wanted - end, 2**20)), end)
    except OSError:
        os.ftruncate(descriptor, size)
        raise


class ScratchFolder:
    """A temporary folder that, unlike tempfile's, a forked child does not delete as it exits."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="symgen-"))
        remove = partial(shutil.rmtree, self.path, ignore_errors=True)
        self.close = weakref.finalize(self, in_this_process(remove))
