"""What a cost is like at a fixed point, where its sum may have no end."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import FREE_HALVINGS, HOPELESS, MOST_POINTS, NEARLY_FREE, RARE_SAMPLES
from ...ir.graph import Node, Variable, apply, axes_of
from ...ir.input_tables import distinct_rows
from ...ir.ranges import Range, ranges_of
from ..core.probe import Probe
from .change_scales import slopes_of


@dataclass(frozen=True)
class Undiscounted:
    hopeless: float = math.inf  # if the sum is not discounted: see lasting_share
    # If every step costs something, a play that never stops costs infinity. It is then ruled out
    # like a broken constraint, by a margin of this size.
    depth: float = 0


def _steps(probe: Probe) -> np.ndarray:
    """Return the stage cost, the discount and the margin at samples from which a play goes on."""
    random = np.random.default_rng(0)
    places, point = probe.nodes(random, RARE_SAMPLES), probe.point(random, RARE_SAMPLES)
    roots = [probe.graphs.cost.stage, probe.discount, probe.graphs.allowed.margin]
    values = probe.at(roots, places, point)
    return values[:, probe.goes_on(places, point)]


@kept_on_first
def largest_discount(probe: Probe) -> float:
    """Return the largest discount at any node, or 1 if it is not known.

    One node that keeps its cost allows other fixed points.
    """
    (discounts,) = probe.everywhere(probe.program.settled("float64").discount) or [np.ones(1)]
    program = probe.program
    if (
        program.averages_noise
        and program.weights
        and discounts.shape[-1:] == (len(program.weights),)
    ):
        weighted = discounts * np.array(program.weights)
        discounts = weighted.reshape(*weighted.shape[:-1], program.opponents, -1).sum(axis=-1)
    largest = float(np.max(discounts, initial=0, where=np.isfinite(discounts)))
    return largest if largest < 1 - 1e-12 else 1.0


def _may_happen(probe: Probe, truth: Node) -> bool:
    """Return whether it holds for a step that is taken. Samples can miss a single node."""
    graphs = probe.graphs
    if not (values := probe.everywhere(truth)) or not (values[0] > 0).any():
        return False
    truths = (region.truth for region in (graphs.allowed, graphs.admissible, graphs.goal))
    if not (values := probe.everywhere(truth, *truths)):
        return False
    holds, allowed, admissible, goal = values
    return bool(((holds > 0) & (allowed > 0) & (admissible > 0) & ~(goal > 0)).any())


def _may_be_free(probe: Probe) -> bool:
    """Return False only if every step is proved to cost something, between the nodes too.

    The box is halved along one axis after another, and the parts that are in doubt are kept.
    """
    graphs, smooth = probe.graphs, probe.interpolated
    roots = [graphs.cost.stage, graphs.allowed.truth, graphs.admissible.truth, graphs.goal.truth]
    program, axes = probe.program, axes_of(*roots)
    if not set(axes_of(roots[0])) & set(smooth):
        return _may_happen(probe, apply("le", roots[0], 0))
    u, w = (distinct_rows(i, probe.parameters) for i in (program.controls, program.disturbances))
    inputs = {"u": u.T[..., None, None], "w": w.T[..., None], "k": [0.0]}
    lo, hi = np.zeros((len(probe.grid), 1)), 1.0 * probe.cells[:, None]
    for halvings in range(FREE_HALVINGS * len(axes)):
        ends = zip(probe.states(lo), probe.states(hi), strict=True)
        boxes: dict[Variable, Range] = {("z", i): pair for i, pair in enumerate(ends)}
        stage, allowed, admissible, goal = ranges_of(roots, boxes, probe.constants | inputs)
        may_be = (stage[0] <= 0) & (allowed[1] > 0) & (admissible[1] > 0) & ~(goal[0] > 0)
        in_doubt = may_be.reshape(-1, lo.shape[1]).any(axis=0)
        if not in_doubt.any() or in_doubt.sum() * len(u) * len(w) > MOST_POINTS / 8:
            return bool(in_doubt.any())
        lo, hi, i = lo[:, in_doubt], hi[:, in_doubt], axes[halvings % len(axes)]
        lo, hi = _halved(lo, hi, i, i in smooth)
    return True


def _halved(
    lo: np.ndarray, hi: np.ndarray, axis: int, is_smooth: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return both halves of the boxes. Unless the axis `is_smooth`, they end at nodes."""
    middle, lower_hi, upper_lo = (lo[axis] + hi[axis]) / 2, hi.copy(), lo.copy()
    lower_hi[axis] = middle if is_smooth else np.floor(middle)
    upper_lo[axis] = middle if is_smooth else np.minimum(np.floor(middle) + 1, hi[axis])
    return np.c_[lo, upper_lo], np.c_[lower_hi, hi]


def may_cost(probe: Probe) -> bool:
    """Return False only if no step from a node has a positive cost."""
    stages = probe.everywhere(probe.graphs.cost.stage)
    return stages is None or bool((stages[0] > 0).any())


def least_stage(probe: Probe) -> float:
    return float(_steps(probe)[0].min())


@kept_on_first
def undiscounted(probe: Probe, face_slope: float) -> Undiscounted:
    if probe.horizon is not None:
        return Undiscounted()
    stages, discounts, margins = _steps(probe)
    is_kept = discounts >= 1 - 1e-12
    if not is_kept.any():
        return Undiscounted()
    may_not_end = Undiscounted(HOPELESS * max(face_slope, *slopes_of(probe)))
    is_sure = not (probe.program.weights or probe.program.averages_noise) and is_kept.all()
    if not (
        is_sure and probe.program.has_goal and stages.min() > NEARLY_FREE * abs(np.median(stages))
    ):
        return may_not_end
    # A play may rest at one state, at which it pays nothing or its cost fades.
    fades = apply("lt", probe.discount, 1 - Fraction(1, 10**12))
    if _may_be_free(probe) or _may_happen(probe, fades):
        return may_not_end
    deepest = face_slope * probe.cells.max() / 4
    depth = float(np.clip(-np.median(margins), face_slope, deepest + face_slope))
    return Undiscounted(depth, depth)
