"""What a solve does to the sets' margins, so that none is zero over a region of its grid."""

from dataclasses import dataclass
from weakref import WeakValueDictionary

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import LOPSIDED, WALL_DISTANCE, WALL_SAMPLES
from ...ir.graph import Node, axes_of, walk
from ...ir.program import SHAPES
from ..core.probe import Point, Probe
from .cracks import is_lopsided, trace
from .distances import Distances
from .shapes import Weigh, choose_shapes


@dataclass(frozen=True)
class Margins:
    shapes: np.ndarray  # (gain, sink, lift) for each comparison
    # (level, slope) by axis, side, and whether the margin "rises" or "falls" there
    walls: dict[tuple[int, int, str], tuple[float, float]]
    distances: Distances | None  # tables that take the place of the formulas

    @property
    def is_plain(self) -> bool:
        return not (self.is_shaped or self.walls or (self.shapes[:, 0] != 1).any())

    @property
    def changes(self) -> list[str]:
        if self.distances is not None:
            return ["the margin was replaced by a table of distances"]
        changes = []
        if (most := self.shapes[:, 0].max(initial=1)) != 1:
            changes.append(f"a part of the margin was multiplied by {most:.3g}")
        if self.shapes[:, 1:].any():
            changes.append("a part of the margin was moved away from zero")
        return changes

    @property
    def is_shaped(self) -> bool:
        return self.distances is not None or bool(self.shapes[:, 1:].any())


def plain_margins(probe: Probe) -> Margins:
    shapes = np.tile([1.0, 0, 0], (len(probe.program.graphs.comparisons), 1))
    return Margins(shapes, {}, None)


# By just what the sets depend on, which a sweep mostly leaves as it is.
_fits: WeakValueDictionary[tuple[object, ...], Margins] = WeakValueDictionary()


@kept_on_first
def fitted_margins(probe: Probe, weigh: Weigh) -> Margins:
    uses = {use for pair in probe.program.sets.values() for node in pair for use in node.uses}
    values = [value for i, value in enumerate(probe.parameters) if ("p", i) in uses]
    shapes = choose_shapes(probe, weigh)
    key = (probe.program, probe.grid, type(probe), probe.horizon if ("k", 0) in uses else 0)
    more = (*probe.interpolated, None, *values, *(t.digest for t in probe.tables), shapes.tobytes())
    return _fits.get(key + more) or _fits.setdefault(key + more, _fitted(probe, shapes))


def _fitted(probe: Probe, shapes: np.ndarray) -> Margins:
    distances = None
    variables = dict(zip(SHAPES, shapes.T, strict=True))
    sets = dict.fromkeys(probe.sets.values())
    pairs = [(truth, margin) for truth, margin in sets if truth.depends_on("z")]
    if pairs and probe.interpolated and not _is_simple(probe):
        traces = [trace(probe, truth, margin, variables) for truth, margin in pairs]
        if any(each.is_cracked for each in traces) or is_lopsided(probe, traces):
            distances = Distances(probe)
    walls = {}
    for _, margin in pairs:
        axes = ((i, probe.grid.axes[i]) for i in axes_of(margin))
        ends = (i for i, axis in axes if not (axis.is_periodic or axis.is_discrete))
        faces = [(i, side) for i in ends for side in (0, 1)]
        for (i, side), samples in zip(faces, _across(probe, margin, faces, variables), strict=True):
            for way, (offset, slope) in _walls(samples).items():
                slope = slope if distances is None else np.sign(slope) * distances.lengths[i]
                walls[i, side, way] = offset * slope, slope
    return Margins(shapes, walls, distances)


def _is_simple(probe: Probe) -> bool:
    """Return whether the sets are one smooth comparison, on axes with like cells.

    Such a comparison has a sound margin.
    """
    truths = [truth for truth, _ in probe.program.graphs.comparisons]
    if len(truths) != 1 or not all(part.is_smooth for part in walk(truths[0].args)):
        return False
    spans = (probe.yardstick * probe.spacing)[axes_of(*truths)]
    return bool(spans.max() <= LOPSIDED * spans.min())


def _across(probe: Probe, margin: Node, faces: list[tuple[int, int]], shapes: Point) -> np.ndarray:
    """Return the margin at samples on each face, and at WALL_DISTANCE to either side."""
    random = np.random.default_rng(0)
    places = np.tile(probe.anywhere(random, WALL_SAMPLES)[:, None, None], (1, len(faces), 3, 1))
    for number, (axis, side) in enumerate(faces):
        outward = np.array([[-WALL_DISTANCE], [0], [WALL_DISTANCE]]) * (1 if side else -1)
        places[axis, number] = side * probe.cells[axis] + outward
    return probe.at([margin], places, probe.point(random, WALL_SAMPLES) | shapes)[0]


def _walls(margins: np.ndarray) -> dict[str, tuple[float, float]]:
    """Return the cells from the boundary to the face, and the slope, for each way of crossing."""
    walls = {}
    inner, face, outer = margins
    with np.errstate(invalid="ignore"):
        is_finite = (abs(margins) < 1e29).all(axis=0)
        ways = {"rises": (inner <= 0) & (outer > 0), "falls": (inner > 0) & (outer <= 0)}
        for way, crosses in ways.items():
            # Along a wall the margin is the same; where a boundary only meets the face, it is not.
            levels, counts = np.unique(face[crosses & is_finite], return_counts=True)
            if len(levels) and counts.max() >= 2:
                level = levels[counts.argmax()]
                along = crosses & is_finite & (face == level)
                changes = np.r_[(outer - face)[along], (face - inner)[along]] / WALL_DISTANCE
                slope = changes.min() if way == "falls" else changes.max()
                walls[way] = (level / slope, slope)
    return walls
