"""The controls that a filter may let through, as the struct Limits of filter.h."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ...common.constants import CONTROL_ROOM
from ...common.numbers import Numbers
from ...ir.input_tables import all_rows, factor_tables, radius_of
from ...ir.interface import Fields
from ...ir.program import Inputs, Program

# Of a declared control: its period and remainder if it is whole, and whether it is never 0.
_KINDS = {"integer": (1, 0, 0), "even": (2, 0, 0), "odd": (2, 1, 0)}
_KINDS |= dict.fromkeys(("positive", "negative", "nonzero"), (0, 0, 1))
_SIGNS = {"positive": -1, "nonnegative": -1, "negative": 1, "nonpositive": 1}


def hull_rows(inputs: Inputs, parameters: Sequence[float], but: Collection[int] = ()) -> np.ndarray:
    """Return the rows (a, b, c) of the limits a . u + b . u^2 <= c on the inputs.

    Between joint values lies their convex hull.

    The columns in `but` get none.
    """
    count, bounds = len(inputs.names), []
    for i, (table, columns) in enumerate(
        zip(factor_tables(inputs, parameters), inputs.columns, strict=True)
    ):
        if columns.start in but:
            continue
        if i in inputs.balls:
            bounds.append(_row(count, columns, 0, 1, ((1 + CONTROL_ROOM) * radius_of(table)) ** 2))
        for normal, most in () if i in inputs.balls else _faces(table / _sizes(table)):
            bounds.append(_row(count, columns, normal / _sizes(table), 0, most + CONTROL_ROOM))
    return np.reshape(bounds, (-1, 2 * count + 1))


def _sizes(rows: np.ndarray) -> np.ndarray:
    return np.where(rows.any(axis=0), abs(rows).max(axis=0), 1)


def _row(count: int, columns: slice, linear: Numbers, square: float, most: float) -> np.ndarray:
    row = np.r_[np.zeros(2 * count), most]
    row[:count][columns], row[count:-1][columns] = linear, square
    return row


def limit_fields(program: Program, parameters: Sequence[float]) -> Fields:
    """Return the kernel's fields that say which controls a filter may pass.

    Where the symmetry holds only for the listed values, the reduced problem knows no others.
    """
    rows, count = all_rows(program.controls, parameters), len(program.controls.names)
    bounds, kinds = list(hull_rows(program.controls, parameters)), np.zeros((count, 3))
    for fact in (fact for fact in program.facts if fact.kind == "u"):
        kinds[fact.index] = np.maximum(kinds[fact.index], _KINDS.get(fact.fact, 0))
        if fact.fact in _SIGNS:
            bounds.append(_row(count, slice(fact.index, fact.index + 1), _SIGNS[fact.fact], 0, 0))
    is_free = free_columns(program)
    listed = np.unique(rows * ~is_free, axis=0) if program.needs_listed else rows[:0]
    rooms = np.broadcast_to(np.where(is_free, np.inf, 1e-13 * _sizes(rows)), listed.shape)
    fields = {"bounds": np.array(bounds), "bound_count": len(bounds), "kinds": kinds}
    return fields | {
        "listed": np.ascontiguousarray(np.c_[listed, rooms]),
        "listed_count": len(listed),
    }


def free_columns(program: Program) -> np.ndarray:
    """Return which controls may take any value between the listed ones."""
    inputs, is_free = program.controls, np.zeros(len(program.controls.names), bool)
    for i, columns in enumerate(inputs.columns):
        is_free[columns] = inputs.continuous[i] or i in inputs.balls
    return is_free


def _faces(points: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
    """Yield the faces of their convex hull, which may be flat, as normal . u <= most."""
    offsets = points - points.mean(axis=0)
    spreads, ways = np.linalg.eigh(offsets.T @ offsets / len(points))
    normals = [*ways.T, *-ways.T]
    if (span := ways[:, spreads > 1e-14]).shape[1] > 1:
        from scipy.spatial import ConvexHull

        normals += list(np.unique(ConvexHull(offsets @ span).equations[:, :-1], axis=0) @ span.T)
    return ((normal, (points @ normal).max()) for normal in normals)
