"""The safe control that is nearest to a proposal, in the moving frame."""

from collections.abc import Callable, Sequence

import numpy as np

from ...common.constants import (
    NEAREST_HALVINGS,
    NEAREST_LATTICE,
    NEAREST_ROUNDS,
    NEAREST_STARTS,
    NEAREST_WAYS,
)
from ...ir.input_tables import all_rows, factor_tables, radius_of
from ...ir.program import Program
from .limits import free_columns


class ControlRange:
    """The listed controls, and where the Intervals and Balls among them are."""

    def __init__(self, program: Program, parameters: Sequence[float]) -> None:
        inputs, tables = program.controls, factor_tables(program.controls, parameters)
        self.rows, self.is_free = all_rows(inputs, parameters), free_columns(program)
        self.balls = [(inputs.columns[i], radius_of(tables[i])) for i in inputs.balls]

    def projected(self, controls: np.ndarray) -> np.ndarray:
        """Return the controls projected onto each Interval and Ball. Other columns are kept."""
        clipped = controls.clip(self.rows.min(axis=0), self.rows.max(axis=0))
        nearest = np.where(self.is_free, clipped, controls)
        for columns, radius in self.balls:
            length = np.linalg.norm(controls[..., columns], axis=-1, keepdims=True)
            factor = radius / np.maximum(length, radius or 1)
            nearest[..., columns] = controls[..., columns] * factor
        return nearest


# Whether controls (states, count, inputs) are safe, each at its own state.
Test = Callable[[np.ndarray], np.ndarray]


def nearest_safe(wanted: np.ndarray, controls: ControlRange, is_safe: Test) -> np.ndarray:
    """Return a safe control near each row of `wanted`, or NaN if none was found.

    It halves the way from the nearest safe values toward the proposal. With several free inputs it
    then slides along the boundary of the safe ones. Each result has itself passed the test.
    """
    wanted, random = wanted[:, None], np.random.default_rng(0)

    def nearest(points: np.ndarray, safe: np.ndarray, count: int) -> np.ndarray:
        distances = np.where(safe, np.linalg.norm(points - wanted, axis=-1), np.inf)
        order = np.argsort(distances, axis=1, kind="stable")[:, :count, None]
        return np.take_along_axis(np.where(safe[..., None], points, np.nan), order, axis=1)

    def aims(points: np.ndarray) -> np.ndarray:
        return controls.projected(np.where(controls.is_free, wanted, points))

    def drawn_in(points: np.ndarray) -> np.ndarray:
        """Move safe points toward the proposal while they stay safe, and return the nearest."""
        far = aims(points)
        for _ in range(NEAREST_HALVINGS if controls.is_free.any() else 0):
            middle = (points + far) / 2
            safe = is_safe(middle)[..., None]
            points, far = np.where(safe, middle, points), np.where(safe, far, middle)
        return nearest(points, np.isfinite(points).all(axis=-1), 1)

    starts = _starts(controls, random)
    points = np.broadcast_to(starts, (len(wanted), *starts.shape))
    points = np.concatenate([points, aims(points)], axis=1)
    best = drawn_in(nearest(points, is_safe(points), NEAREST_STARTS))
    step = np.ptp(controls.rows, axis=0) * controls.is_free / 4
    for _ in range(NEAREST_ROUNDS if controls.is_free.sum() > 1 else 0):
        ways = random.normal(size=(NEAREST_WAYS // 2, len(step)))
        points = controls.projected(best + step * np.vstack([ways, -ways]))
        points = np.where(is_safe(points)[..., None], points, best)
        best, step = drawn_in(np.concatenate([best, points], axis=1)), 0.6 * step
    return best[:, 0]


def _starts(controls: ControlRange, random: np.random.Generator) -> np.ndarray:
    rows = controls.rows
    if not controls.is_free.any():
        return rows
    lo, hi = rows.min(axis=0), rows.max(axis=0)
    shares = random.permuted(np.tile(np.linspace(0, 1, NEAREST_LATTICE), (len(lo), 1)), axis=1).T
    more = np.where(controls.is_free, lo + shares * (hi - lo), np.resize(rows, shares.shape))
    return np.vstack([rows, controls.projected(more)])
