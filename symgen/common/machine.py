"""The memory and the processors that this process may use, under every limit that is set on it."""

import math
import os
import re
import resource
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from ..errors import ModelError, TooLargeError
from .numbers import format_bytes

PROC, CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")

# A limit's file, that of what is used, and the prefix of the totals in memory.stat.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def _read(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(errors="replace")
    return ""


def _entry(path: Path, name: str) -> int | None:
    match = re.search(rf"^{name}:?\s+(\d+)( kB)?", _read(path), re.MULTILINE)
    return int(match[1]) * (1024 if match[2] else 1) if match else None


def _numbers(folder: Path, *names: str) -> list[int]:
    """Return the integers in the files, leaving out "max" and -1, which mean no limit."""
    words = (word for name in names for word in _read(folder / name).split())
    return [int(word) for word in words if word.isdecimal()]


def _cgroups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's cgroup and of all its ancestors.

    SLURM and systemd set their limits on the ancestors.
    """
    for line in _read(PROC / "self/cgroup").splitlines() or ["0::/"]:
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            top, path = CGROUPS / (controller if controllers else ""), Path(group.lstrip("/"))
            yield from (top / part for part in (path, *path.parents))


def _rooms() -> Iterator[tuple[int, str]]:
    yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), ""
    if (free := _entry(PROC / "meminfo", "MemAvailable")) is not None:
        yield free, ""
    for folder in _cgroups("memory"):
        for limit, used, prefix in _MEMORY_FILES:
            for size in _numbers(folder, limit):
                # Cached files give way when the memory is needed.
                kinds = (f"{prefix}{kind}_file" for kind in ("active", "inactive"))
                cached = sum(_entry(folder / "memory.stat", kind) or 0 for kind in kinds)
                taken = max(sum(_numbers(folder, used)) - cached, 0)
                yield size - taken, " to this job or container"
    limits = ((resource.RLIMIT_AS, "VmSize", "v"), (resource.RLIMIT_DATA, "VmData", "d"))
    for kind, used, flag in limits:
        if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield size - (_entry(PROC / "self/status", used) or 0), f" under ulimit -{flag}"


def available_memory() -> int:
    return max(min(_rooms())[0], 0)


def check_memory(
    size: int, what: str, advice: str, grid: object = None, is_solve: bool = False
) -> None:
    # Looking the limit up takes as long as a small solve.
    if size > 2**26 and size > (least := min(_rooms()))[0]:
        message = (
            f"{what} needs {format_bytes(size)} of memory, "
            f"and {format_bytes(max(least[0], 0))} is available{least[1]}. {advice}"
        )
        raise (TooLargeError(message, grid) if grid or is_solve else ModelError(message))


def default_threads() -> int:
    can_tell = hasattr(os, "sched_getaffinity")
    counts = [len(os.sched_getaffinity(0)) if can_tell else os.cpu_count() or 1]
    return max(min(counts + _quotas(PROC, CGROUPS, int(time.monotonic()))), 1)


@lru_cache(maxsize=1)
def _quotas(*key: object) -> list[int]:
    """Return the cgroups' CPU quotas, in whole processors.

    `key` lets them be read at most once a second, as that takes as long as a small solve.
    """
    files = (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    limits = (_numbers(folder, *names) for folder in _cgroups("cpu") for names in files)
    return [math.ceil(quota[0] / quota[1]) for quota in limits if len(quota) == 2]
