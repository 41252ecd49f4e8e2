"""Conversion of user input to plain numbers, and of sizes in bytes to text."""

import math
from typing import Any, TypeAlias

import numpy as np

from ..errors import ModelError, shown

# What NumPy's arithmetic takes and gives.
Numbers: TypeAlias = float | np.ndarray


def name_of(key: Any) -> str:
    """Return the name by which a program knows a symbol."""
    return key.name if getattr(key, "is_Symbol", False) else str(key)


def check_no_units(given: Any, what: str) -> None:
    """Raise ModelError if `given` is a NumPy time, or has units of pint, Astropy or unyt.

    A NetCDF attribute called "units" is only a remark, and is allowed.
    """
    kind = type(given)
    if isinstance(given, np.ndarray | np.generic) and given.dtype.kind in "mM":
        raise ModelError(
            f"{what} must be a plain number, but is a {given.dtype}. For seconds, divide a "
            "difference of times by np.timedelta64(1, 's')"
        )
    if hasattr(kind, "iloc"):  # pandas has them in a column's dtype
        holders = list(given.dtypes) if given.ndim > 1 else [given.dtype]
        holders = [dtype for dtype in holders if hasattr(dtype, "units")]
    elif hasattr(kind, "coords"):
        holders = [a.data for a in (given.values() if hasattr(kind, "data_vars") else [given])]
    else:
        holders = [] if hasattr(kind, "ncattrs") else [given]
    for holder in holders:
        unit = getattr(holder, "units", getattr(holder, "unit", None))
        if unit is not None and str(unit) not in ("", "dimensionless"):
            raise ModelError(
                f"{what} must have no units, but has {unit}. Convert it to the units of the "
                "equations, and give the plain numbers"
            )


def as_float(value: Any, what: str) -> float:
    if type(value) not in (float, int):
        check_no_units(value, what)
    try:
        is_number = not (isinstance(value, str | bytes) or np.ma.is_masked(value))
        number = float(value) if is_number else math.nan
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ModelError(f"{what} must be a finite real number, not {shown(value)}")
    return number


def as_count(value: object, what: str, least: int) -> int:
    number = as_float(value, what)
    if isinstance(value, bool) or number != int(number) or number < least:
        raise ModelError(f"{what} must be a whole number of at least {least}, not {shown(value)}")
    return int(number)


def format_bytes(size: float) -> str:
    units = ("B", "kB", "MB", "GB", "TB", "PB", "EB")
    power = min(int(math.log10(max(size, 1))) // 3, len(units) - 1)
    return f"{size / 1000**power:.4g} {units[power]}"
