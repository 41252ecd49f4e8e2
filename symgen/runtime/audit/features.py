"""How thin the obstacles, the passages and the targets are, beside the cells of a grid."""

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import FEATURE_LINES, FEATURE_SAMPLES, FEW_RUNS, FITTING_WORK
from ...ir.graph import Node, axes_of, walk
from ...ir.interpret import interpret
from ..core.probe import Probe


@kept_on_first
def usual_widths(probe: Probe) -> np.ndarray:
    """Return for each axis the width in cells of the thinner parts of the sets, or inf.

    Lines along the axis are cut into runs, inside and outside each set. A quarter of the runs of
    some kind are shorter than this. So a line that only grazes a round obstacle does not count.
    """
    random, widths = np.random.default_rng(0), np.full(len(probe.grid), np.inf)
    counts = np.clip(4 * probe.cells, *FEATURE_SAMPLES)
    operations = sum(node.cost for node in walk(region.truth for region in probe.sets.values()))
    # A set of many parts is met often enough by fewer lines.
    lines = int(np.clip(FITTING_WORK / (2 * counts.sum() * (operations + 1)), 8, FEATURE_LINES))
    places, steps = (
        probe.anywhere(random, lines),
        random.integers(0, (probe.horizon or 0) + 1, lines),
    )
    for truth in dict.fromkeys(region.truth for region in probe.sets.values()):
        for i in set(axes_of(truth)) & set(probe.interpolated):
            met, starts, stops, is_inside = _runs(probe, truth, i, places, steps, counts[i])
            if 0 < len(met) < FEW_RUNS:
                met = np.resize(met, lines)
                near = _scattered(probe, places[:, met], random)
                _, starts, stops, is_inside = _runs(probe, truth, i, near, steps[met], counts[i])
            for lengths in ((stops - starts)[is_inside], (stops - starts)[~is_inside]):
                if len(lengths):
                    widths[i] = min(widths[i], np.quantile(lengths, 0.25))
    return widths


def _scattered(probe: Probe, places: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Return places a few cells from those. The few lines that met a small set may all graze it."""
    moved, smooth = places.copy(), probe.interpolated
    moved[smooth] += random.uniform(-3, 3, moved[smooth].shape)
    moved[:, 0] = places[:, 0]  # so that the set is met at all
    return moved.clip(0, probe.cells[:, None])


def extents(probe: Probe, truth: Node, i: int, z: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the two ends, along one axis, of the run of the set that each state is in, or NaN."""
    places, axis, ends = probe.places(z), probe.grid.axes[i], np.full((2, z.shape[1]), np.nan)
    if i in axes_of(truth) and not axis.is_discrete:
        lines, starts, stops, is_inside = _runs(probe, truth, i, places, steps, FEATURE_SAMPLES[1])
        is_own = is_inside & (starts < places[i, lines]) & (places[i, lines] < stops)
        ends[:, lines[is_own]] = axis.lo + axis.spacing * np.array([starts, stops])[:, is_own]
    return ends


def _runs(
    probe: Probe, truth: Node, axis: int, places: np.ndarray, steps: np.ndarray, count: int
) -> tuple[np.ndarray, ...]:
    """Return the runs on the lines through the places that end within the grid on both sides.

    Returns the line of each, its two ends in cells, and whether it is inside the set.
    """
    gap = probe.cells[axis] / count
    along = places[axis][:, None] % gap + gap * np.arange(count)
    z = probe.states([along if i == axis else row[:, None] for i, row in enumerate(places)])
    (inside,) = interpret([truth], probe.constants | {"z": z, "k": [1.0 * steps[:, None]]})
    inside = np.broadcast_to(inside > 0, along.shape)
    lines, before = np.nonzero(inside[:, 1:] != inside[:, :-1])
    edges, is_run = along[lines, before] + gap / 2, lines[1:] == lines[:-1]
    lines, before = lines[:-1][is_run], before[:-1][is_run]
    return lines, edges[:-1][is_run], edges[1:][is_run], inside[lines, before + 1]
