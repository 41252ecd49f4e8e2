"""Margins as tables of signed distances, made from the sets' truth alone.

They do not depend on how a set is written, and so stand in for a margin that has a crack.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...common.concurrency import cached_property, tree_workers
from ...common.constants import BETWEEN_MODES, FARTHEST, SMALL_TABLE
from ...common.machine import check_memory
from ...ir.graph import Node, axes_of
from ..core.probe import Probe
from .shapes import gains

CHUNK = 2**18


@dataclass(frozen=True)
class Distances:
    probe: Probe

    @cached_property
    def axes(self) -> list[int]:
        return axes_of(*(region.truth for region in self.probe.sets.values()))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of one table. It has one node along each axis that the sets do not use."""
        cells = self.probe.cells.tolist()
        return tuple(n + 1 if i in self.axes else 1 for i, n in enumerate(cells))

    @cached_property
    def lengths(self) -> np.ndarray:
        """The length of a cell along each axis, unless it is tiny in its units or holds modes."""
        probe, smooth = self.probe, self._smooth
        lengths = probe.spacing * gains(probe, smooth or self.axes)
        modes = [i for i in self.axes if i not in smooth]
        lengths[modes] = BETWEEN_MODES * lengths[smooth].max() if smooth else 1
        return lengths

    @property
    def _smooth(self) -> list[int]:
        return [i for i in self.axes if i in self.probe.interpolated]

    def tables(self, k: int) -> np.ndarray:
        """Return the margin of each of the program's sets at step k."""
        size = math.prod(self.shape)
        what = "the table of distances for a set whose margin is zero where it has no boundary"
        remedy = "Write the set without parts that only touch, or use fewer nodes."
        check_memory(64 * size, what, remedy)
        # A slit of no width is closed in an obstacle, and in a target.
        sets = {name: region.truth for name, region in self.probe.sets.items()}
        made: dict[Node, np.ndarray] = {}
        for name, truth in sets.items():
            if truth not in made:
                made[truth] = self._table(truth, k, solid=name != "allowed")
        return np.stack([made[truth] for truth in sets.values()])

    def _table(self, truth: Node, k: int, solid: bool) -> np.ndarray:
        from scipy.spatial import KDTree

        def holds(places: np.ndarray) -> np.ndarray:
            point = self.probe.constants | {"k": [float(k)]}
            parts = np.array_split(places, places.shape[1] // CHUNK + 1, axis=1)
            return np.concatenate([self.probe.at([truth], part, point)[0] > 0 for part in parts])

        # Two more nodes beyond each end show a boundary that lies on or just past it.
        margin = np.array([2 * (i in self.axes) for i in range(len(self.shape))])
        padded = tuple(self.shape + 2 * margin)
        places = np.indices(padded, float).reshape(len(padded), -1) - margin[:, None]
        inside = holds(self._wrapped(places))
        for offset in 1e-4 * np.eye(len(padded))[self._smooth, :, None]:
            sides = [holds(self._wrapped(places + way * offset)) for way in (1, -1)]
            inside[(sides[0] == solid) & (sides[1] == solid)] = solid
        inside, points = inside.reshape(padded), []
        for axis in self.axes:
            first = np.argwhere(np.diff(inside, axis=axis))
            starts, side = (first - margin).T.astype(float), inside[tuple(first.T)]
            for half in 0.5 ** np.arange(1, 31 if axis in self._smooth else 1):
                starts[axis] += half
                starts[axis] -= half * (holds(self._wrapped(starts)) != side)
            starts[axis] += 0 if axis in self._smooth else 0.5
            points.append(starts)
        kept = tuple(slice(m, m + n) for m, n in zip(margin, self.shape, strict=True))
        nodes = places.reshape(-1, *padded)[(slice(None), *kept)].reshape(len(padded), -1)
        farthest = math.hypot(*(self.lengths * self.shape)[self.axes])
        if nodes.shape[1] > SMALL_TABLE:
            farthest = min(farthest, FARTHEST * self.lengths[self._smooth or self.axes].max())
        scale = self.lengths[self.axes]
        tree = KDTree(self._around(np.hstack(points))[self.axes].T * scale)
        limits = {"distance_upper_bound": farthest, "workers": tree_workers()}
        lengths = tree.query(nodes[self.axes].T * scale, **limits)[0]
        lengths = np.where(lengths < 1e-6 * scale.min(), 0, lengths.clip(max=farthest)).reshape(
            self.shape
        )
        return np.where(inside[kept], -lengths, lengths.clip(1e-30))

    def _wrapped(self, places: np.ndarray) -> np.ndarray:
        rows = zip(places, self.probe.grid, strict=True)
        return np.array([row % axis.cells if axis.is_periodic else row for row, axis in rows])

    def _around(self, points: np.ndarray) -> np.ndarray:
        """Return the points, and their copies a turn away along each periodic axis."""
        for i, axis in enumerate(self.probe.grid):
            if axis.is_periodic and i in self.axes:
                turn = axis.cells * np.eye(len(points))[i, :, None]
                points = np.hstack([points - turn, points, points + turn])
        return points
