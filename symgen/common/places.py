"""Coordinates as places along an axis, in cells from its lower end, and back."""

from typing import Any

import numpy as np

from .grid import Axis


def place_of(axis: Axis, z: Any) -> Any:
    if not axis.is_discrete:
        return (z - axis.lo) / axis.spacing
    within = np.clip(z, axis.lo, axis.hi)
    return np.interp(within, axis.values, np.arange(axis.n)) + (z - within) / axis.spacing


def state_at(axis: Axis, place: Any) -> Any:
    if axis.is_discrete:
        within = np.clip(place, 0, axis.cells)
        return np.interp(within, np.arange(axis.n), axis.values) + (place - within) * axis.spacing
    # Weighing the ends puts a node that should be 0 on it.
    z = (axis.lo * (axis.cells - place) + axis.hi * place) / axis.cells
    return np.where(abs(z) < 1e-12 * axis.spacing, 0, z)


def mode_tolerance(axis: Axis) -> float:
    """Return how near a number must be to a value of a discrete axis to count as that value."""
    reach = max(abs(axis.lo), abs(axis.hi))
    return min(2e-6 * reach, 0.1 * float(np.diff(axis.values).min()))
