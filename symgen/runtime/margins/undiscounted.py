"""What a cost is like at a fixed point, where its sum may have no end."""

import math
from dataclasses import dataclass

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import NEARLY_FREE, RARE_SAMPLES
from ...ir.input_tables import distinct_rows
from ...ir.interpret import interpret
from ..core.probe import Probe, axes_of

MOST_DISCOUNTS = 2**21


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
    """At any node and for any inputs, or 1 if there are too many of them to look at.

    Samples would not do: one node that keeps its cost undiminished allows other fixed points.
    """
    program, discount = probe.program, probe.graphs.step_discount
    used = axes_of(discount)
    sizes = [axis.n if i in used else 1 for i, axis in enumerate(probe.grid)]
    u, w = (
        distinct_rows(inputs, probe.parameters)[: None if discount.depends_on(kind) else 1]
        for kind, inputs in (("u", program.controls), ("w", program.disturbances))
    )
    if math.prod(sizes) * len(u) * len(w) > MOST_DISCOUNTS:
        return 1.0
    z = np.ix_(*(axis.nodes[:size] for axis, size in zip(probe.grid, sizes, strict=True)))
    point = {"z": [axis[..., None, None] for axis in z], "u": u.T[..., None], "w": w.T, "k": [0.0]}
    (found,) = interpret([discount], probe.constants | point)
    largest = float(np.max(found, initial=0, where=np.isfinite(found)))
    return largest if largest < 1 - 1e-12 else 1.0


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
