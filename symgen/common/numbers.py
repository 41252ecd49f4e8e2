"""Plain numbers from what people type, and sizes that must fit in memory."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import ModelError, TooLargeError


def as_float(value: Any, what: str) -> float:
    try:
        number = math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ModelError(f"{what} must be a finite real number, not {value!r}")
    return number


def as_count(value: Any, what: str, least: int) -> int:
    number = as_float(value, what)
    if isinstance(value, bool) or number != int(number) or number < least:
        raise ModelError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(number)


def format_bytes(size: float) -> str:
    units = ("B", "kB", "MB", "GB", "TB", "PB", "EB")
    power = min(int(math.log10(max(size, 1))) // 3, len(units) - 1)
    return f"{size / 1000**power:.4g} {units[power]}"


def available_memory() -> int:
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError):
        if free := re.search(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text()):
            limits.append(1024 * int(free[1]))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)


def check_memory(size: int, what: str, advice: str, grid: Any = None) -> None:
    # Looking the limit up takes as long as a small solve.
    if size > 2**26 and size > (limit := available_memory()):
        message = (
            f"{what} needs {format_bytes(size)} of memory, "
            f"and {format_bytes(limit)} is available. {advice}"
        )
        raise ModelError(message) if grid is None else TooLargeError(message, grid)
