"""The sizes against which a node's change is measured, on the way to a fixed point."""

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import PENALTY_SIZE, SMALL_RISK
from ...ir.schemes import Scheme
from ..core.probe import Probe


@kept_on_first
def change_scales(
    probe: Probe, scheme: Scheme, dtype: str, tolerance: float
) -> tuple[float, float]:
    """Return the least and the greatest size against which a node's change is measured.

    Between them, it is measured against the node's own size.

    Below the first, a value that dies away would never settle. Above the second, it could hide a
    whole stage cost.
    """
    moves, tiny = probe.moves, 1e-30 if dtype == "float32" else 1e-300
    if probe.program.is_chance:
        # However small the risk of a step is, that of Stay may add up to 1.
        return SMALL_RISK if probe.program.has_goal else tiny, np.inf
    if not probe.program.is_cost:
        return (least_slope(probe) if scheme.interpolates else 1.0), np.inf
    cost = probe.graphs.cost
    stage, terminal = probe.at([cost.stage, cost.terminal], moves.places, moves.point)
    costs = np.r_[stage, terminal]
    costs = costs[np.isfinite(costs) & (abs(costs) > tiny)]
    if not len(costs):
        return tiny, np.inf
    least = abs(costs).min()
    if costs.min() < 0 < costs.max():
        # Where gains and costs cancel, a small value carries the rounding of large ones.
        cancelled = min(np.median(costs[costs > 0]), np.median(-costs[costs < 0]))
        least = max(least, cancelled * min(1, 8 * np.finfo(dtype).eps / max(tolerance, tiny)))
    paid = abs(stage[abs(stage) > tiny])
    return least, max(least, PENALTY_SIZE * np.median(paid)) if len(paid) else np.inf


def least_slope(probe: Probe) -> float:
    """Return about the least change of a margin over a cell, along any axis that it depends on."""
    return min(slopes_of(probe))


@kept_on_first
def slopes_of(probe: Probe) -> list[float]:
    """Return a small change over a cell, for each margin and each axis that it depends on."""
    moves, slopes = probe.moves, []
    offsets = np.c_[np.zeros(len(probe.grid)), np.eye(len(probe.grid))][..., None]
    gaps = [gap for _, gap in probe.graphs.comparisons]
    for here, *beside in probe.at(gaps, moves.places[:, None] + offsets, moves.point):
        for changes in abs(np.array(beside) - here):
            if len(changes := changes[(changes > 0) & (changes < 1e29)]):
                slopes.append(float(np.quantile(changes, 0.1)))
    return slopes or [float(probe.spacing.min())]
