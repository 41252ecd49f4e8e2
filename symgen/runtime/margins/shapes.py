"""How much each comparison weighs in a margin, on one grid.

Interpolation moves a boundary toward the side on which the margin is shallower. So a comparison is
scaled up if its units make it tiny beside the others, and set off from zero if steps keep landing
on its boundary.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...common.constants import BETWEEN_MODES, LOPSIDED, STEP_SAMPLES, STOP_DEPTH
from ...ir.graph import Node, axes_of
from ..core.probe import Point, Probe

# From each comparison's samples, and whether it is interpolated: its gain and its size.
Weigh: TypeAlias = Callable[[Probe, np.ndarray, list[bool]], tuple[np.ndarray, np.ndarray]]


def choose_shapes(probe: Probe, weigh: Weigh) -> np.ndarray:
    """Return a row (gain, sink, lift) for each comparison."""
    comparisons, moves = probe.graphs.comparisons, probe.moves
    shapes = np.tile([1.0, 0, 0], (len(comparisons), 1))
    if not comparisons or not probe.interpolated:
        return shapes
    gaps = probe.at([gap for _, gap in comparisons], moves.places, moves.point)
    is_smooth = [bool(set(axes_of(gap)) & set(probe.interpolated)) for _, gap in comparisons]
    shapes[:, 0], sizes = weigh(probe, gaps, is_smooth)
    size = sizes[is_smooth].max(initial=0) or sizes.max()
    for i, (truth, gap) in enumerate(comparisons):
        if not is_smooth[i]:
            if _has_nodes_on_boundary(gaps[i]) and not _ends_the_grid(probe, truth, gap):
                shapes[i, 1:] = size
        elif len(axes_of(gap)) == 1 and not gap.depends_on("k"):
            shapes[i, 1:] = _at_a_stop(probe, i, shapes[i, 0], size)
    return shapes


def weigh_by_cell(
    probe: Probe, gaps: np.ndarray, is_smooth: list[bool]
) -> tuple[np.ndarray, np.ndarray]:
    """Weigh each comparison by its change across one cell at its boundary."""
    factors = evened_out(_cell_changes(probe, gaps, is_smooth), is_smooth)
    return factors, factors * sizes_of(gaps)


def evened_out(changes: np.ndarray, is_smooth: list[bool]) -> np.ndarray:
    """Return the factors that bring the far smaller changes up to the largest."""
    most = changes[is_smooth].max(initial=0) or changes.max()
    is_small = (changes > 0) & (LOPSIDED * changes < most)
    return np.divide(most, changes, out=np.ones(len(changes)), where=is_small)


def sizes_of(gaps: np.ndarray) -> np.ndarray:
    return np.array([_size(row) for row in gaps])


def gains(probe: Probe, among: list[int]) -> np.ndarray:
    """Return for each axis the factor that enlarges its lengths, if they are tiny beside others."""
    lengths = probe.yardstick * probe.spacing
    ratios = lengths[among].max(initial=0) / lengths
    return np.where(ratios > LOPSIDED, ratios, 1)


def _cell_changes(probe: Probe, gaps: np.ndarray, is_smooth: list[bool]) -> np.ndarray:
    """Return the change of each gap across one cell at its boundary."""
    if len(gaps) == 1:
        return np.ones(1)
    changes = []
    for (_, gap), row, smooth in zip(probe.graphs.comparisons, gaps, is_smooth, strict=True):
        finite = row[abs(row) < 1e29]
        across_modes = np.ptp(finite) / BETWEEN_MODES if len(finite) else 0
        changes.append(_change_at_boundary(probe, gap, row) if smooth else across_modes)
    return np.array(changes) if any(is_smooth) else sizes_of(gaps)


@np.errstate(all="ignore")
def _change_at_boundary(probe: Probe, gap: Node, samples: np.ndarray) -> float:
    """Return the median change of a gap across one cell at its boundary.

    Newton's method takes the samples that are nearest to the boundary to within a cell of it.
    """
    near = np.argsort(abs(samples), kind="stable")[:32]
    places, point = probe.moves.places[:, near], dict(probe.moves.point)
    point["k"] = [point["k"][0][near]]
    axes = [i for i in axes_of(gap) if i in probe.interpolated]
    ways = np.eye(len(places))[:, axes]
    offsets = np.c_[np.zeros(len(places)), ways, -ways][..., None]
    for _ in range(12):
        here, *beside = probe.at([gap], places[:, None] + offsets, point)[0]
        ahead, behind = np.array(beside[: len(axes)]) - here, here - beside[len(axes) :]
        slopes = np.where(abs(ahead) > abs(behind), ahead, behind)
        change = np.sqrt((slopes**2).sum(axis=0))
        if not (is_usable := (change > 0) & (change < 1e29)).any():
            return 0.0
        moved = places - ways @ np.where(is_usable, slopes * here / change**2, 0)
        moved = moved.clip(0, probe.cells[:, None])
        if np.median(abs(moved - places).max(axis=0)) < 1:
            break
        places = moved
    return float(f"{np.median(change[is_usable]):.6g}")


def _size(gaps: np.ndarray) -> float:
    finite = np.sort(gaps[np.isfinite(gaps)])
    if not len(finite):
        return 0.0
    return float(finite[3 * len(finite) // 4] - finite[len(finite) // 4] or np.ptp(finite))


def _has_nodes_on_boundary(gaps: np.ndarray) -> bool:
    sizes = np.unique(abs(gaps[np.isfinite(gaps)]))
    steps = np.diff(sizes)
    steps = steps[steps > 1e-9 * sizes[-1:]]
    return bool(len(sizes) and sizes[0] <= 0.25 * (steps.max() if len(steps) else 0))


def _ends_the_grid(probe: Probe, truth: Node, gap: Node) -> bool:
    """Return whether steps cross the boundary as they leave the grid.

    A wall there must keep its 0.
    """
    moves, axes = probe.moves, axes_of(gap)
    after = moves.places + moves.by
    clamped = np.clip(after, 0, probe.cells[:, None])
    leaves = [abs(after[i] - clamped[i]) > 0.5 for i in axes if not probe.grid.axes[i].is_periodic]
    there, at_edge = probe.at([truth], np.stack([after, clamped], axis=1), moves.point)[0]
    return bool((np.any(leaves, axis=0) & (there != at_edge)).any())


def _at_a_stop(probe: Probe, index: int, gain: float, size: float) -> tuple[float, float]:
    """Return (sink, lift) for a comparison on one axis.

    Both are 0 unless steps stop at its boundary and do not cross it.
    """
    _, gap = probe.graphs.comparisons[index]
    (axis,), random = axes_of(gap), np.random.default_rng(0)
    cells = probe.cells[axis]
    places, point = probe.moves.places.copy(), probe.moves.point
    roots, slope = _roots(probe, gap, axis)
    if not len(roots) or not _may_stop(probe, axis, roots):
        return 0, 0
    offsets = random.choice([-1.0, 0.0, 1.0], STEP_SAMPLES)
    offsets *= np.exp(random.uniform(-7, np.log(cells), STEP_SAMPLES))
    places[axis] = np.clip(random.choice(roots, STEP_SAMPLES) + offsets, 0, cells)
    both = np.stack([places, probe.successors(places, point)], axis=1)
    sides = probe.at([gap], both, point)[0] / slope
    before, after = np.sign(sides) * (abs(sides) > 10 * probe.noise[axis])
    lands = after == 0
    if not (after[before <= 0] > 0).any():
        # A boundary that is only approached must not draw in the states that never arrive.
        is_on = before == 0
        never_left = is_on.any() and lands[is_on].all() and not lands[before > 0].any()
        if lands[before < 0].any() or (never_left and _only_allows(probe, index, places, point)):
            return size, size
    if lands[before > 0].any() and not (after[before >= 0] < 0).any():
        return STOP_DEPTH * gain * slope, 0
    return 0, 0


def _roots(probe: Probe, gap: Node, axis: int) -> tuple[np.ndarray, float]:
    """Return the nodes on the comparison's boundary, and the gap's change over a cell there."""
    places = np.zeros((len(probe.grid), probe.cells[axis] + 1))
    places[axis] = np.arange(places.shape[1])
    gaps = abs(probe.at([gap], places, probe.moves.point)[0])
    beside = np.fmax(*(np.pad(gaps, 1, mode="reflect")[part] for part in (np.s_[2:], np.s_[:-2])))
    roots = np.flatnonzero(gaps < 10 * probe.noise[axis] * beside)
    return roots, float(beside[roots].max(initial=0))


def _may_stop(probe: Probe, axis: int, roots: np.ndarray) -> bool:
    """Return whether some step from the boundary stays on it, as a quick first test."""
    places = probe.moves.places.copy()
    places[axis] = np.resize(roots, STEP_SAMPLES)
    (after,) = probe.at(probe.graphs.successor[axis : axis + 1], places, probe.moves.point)
    return bool((abs(after - probe.states(places)[axis]) < 1e-6 * probe.spacing[axis]).any())


def _only_allows(probe: Probe, index: int, places: np.ndarray, point: Point) -> bool:
    """Return whether the comparison's closed side is where to stay, and no part of a target."""
    if ("sink", index) in probe.graphs.goal.margin.uses:
        return False
    sink = point["sink"].copy()
    sink[index] = 1
    margin = [probe.graphs.allowed.margin]
    sunk, plain = (probe.at(margin, places, point | {"sink": s}) for s in (sink, point["sink"]))
    return not (sunk > plain).any()
