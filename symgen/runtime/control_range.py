"""The controls that a filter may let through: the declared values, and what lies between them."""

from collections.abc import Sequence

import numpy as np

from ..common.facts import FACTS
from ..ir.input_tables import all_rows
from ..ir.program import Program

# As a share of the values' size. It lets through a listed value that was rounded to float32.
ROOM = 1e-6


class ControlRange:
    """For joint values, "between" is their convex hull."""

    def __init__(self, program: Program, parameters: Sequence[float]) -> None:
        rows = all_rows(program.controls, parameters)
        self._size = np.where(rows.any(axis=0), abs(rows).max(axis=0), 1)
        self._lo = rows.min(axis=0) - ROOM * self._size
        self._hi = rows.max(axis=0) + ROOM * self._size
        self._facts = [fact for fact in program.facts if fact.kind == "u"]
        self._joint, start = [], 0
        for width in (len(factor[0]) for factor in program.controls.factors):
            if width > 1:
                columns = slice(start, start + width)
                corners = np.unique((rows / self._size)[:, columns], axis=0)
                self._joint.append((columns, np.c_[corners, np.ones(len(corners))].T))
            start += width

    def holds(self, controls: np.ndarray) -> np.ndarray:
        """`controls` are in the moving frame."""
        within = np.asarray(((self._lo <= controls) & (controls <= self._hi)).all(axis=-1))
        for fact in self._facts:
            within &= FACTS[fact.fact](controls[..., fact.index])
        for columns, corners in self._joint:
            from scipy.optimize import nnls

            wanted = (controls / self._size)[within][:, columns]
            unique, which = np.unique(wanted, axis=0, return_inverse=True)
            misses = np.array([nnls(corners, np.r_[row, 1])[1] for row in unique])
            within[within.copy()] = misses[which] <= ROOM
        return within
