"""The controls that a filter may let through: the declared values, and what lies between them."""

from collections.abc import Sequence

import numpy as np

from ..common.facts import FACTS
from ..ir.input_tables import all_rows, factor_tables, radius_of
from ..ir.program import Program

# As a share of the values' size. It lets through a listed value that was rounded to float32.
ROOM = 1e-6


class ControlRange:
    """For joint values, "between" is their convex hull.

    Where the symmetry holds only for the listed values, the reduced problem knows of no others.
    """

    def __init__(self, program: Program, parameters: Sequence[float]) -> None:
        rows = all_rows(program.controls, parameters)
        self._size = np.where(rows.any(axis=0), abs(rows).max(axis=0), 1)
        self._lo = rows.min(axis=0) - ROOM * self._size
        self._hi = rows.max(axis=0) + ROOM * self._size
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
        nearest = np.where(
            self.is_free, controls.clip(self.rows.min(axis=0), self.rows.max(axis=0)), controls
        )
        for columns, radius in self.balls:
            length = np.linalg.norm(controls[..., columns], axis=-1, keepdims=True)
            nearest[..., columns] = controls[..., columns] * (
                radius / np.maximum(length, radius or 1)
            )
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
            fits[..., columns] = length <= (1 + ROOM) * radius
        within = np.asarray(fits.all(axis=-1) & self.is_covered(controls))
        for fact in self._facts:
            within &= FACTS[fact.fact](controls[..., fact.index])
        for columns, corners in self._joint:
            from scipy.optimize import nnls

            wanted = (controls / self._size)[within][:, columns]
            unique, which = np.unique(wanted, axis=0, return_inverse=True)
            misses = np.array([nnls(corners, np.r_[row, 1])[1] for row in unique])
            within[within.copy()] = misses[which] <= ROOM
        return within
