"""The controls that a filter may let through, and the nearest safe one; in the moving frame."""

from collections.abc import Callable, Sequence

import numpy as np

from ...common.constants import (
    CONTROL_ROOM,
    NEAREST_HALVINGS,
    NEAREST_LATTICE,
    NEAREST_ROUNDS,
    NEAREST_STARTS,
    NEAREST_WAYS,
)
from ...common.facts import FACTS
from ...ir.input_tables import all_rows, factor_tables, radius_of
from ...ir.program import Program


class ControlRange:
    """For joint values, "between" is their convex hull.

    Where the symmetry holds only for the listed values, the reduced problem knows of no others.
    """

    def __init__(self, program: Program, parameters: Sequence[float]) -> None:
        rows = all_rows(program.controls, parameters)
        self._size = np.where(rows.any(axis=0), abs(rows).max(axis=0), 1)
        self._lo = rows.min(axis=0) - CONTROL_ROOM * self._size
        self._hi = rows.max(axis=0) + CONTROL_ROOM * self._size
        self._facts = [fact for fact in program.facts if fact.kind == "u"]
        inputs, tables = program.controls, factor_tables(program.controls, parameters)
        self.rows, self._joint = rows, []
        self.balls = [(inputs.columns[i], radius_of(tables[i])) for i in inputs.balls]
        # The columns that may take any value between the listed ones.
        self.is_free = np.zeros(rows.shape[1], bool)
        self._needs_listed = program.needs_listed
        for i, columns in enumerate(inputs.columns):
            self.is_free[columns] = inputs.continuous[i] or i in inputs.balls
            if columns.stop - columns.start > 1 and i not in inputs.balls:
                corners = np.unique((rows / self._size)[:, columns], axis=0)
                self._joint.append((columns, np.c_[corners, np.ones(len(corners))].T))

    def projected(self, controls: np.ndarray) -> np.ndarray:
        """The nearest point of each Interval and Ball. The other columns are left as they are."""
        clipped = controls.clip(self.rows.min(axis=0), self.rows.max(axis=0))
        nearest = np.where(self.is_free, clipped, controls)
        for columns, radius in self.balls:
            length = np.linalg.norm(controls[..., columns], axis=-1, keepdims=True)
            factor = radius / np.maximum(length, radius or 1)
            nearest[..., columns] = controls[..., columns] * factor
        return nearest

    def is_covered(self, controls: np.ndarray) -> np.ndarray:
        """By the proof of the symmetry."""
        covered = np.full(controls.shape[:-1], not self._needs_listed)
        for row in np.unique(self.rows * ~self.is_free, axis=0) if self._needs_listed else ():
            covered |= ((abs(controls - row) <= 1e-13 * self._size) | self.is_free).all(axis=-1)
        return covered

    def holds(self, controls: np.ndarray) -> np.ndarray:
        """`controls` are in the moving frame."""
        fits = (self._lo <= controls) & (controls <= self._hi)
        for columns, radius in self.balls:
            length = np.linalg.norm(controls[..., columns], axis=-1, keepdims=True)
            fits[..., columns] = length <= (1 + CONTROL_ROOM) * radius
        within = np.asarray(fits.all(axis=-1) & self.is_covered(controls))
        for fact in self._facts:
            within &= FACTS[fact.fact](controls[..., fact.index])
        for columns, corners in self._joint:
            from scipy.optimize import nnls

            wanted = (controls / self._size)[within][:, columns]
            unique, which = np.unique(wanted, axis=0, return_inverse=True)
            misses = np.array([nnls(corners, np.r_[row, 1])[1] for row in unique])
            within[within.copy()] = misses[which] <= CONTROL_ROOM
        return within


# Whether controls (states, count, inputs) are safe, each at its own state.
Test = Callable[[np.ndarray], np.ndarray]


def nearest_safe(wanted: np.ndarray, controls: ControlRange, is_safe: Test) -> np.ndarray:
    """A row for each row of `wanted`, which is NaN if no safe control was found.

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
        """Safe points, moved toward the proposal for as long as they stay safe."""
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
