"""Whether a margin is near zero where its set has no boundary, as between two boxes that touch.

Newton's method takes samples to where the margin says that the boundary is, and the set is asked
whether it is there.
"""

from dataclasses import dataclass

import numpy as np

from ...common.constants import (
    CRACK_ARRIVED,
    CRACK_COSINE,
    CRACK_OVERLAP,
    CRACK_ROUNDS,
    CRACK_SAMPLES,
    SLOPE_RATIO,
)
from ...common.numbers import Numbers
from ...ir.graph import Node, axes_of
from ..core.probe import Point, Probe

NUDGE = 1e-4  # the step of a finite difference, in cells


@dataclass(frozen=True)
class Trace:
    is_cracked: bool
    slopes: np.ndarray  # on the boundary: the margin's change over a cell, for each axis and sample


class _Samples:
    """Places on the grid, each at a step of its own, and one set to ask about them."""

    def __init__(self, probe: Probe, truth: Node, margin: Node, shapes: Point) -> None:
        self.probe, self.truth, self.margin = probe, truth, margin
        self.random = np.random.default_rng(0)
        self.axes = np.array([i for i in axes_of(truth, margin) if i in probe.interpolated], int)
        self.places = probe.anywhere(self.random, CRACK_SAMPLES)
        self.point = probe.point(self.random, CRACK_SAMPLES) | shapes

    def around(self, root: Node, which: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Return the root at `offsets` (by axis, offset and sample) from some of the samples."""
        places = np.repeat(self.places[:, None, which], offsets.shape[1], axis=1)
        places[self.axes] += offsets
        return self.probe.at([root], places, self.point | {"k": [self.point["k"][0][which]]})[0]

    def slope(self, which: np.ndarray, offset: Numbers = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return the margin and its gradient."""
        nudges = NUDGE * np.eye(len(self.axes), len(self.axes) + 1, 1)[..., None]
        values = self.around(self.margin, which, nudges + offset)
        return values[0], (values[1:] - values[0]) / NUDGE

    def gather(self, which: np.ndarray) -> None:
        """Bring samples to within a few cells of the boundary, as a small set would get too few."""
        here, gradient = self.slope(which)
        steps = np.nan_to_num(-gradient * here / _length(gradient) ** 2, posinf=0, neginf=0)
        noise = self.random.normal(0, 3, steps.shape)
        moved = self.places[np.ix_(self.axes, which)] + steps + noise
        self.places[np.ix_(self.axes, which)] = moved.clip(0, self.probe.cells[self.axes, None])

    def is_valley(self, which: np.ndarray, across: np.ndarray) -> np.ndarray:
        """Return whether the margin's slopes on the two sides are opposed, unlike at a corner."""
        first, second = (self.slope(which, way * across[:, None])[1] for way in (1, -1))
        return (first * second).sum(axis=0) < -CRACK_COSINE * _length(first) * _length(second)

    def is_uniform(self, which: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        truths = self.around(self.truth, which, offsets)
        return (truths == truths[0]).all(axis=0)


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt((vectors**2).sum(axis=0))


@np.errstate(all="ignore")
def trace(probe: Probe, truth: Node, margin: Node, shapes: Point) -> Trace:
    samples = _Samples(probe, truth, margin, shapes)
    places, axes = samples.places, samples.axes
    samples.gather(np.arange(CRACK_SAMPLES // 2))
    going, slopes = np.arange(CRACK_SAMPLES), np.zeros((len(axes), CRACK_SAMPLES))
    arrived = np.zeros(CRACK_SAMPLES, bool)
    distances = np.full((CRACK_ROUNDS, CRACK_SAMPLES), np.nan)
    for round_ in range(CRACK_ROUNDS):
        here, gradient = samples.slope(going)
        length = _length(gradient)
        if round_ == 0 and _has_plateau(here, length):
            return Trace(True, places[:, :0])
        # At a kink the new gradient is not to be trusted, so the last one measures arrival.
        arrived[going] = abs(here) < CRACK_ARRIVED * _length(slopes[:, going])
        distances[round_, going] = abs(here) / length
        goes = ~arrived[going] & (distances[round_, going] < 4 * probe.cells.sum())
        going = going[goes]
        slopes[:, going] = gradient[:, goes]
        places[np.ix_(axes, going)] -= (gradient * here)[:, goes] / length[goes] ** 2
        going = going[_is_inside(probe, places[:, going])]
        if not len(going):
            break
    reached = np.flatnonzero(arrived)
    across = 20 * CRACK_ARRIVED * slopes[:, reached] / _length(slopes[:, reached])
    is_real = ~samples.is_uniform(reached, np.stack([across, -across], axis=1))
    cracks = 0 if is_real.all() else samples.is_valley(reached[~is_real], across[:, ~is_real]).sum()
    # Where two parts overlap a little, the samples bounce between their hidden sides.
    last = distances[-1]
    stuck = np.flatnonzero(~arrived & (last < CRACK_OVERLAP) & (last > 0.98 * distances[-3]))
    if len(stuck):
        ways = samples.random.normal(size=(len(axes), 32, 1))
        is_deep = samples.is_uniform(stuck, ways / _length(ways) * (2 + last[stuck]))
        across = (1 + last[stuck]) * slopes[:, stuck] / _length(slopes[:, stuck])
        cracks += (is_deep & samples.is_valley(stuck, across)).sum()
    on_boundary = np.zeros((len(probe.grid), is_real.sum()))
    on_boundary[axes] = slopes[:, reached[is_real]]
    return Trace(cracks >= 2, on_boundary)


def _has_plateau(margins: np.ndarray, slopes: np.ndarray) -> bool:
    sizes = abs(margins[abs(margins) < 1e29])
    return len(sizes) > 0 and np.sum((slopes == 0) & (abs(margins) <= 1e-9 * sizes.max())) >= 3


def _is_inside(probe: Probe, places: np.ndarray) -> np.ndarray:
    return ((places > -0.5) & (places < probe.cells[:, None] + 0.5)).all(axis=0)


def is_lopsided(probe: Probe, traces: list[Trace]) -> bool:
    """Return whether one part of the boundary is far steeper than another, across a cell."""
    slopes = np.hstack([trace.slopes for trace in traces]) * probe.yardstick[:, None]
    sizes = np.sort(_length(slopes))
    tenth = len(sizes) // 10
    return tenth > 2 and sizes[-tenth] > SLOPE_RATIO * sizes[tenth]
