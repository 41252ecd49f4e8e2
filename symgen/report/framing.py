"""The default view of a set: axes and slices in which its boundary shows."""

import itertools
import math

import numpy as np

PANELS = 4
MOST_NODES = 4_000_000


class Boundary:
    """Where the verdict changes, among the `free` axes of a layer."""

    def __init__(self, values: np.ndarray, levels: tuple[float, ...], free: list[int]) -> None:
        # A very large layer is thinned, which is enough to choose by.
        self.stride = max(1, math.ceil((values.size / MOST_NODES) ** (1 / values.ndim)))
        thinned = values[(slice(None, None, self.stride),) * values.ndim]
        self.free, self.shape = free, dict(zip(free, values.shape, strict=True))
        self.classes = np.searchsorted(levels, thinned).astype(np.int8)

    def lengths(self, shown: list[int]) -> np.ndarray:
        """In each slice over the shown axes, the pairs of neighbours that differ."""
        own = tuple(self.free.index(axis) for axis in shown)
        return np.sum([(np.diff(self.classes, axis=a) != 0).sum(axis=own) for a in own], axis=0)

    def axes(self, count: int, among: list[int]) -> list[int]:
        """The first axes, in order, over which any slice shows it."""
        choices = [list(axes) for axes in itertools.combinations(among, min(count, len(among)))]
        return next((axes for axes in choices if self.lengths(axes).any()), choices[0])

    def nodes(self, shown: list[int], panels: list[int]) -> tuple[list[int], dict[int, int]]:
        """The nodes of the first other axis to draw, and one node of each other axis to hold.

        The `panels`, and the middle nodes, are kept where they show the boundary.
        """
        loose = [axis for axis in self.free if axis not in shown]
        middle = {axis: self.shape[axis] // 2 for axis in loose}
        shows = self.lengths(shown) > 0
        if not loose or not shows.any():
            return panels, middle
        counts = np.asarray(shows.sum(axis=0))
        good = np.argwhere(counts >= max(1, counts.max() // 2))
        centre = np.array([middle[axis] for axis in loose[1:]]) / self.stride
        held = good[np.argmin(abs(good - centre).sum(axis=1))]
        showing = np.flatnonzero(shows[(slice(None), *held)])
        if not np.isin(np.array(panels) // self.stride, showing).all():
            picks = ((np.arange(PANELS) + 0.5) * len(showing) / PANELS).astype(int)
            panels = list(dict.fromkeys((self.stride * showing[picks]).tolist()))
        first = self.stride * showing[np.argmin(abs(self.stride * showing - middle[loose[0]]))]
        return panels, dict(zip(loose, map(int, (first, *(self.stride * held))), strict=True))
