"""What a guarded cost is like at a fixed point, where its sum may have no end."""

from dataclasses import dataclass

import numpy as np

from ...common.concurrency import kept_on_first
from ...ir.graph import ONE
from .probe import Probe

SAMPLES = 20_000
# A stage cost that gets this small beside its usual size may well be zero somewhere.
NEARLY_FREE = 1e-2


@dataclass(frozen=True)
class Endless:
    is_endless: bool = False  # the sum is not discounted
    # If every step costs something, a play that never stops costs infinity. It is then ruled out
    # like a broken constraint, by a margin of this size.
    depth: float = 0


@kept_on_first
def endless(probe: Probe, face_slope: float) -> Endless:
    if probe.horizon is not None:
        return Endless()
    random = np.random.default_rng(0)
    places, point = probe.nodes(random, SAMPLES), probe.point(random, SAMPLES)
    stage, _, discount = probe.graphs["cost"]
    if not probe.is_legacy:  # a cost on a shrinking state dies away, like a discounted one
        discount = discount * probe.graphs.get("growth", (ONE,))[-1]
    found = probe.at([stage, discount, probe.graphs["allowed"][1]], places, point)
    stages, discounts, margins = found[:, probe.goes_on(places, point)]
    is_kept = discounts >= 1 - 1e-12
    if not is_kept.any():
        return Endless()
    is_sure = probe.program.probabilities is None and is_kept.all()
    if not (
        is_sure and probe.program.has_goal and stages.min() > NEARLY_FREE * abs(np.median(stages))
    ):
        return Endless(True)
    deepest = face_slope * probe.cells.max() / 4
    return Endless(True, float(np.clip(-np.median(margins), face_slope, deepest + face_slope)))
