"""Plain numbers from what people type, and sizes as they read them."""

import math
from typing import Any

import numpy as np

from ..errors import ModelError, shown


def as_float(value: Any, what: str) -> float:
    try:
        number = math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ModelError(f"{what} must be a finite real number, not {shown(value)}")
    return number


def as_count(value: Any, what: str, least: int) -> int:
    number = as_float(value, what)
    if isinstance(value, bool) or number != int(number) or number < least:
        raise ModelError(f"{what} must be a whole number of at least {least}, not {shown(value)}")
    return int(number)


def as_reals(given: Any, copy: bool | None = None) -> np.ndarray | None:
    """Contiguous doubles, or None if it is no rectangular array of real numbers."""
    try:
        array = np.asarray(given)
        return np.array(array, float, order="C", copy=copy) if array.dtype.kind in "fiubO" else None
    except (TypeError, ValueError, OverflowError):
        return None


def format_bytes(size: float) -> str:
    units = ("B", "kB", "MB", "GB", "TB", "PB", "EB")
    power = min(int(math.log10(max(size, 1))) // 3, len(units) - 1)
    return f"{size / 1000**power:.4g} {units[power]}"
