"""States and inputs as the contiguous arrays of doubles that the kernel reads."""

import math
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from ...common.data import as_reals, check_size
from ...common.labels import by_name
from ...errors import ModelError, shown


def as_rows(
    given: object, names: tuple[str, ...], what: str, others: Collection[str], bare: bool = False
) -> np.ndarray:
    """Return the input as an array of shape (..., len(names)).

    With `bare`, a flat list is a column if there is one name.

    `others` are the names of the problem's other symbols.
    """
    given = by_name(given, names, what, others)
    if (rows := as_reals(given, what)) is None:
        raise ModelError(
            f"{what} must be an array of real numbers, {_first_fault(given, len(names))}"
        )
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


def _first_fault(given: object, width: int) -> str:
    if isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim):
        shapes: list[tuple[int, ...]] = []
        for i, entry in enumerate(given):
            if (row := as_reals(entry, "it")) is None or row.shape[-1:] not in ((), (width,)):
                return f"with {width} in each row, but entry {i} is {shown(entry)}"
            shapes = shapes or [row.shape]
            if row.shape != shapes[0]:
                return f"but entry {i}, {shown(entry)}, has another shape than the first"
    return f"not {shown(given)}"


def spread(rows: np.ndarray, batch: tuple[int, ...]) -> np.ndarray:
    if rows.shape[:-1] == batch:
        return rows
    check_size(math.prod(batch) * rows.shape[-1], "the inputs for each state")
    try:
        return np.broadcast_to(rows, (*batch, rows.shape[-1])).copy()
    except ValueError:
        raise ModelError(
            f"inputs of shape {rows.shape} do not fit states of shape {batch}"
        ) from None


def together(x: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the states and the inputs broadcast to equally many of both.

    Their leading axes broadcast as in NumPy.
    """
    batch = x.shape[:-1]
    if batch != u.shape[:-1]:
        with suppress(ValueError):  # `spread` says what does not fit
            batch = np.broadcast_shapes(batch, u.shape[:-1])
    return spread(x, batch), spread(u, batch)
