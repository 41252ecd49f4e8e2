"""Whether a Stay set is final, although values deep inside it still creep upward.

The values only rise. So any fixed point above them bounds their limit, and if it has the same
set, so has the limit. One is sought by raising the deepest values to a common level.
"""

import math

import numpy as np

from ...common.stages import tell
from ..core.kernel import Report
from ..core.layers import Layer, fetched
from ..setup.job import Job
from .backends.backend import Backend

FIRST_STEP = 256  # an iteration that ends sooner is not cut short
LARGEST_LAYER = 2**30  # bytes, as it passes through this process


def is_final(job: Job, backend: Backend, layer: Layer, report: Report, steps: int) -> bool:
    """It is tried each time that the steps have doubled, for at most half as many more."""
    program = job.program
    is_stay = not (program.is_cost or program.objective.must_arrive) and program.is_monotone
    is_due = job.horizon is None and steps >= FIRST_STEP and steps.bit_count() == 1
    is_slow = not report.flips and job.tolerance < report.change <= job.decided_tolerance
    fits = job.scheme.stencil == 2 and job.mesh.nbytes <= LARGEST_LAYER
    if not (is_stay and is_due and is_slow and fits):
        return False
    values = fetched(layer)
    if (depth := -float(values.min())) <= 0:
        return False
    # A power of two is interpolated without rounding. Deep and shallow levels take turns.
    level = -(2.0 ** (math.floor(math.log2(depth)) - (2 if steps.bit_length() % 2 else 4)))
    above = backend.adopt(np.maximum(values, level))
    for _ in range(steps // 2):
        above, report = backend.fresh_layer(above)
        if report.flips or not report.change:
            break
    if is_proved := not (report.flips or report.change):
        tell(f"the set is final after {steps} steps; values below {level:g} may still rise")
    return is_proved
