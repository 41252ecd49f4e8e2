"""Restarts that rid an undiscounted cost of rewards which no policy gets.

Over a finite horizon, a controller that may wait for free takes a reward at the last step, and so
never pays what follows from it. The limit of such values is a fixed point, but for all time there
is no last step. An iteration that starts with those later costs in place does not find it.
"""

import numpy as np

from ...common.constants import DECIDED_TOLERANCE
from ...common.stages import tell
from ...ir.graph import ZERO
from ..core.layers import Layer, fetched
from ..margins.undiscounted import may_cost
from ..setup.job import Job


class Restarts:
    def __init__(self, job: Job) -> None:
        self.job = job
        self._last: np.ndarray | None = None

    def after(self, fixed_point: Layer) -> np.ndarray | None:
        """Return the layer with its rewards taken out, unless that has made no difference."""
        job, program = self.job, self.job.program
        is_sum = program.paid and program.objective.joins == "add"
        if not (is_sum and job.fit.discount == 1 and program.graphs.cost.terminal is ZERO):
            return None
        if not may_cost(job.probe):
            return None
        layer = fetched(fixed_point).copy()
        last, costs = self._last, np.where(layer.imag <= 0, layer.real, 0)
        if not (costs < 0).any():
            return None
        if last is not None and job.fit.relative_change(last, costs).max() <= DECIDED_TOLERANCE:
            return None
        tell("the iteration starts again without its rewards, in case a wait has kept some")
        self._last, layer.real = costs, layer.real.clip(0)
        return layer
