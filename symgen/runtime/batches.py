"""States and inputs as the contiguous arrays of doubles that the kernel reads."""

from typing import Any

import numpy as np

from ..errors import ModelError


def as_rows(given: Any, names: tuple[str, ...], what: str, bare: bool = False) -> np.ndarray:
    """An array (..., len(names)). With `bare`, a flat list is a column if there is one name."""
    try:
        rows = np.asarray(given)
        if rows.dtype.kind not in "fiubO":
            raise TypeError
        rows = np.asarray(rows, np.float64, order="C")
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be an array of real numbers, not {given!r}") from None
    if rows.shape == (len(names), 1) and len(names) > 1:
        rows = rows[:, 0]
    if len(names) == 1 and (rows.ndim == 0 or (bare and rows.ndim == 1 and rows.size > 1)):
        rows = rows[..., np.newaxis]
    if rows.shape[-1:] != (len(names),):
        raise ModelError(
            f"{what} has {len(names)} numbers ({', '.join(names)}) along the last axis, but this "
            f"array has the shape {rows.shape}"
        )
    return rows


def spread(rows: np.ndarray, batch: tuple[int, ...]) -> np.ndarray:
    if rows.shape[:-1] == batch:
        return rows
    try:
        return np.broadcast_to(rows, (*batch, rows.shape[-1])).copy()
    except ValueError:
        raise ModelError(
            f"inputs of shape {rows.shape} do not fit states of shape {batch}"
        ) from None


def together(x: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One state with many inputs, or many states with one input, as equally many of both."""
    batch = (u if x.ndim == 1 else x).shape[:-1]
    return spread(x, batch), spread(u, batch)
