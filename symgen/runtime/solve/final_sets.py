"""Whether a Stay set, or the feasible set of a cost, is final while margins deep inside creep up.

The margins only rise. So any fixed point above them bounds their limit, and if it has the same
set and the same costs, so has the limit. One is sought by raising the deepest to a common level.
"""

import math

import numpy as np

from ...common.alarms import check_time
from ...common.stages import tell
from ..core.kernel import Report
from ..core.layers import Layer, fetched
from ..setup.job import Job
from .backends.backend import Backend

FIRST_STEP = 256  # a plain iteration that ends sooner is not cut short
LARGEST_LAYER = 2**30  # bytes, as it passes through this process


def is_final(
    job: Job, backend: Backend, before: Layer, layer: Layer, report: Report, steps: int, worth: int
) -> bool:
    """Return whether the set is proved final, though some margins may still rise.

    It is tried each time that the steps have doubled, for at most half as long again.

    The report is on the step from `before` to `layer`. Each step is `worth` so many plain ones.
    """
    is_due = job.horizon is None and steps * worth >= FIRST_STEP and steps.bit_count() == 1
    fits = job.scheme.stencil == 2 and job.mesh.nbytes <= LARGEST_LAYER
    if not (is_due and fits and not report.flips and report.change > job.tolerance):
        return False
    if is_constrained := job.program.is_constrained:
        depth = _creeping_depth(job, before, layer)
    else:
        # Deep and shallow levels take turns.
        depth = _stay_depth(job, layer, report) / (4 if steps.bit_length() % 2 else 16)
    if depth <= 0:
        return False
    level = -(2.0 ** math.floor(math.log2(depth)))  # which is interpolated without rounding
    raised = (values := fetched(layer)).copy()
    margins = raised.imag if is_constrained else raised
    np.maximum(margins, level, out=margins)
    if is_proved := _settles(job, backend, raised, values, steps * worth // 2):
        tell(f"the set is final after {steps} steps; margins below {level:g} may still rise")
    return is_proved


def _stay_depth(job: Job, layer: Layer, report: Report) -> float:
    is_stay = job.program.is_monotone and not job.program.objective.must_arrive
    return -float(fetched(layer).min()) if is_stay and report.change <= job.decided_tolerance else 0


def _creeping_depth(job: Job, before: Layer, layer: Layer) -> float:
    """Return a depth a little less than that of any margin that still moves.

    It is 0 until the costs have settled.
    """
    if not (job.program.is_constrained and job.fit.discount < 1):
        return 0
    old, new = fetched(before), fetched(layer)
    moves = abs(new.imag - old.imag) > job.tolerance * np.maximum(-old.imag, job.fit.face_slope)
    is_settled = moves.any() and _has_costs_of(job, new, old, 1)
    return -0.75 * float(new.imag[moves].max()) if is_settled else 0


def _settles(job: Job, backend: Backend, raised: np.ndarray, values: np.ndarray, most: int) -> bool:
    """Return whether the raised margins come to rest, with the set and costs of the `values`."""
    above = backend.adopt(raised)
    for steps in range(1, most + 1):
        check_time()
        before, (above, report) = above, backend.fresh_layer(above)
        if report.flips:
            return False
        if not job.program.is_constrained and not report.change:
            return True
        if job.program.is_constrained and np.array_equal(fetched(above).imag, fetched(before).imag):
            # The tolerance leaves the costs so many steps' worth from their limit.
            return _has_costs_of(job, above, values, max(steps, 1 / (1 - job.fit.discount)))
    return False


def _has_costs_of(job: Job, layer: Layer, values: np.ndarray, steps: float) -> bool:
    """Return whether the layer has the costs of `values` at the feasible nodes.

    They may differ by the tolerance for each of the steps.
    """
    change = job.fit.relative_change(values.real, fetched(layer).real)
    return bool(change.max(initial=0, where=values.imag <= 0) <= steps * job.tolerance)
