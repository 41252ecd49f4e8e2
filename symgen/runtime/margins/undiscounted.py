"""What a cost is like at a fixed point, where its sum may have no end."""

from dataclasses import dataclass

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import NEARLY_FREE, RARE_SAMPLES
from ..core.probe import Probe


@dataclass(frozen=True)
class Undiscounted:
    is_undiscounted: bool = False  # the sum is not discounted
    # If every step costs something, a play that never stops costs infinity. It is then ruled out
    # like a broken constraint, by a margin of this size.
    depth: float = 0


@kept_on_first
def _steps(probe: Probe) -> np.ndarray:
    """The stage cost, the discount and the margin at samples from which a play goes on."""
    random = np.random.default_rng(0)
    places, point = probe.nodes(random, RARE_SAMPLES), probe.point(random, RARE_SAMPLES)
    # A cost on a state that shrinks dies away, like a discounted one.
    stage, _, discount = probe.graphs.cost
    discount = discount if probe.is_legacy else probe.graphs.step_discount
    found = probe.at([stage, discount, probe.graphs.allowed.margin], places, point)
    return found[:, probe.goes_on(places, point)]


@kept_on_first
def largest_discount(probe: Probe) -> float:
    """It is 1 if a step may leave the cost to come undiminished."""
    discounts = _steps(probe)[1]
    return float(discounts.max()) if len(discounts) and (discounts < 1 - 1e-12).all() else 1.0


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
    is_sure = probe.program.probabilities is None and is_kept.all()
    if not (
        is_sure and probe.program.has_goal and stages.min() > NEARLY_FREE * abs(np.median(stages))
    ):
        return Undiscounted(True)
    deepest = face_slope * probe.cells.max() / 4
    return Undiscounted(True, float(np.clip(-np.median(margins), face_slope, deepest + face_slope)))
