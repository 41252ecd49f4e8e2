"""The samples on which a step is tried: random ones, the fastest, and some that meet a boundary."""

from dataclasses import replace

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import FAST_POINTS, FAST_SAMPLES, STEP_SAMPLES
from ...ir.graph import Node, axes_of
from ..core.probe import Probe
from .motion import FlowSamples, reduced_flow, usual_cells, with_inputs

NEWTON_ROUNDS = 3
DEEPEST = 12  # cells: a set that is deeper limits no step


@kept_on_first
def on_grid(probe: Probe, duration: float | None) -> FlowSamples:
    """Return random samples of the probe's box."""
    return with_inputs(probe, _random_states(probe, STEP_SAMPLES), duration).where_defined()


def _random_states(probe: Probe, count: int) -> np.ndarray:
    random = np.random.default_rng(0)
    places = probe.nodes(random, count)
    for row, axis in zip(places, probe.grid, strict=True):
        if not axis.is_discrete:  # many are at its ends, where rates are largest
            row[:] = (random.uniform(-0.05, 1.05, count) * axis.cells).clip(0, axis.cells)
    return np.array(probe.states(places))


@kept_on_first
@np.errstate(all="ignore")
def hard_places(probe: Probe, duration: float | None) -> FlowSamples:
    """Return samples that a small obstacle, or a small region of fast motion, does not escape."""
    usual, fast = on_grid(probe, duration), _fastest(probe, duration)
    seeds = usual.taken(slice(STEP_SAMPLES // 4)).joined(fast)
    samples, graphs = usual.joined(fast), probe.program.graphs
    for region in (graphs.allowed, graphs.goal):
        if region.margin.depends_on("z"):
            samples = samples.joined(_at_boundary(seeds, region.margin, duration))
    return samples.where_defined()


def _fastest(probe: Probe, duration: float | None) -> FlowSamples:
    """Return for each axis the samples that move fastest along it, each a few times over.

    They are sought at all the nodes that its rate depends on, or else at many random states.
    """
    motions = []
    for rate in reduced_flow(probe.program)[:-2]:
        used = axes_of(rate)
        sizes = [probe.grid.shape[i] for i in used]
        is_few = np.prod(sizes, dtype=float) <= FAST_POINTS
        z = _random_states(probe, max(int(np.prod(sizes)), 256) if is_few else FAST_POINTS)
        for i, row in zip(used, np.indices(sizes) if is_few else (), strict=False):
            z[i] = probe.grid.axes[i].nodes[np.resize(row, z.shape[1])]
        motion = with_inputs(probe, z, duration)
        speeds = np.nan_to_num(abs(motion.at([rate])[0]), posinf=0)
        fast = motion.taken(np.argpartition(-speeds, FAST_SAMPLES)[:FAST_SAMPLES].repeat(4))
        others = _random_states(probe, len(fast.time))
        others[used] = fast.z[used]
        motions.append(replace(fast, z=others))
    return motions[0].joined(*motions[1:])


@np.errstate(all="ignore")
def usual_depth(probe: Probe, duration: float | None) -> float:
    """Return half of the width of the allowed set in cells, where it is narrow; or infinity."""
    margin, steps = probe.program.graphs.allowed.margin, np.arange(1, 2 * DEEPEST + 1)[:, None] / 2
    if not margin.depends_on("z"):
        return np.inf
    edge = _at_boundary(on_grid(probe, duration).taken(slice(STEP_SAMPLES // 8)), margin, duration)
    cells = np.r_[_cell_sizes(probe), 0]
    here, slopes = _with_slopes(edge, margin, np.r_[edge.z, [edge.time]], cells)
    steepest = np.sqrt((slopes**2).sum(axis=0))
    inward = -(cells[:, None] * slopes / steepest)[:-1, None]
    (margins,) = edge.at([margin], z=edge.z[:, None] + steps * inward)
    depths = steps[np.nan_to_num(margins, nan=np.inf).argmin(axis=0), 0]
    is_narrow = (margins[-1] > margins.min(axis=0)) & (margins.min(axis=0) < 0)
    depths = np.sort(np.where(is_narrow, depths, np.inf)[abs(here) < steepest])
    return float(depths[len(depths) // 4]) if len(depths) else np.inf


def _cell_sizes(probe: Probe) -> np.ndarray:
    return np.array([axis.spacing * (not axis.is_discrete) for axis in probe.grid])


def _with_slopes(
    motion: FlowSamples, margin: Node, point: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the margin and its change in a cell, at points whose last row is the time."""
    around = point[:, None] + np.c_[0 * cells, np.diag(cells) / 100][..., None]
    here, *beside = motion.at([margin], z=around[:-1], k=[around[-1]])[0]
    return here, 100 * (np.array(beside) - here)


def _at_boundary(seeds: FlowSamples, margin: Node, duration: float | None) -> FlowSamples:
    """Return the samples moved to where the margin is zero, by Newton's method within the box.

    Continuous time is one more axis, as a set may cross the box only for a moment.
    """
    probe, point = seeds.probe, np.r_[seeds.z, [seeds.time]]
    is_timed = probe.program.is_continuous and margin.depends_on("k")
    cells = np.r_[_cell_sizes(probe), is_timed * (duration or 0) / usual_cells(probe)]
    ends = [*((axis.lo, axis.hi) for axis in probe.grid), (0, duration or np.inf)]
    lo, hi = np.transpose(ends)[..., None]
    for _ in range(NEWTON_ROUNDS):
        here, slopes = _with_slopes(seeds, margin, point, cells)
        slopes *= np.where(here * slopes > 0, point > lo, point < hi)  # a face stops it
        moves = np.nan_to_num(here * slopes / (slopes**2).sum(axis=0))
        point = (point - cells[:, None] * moves).clip(lo, hi)
    leads = np.random.default_rng(2).random(len(seeds.time))
    return replace(seeds, z=point[:-1], time=point[-1], lead=leads)
