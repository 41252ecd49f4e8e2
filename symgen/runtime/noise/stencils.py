"""The weights with which added noise takes a node to its neighbours."""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

from ...common.constants import FARTHEST_SCORE
from ...common.grid import Axis
from ...common.laws import SCORES, Law


@lru_cache(maxsize=32)
def stencil(laws: Sequence[Law], axis: Axis, farthest: int) -> np.ndarray:
    """Return the weights of the sum of the laws, with the offset 0 in the middle.

    What a continuous law has beyond the `farthest` cell counts at that cell.
    """
    weights = reduce(np.convolve, (_of_one(law, axis.spacing, farthest) for law in laws))
    offsets, half = np.arange(len(weights)) - len(weights) // 2, axis.cells // 2
    if axis.is_periodic and offsets[-1] > half:
        return np.bincount((offsets + half) % axis.cells, weights, 2 * half + 1)
    return weights


def _of_one(law: Law, spacing: float, farthest: int) -> np.ndarray:
    """Return the probability of each node's cell under one law.

    Rounding to nodes changes the variance, so a continuous law is scaled until the weights have its
    true variance.
    """
    if law.is_discrete:  # its values are whole cells
        values, weights = law.atoms
        cells = np.rint(values / spacing).astype(int)
        return np.bincount(cells + (last := abs(cells).max()), weights, 2 * last + 1)
    reach = abs(law.at([-FARTHEST_SCORE, FARTHEST_SCORE])).max() / spacing
    offsets = np.arange(-(last := min(math.ceil(reach) + 1, farthest)), last + 1)
    values, density = (table[:, abs(SCORES) <= FARTHEST_SCORE] for table in law.samples())
    values = (values / spacing).clip(-last, last)
    mean, square = (np.average(values**power, weights=density) for power in (1, 2))

    def masses(scale: float) -> np.ndarray:
        cell_masses = np.diff(np.r_[0, law.share_below((offsets[1:] - 0.5) * spacing / scale), 1])
        drift = np.clip(mean - cell_masses @ offsets, -1, 1)
        moved = np.convolve(cell_masses, [max(-drift, 0), 1 - abs(drift), max(drift, 0)])
        return np.r_[moved[:2].sum(), moved[2:-2], moved[-2:].sum()]

    if reach > farthest:
        return masses(1)
    if square >= 1:
        return masses(math.sqrt(1 - 1 / (12 * square)))
    lo, hi = 0.5, max(2, 1 / math.sqrt(square))
    for _ in range(30):
        middle = math.sqrt(lo * hi)
        lo, hi = (middle, hi) if masses(middle) @ offsets**2 < square else (lo, middle)
    return masses(hi)
